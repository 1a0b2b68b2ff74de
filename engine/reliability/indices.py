"""A feeder's indices: what each block suffers, and what each fault causes."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats, sum_by
from engine.network.blocks import Blocks, find_blocks, sum_above, sum_below
from engine.network.model import Network
from engine.reliability.reclosing import find_blinks
from engine.reliability.rules import Rules
from engine.reliability.staged import plan_stages, sweep_staged
from engine.reliability.switching import sweep_switching, switchgear

CUSTOMERS, KW = 0, 1


@dataclass(frozen=True)
class Consequences:
    """What one fault on each element does. Arrays are (n, q), a column for each weight.

    Attributes
    ----------
    interrupted
        Weight that has a sustained interruption.
    hours
        That weight times its hours without supply.
    waiting
        Weight still out when the repair ends: the slope of `hours` in the repair time.
    """

    interrupted: Floats
    hours: Floats
    waiting: Floats


@dataclass(frozen=True)
class Reliability:
    """One evaluation. Weight columns are CUSTOMERS, KW, then any extra ones.

    Attributes
    ----------
    fic, dic_h, momentary_per_yr : (B,) array
        What a load in each block suffers in a year.
    """

    network: Network
    blocks: Blocks
    fic: Floats
    dic_h: Floats
    momentary_per_yr: Floats
    permanent: Consequences
    temporary: Consequences

    def interruptions_caused(self, column: int = CUSTOMERS) -> Floats:
        """Weight interrupted in a year by each element's faults, (n,)."""
        return self._yearly(self.permanent.interrupted, self.temporary.interrupted, column)

    def hours_caused(self, column: int = CUSTOMERS) -> Floats:
        """Weight times hours lost in a year to each element's faults, (n,)."""
        return self._yearly(self.permanent.hours, self.temporary.hours, column)

    @property
    def fec(self) -> float:
        return self._per_customer(self.fic)

    @property
    def dec_h(self) -> float:
        return self._per_customer(self.dic_h)

    @property
    def maifi(self) -> float:
        return self._per_customer(self.momentary_per_yr)

    @property
    def ens_mwh(self) -> float:
        return float(self.blocks.total(self.network.average_kw) @ self.dic_h) / 1000

    def _yearly(self, permanent: Floats, temporary: Floats, column: int) -> Floats:
        return (
            self.network.failure_rate_per_yr * permanent[:, column]
            + self.network.temporary_rate_per_yr * temporary[:, column]
        )

    def _per_customer(self, per_block: Floats) -> float:
        customers = self.blocks.total(self.network.customers)
        total = customers.sum()
        return float(customers @ per_block / total) if total else 0.0


def evaluate(network: Network, rules: Rules, *, extra_weights: Floats | None = None) -> Reliability:
    """Sum every single fault of a feeder, in time near-linear in its size.

    Parameters
    ----------
    extra_weights : (n, k) array, optional
        More weights at each element's node, such as one conjunto's customers or cost per hour.
    """
    blocks = find_blocks(network.parent_index, network.kind)
    weights = [network.customers, network.average_kw]
    weights += [] if extra_weights is None else list(extra_weights.T)
    below = sum_below(blocks.parent_index, np.column_stack([blocks.total(w) for w in weights]))
    block, threshold_h = blocks.block_index, rules.threshold_h

    if rules.model == "staged":
        stages = plan_stages(network, blocks, rules)
        sweep = sweep_staged(network, blocks, stages, below, threshold_h)
        reset_h = (stages.locate_h + stages.switch_h[blocks.protector_index])[block]
    else:
        gear = switchgear(network, blocks)
        sweep = sweep_switching(
            gear, block, network.failure_rate_per_yr, network.repair_h, below, threshold_h
        )
        reset_h = np.minimum(gear.switch_h[blocks.protector_index][block], network.repair_h)
    fic_step, dic_step_h, *permanent = sweep

    opening, recloses = find_blinks(network, blocks, has_fuse_saving=rules.has_fuse_saving)

    def at_opening(per_element: Floats) -> Floats:
        return sum_by(opening, blocks.total(per_element), blocks.count)

    is_sustained = ~recloses[block] & (reset_h >= threshold_h)
    blown_per_yr = network.temporary_rate_per_yr * is_sustained
    blown = below.take(opening[block], axis=0) * is_sustained[:, None]

    def down_the_tree(step: Floats) -> Floats:
        return np.maximum(sum_above(blocks.parent_index, step), 0.0)

    fic_step = fic_step + at_opening(blown_per_yr)
    all_faults = at_opening(network.failure_rate_per_yr + network.temporary_rate_per_yr)
    momentary_per_yr = down_the_tree(all_faults - fic_step)
    momentary_per_yr[momentary_per_yr < 1e-12 * all_faults.sum()] = 0.0  # Rounding of the sums.
    return Reliability(
        network,
        blocks,
        fic=down_the_tree(fic_step),
        dic_h=down_the_tree(dic_step_h + at_opening(blown_per_yr * reset_h)),
        momentary_per_yr=momentary_per_yr,
        permanent=Consequences(*permanent),
        temporary=Consequences(blown, blown * reset_h[:, None], np.zeros_like(blown)),
    )
