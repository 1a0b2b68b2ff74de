"""The three ways to fit fault rates. Each gives a factor on every block's prior rates.

References
----------
Aschidamini, Cruz, Martini, Garcia, Resener, Leborgne and Pereira: see docs/calibration.md.
"""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.calibration.exposure import Exposure, Faults, ratio, spread_in_zones
from engine.network.blocks import Blocks

_ROUNDS = 6
_SIZE_LOG_SD = 0.2  # How far a recorded count of customers strays from the model's.
_ANY_SIZE = 0.001


@dataclass(frozen=True)
class Posterior:
    """Gamma distributions of the blocks' factors.

    Attributes
    ----------
    factor, shape : (B,) array
        The mean, and the faults that it is worth: the prior's and the block's own.
    own_weight : (B,) array
        The block's credibility: the weight of its own record against the feeder's.
    feeder_shape
        The faults that the feeder's common level is worth.
    """

    factor: Floats
    shape: Floats
    own_weight: Floats
    feeder_shape: float

    def variance(self, part: Floats) -> float:
        """Of a sum over blocks, given each one's part of it at the mean."""
        common = float(part @ (1 - self.own_weight))
        return float(part**2 @ (1 / self.shape)) + common**2 / self.feeder_shape


def history_factor(
    blocks: Blocks, exposure: Exposure, located: tuple[Floats, Floats], years: float, fec: float
) -> Floats:
    """Each block's located faults, plus the same rate per km on all until FEC is met.

    With no located faults this is the `length` method. Where located faults alone give more than
    `fec`, they are scaled down together.
    """
    in_block, in_zone = located
    seen = in_block + spread_in_zones(blocks, in_zone, exposure.faults_per_yr)
    factor = ratio(seen, exposure.faults_per_yr * years)
    explained = float(factor @ exposure.fec)
    if explained > fec:
        return factor * fec / explained
    return factor + (fec - explained) / exposure.fec.sum()


def guess_blocks(faults: Faults, exposure: Exposure, weight: Floats, customers: float) -> Floats:
    """Share out faults of no known place, favouring blocks that interrupt as many customers."""
    is_unlocated = faults.head_index < 0
    if not is_unlocated.any() or not weight.any():
        return np.zeros(len(weight))
    steps = np.round(np.log1p(faults.customers[is_unlocated]), 1)
    sizes, size_index = np.unique(steps, return_inverse=True)
    expected = np.log1p(ratio(exposure.fec, exposure.faults_per_yr) * customers)
    likely = weight * (np.exp(-0.5 * ((sizes[:, None] - expected) / _SIZE_LOG_SD) ** 2) + _ANY_SIZE)
    return (np.bincount(size_index, faults.count[is_unlocated]) / likely.sum(axis=1)) @ likely


def credible_factor(
    blocks: Blocks,
    expected: Floats,
    located: tuple[Floats, Floats],
    *,
    block_strength: float,
    feeder_strength: float,
    unlogged_weight: float,
) -> Posterior:
    """Gamma-Poisson estimates: blocks vary about their feeder, and feeders about the fleet.

    A block with n faults where m were expected gets level × (k + n) / (k + level × m), with k its
    prior's strength and `level` the feeder's own estimate.

    Parameters
    ----------
    expected : (B,) array
        Faults in the whole history, at the fleet's rates. Factors are relative to those.
    unlogged_weight
        A fault below a switch leaves more trace than one beside the protective device, so one that
        is known only by its zone is this much less likely to have been there.
    """
    in_block, in_zone = located
    is_head = blocks.protector_index == np.arange(blocks.count)
    weight = expected * np.where(is_head, 1.0, unlogged_weight)
    in_block = in_block * (expected > 0)
    level, factor = 1.0, np.ones(blocks.count)
    seen, has_zones = in_block, in_zone.any()
    for _ in range(_ROUNDS):
        if has_zones:
            seen = in_block + spread_in_zones(blocks, in_zone, weight * factor)
        trust = block_strength / (block_strength + level * expected)
        level = float(feeder_strength + seen @ trust) / float(feeder_strength + expected @ trust)
        factor = level * (block_strength + seen) / (block_strength + level * expected)
    return Posterior(
        factor, block_strength + seen, 1 - trust, feeder_strength + float(seen @ trust)
    )


def meet_total(part: Floats, shape: Floats, total: float) -> Floats:
    """Positive factors r with Σ r × part = total, that stray least from 1.

    Each part moves in proportion to its variance, part² / shape. So the few, uncertain faults that
    interrupt everyone explain a lucky or unlucky FEC, and the laterals keep their estimates.
    """
    if total <= 0:
        return np.zeros(len(part))
    give = part / shape
    if total >= part.sum():
        return 1 + give * (total - part.sum()) / (part @ give)
    # Downward, 1 / (1 + pull × give) cannot cross zero. Newton's steps on the reciprocal of the
    # sum, which is concave, rise to the root without passing it.
    pull, factor = 0.0, np.ones(len(part))
    for _ in range(50):
        reached = float(part @ factor)
        if reached - total <= 1e-10 * total:
            break
        pull += (reached / total - 1) * reached / float((part * give) @ factor**2)
        factor = 1 / (1 + pull * give)
    return factor * total / (part @ factor)
