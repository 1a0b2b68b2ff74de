"""Sources to the lake."""

from pipeline.fingerprints import file_fingerprint
from pipeline.run import Run
from pipeline.sources.files import find_file, read_file
from pipeline.tables import all_tables


def execute(run: Run) -> None:
    if run.study.network_file:
        from pipeline.sources.network_model import ingest_network_file

        ingest_network_file(run)
    for table in all_tables().values():
        path = run.study.folder and table.role == "input" and find_file(run.study.folder, table)
        if path:
            run.write(table, read_file(path, table, run.settings))
            run.inputs[table.name] = file_fingerprint(path)
