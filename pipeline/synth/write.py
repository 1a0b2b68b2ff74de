"""Writing a synthetic utility as a folder that `religa run` reads."""

from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack
from datetime import timedelta
from pathlib import Path

import pyarrow as pa
import pyarrow.csv

from pipeline.synth.folder import replacing_synthetic_files
from pipeline.synth.history import on_local_clock
from pipeline.synth.spec import Spec
from pipeline.synth.tables import table_parts
from pipeline.synth.utility import make_utility

_FIRST_YEAR_WITHOUT_DAYLIGHT_SAVING = 2020
_README = """\
SYNTHETIC DATA. No real network, customer or outage is described here, and the places on the map
mean nothing. Religa drew it all from seed {seed}.

Run it with: religa run THIS_FOLDER --out results

truth/ holds the rates and times that the outages are drawn from, and the long-run indices that
they give. A run never reads it. The manual's page on the synthetic utility lists its columns.
"""


def write_utility(spec: Spec, folder: Path, *, with_true_rates: bool = False) -> Counter[str]:
    """Write the study, and return each table's count of rows."""
    with replacing_synthetic_files(folder) as staging:
        write_labels(spec, staging)
        parts = table_parts(make_utility(spec), with_true_rates=with_true_rates)
        return write_csv_files(parts, staging)


def write_labels(spec: Spec, folder: Path, *, more_settings: str = "") -> None:
    """Write study.toml and README.txt."""
    # The clock is always three hours behind UTC, which São Paulo's once was not.
    is_recent = spec.first_year >= _FIRST_YEAR_WITHOUT_DAYLIGHT_SAVING
    lines = [
        f'name = "Synthetic utility (seed {spec.seed})"',
        "is_synthetic = true",
        f'time_zone = "{"America/Sao_Paulo" if is_recent else "Etc/GMT+3"}"',
    ]
    next_day = spec.last_day + timedelta(days=1)
    if next_day.year == spec.last_day.year:
        lines.append(f"run_date = {next_day}")
    (folder / "study.toml").write_bytes("\n".join([*lines, more_settings]).encode())
    (folder / "README.txt").write_bytes(_README.format(seed=spec.seed).encode())


def write_csv_files(parts: Iterable[tuple[str, pa.Table]], folder: Path) -> Counter[str]:
    """Append each part to its table's file, so that no table is ever whole in memory."""
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    files, counts = {}, Counter[str]()
    with ExitStack() as stack:
        for name, rows in parts:
            if name not in files:
                files[name] = stack.enter_context((folder / f"{name}.csv").open("wb"))
                files[name].write(f"{','.join(rows.column_names)}\n".encode())
            pyarrow.csv.write_csv(on_local_clock(rows), files[name], options)
            counts[name] += len(rows)
    return counts
