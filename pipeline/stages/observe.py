"""The observe stage."""

from pipeline.run import Run


def execute(run: Run) -> None:
    run.skipped.append("observe: not available in this version.")
