"""Reading the study's network file, whatever its format."""

from pipeline.fingerprints import file_fingerprint
from pipeline.run import Run


def ingest_network_file(run: Run) -> None:
    """Write the input tables that `run.study.network_file` holds, and flag each repair."""
    from pipeline.sources.bdgd.read import read_bdgd

    path = run.study.network_file
    assert path is not None
    for findings in read_bdgd(run, path):
        run.flag(findings)
    run.inputs["network"] = file_fingerprint(path)
