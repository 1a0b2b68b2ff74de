"""Rules of protection that any work must keep."""

import numpy as np
from numba import njit

from engine.arrays import Flags, Floats, Indices
from engine.network.blocks import sum_above
from engine.network.model import Kind, Network, is_protective


def counts_in_series(network: Network) -> Flags:
    """The protective devices. The implied breaker gives way where a real one stands for it."""
    is_counted = is_protective(network.kind)
    is_first = is_first_after_source(network)
    is_counted[0] = np.any(is_first & ~np.isin(network.kind, (Kind.BREAKER, Kind.RECLOSER)))
    if is_counted[0]:
        is_counted[is_first & (network.kind == Kind.BREAKER.value)] = False
    return is_counted


def is_first_after_source(network: Network) -> Flags:
    """Elements that have only switches between them and the source."""
    is_other = network.kind != Kind.SWITCH.value
    return is_other & (sum_above(network.parent_index, is_other * 1.0) == 2)


def in_series(parent_index: Indices, is_counted: Flags) -> Floats:
    """The most counted devices on any path from the source through each element."""
    return most_below(parent_index, sum_above(parent_index, is_counted * 1.0))


def is_below(parent_index: Indices, is_marked: Flags) -> Flags:
    """Whether a marked element, other than itself, lies between each element and the source."""
    return sum_above(parent_index, is_marked * 1.0) > is_marked


def has_recloser_above(network: Network, *, with_breakers: bool = True) -> Flags:
    """Where a sectionalizer may stand: below a recloser, or a breaker that recloses."""
    recloses = network.kind == Kind.RECLOSER.value
    if with_breakers:
        recloses |= network.kind == Kind.BREAKER.value
        recloses[0] = counts_in_series(network)[0]
    return is_below(network.parent_index, recloses & network.is_reclosing)


@njit(cache=True)
def most_below(parent_index: Indices, values: Floats) -> Floats:
    """The greatest of `values` at or below each element."""
    most = values.copy()
    for child in range(len(parent_index) - 1, 0, -1):
        most[parent_index[child]] = max(most[parent_index[child]], most[child])
    return most
