"""The compliance stage."""

from pipeline.run import Run


def execute(run: Run) -> None:
    run.skipped.append("compliance: not available in this version.")
