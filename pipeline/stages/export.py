"""Gather the results in a folder that readers do not see yet."""

from pipeline.manifest import write_manifest
from pipeline.run import Run


def execute(run: Run) -> None:
    folder = run.results_folder
    folder.mkdir()
    for table in run.row_counts:
        if table.role == "result":
            run.lake.fs.get_file(run.lake.path(table), str(folder / f"{table.name}.parquet"))
    run.lake.require_mine()
    write_manifest(run, folder)
