"""Expected compensation under the monthly individual limits, feeder by feeder."""

from dataclasses import fields

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import sum_by
from engine.reliability.indices import evaluate
from engine.reliability.rules import Rules
from engine.uncertainty.compensation import Payees, waiting_per_yr
from pipeline.compliance.limits import load_limits
from pipeline.compliance.rule_sets import rule_set_for
from pipeline.fan_out import fan_out
from pipeline.feeder_rows import Feeder, feeder_ranges
from pipeline.jobs import FeederJob, Outputs
from pipeline.model import MODEL_TABLES, calibrated_network, engine_rules
from pipeline.quality import Finding
from pipeline.run import Run
from pipeline.settings.network import RestorationSettings
from pipeline.tables.calibration import BRANCH_RATES, FEEDER_CALIBRATION, LOAD_SHARES
from pipeline.tables.compliance import COMPENSATION_TOTALS, LOAD_BILLING
from pipeline.tables.network import NETWORK_LOADS
from pipeline.tables.uncertainty import COMPENSATION_TERMS, GROUP_EVIDENCE, TYPICAL_COMPENSATION
from pipeline.uncertainty.counted import counted_shares, outlook_year
from pipeline.uncertainty.groups import write_group_evidence
from pipeline.uncertainty.weather import Climate, calm_repair_cv, observe_climate

_PLANNED_CV = 0.5  # Planned work keeps near its announced window.
UNPRICED = Finding(
    "warning",
    "compensation_not_forecast",
    "customers",
    "Give their conjunto's limits, and their vrc_brl or monthly_kwh.",
)


def feeder_payees(feeder: Feeder) -> Payees:
    """The feeder must hold COMPENSATION_TERMS."""
    rows = feeder[COMPENSATION_TERMS]
    return Payees(**{field.name: rows[field.name] for field in fields(Payees)})


def write_compensation_terms(run: Run, climate: Climate | None = None) -> None:
    """Write COMPENSATION_TERMS, once in a run: the customers whose limits and prices are known."""
    if COMPENSATION_TERMS in run.row_counts:
        return
    run.write(COMPENSATION_TERMS, COMPENSATION_TERMS.empty())
    rows = _priced_customers(run)
    if rows.empty:
        return
    shares = run.read(LOAD_SHARES)
    first_load = {feeder: span.start for feeder, span in feeder_ranges(shares).items()}
    load = rows["feeder_id"].map(first_load) + rows["load_index"]
    shares = shares.drop_columns(["feeder_id", "rate_group"]).take(load.to_numpy())
    shares = shares.to_pandas().fillna(0.0)
    rows = rows.join(_feeder_figures(run), on="feeder_id")

    others = (
        ("local", rows["counted_fic_share"], rows["counted_dic_share"], rows["repair_cv"]),
        ("low_voltage", 1.0, 1.0, rows["repair_cv"]),
        ("planned", 1.0, 1.0, _PLANNED_CV),
    )
    rows[["other_fic", "other_dic_h", "other_squares_h2"]] = 0.0
    for origin, fic_share, dic_share, cv in others:
        fic, dic_h = shares[f"{origin}_fic"] * fic_share, shares[f"{origin}_dic_h"] * dic_share
        rows["other_fic"] += fic
        rows["other_dic_h"] += dic_h
        rows["other_squares_h2"] += (dic_h**2 / fic.where(fic > 0)).fillna(0.0) * (1 + cv**2)
    # Both are rounded so that no feeder is computed again for a change in the last digits.
    rows["cap_h"] = (rows["cap_brl"] / rows["brl_per_h"]).round(6).fillna(np.inf)
    rows["dispersion"] = round((climate or observe_climate(run)).dispersion, 1)
    run.write(COMPENSATION_TERMS, rows[COMPENSATION_TERMS.schema.names])


def typical_compensation(run: Run, climate: Climate) -> pd.DataFrame:
    """The rows of TYPICAL_COMPENSATION."""
    write_compensation_terms(run, climate)
    if run.has(COMPENSATION_TERMS):
        tables = (*MODEL_TABLES, COMPENSATION_TERMS), (TYPICAL_COMPENSATION,)
        parameters = engine_rules(run.settings), run.settings.restoration
        fan_out(run, FeederJob("expected_compensation", *tables, _price_feeder, parameters, 4e-6))
    return run.read(TYPICAL_COMPENSATION).to_pandas()


