"""The report stage."""

from pipeline.run import Run


def execute(run: Run) -> None:
    run.skipped.append("report: not available in this version.")
