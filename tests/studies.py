"""Writing small studies and reading their results."""

import shutil
from textwrap import dedent

import pandas as pd

from tests.paths import CASES


def write_study(folder, *, case=None, toml=None, **tables):
    """A folder with a copy of a reference case, if named, and each table's CSV text."""
    if case:
        shutil.copytree(CASES / case, folder, dirs_exist_ok=True)
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(dedent(text).strip() + "\n", encoding="utf-8")
    if toml is not None:
        (folder / "study.toml").write_text(dedent(toml), encoding="utf-8")
    return folder


def latest(out, table, index=None):
    frame = pd.read_parquet(out / "latest" / f"{table}.parquet")
    return frame.set_index(index) if index else frame
