"""The fault records that the bootstrap draws from, and the terms that they stand for."""

import numpy as np
import pandas as pd

from engine.reliability.rules import HOURS_PER_YEAR
from pipeline.quality import Finding
from pipeline.run import Run
from pipeline.tables.calibration import LOAD_SHARES
from pipeline.tables.history import FAULTS, FEEDER_HISTORY
from pipeline.uncertainty.fleet import Fleet
from pipeline.uncertainty.groups import UNFITTED_LOCAL_GROUP

LEAST_RECORDS = 5
_SHORTEST_GAP_H = 1 / 60
_SUFFIX = " (recorded faults)"
FEW_RECORDS = Finding(
    "warning", "too_few_to_bootstrap", "outages", "Give a longer history, or use cumulants."
)


def fault_records(run: Run) -> pd.DataFrame:
    """The recorded faults of the live feeders that have enough, as in SAMPLING_RECORDS."""
    columns = ["feeder_id", "outage_id", "start", "customer_interruptions", "customer_hours"]
    faults = run.read(FAULTS, columns).to_pandas().dropna()
    faults = faults[faults["feeder_id"].isin(run.live_feeder_ids)]
    faults = faults[faults.groupby("feeder_id")["start"].transform("size") >= LEAST_RECORDS]
    if faults.empty:
        run.skipped.append(
            f"bootstrap: no feeder has {LEAST_RECORDS} recorded faults. Add an outages table."
        )
        return faults
    if few := sorted(set(run.live_feeder_ids) - set(faults["feeder_id"].unique())):
        message = (
            f"It has under {LEAST_RECORDS} recorded faults, so in the bootstrap its rates and "
            "times are drawn from the evidence, as in monte_carlo."
        )
        run.flag(FEW_RECORDS.rows(message, feeder_id=few))

    gap_h = faults.groupby("feeder_id")["start"].diff() / pd.Timedelta(hours=1)
    # The quiet times at the two ends of the history make one gap, so the gaps add up to it.
    history_yr = run.read(FEEDER_HISTORY).to_pandas().set_index("feeder_id")["history_yr"]
    spanned_h = gap_h.groupby(faults["feeder_id"]).transform("sum")
    gap_h = gap_h.fillna(faults["feeder_id"].map(history_yr) * HOURS_PER_YEAR - spanned_h)
    return faults.drop(columns=["outage_id", "start"]).assign(
        rate_group=faults["feeder_id"] + _SUFFIX, gap_h=np.fmax(gap_h, _SHORTEST_GAP_H)
    )


def grouped_by_records(run: Run, fleet: Fleet, records: pd.DataFrame) -> Fleet:
    """The fleet with each recorded feeder's primary network as one group.

    A zone has too few faults to resample alone. Local shares have no records, and stay as is.
    """
    shares = run.read(LOAD_SHARES, ["rate_group", "local_fic"]).to_pandas()
    local = shares["rate_group"].fillna(UNFITTED_LOCAL_GROUP)[shares["local_fic"] > 0].unique()
    recorded = records[["feeder_id", "rate_group"]].drop_duplicates()

    def regrouped(rows: pd.DataFrame) -> pd.DataFrame:
        is_moved = rows["feeder_id"].isin(recorded["feeder_id"]) & ~rows["rate_group"].isin(local)
        rows = rows.assign(
            rate_group=rows["rate_group"].mask(is_moved, rows["feeder_id"] + _SUFFIX)
        )
        for total in ("hours", "mwh"):  # The records' factor is on whole outages.
            if f"{total}_mean" in rows:
                rows.loc[is_moved, f"{total}_repair"] = rows[f"{total}_mean"]
        return rows

    unused = {"failures": np.inf, "repairs": np.inf, "repair_cv": 0.0, "is_effective": True}
    groups = pd.concat([fleet.groups, recorded.assign(**unused)])
    return Fleet(groups, regrouped(fleet.parts), regrouped(fleet.loads), fleet.climate)
