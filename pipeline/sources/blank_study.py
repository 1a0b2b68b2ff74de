"""A study to fill in."""

from pathlib import Path

from configs import CONFIGS
from pipeline.problems import InputError, Problem
from pipeline.sources.files import table_files
from pipeline.sources.names import fold, given_columns, table_names
from pipeline.sources.origins import input_tables


def write_blank_study(folder: Path) -> tuple[list[str], list[str]]:
    """Write what the folder lacks. Returns the names of the files written and of those kept."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        found = f"it cannot be used as a folder ({error.strerror})"
        raise InputError(Problem(folder, found, "Choose another.")) from None
    texts = {"study.toml": (CONFIGS / "studies" / "study.toml").read_text(encoding="utf-8")}
    written, kept = [], []
    present = table_files(folder)
    for table in input_tables():
        if own := [path.name for path, stem in present.items() if fold(stem) in table_names(table)]:
            kept += own
        else:
            texts[f"{table.name}.csv"] = ",".join(c.name for c in given_columns(table)) + "\n"
    for name, text in texts.items():
        try:
            with (folder / name).open("x", encoding="utf-8") as file:
                file.write(text)
            written.append(name)
        except FileExistsError:
            kept.append(name)
    return written, kept
