"""What a reader must know about each conjunto's risk."""

import pandas as pd

from pipeline.compliance.limits import UNASSIGNED
from pipeline.quality import Finding
from pipeline.run import Run
from pipeline.tables.compliance import CONJUNTO_COMPLIANCE
from pipeline.tables.network import NETWORK_LOADS, UNPLACED_LOADS
from pipeline.uncertainty.fleet import Fleet

_LEAST_COVERAGE = 0.99
_LARGEST_RATIO = 1.3
UNLIKE_THE_PAST = Finding(
    "warning",
    "outlook_unlike_history",
    "compliance_risk",
    "Look for outages that count but did not calibrate, or for rates that were not fitted.",
)


def risk_notes(
    run: Run, fleet: Fleet, rows: pd.DataFrame, so_far: pd.DataFrame
) -> list[str | None]:
    """A note for each of these rows of COMPLIANCE_RISK, which are indexed by conjunto."""
    coverage, past = _coverage(run, fleet), _past_years(run)
    notes: list[str | None] = []
    for conjunto_id, row in rows.iterrows():
        found = []
        if pd.isna(row["limit_year"]):
            found.append("It has no limits.")
        elif row["limit_year"] < row["year"]:
            found.append(f"The limits of {row['limit_year']:.0f} are carried forward.")
        if (share := coverage[conjunto_id]) < _LEAST_COVERAGE:
            found.append(
                f"Partial: the forecast rests on {100 * share:.0f} % of its customers, and the "
                "compensation is theirs alone."
            )
        elif conjunto_id in past.index and (unlike := _unlike(row, past.loc[conjunto_id])):
            found.append(unlike)
            run.flag(UNLIKE_THE_PAST.rows(unlike, element_id=conjunto_id))
        if (left_out := so_far["left_out_records"][conjunto_id]) > 0:
            found.append(f"{left_out:,.0f} of this year's records could not be counted.")
        if fleet.climate.history_yr == float("inf"):
            found.append("With no history, planned and low-voltage outages are left out.")
        elif run.settings.history.storms == "drop":
            found.append("Major event days are left out, though they count unless excluded.")
        notes.append(" ".join(found) or None)
    return notes


def _unlike(row: pd.Series, past: pd.Series) -> str:
    for name, quantity in (("DEC", "dec_h"), ("FEC", "fec")):
        typical, observed = row[f"typical_year_{quantity}"], past[quantity]
        if max(typical, observed) > _LARGEST_RATIO * min(typical, observed) + 0.05:
            return f"The typical {name} is {typical:.2f}, but past years averaged {observed:.2f}."
    return ""


def _past_years(run: Run) -> pd.DataFrame:
    rows = run.read(
        CONJUNTO_COMPLIANCE, ["conjunto_id", "period_kind", "is_complete", "dec_h", "fec"]
    )
    years = rows.to_pandas().query("period_kind == 'year' and is_complete == True")
    return years.groupby("conjunto_id")[["dec_h", "fec"]].mean()


def _coverage(run: Run, fleet: Fleet) -> pd.Series:
    """The share of each conjunto's customers that the run's feeders supply."""
    loads = pd.concat(
        run.read(table, ["conjunto_id", "customers"]).to_pandas()
        for table in (NETWORK_LOADS, UNPLACED_LOADS)
    )
    everyone = loads.fillna({"conjunto_id": UNASSIGNED}).groupby("conjunto_id")["customers"].sum()
    covered = fleet.parts[fleet.parts["is_first"]].groupby("conjunto_id")["customers"].sum()
    return (covered / everyone).fillna(1.0)
