"""Clean the history, and add up what customers suffered."""

from pipeline.run import Run
from pipeline.tables.records import MEASURED, OUTAGES


def execute(run: Run) -> None:
    if not (run.has(OUTAGES) or run.has(MEASURED)):
        run.skipped.append(
            "observe: no history, so rates are the given or default ones. "
            "Add an outages table, or use a BDGD."
        )
        return
    from pipeline.history.observe import observe  # Late: a study with no history needs none of it.

    observe(run)
