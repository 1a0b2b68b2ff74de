"""A form of the objective that can be summed from the leaves to the source.

Every site becomes an element of the tree. A fault's cost is then a sum over a few *accounts*. Its
rate flows up each account until a device closes it; the balance, times that device's price, passes
to an earlier account, and in the end to account 0, the cost. An account that ties affect is a
*level*: its price is also multiplied by the weight left stranded below the device.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from engine.arrays import Flags, Floats, Indices
from engine.network.blocks import sum_below
from engine.network.model import Network

COST = 0


class Ledger(NamedTuple):
    """N elements and Q accounts, the last L of them levels. A site acts only if it is chosen.

    Attributes
    ----------
    headroom : (N,) array
        How many new devices a path through a site can take; 0 for other elements.
    is_rival : (N,) array
        Devices of the new ones' class, protective or any. Prices differ most by whether the
        nearest of them above is new or old, so the search bounds the two cases apart.
    fixed_cost : (N,) array
        What choosing a site costs outside the accounts.
    weight, below : (N,) array
        The weight at each node, and at or below it.
    rate, closes, target_index : (N, Q) array
        The source closes every account, and so does every site.
    price : (N, Q, 2) array
        Without, and with, a tie feeding some block just below the closed one.
    opens, has_source : (N, L) array
        Whether the device can be operated, and a tie to another feeder is usable below it.
    has_tie_end : (N, L, slots) array
        Ends of usable ties inside the feeder. Ties whose loops touch have different slots.
    can_chain
        Whether supply may pass through several ties in turn.
    """

    parent_index: Indices
    headroom: Indices
    is_rival: Flags
    fixed_cost: Floats
    weight: Floats
    below: Floats
    rate: Floats
    closes: Flags
    target_index: Indices
    price: Floats
    opens: Flags
    has_source: Flags
    has_tie_end: Flags
    can_chain: bool


@dataclass(frozen=True)
class _Account:
    rate: Floats
    closes: Flags
    price: Floats
    target_index: Indices
    opens: Flags | None = None
    is_tie_usable: Flags | None = None

    def flows_like(self, other: "_Account") -> bool:
        names = ("closes", "target_index", "opens", "is_tie_usable")
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)


class Bookkeeper:
    """Gathers accounts, joining those that can be one: each makes the search slower."""

    def __init__(self, network: Network, weight: Floats) -> None:
        self._network, self._weight = network, weight
        self._size = len(weight)
        self.below = sum_below(network.parent_index, weight)
        self._gates: list[_Account] = []
        self._charges: list[_Account] = []
        self.gate(np.zeros(self._size, np.bool_), np.zeros(self._size), COST)

    def gate(self, closes: Flags, price: Floats | Flags, target: int) -> int:
        """Open an account for others to pass their balances to, and return its index."""
        self._gates.append(self._account(np.zeros(self._size), closes, price, target))
        return len(self._gates) - 1

    def charge(
        self,
        rate: Floats,
        closes: Flags,
        price: Floats | Flags,
        target: int | Indices,
        *,
        opens: Flags | None = None,
        is_tie_usable: Flags | None = None,
    ) -> None:
        """Add faults to an account. With `opens` and `is_tie_usable` it is a level."""
        new = self._account(rate, closes, price, target)
        new = replace(new, opens=opens, is_tie_usable=is_tie_usable)
        if opens is None and not (rate.any() and new.price.any()):
            return
        for position, old in enumerate(self._charges):
            if old.flows_like(new) and np.array_equal(old.rate, rate):
                self._charges[position] = replace(old, price=old.price + new.price)
                return
            if old.flows_like(new) and np.array_equal(old.price, new.price):
                self._charges[position] = replace(old, rate=old.rate + rate)
                return
        self._charges.append(new)

    def ledger(
        self, headroom: Indices, is_rival: Flags, fixed_cost: Floats, *, can_chain: bool
    ) -> Ledger:
        network = self._network
        levels = [account for account in self._charges if account.opens is not None]
        accounts = self._gates + [a for a in self._charges if a.opens is None] + levels
        near, far = network.tie_from_index, network.tie_to_index
        is_usable = np.array([level.is_tie_usable for level in levels], np.bool_)
        is_usable = is_usable.reshape(len(levels), len(near))
        opens = np.array([level.opens for level in levels], np.bool_).reshape(-1, self._size)

        inner = np.flatnonzero((far >= 0) & (far != near) & is_usable.any(axis=0))
        slots = _assign_slots(network.parent_index, near[inner], far[inner])
        has_tie_end = np.zeros((self._size, len(levels), max(slots, default=-1) + 1), np.bool_)
        for tie, slot in zip(inner, slots, strict=True):
            has_tie_end[[near[tie], far[tie]], :, slot] = is_usable[:, tie]
        has_source = np.zeros((self._size, len(levels)), np.bool_)
        for level, is_live in enumerate(is_usable & (far < 0)):
            sources = np.bincount(near[is_live], minlength=self._size) * 1.0
            has_source[:, level] = sum_below(network.parent_index, sources) > 0

        def stack(name: str) -> Floats:
            return np.stack([getattr(account, name) for account in accounts], axis=1)

        return Ledger(
            network.parent_index,
            headroom,
            is_rival,
            fixed_cost,
            self._weight,
            self.below,
            stack("rate"),
            np.column_stack([account.closes for account in accounts]),
            np.column_stack([account.target_index for account in accounts]),
            stack("price"),
            opens.T.copy(),
            has_source,
            has_tie_end,
            can_chain,
        )

    def _account(
        self, rate: Floats, closes: Flags, price: Floats | Flags, target: int | Indices
    ) -> _Account:
        both = price.reshape(self._size, -1) * closes[:, None] * np.ones(2)
        return _Account(rate, closes, both, closes * target)


def _assign_slots(parent_index: Indices, near: Indices, far: Indices) -> list[int]:
    """Give each tie the first slot that no tie with a touching loop has."""
    taken: list[Flags] = []
    slots = []
    for ends in zip(near, far, strict=True):
        is_on_loop = (
            sum_below(parent_index, np.bincount(ends, minlength=len(parent_index)) * 1.0) == 1
        )
        is_on_loop[parent_index[is_on_loop]] = True
        free = (slot for slot, is_used in enumerate(taken) if not (is_used & is_on_loop).any())
        slots.append(next(free, len(taken)))
        if slots[-1] == len(taken):
            taken.append(is_on_loop)
        taken[slots[-1]] |= is_on_loop
    return slots


def relax_loops(ledger: Ledger) -> Ledger:
    """A ledger in which no plan costs more: any tie that leaves a subtree is taken to feed it."""
    ends = ledger.has_tie_end.reshape(len(ledger.weight), -1) * 1.0
    is_leaving = sum_below(ledger.parent_index, ends).reshape(ledger.has_tie_end.shape) % 2 == 1
    return ledger._replace(
        price=ledger.price.min(axis=2, keepdims=True).repeat(2, axis=2),
        has_source=ledger.has_source | is_leaving.any(axis=2),
        has_tie_end=ledger.has_tie_end[:, :, :0].copy(),
    )
