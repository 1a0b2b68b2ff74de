"""From every feeder's alternatives to the fleet's portfolio."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from engine.arrays import Flags, Floats
from engine.planning.forest import Forest
from engine.planning.portfolio import Limits, Portfolio, choose_portfolio, least_cost, most_given
from pipeline.settings.works import WorksSettings
from pipeline.topology.trees import positions
from pipeline.works.conjuntos import Conjuntos

GAINS = {
    "npv": "npv_brl",
    "dec": "customer_hours_saved",
    "fec": "customer_interruptions_saved",
    "ens": "ens_reduction_mwh",
}


@dataclass(frozen=True)
class Alternatives:
    """Rows of FEEDER_WORKS, with an empty row for each feeder's root, and their forest."""

    rows: pd.DataFrame
    forest: Forest

    @classmethod
    def of(cls, works: pd.DataFrame) -> "Alternatives":
        feeder, feeder_ids = pd.factorize(works["feeder_id"])
        works = works.set_axis(np.arange(len(works)) + feeder + 1)
        roots = works.index[~works["feeder_id"].duplicated()].to_numpy() - 1
        required = pd.Index(works["work_id"]).get_indexer(works["requires"])
        parent_index = np.full(len(works) + len(roots), -1)
        parent_index[works.index] = np.where(required < 0, roots[feeder], works.index[required])

        is_half = works["other_feeder_id"].notna().to_numpy()
        partner = np.full(len(roots), -1)
        partner[feeder[is_half]] = feeder_ids.get_indexer(works["other_feeder_id"][is_half])
        # The neighbour may have failed, or have no place for its half.
        partner[partner[partner] != np.arange(len(roots))] = -1
        rows = works.reindex(np.arange(len(parent_index)))
        return cls(rows, Forest(parent_index, rows["other_feeder_id"].notna().to_numpy(), partner))

    def values(self, column: str) -> Floats:
        return self.rows[column].fillna(0.0).to_numpy(np.float64)

    def stock_used(self, item: str) -> Floats:
        action, kind = self.rows["action"], self.rows["kind"]
        if item == "automation":
            is_used = (action == "automate") | (
                self.rows["is_remote"].eq(True) & (kind == "switch")
            )
        else:
            is_used = action.isin(["insert", "replace", "tie"]) & (kind == item)
        return is_used.to_numpy() * np.where(self.forest.is_shared, 0.5, 1.0)


def without_idle_ties(works: pd.DataFrame) -> pd.DataFrame:
    """A feeder offers its half even where it gains nothing. Drop those that help neither side."""
    is_half = works["other_feeder_id"].notna()
    gains = works[["customer_hours_saved", "ens_reduction_mwh", "avoided_interruption_brl"]]
    # What is built on top of a tie gains only with it.
    ids, required = (pa.array(works[name], pa.string()) for name in ("work_id", "requires"))
    helps = (gains > 1e-6).any(axis=1) | (positions(ids, required) >= 0)
    helped = works["feeder_id"][is_half & helps]
    return works[~is_half | works["feeder_id"].isin(helped) | works["other_feeder_id"].isin(helped)]


@dataclass(frozen=True)
class Choice:
    """The portfolio.

    Attributes
    ----------
    needs, most_fall : (2C,) array
        By index of `Conjuntos`: the fall that meets the cap on risk, and the most there can be.
    budget_needed_brl
        If a target is missed: the cost of meeting all those that some works can meet.
    """

    portfolio: Portfolio
    is_selected: Flags
    needs: Floats
    most_fall: Floats | None
    budget_needed_brl: float | None


def choose(alternatives: Alternatives, conjuntos: Conjuntos, works: WorksSettings) -> Choice:
    forest, cost = alternatives.forest, alternatives.values("cost_brl")
    needs = conjuntos.needs(works.max_breach_probability)
    most_fall = (
        None if works.max_breach_probability is None else most_given(forest, conjuntos.falls)
    )
    # A target out of reach becomes the nearest that works can get to it.
    aims = needs if most_fall is None else np.minimum(needs, most_fall * (1 - 1e-6))
    gain, limits = alternatives.values(GAINS[works.objective]), _limits(alternatives, works)
    portfolio = choose_portfolio(forest, gain, cost, limits, conjuntos.targets(aims))

    needed_brl = None
    if not portfolio.meets_targets and works.budget_brl is not None:
        targets = conjuntos.targets(needs * (aims == needs))
        stock = _limits(alternatives, works.model_copy(update={"budget_brl": None}))
        needed_brl = least_cost(forest, cost, stock, targets) if len(targets.least) else None
    is_selected = (forest.paths[portfolio.end_index].sum(axis=0) > 0) & (forest.parent_index >= 0)
    return Choice(portfolio, is_selected, needs, most_fall, needed_brl)


def _limits(alternatives: Alternatives, works: WorksSettings) -> Limits:
    limits = [(alternatives.stock_used(item), float(n)) for item, n in sorted(works.stock.items())]
    if works.budget_brl is not None:
        limits.append((alternatives.values("cost_brl"), works.budget_brl))
    used = np.array([use for use, _ in limits]).reshape(len(limits), len(alternatives.rows))
    return Limits(used.T, np.array([most for _, most in limits]))
