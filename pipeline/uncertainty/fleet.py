"""Every index of the run as a sum over groups, with each group once, whichever feeders share it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from engine.arrays import Floats, Indices, sum_by
from engine.uncertainty.distribution import Cumulants
from engine.uncertainty.evidence import Evidence
from engine.uncertainty.terms import Terms
from engine.uncertainty.weather import Weather
from engine.uncertainty.years import Chance, period_cumulants
from pipeline.compliance.limits import UNASSIGNED
from pipeline.run import Run
from pipeline.tables.uncertainty import GROUP_EVIDENCE, INDEX_TERMS, LOAD_TERMS, ORDERS, TOTALS
from pipeline.uncertainty.groups import evidence_of
from pipeline.uncertainty.weather import Climate

UTILITY = "all"
_OF_LOADS = {"fic": "interruptions", "dic_h": "hours"}


@dataclass(frozen=True)
class Family:
    """One quantity of all k members of a scope, as m terms.

    Attributes
    ----------
    ids, feeder_ids, divisor : (k,) array
        Each member, its first feeder, and the customers that its totals were divided by.
    member_index, group_index : (m,) array
        Whose term it is, and of which of the fleet's groups.
    concentration : (k,) array
        The sum of the squares of the conjuntos' shares in the member's figure.
    """

    scope: str
    quantity: str
    ids: pd.Index
    feeder_ids: pd.Index
    divisor: Floats
    member_index: Indices
    group_index: Indices
    terms: Terms
    chance: Chance
    evidence: Evidence
    concentration: Floats

    @property
    def mean(self) -> Floats:
        return self.total(self.terms.mean)

    def total(self, per_term: Floats) -> Floats:
        return sum_by(self.member_index, per_term, len(self.ids))

    def keys(self) -> pd.DataFrame:
        return pd.DataFrame({"scope": self.scope, "scope_id": self.ids, "quantity": self.quantity})

    def long_run(self) -> Cumulants:
        """From the evidence alone."""
        return self.terms.group_cumulants(self.evidence).sum_by(self.member_index, len(self.ids))

    def period(self, years: Floats) -> Cumulants:
        """Of the total over each member's period, from the evidence and chance alone."""
        each = period_cumulants(self.terms, self.chance, self.evidence, years[self.member_index])
        return each.sum_by(self.member_index, len(self.ids))

    def weather_variances(
        self, weather: dict[str, Weather], history_yr: float
    ) -> tuple[Floats, Floats]:
        """Of weather's factor on a year to come, and of the error that the history's left."""
        mean = np.maximum(self.mean, 1e-100)
        of_quantity = weather["fec" if self.quantity in ("fec", "fic") else "dec_h"]
        year = of_quantity.variance(self.concentration, self.total(self.chance.second) / mean**2)
        is_fitted = self.evidence.is_effective & np.isfinite(self.evidence.failures)
        return year, year / history_yr * (self.total(self.terms.mean * is_fitted) / mean) ** 2


class Fleet:
    """Rows of GROUP_EVIDENCE, INDEX_TERMS and LOAD_TERMS, ready to be added up."""

    def __init__(
        self, groups: pd.DataFrame, parts: pd.DataFrame, loads: pd.DataFrame, climate: Climate
    ) -> None:
        self.groups = groups.drop_duplicates("rate_group")
        self.group_names = pd.Index(self.groups["rate_group"])
        self.evidence = evidence_of(self.groups)
        self.parts, self.loads = (
            rows.assign(group_index=self.group_names.get_indexer(rows["rate_group"]))
            for rows in (parts, loads)
        )
        self.parts["is_first"] = ~parts.duplicated(["feeder_id", "conjunto_id"])
        self.climate = climate

    @classmethod
    def read(cls, run: Run, climate: Climate) -> Self:
        groups, parts, loads = (
            run.read(table).to_pandas() for table in (GROUP_EVIDENCE, INDEX_TERMS, LOAD_TERMS)
        )
        return cls(groups, parts, loads, climate)

    def families(self) -> Iterator[Family]:
        """Those of the `uncertainty` table."""
        parts, loads = self.parts, self.loads
        whole = parts[parts["is_whole"]]
        in_conjunto = parts[parts["conjunto_id"].notna()]
        named = in_conjunto[in_conjunto["conjunto_id"] != UNASSIGNED]
        everyone = pd.Series(UTILITY, whole.index)
        yield from self.of_scope("utility", whole, everyone, TOTALS, in_conjunto)
        yield from self.of_scope("conjunto", named, named["conjunto_id"], TOTALS)
        yield from self.of_scope("feeder", whole, whole["feeder_id"], TOTALS)
        yield from self.of_scope("load", loads, loads["load_id"], _OF_LOADS)

    def of_scope(
        self,
        scope: str,
        rows: pd.DataFrame,
        member: pd.Series,
        totals: dict[str, str],
        by_conjunto: pd.DataFrame | None = None,
    ) -> Iterator[Family]:
        """Add the rows up by member and group. Members with no demand have no ENS."""
        if rows.empty:
            return
        row_member, ids = pd.factorize(member, sort=True)
        feeder_ids = pd.Index(rows["feeder_id"].iloc[np.unique(row_member, return_index=True)[1]])
        customers = np.ones(len(ids))
        if "customers" in rows:
            once = rows["customers"] * rows["is_first"]
            customers = np.maximum(np.bincount(row_member, once), 1.0)
        pair = row_member * len(self.group_names) + rows["group_index"].to_numpy()
        pairs, row_term = np.unique(pair, return_inverse=True)
        member_index, group_index = np.divmod(pairs, len(self.group_names))

        for quantity, total in totals.items():
            is_known = np.bincount(row_member, rows[f"{total}_mean"].notna()) > 0
            kept = is_known[member_index]
            divisor = np.ones(len(ids)) if quantity == "ens_mwh" else customers
            mean, repair, *chance = (
                np.bincount(row_term, rows[f"{total}_{order}"].fillna(0.0))[kept]
                / divisor[member_index[kept]] ** power
                for order, power in zip(ORDERS, (1, 1, 2, 3, 4), strict=True)
            )
            concentration = 1.0
            if by_conjunto is not None:
                sums = by_conjunto.groupby("conjunto_id")[f"{total}_mean"].sum()
                concentration = (sums**2).sum() / max(sums.sum() ** 2, 1e-300)
            if is_known.any():
                yield Family(
                    scope,
                    quantity,
                    ids[is_known],
                    feeder_ids[is_known],
                    divisor[is_known],
                    (np.cumsum(is_known) - 1)[member_index[kept]],
                    group_index[kept],
                    Terms(mean, repair),
                    Chance(*chance),
                    self.evidence[group_index[kept]],
                    np.full(is_known.sum(), concentration),
                )

    def weather_variances(self, family: Family) -> tuple[Floats, Floats]:
        return family.weather_variances(self.climate.modelled, self.climate.history_yr)

    def long_run(self, family: Family) -> Cumulants:
        """The long-run mean, allowing for the weather that the history happened to have."""
        return family.long_run().times(Cumulants.of_gamma_factor(self.weather_variances(family)[1]))
