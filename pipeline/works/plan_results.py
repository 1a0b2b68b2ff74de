"""One plan's indices before and after, and its worth."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from engine.planning.economics import Price, appraise
from engine.planning.edits import Edited
from engine.planning.plans import apply_plan
from engine.reliability.indices import evaluate
from engine.uncertainty.terms import Terms
from pipeline.model import engine_rules
from pipeline.run import Run
from pipeline.tables.indices import LOAD_INDICES
from pipeline.tables.network import NETWORK_LOADS
from pipeline.tables.uncertainty import GROUP_EVIDENCE
from pipeline.uncertainty.groups import evidence_of
from pipeline.works.catalogue import outlook_of
from pipeline.works.spread import gain_interval, gain_spread, weather_variance
from pipeline.works.valuation import Valuation

_INDICES = {"dec": "_h", "fec": "", "ens": "_mwh"}


@dataclass
class Plan:
    """A plan's price, and each feeder that it touches with the network that it leaves there."""

    plan_id: str
    price: Price
    other_benefit_brl_per_yr: float = 0.0
    feeders: list[tuple[Valuation, Edited]] = field(default_factory=list)


class Comparison:
    """Plans against the indices of one run."""

    def __init__(self, run: Run) -> None:
        self._settings, self._weather = run.settings, weather_variance(run)
        self._loads = run.read(LOAD_INDICES).to_pandas().set_index("load_id")

    def compare(self, plan: Plan) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        """Its columns of WHATIF, and its rows of WHATIF_INDICES."""
        rules = engine_rules(self._settings)
        falls, groups, interruption_brl, compensation_brl = [], [], 0.0, 0.0
        for valuation, edited in plan.feeders:
            before, after = (
                valuation.outcome(state, evaluate(state.network, rules), rules)
                for state in (apply_plan(valuation.network, ()), edited)
            )
            fall = {"dec": before.dic_h - after.dic_h, "fec": before.fic - after.fic}
            falls.append(pd.DataFrame(fall, valuation.feeder[NETWORK_LOADS]["load_id"]))
            evidence = valuation.feeder[GROUP_EVIDENCE].to_arrow().to_pandas()
            groups.append(evidence.assign(**vars(before.hours - after.hours)))
            interruption_brl += float(fall["dec"] @ valuation.brl_per_h)
            compensation_brl += before.compensation_brl - after.compensation_brl

        touched = [valuation.feeder.feeder_id for valuation, _ in plan.feeders]
        whole, parts = self._indices(pd.concat(falls), touched)
        low, high = self._interval(pd.concat(groups), whole["customers"])
        worth = appraise(
            [plan.price],
            np.array([interruption_brl + compensation_brl]),
            np.array([plan.other_benefit_brl_per_yr]),
            outlook_of(self._settings.economics),
        )
        whole |= {name: float(values[0]) for name, values in worth.items()}
        return whole | {
            "dec_reduction_low_h": low,
            "dec_reduction_high_h": high,
            "avoided_interruption_brl": interruption_brl,
            "avoided_compensation_brl": compensation_brl,
            "other_benefit_brl_per_yr": plan.other_benefit_brl_per_yr,
        }, parts

    def _indices(
        self, falls: pd.DataFrame, feeder_ids: list[str]
    ) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        loads = self._loads
        falls = falls.where(falls.abs() > 1e-12, 0.0).reindex(loads.index, fill_value=0.0)
        own = pd.DataFrame(
            {
                "customers": loads["customers"],
                "dec_before": loads["dic_h"],
                "dec_reduction": falls["dec"],
                "fec_before": loads["fic"],
                "fec_reduction": falls["fec"],
                "ens_before": loads["ens_mwh"],
                "ens_reduction": falls["dec"] * loads["average_kw"] / 1000,
            }
        )
        means = own.filter(regex="^(dec|fec)_").columns
        weighted = own.assign(**{name: own[name] * own["customers"] for name in means})

        def pooled(by: pd.Series) -> pd.DataFrame:
            sums = weighted.groupby(by).sum(min_count=1)
            return sums.assign(**{m: sums[m] / sums["customers"].clip(lower=1) for m in means})

        conjunto_ids = loads["conjunto_id"][loads["feeder_id"].isin(feeder_ids)]
        scopes = {
            "feeder": pooled(loads["feeder_id"].where(loads["feeder_id"].isin(feeder_ids))),
            "conjunto": pooled(loads["conjunto_id"].where(loads["conjunto_id"].isin(conjunto_ids))),
            "load": own[falls.any(axis=1)],
        }
        parts = [
            {"scope": scope, "scope_id": name} | row
            for scope, table in scopes.items()
            for name, row in _before_and_after(table).items()
        ]
        everything = pooled(pd.Series("all", loads.index)).reindex(["all"]).fillna({"customers": 0})
        return _before_and_after(everything)["all"], parts

    def _interval(self, groups: pd.DataFrame, customers: float) -> tuple[float, float]:
        """Of the fall in DEC. Feeders that share a group share its estimate."""
        by_name = groups.groupby("rate_group")
        mean, repair = by_name[["mean", "repair"]].sum().to_numpy().T[:, None] / max(customers, 1)
        spread = gain_spread(Terms(mean, repair), evidence_of(by_name.first()))
        weather = self._weather.reindex(groups["feeder_id"].unique(), fill_value=0.0).mean()
        confidence = self._settings.uncertainty.confidence
        low, high = gain_interval(mean.sum(axis=1), spread, np.array([weather]), confidence)
        return float(low[0]), float(high[0])


def _before_and_after(table: pd.DataFrame) -> dict[Any, dict[str, Any]]:
    columns = {"customers": table["customers"]}
    for index, unit in _INDICES.items():
        before, fall = table[f"{index}_before"], table[f"{index}_reduction"]
        columns[f"{index}_before{unit}"] = before
        columns[f"{index}_after{unit}"] = before - fall
        columns[f"{index}_reduction{unit}"] = fall
        if index != "ens":
            columns[f"{index}_reduction_percent"] = 100 * fall / before.where(before > 0)
    return pd.DataFrame(columns).to_dict("index")
