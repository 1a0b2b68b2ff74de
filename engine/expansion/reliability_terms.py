"""Energy not supplied and the incentives on FEC and DEC, as exact terms of the programme."""

from itertools import pairwise, product

import numpy as np

from engine.arrays import Floats
from engine.expansion.case import Incentive
from engine.expansion.programme import Terms, scaled
from engine.expansion.routing import Routing
from engine.expansion.tree import shortest_tree


class Reliability:
    """An incentive is not convex, but it is on each of three ranges, and a binary picks one."""

    def __init__(self, routing: Routing) -> None:
        case, prices = routing.case, routing.case.prices
        self._routing = routing
        self._ranges: list[list[int]] = []
        faults = np.outer(case.length_km, case.conductors.failure_rate_per_km_yr)
        outage_h = faults * np.outer(case.length_km, case.conductors.repair_h_per_km)
        average_kw = routing.routes.load_kva.real * case.mean_load_factor
        per_yr = self._exposure(outage_h, average_kw * prices.revenue_per_kwh)
        if prices.fec_incentive:
            per_yr += self._incentive(prices.fec_incentive, faults)
        if prices.dec_incentive:
            per_yr += self._incentive(prices.dec_incentive, outage_h)
        self.terms = scaled(per_yr, prices.present_worth)

    @property
    def regimes(self) -> list[tuple[int, ...]]:
        """Each choice of a range for every incentive, as the binaries that are then 1."""
        return list(product(*self._ranges))

    def _exposure(self, per_branch: Floats, weights: Floats) -> Terms:
        """Each load's weight times a quantity of every branch and conductor on its path."""
        return [
            (share, per_branch[option.arc.branch, option.conductor] * weights[commodity])
            for option in self._routing.options
            for commodity, share in zip(option.commodities, option.shares, strict=True)
        ]

    def _incentive(self, incentive: Incentive, per_branch: Floats) -> Terms:
        """Priced at an index no lower than the plan's; a higher one never costs less."""
        routing, programme = self._routing, self._routing.programme
        customers = max(routing.case.customers.sum(), 1)
        low, high = (total / customers for total in self._extremes(per_branch))
        high += 1e-6

        def cut(start: float, end: float, points: tuple[float, ...]) -> list[tuple[float, float]]:
            return list(pairwise([start, *sorted({p for p in points if start < p < end}), end]))

        index: Terms = []
        cost: Terms = []
        self._ranges.append([])
        for start, end in cut(low, high, incentive.breakpoints[1::2]):
            is_in = programme.binary()
            self._ranges[-1].append(is_in)
            index.append((is_in, start))
            cost.append((is_in, incentive.cost_per_yr(start)))
            for first, last in cut(start, end, incentive.breakpoints[::2]):
                progress = programme.variable(0.0, 1.0)
                programme.require([(progress, 1.0), (is_in, -1.0)], upper=0.0)
                index.append((progress, last - first))
                cost.append((progress, incentive.cost_per_yr(last) - incentive.cost_per_yr(first)))
        programme.require([(is_in, 1.0) for is_in in self._ranges[-1]], lower=1.0, upper=1.0)
        actual = self._exposure(per_branch, routing.routes.customers / customers)
        programme.require(index + scaled(actual, -1.0), lower=0.0)
        return cost

    def _extremes(self, per_branch: Floats) -> tuple[float, float]:
        """Bounds on the customers' total: all on their best paths, or behind the worst arcs."""
        routing, case = self._routing, self._routing.case
        best = per_branch.min(axis=1)
        tree = shortest_tree(case, case.is_usable, best)
        least = float(best[tree.branch_index] @ tree.below(case.customers)[tree.node_index])
        behind = routing.routes.customers
        most = sum(
            max(
                per_branch[o.arc.branch, o.conductor] * behind[list(o.commodities)].sum()
                for o in into
            )
            for into in routing.into.values()
        )
        return least, max(most, least)
