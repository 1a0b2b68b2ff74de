"""The `compliance_risk` table: how each conjunto's year may end, given the months observed."""

import numpy as np
import pandas as pd

from engine.arrays import Floats
from engine.uncertainty.distribution import Cumulants
from engine.uncertainty.risk import ROUNDING_MARGIN, BreachRisk
from pipeline.compliance.limits import UNASSIGNED, conjunto_limits
from pipeline.run import Run
from pipeline.tables.compliance import CONJUNTO_COMPLIANCE
from pipeline.tables.uncertainty import COMPLIANCE_RISK, CONJUNTO_YEARS, EXPECTED_COMPENSATION
from pipeline.uncertainty.compensation import typical_compensation, year_compensation
from pipeline.uncertainty.counted import outlook_year
from pipeline.uncertainty.fleet import Fleet
from pipeline.uncertainty.outlook import counted_outlooks
from pipeline.uncertainty.risk_notes import risk_notes

_CUMULANTS = ["mean", "variance", "third", "fourth"]
_NAMES = {"dec_h": ("dec", "dec_limit_h"), "fec": ("fec", "fec_limit")}


def breach_risks(run: Run) -> dict[tuple[str, str], BreachRisk]:
    """By conjunto and quantity (`dec_h`, `fec`), for those with a limit; after this stage."""
    return {
        (row["conjunto_id"], row["quantity"]): BreachRisk(
            Cumulants(*(np.array(row[name]) for name in _CUMULANTS)),
            row["limit"],
            row["counted_share"],
        )
        for row in run.read(CONJUNTO_YEARS).to_pylist()
        if row["limit"] is not None
    }


def write_risk(run: Run, fleet: Fleet) -> None:
    year, outlooks = outlook_year(run), counted_outlooks(run, fleet)
    if not outlooks:
        return
    ids = outlooks["fec"].ids
    limits = conjunto_limits(run, list(ids), year, carry_forward=True)
    rows = pd.DataFrame(
        dict(zip(("dec_limit_h", "fec_limit", "limit_year"), limits, strict=True)), ids
    )
    so_far, unseen = _observed(run, ids, year)
    rows["observed_until"] = so_far["last_day"]
    rows["remaining_share"] = unseen @ _month_days(year) / _month_days(year).sum()

    whole_years, shares_left = [], {}
    for quantity, (name, limit_name) in _NAMES.items():
        outlook, limit = outlooks[quantity], rows[limit_name].to_numpy()
        left = shares_left[quantity] = unseen @ outlook.month_shares
        observed = so_far[quantity].fillna(0.0).to_numpy()
        rest, whole = outlook.period(left), outlook.period(np.ones(len(ids)))
        low, high = rest.interval(run.settings.uncertainty.confidence)
        rows = rows.assign(
            **{
                f"{name}_breach_probability": _breach(rest, limit - observed),
                f"observed_{quantity}": observed,
                f"expected_{quantity}": observed + rest.mean,
                f"low_{quantity}": observed + low,
                f"high_{quantity}": observed + high,
                f"typical_year_{quantity}": whole.mean,
                f"typical_year_{name}_breach_probability": _breach(whole, limit),
            }
        )
        columns = {"quantity": quantity, "limit": limit, "counted_share": outlook.counted_share}
        whole_years.append(
            pd.DataFrame(columns | dict(zip(_CUMULANTS, whole.orders, strict=True)), ids)
        )
    run.write(CONJUNTO_YEARS, pd.concat(whole_years).reset_index(names="conjunto_id"))

    rows = rows.join(_compensation(run, fleet, year, pd.Series(shares_left["dec_h"], ids)))
    rows["note"] = risk_notes(run, fleet, rows.assign(year=year), so_far)
    rows = rows[(ids != UNASSIGNED) | rows["limit_year"].notna()]
    run.write(COMPLIANCE_RISK, rows.assign(year=year).reset_index(names="conjunto_id"))
    _headline(run, rows, year)


def _breach(rest: Cumulants, headroom: Floats) -> Floats:
    """Empty with no limit, and certain once the limit is passed."""
    allowed = np.nan_to_num(headroom) + ROUNDING_MARGIN
    probability = np.where(allowed < 0, 1.0, rest.exceedance(allowed))
    return np.where(np.isnan(headroom), np.nan, probability)


def _month_days(year: int) -> Floats:
    starts = np.datetime64(f"{year}-01") + np.arange(13)
    return np.diff(starts.astype("datetime64[D]")).astype(np.float64)


def _observed(run: Run, ids: pd.Index, year: int) -> tuple[pd.DataFrame, Floats]:
    """Each conjunto's row of the year so far, and the share of each month that no record covers."""
    columns = ["conjunto_id", "period", "period_kind", "year", "dec_h", "fec", "last_day"]
    rows = run.read(CONJUNTO_COMPLIANCE, [*columns, "left_out_records"]).to_pandas()
    rows = rows[(rows["year"] == year) & rows["conjunto_id"].isin(ids) & rows["dec_h"].notna()]
    months = rows[rows["period_kind"] == "month"]
    last = pd.DatetimeIndex(months["last_day"])
    unseen = np.ones((len(ids), 12))
    month = last.month.to_numpy(np.int64) - 1
    unseen[ids.get_indexer(months["conjunto_id"]), month] = 1 - last.day / last.days_in_month
    return rows[rows["period_kind"] == "year"].set_index("conjunto_id").reindex(ids), unseen


def _compensation(run: Run, fleet: Fleet, year: int, share_left: pd.Series) -> pd.DataFrame:
    """Write each feeder's expected compensation, and return each conjunto's."""
    parts = typical_compensation(run, fleet.climate)
    typical = parts["typical_year_compensation_brl"]
    rest = typical * share_left.reindex(parts["conjunto_id"]).fillna(share_left.median()).to_numpy()

    def totals(scope: str) -> pd.DataFrame:
        member = parts[f"{scope}_id"]
        sums = typical.groupby(member).sum(), rest.groupby(member).sum()
        return year_compensation(run, scope, year, *sums)

    if len(parts):
        run.write(EXPECTED_COMPENSATION, totals("feeder").assign(year=year).reset_index())
    return totals("conjunto")


def _headline(run: Run, rows: pd.DataFrame, year: int) -> None:
    judged = rows.dropna(subset="limit_year")
    if judged.empty:
        run.skipped.append(
            "risk of breach: no limits. Add a limits table, or set regulation.dec_limit_h and "
            "regulation.fec_limit."
        )
        return
    risk = judged[["dec_breach_probability", "fec_breach_probability"]].max(axis=1)
    line = (
        f"Risk for {year}: {(risk > 0.5).sum():,} of {len(risk):,} conjuntos likely to miss a "
        f"limit; the highest is {100 * risk.max():.0f} % ({risk.idxmax()})."
    )
    if (brl := rows["expected_compensation_brl"]).notna().any():
        line += f" Expected compensation: R$ {brl.sum():,.0f}."
    run.notes.append(line)
