"""The works stage."""

from pipeline.run import Run


def execute(run: Run) -> None:
    run.skipped.append("works: not available in this version.")
