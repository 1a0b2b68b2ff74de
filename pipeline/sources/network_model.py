"""Reading the study's network file, whatever its format."""

from pipeline.run import Run


def ingest_network_file(run: Run) -> None:
    """Write the input tables that `run.study.network_file` holds, and flag each repair."""
    raise NotImplementedError
