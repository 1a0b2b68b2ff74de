"""What works do for each conjunto, and for its risk of breach."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from engine.arrays import Floats
from engine.planning.portfolio import Targets
from engine.uncertainty.risk import BreachRisk
from pipeline.compliance.limits import UNASSIGNED
from pipeline.run import Run
from pipeline.tables.indices import LOAD_INDICES
from pipeline.tables.works import WORK_GAINS
from pipeline.uncertainty.risk import breach_risks

INDICES = ("dec", "fec")


@dataclass(frozen=True)
class Conjuntos:
    """The run's C conjuntos. Arrays of length 2C hold every DEC, then every FEC.

    Attributes
    ----------
    today
        Customers, DEC and FEC, by conjunto.
    falls : (N, 2C) sparse array
        What each node of the forest takes off each index.
    """

    today: pd.DataFrame
    falls: sparse.csr_array
    risks: list[BreachRisk | None]

    @classmethod
    def of(cls, run: Run, work_ids: pd.Series) -> "Conjuntos":
        """`work_ids` has a row for each node of the forest."""
        loads = run.read(LOAD_INDICES, ["conjunto_id", "customers", "dic_h", "fic"]).to_pandas()
        loads[list(INDICES)] = loads[["dic_h", "fic"]].mul(loads["customers"], axis=0)
        by_conjunto = loads.groupby(loads["conjunto_id"].fillna(UNASSIGNED))
        today = by_conjunto[["customers", *INDICES]].sum()
        customers = today["customers"].clip(lower=1)
        today[list(INDICES)] = today[list(INDICES)].div(customers, axis=0)

        gains = run.read(WORK_GAINS).to_pandas()
        gains = gains.merge(work_ids.dropna().rename_axis("node").reset_index(), on="work_id")
        node = gains["node"]
        column = today.index.get_indexer(gains["conjunto_id"].fillna(UNASSIGNED))
        falls = [
            sparse.csr_array(
                (gains[saved].to_numpy() / customers.to_numpy()[column], (node.to_numpy(), column)),
                shape=(len(work_ids), len(today)),
            )
            for saved in ("customer_hours_saved", "customer_interruptions_saved")
        ]
        known = breach_risks(run)
        risks = [known.get((name, index)) for index in ("dec_h", "fec") for name in today.index]
        return cls(today, sparse.hstack(falls, format="csr"), risks)

    def needs(self, cap: float | None) -> Floats:
        """The fall in each index that brings its risk down to the cap."""
        return np.array([r.reduction_for(cap) if r and cap else 0.0 for r in self.risks])

    def targets(self, needs: Floats) -> Targets:
        """Each as a share of what is needed, so that all are of one size for the solver."""
        wanted = np.flatnonzero(needs > 0)
        shares = self.falls[:, wanted] @ sparse.diags_array(
            1 / needs[wanted], shape=[len(wanted)] * 2
        )
        return Targets(sparse.csr_array(shares), np.ones(len(wanted)))

    def probabilities(self, fall: Floats) -> Floats:
        """Of a breach after these falls, (2, C); NaN where there is no limit."""
        pairs = zip(self.risks, fall, strict=True)
        return np.reshape([r.probability(f) if r else np.nan for r, f in pairs], (2, -1))

    def table(self, fall: Floats) -> pd.DataFrame:
        """The columns of PORTFOLIO_CONJUNTOS that follow from the falls."""
        table = self.today[["customers"]].copy()
        before, after = self.probabilities(np.zeros(len(fall))), self.probabilities(fall)
        for row, (index, unit) in enumerate(zip(INDICES, ("_h", ""), strict=True)):
            table[f"{index}_before{unit}"] = self.today[index]
            table[f"{index}_after{unit}"] = self.today[index] - fall.reshape(2, -1)[row]
            table[f"{index}_breach_probability_before"] = before[row]
            table[f"{index}_breach_probability_after"] = after[row]
        return table
