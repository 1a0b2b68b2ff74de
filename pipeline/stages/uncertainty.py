"""The uncertainty stage."""

from pipeline.run import Run


def execute(run: Run) -> None:
    run.skipped.append("uncertainty: not available in this version.")
