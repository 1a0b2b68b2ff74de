"""The dashboard tables: the last run's, with tonight's rows added.

They travel inside each run's folder, so they change together with `latest` and outlive pruning.
"""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pipeline.problems import RunError
from pipeline.publishing.latest import run_folders
from pipeline.results import DASHBOARD_FOLDER
from pipeline.run import Run
from pipeline.tables.dashboards import DIM_CONJUNTO, DIM_FEEDER, DIM_RUN, FACTS
from pipeline.tables.declare import Table
from pipeline.tables.indices import FEEDER_INDICES


def write_dashboard_tables(run: Run) -> None:
    assert run.out
    folders = [f / DASHBOARD_FOLDER for f in (*run_folders(run.out), run.out / "latest")]
    previous = next((folder for folder in reversed(folders) if folder.exists()), None)
    target = run.results_folder / DASHBOARD_FOLDER
    target.mkdir()
    for table, tonight in _tonight(run):
        earlier, key = _earlier(previous, table), table.key[0]
        is_dated = key == "run_date"
        replaced = pa.array([run.run_date]) if is_dated else tonight[key]
        earlier = earlier.filter(pc.invert(pc.is_in(earlier[key], replaced)))
        if table == DIM_RUN:
            earlier = _with(table, earlier, is_latest=False)
        rows = pa.concat_tables([earlier, tonight]).sort_by(key)
        pq.write_table(rows, target / f"{table.name}.parquet")


def _tonight(run: Run) -> Iterator[tuple[Table, pa.Table]]:
    conjuntos = set()
    for fact, (source, wanted) in FACTS.items():
        rows = run.read(source)
        for column, value in wanted.items():
            rows = rows.filter(pc.equal(rows[column], value))
        if "conjunto_id" in rows.column_names:
            conjuntos.update(rows["conjunto_id"].drop_null().to_pylist())
        yield fact, _with(fact, rows, run_date=run.run_date)
    yield DIM_FEEDER, _with(DIM_FEEDER, run.read(FEEDER_INDICES), last_run_date=run.run_date)
    named = DIM_CONJUNTO.build({"conjunto_id": sorted(conjuntos)})
    yield DIM_CONJUNTO, _with(DIM_CONJUNTO, named, last_run_date=run.run_date)
    this_run = {
        "run_date": run.run_date,
        "run_id": run.run_id,
        "is_latest": True,
        "study": run.study.name,
        "is_synthetic": run.settings.is_synthetic,
        "failed_feeders": len(run.failures),
    }
    yield DIM_RUN, DIM_RUN.from_rows([this_run])


def _with(table: Table, rows: pa.Table, **constants: object) -> pa.Table:
    """The table's columns of these rows, some set to one value."""
    columns = {name: rows[name] for name in table.schema.names if name in rows.column_names}
    return table.build(columns | {name: pa.repeat(v, len(rows)) for name, v in constants.items()})


def _earlier(folder: Path | None, table: Table) -> pa.Table:
    path = folder and folder / f"{table.name}.parquet"
    if not (path and path.exists()):
        return table.empty()
    try:
        return pq.read_table(path, schema=table.schema, partitioning=None)
    except (OSError, pa.ArrowException) as error:
        raise RunError(
            f"The history in {path} cannot be read ({error}). Copy that file from an earlier run "
            "under runs/, or delete it to start its history anew."
        ) from None
