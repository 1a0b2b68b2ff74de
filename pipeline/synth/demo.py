"""The demo's study: a small synthetic utility whose history is in a SQLite database."""

from datetime import date
from pathlib import Path

import sqlalchemy as sa

from pipeline.problems import InputError, Problem
from pipeline.results import Results
from pipeline.synth.database import source_settings, write_history
from pipeline.synth.folder import replacing_synthetic_files
from pipeline.synth.spec import Spec
from pipeline.synth.tables import make_tables, table_parts
from pipeline.synth.utility import make_utility
from pipeline.synth.write import write_csv_files, write_labels

# The last year is unfinished, so that there is a risk of missing its limits to report.
DEMO = Spec(feeders=12, segments=4_800, customers=24_000, years=4, last_day=date(2025, 8, 31))
_DATABASE = "outages.db"
_BUDGET = "\n[works]\nbudget_brl = 1_000_000  # Less than all that pays, so there is a choice.\n"


def write_demo_study(folder: Path, spec: Spec = DEMO) -> None:
    utility = make_utility(spec)
    with replacing_synthetic_files(folder) as staging:
        sources = source_settings(f'url = "sqlite:///{_DATABASE}"')
        write_labels(spec, staging, more_settings=sources + _BUDGET)
        files = (part for part in table_parts(utility) if part[0] not in ("outages", "switching"))
        write_csv_files(files, staging)
        url = sa.URL.create("sqlite", database=str(staging / _DATABASE))
        write_history(make_tables(utility), url)


def refuse_real_results(out: Path) -> None:
    """The demo must not take the place of a real study's results."""
    if (out / "latest").exists() and not Results(out).manifest["is_synthetic"]:
        found = "it holds the results of a real study, which the demo would replace"
        raise InputError(Problem(out, found, "Choose another --out."))
