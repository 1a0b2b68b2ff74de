"""What a feeder's rates lead one to expect of each block, and the faults that were seen."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from engine.arrays import Flags, Floats, Indices, sum_by
from engine.network.blocks import Blocks
from engine.network.model import Kind
from engine.reliability.indices import Reliability


@dataclass(frozen=True)
class Exposure:
    """By block, a year: faults that someone would feel, and their part of FEC and of DEC.

    Temporary faults count where they blow a fuse, since records do not tell them apart.
    """

    faults_per_yr: Floats
    fec: Floats
    dec_h: Floats


@dataclass(frozen=True)
class Faults:
    """Past faults on the primary network.

    Attributes
    ----------
    head_index
        The element that heads its block, or its protection zone if not `is_in_block`; else -1.
    count
        1 for a record; any number where they were inferred.
    customers
        Interrupted by each one of them.
    """

    head_index: Indices
    is_in_block: Flags
    count: Floats
    customers: Floats

    def by_block(self, blocks: Blocks) -> tuple[Floats, Floats]:
        """Those located to each block, and those located only to the zone that it heads."""
        count, block = self.count * (self.head_index >= 0), blocks.block_index[self.head_index]
        return (
            sum_by(block, count * self.is_in_block, blocks.count),
            sum_by(block, count * ~self.is_in_block, blocks.count),
        )


def find_exposure(
    result: Reliability, permanent_per_yr: Floats, temporary_per_yr: Floats
) -> Exposure:
    """Weigh what one fault on each element does, as `result` has it, by these rates."""
    totals = np.zeros((3, result.blocks.count))
    for rate, fault in ((permanent_per_yr, result.permanent), (temporary_per_yr, result.temporary)):
        _add_by_block(totals, result.blocks.block_index, rate, fault.interrupted, fault.hours)
    totals[1:] /= max(result.network.customers.sum(), 1)
    return Exposure(*totals)


@njit(cache=True)
def _add_by_block(
    totals: Floats, block_index: Indices, rate: Floats, interrupted: Floats, hours: Floats
) -> None:
    for element, block in enumerate(block_index):
        if interrupted[element, 0] > 0:  # Column 0 is customers.
            totals[0, block] += rate[element]
            totals[1, block] += rate[element] * interrupted[element, 0]
            totals[2, block] += rate[element] * hours[element, 0]


def is_behind_fuse(result: Reliability) -> Flags:
    """Whether a fuse protects each block."""
    blocks = result.blocks
    return result.network.kind[blocks.head_index[blocks.protector_index]] >= Kind.FUSE.value


def by_zone(blocks: Blocks, per_block: Floats) -> Floats:
    """Sums at the block that heads each protection zone, (B,)."""
    return sum_by(blocks.protector_index, per_block, blocks.count)


def spread_in_zones(blocks: Blocks, of_zone: Floats, weight: Floats) -> Floats:
    """Share each zone's value among its blocks, by weight."""
    return weight * ratio(of_zone, by_zone(blocks, weight))[blocks.protector_index]


def ratio(top: Floats, bottom: Floats) -> Floats:
    """`top / bottom`, and 0 where `bottom` is."""
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)
