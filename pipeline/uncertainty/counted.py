"""From what the model covers to what counts against the limits, and the year that is predicted."""

import pandas as pd

from pipeline.run import Run
from pipeline.tables.calibration import FEEDER_CALIBRATION
from pipeline.tables.compliance import UTILITY_COMPLIANCE
from pipeline.tables.records import LIMITS


def outlook_year(run: Run) -> int:
    """That of the last day observed, or the next if that day ends a year.

    With no history it is the run's year, or the first that has limits if that is later.
    """
    days = run.read(UTILITY_COMPLIANCE)["last_day"].drop_null().to_pylist()
    if days:
        last = min(max(days), run.run_date)  # Planned outages are recorded ahead.
        return last.year + ((last.month, last.day) == (12, 31))
    return max(run.run_date.year, min(run.read(LIMITS)["year"].to_pylist(), default=0))


def counted_shares(run: Run) -> pd.DataFrame:
    """By feeder, the share of its modelled `fec` and `dec_h` that falls outside excluded days."""
    fitted = run.read(FEEDER_CALIBRATION).to_pandas().set_index("feeder_id")
    shares = {}
    for quantity in ("fec", "dec_h"):
        observed = fitted[f"observed_{quantity}"]
        storms = fitted[f"storm_{quantity}"] / observed.where(observed > 0)
        shares[quantity] = 1 - storms.where(fitted["method"] != "none").fillna(0.0).clip(0, 1)
    return pd.DataFrame(shares)