def year_compensation(
    run: Run, scope: str, year: int, typical_brl: pd.Series, rest_brl: pd.Series
) -> pd.DataFrame:
    """The three columns of compensation, for the members of a scope that the series index."""
    totals = run.read(COMPENSATION_TOTALS, ["scope", "scope_id", "period", "compensation_brl"])
    totals = totals.filter((pc.field("scope") == scope) & (pc.field("period") == str(year)))
    owed = pd.Series(
        totals["compensation_brl"].cast(pa.float64()).to_numpy(), totals["scope_id"].to_pylist()
    ).reindex(typical_brl.index)
    owed = owed.mask(owed.isna() & typical_brl.notna(), 0.0)
    return pd.DataFrame(
        {
            "expected_compensation_brl": owed + rest_brl,
            "owed_compensation_brl": owed,
            "typical_year_compensation_brl": typical_brl,
        }
    )


def _price_feeder(feeder: Feeder, parameters: tuple[Rules, RestorationSettings]) -> Outputs:
    rules, restoration = parameters
    result = evaluate(calibrated_network(feeder, restoration), rules)
    block = result.blocks.block_index[feeder[NETWORK_LOADS]["node_index"]]
    figures = result.fic, result.dic_h, waiting_per_yr(result, rules)
    brl = feeder_payees(feeder).expected_brl(*(by_block[block] for by_block in figures))
    conjunto = feeder[COMPENSATION_TERMS]["conjunto_id"]
    names, index = np.unique(conjunto, return_inverse=True)
    totals = {"typical_year_compensation_brl": sum_by(index, brl, len(names))}
    return {TYPICAL_COMPENSATION: {"conjunto_id": names, **totals}}


def _priced_customers(run: Run) -> pd.DataFrame:
    year = outlook_year(run)
    if not run.has(LOAD_BILLING):
        return pd.DataFrame()
    if not rule_set_for(run.study, year, 12).terms.pays_whole_value:
        run.skipped.append(
            f"expected compensation: the rules of {year} pay only the excess, which is not "
            "forecast. Add a history that reaches today's rules."
        )
        return pd.DataFrame()
    rows = load_limits(run, year).to_pandas()
    rows = rows[rows["feeder_id"].isin(run.live_feeder_ids)]
    is_known = rows[["dic_limit_h", "fic_limit", "dmic_limit_h", "brl_per_h"]].notna().all(axis=1)
    if is_known.any() and not is_known.all():
        left_out = rows[~is_known].groupby("feeder_id")["customers"].sum()
        message = "Expected compensation leaves out " + left_out.astype(str) + " of its customers."
        run.flag(UNPRICED.rows(message, feeder_id=left_out.index))
    return rows[is_known].reset_index(drop=True)


def _feeder_figures(run: Run) -> pd.DataFrame:
    """Each feeder's counted shares, and the typical lengths of its outages."""
    fitted = run.read(FEEDER_CALIBRATION).to_pandas().set_index("feeder_id")
    rates = run.read(BRANCH_RATES)
    starts = {feeder: span.start for feeder, span in feeder_ranges(rates).items()}
    per_yr, repair_h = rates["failure_rate_per_yr"].to_numpy(), rates["repair_h"].to_numpy()
    # A geometric mean, so that a few transformers that take a week do not set the lines' time.
    faults, logs = (
        pd.Series(np.add.reduceat(values, list(starts.values())), list(starts))
        for values in (per_yr, per_yr * np.log(np.maximum(repair_h, 1e-3)))
    )
    repaired_h = np.exp(logs / faults.where(faults > 0)).fillna(run.settings.restoration.repair_h)
    switched_h = fitted["manual_switch_h"]
    if run.settings.restoration.model == "staged":
        switched_h = switched_h + fitted["locate_h"]
        repaired_h = repaired_h + switched_h

    write_group_evidence(run)
    groups = run.read(GROUP_EVIDENCE, ["feeder_id", "repair_cv"]).to_pandas()
    repair_cv = groups.groupby("feeder_id")["repair_cv"].median()
    if (calm_cv := calm_repair_cv(run)) is not None:  # Storms' long repairs are not paid monthly.
        repair_cv[fitted["method"].reindex(repair_cv.index) != "none"] = calm_cv
    counted = counted_shares(run)
    calm = (counted["dec_h"] / counted["fec"].where(counted["fec"] > 0)).fillna(1.0)
    return pd.DataFrame(
        {
            "counted_fic_share": counted["fec"],
            "counted_dic_share": counted["dec_h"],
            "switched_h": switched_h * calm,
            "repaired_h": repaired_h * calm,
            "repair_cv": repair_cv,
        }
    )
