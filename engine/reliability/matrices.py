"""Block-by-block matrices, for explaining a result. Rows are faulted blocks.

They grow with the square of the blocks, so nothing on the nightly path builds them.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from engine.arrays import Floats
from engine.network.blocks import Blocks, find_blocks
from engine.network.model import Network
from engine.reliability.indices import evaluate
from engine.reliability.rules import Rules
from engine.reliability.staged import plan_stages
from engine.reliability.switching import back_after_h, switchgear

Classes = NDArray[np.str_]


def structural_matrices(network: Network, rules: Rules) -> tuple[Floats, Floats]:
    """Interruptions and hours a year that each block causes each block: sums are FIC and DIC."""
    blocks = find_blocks(network.parent_index, network.kind)
    frequency, hours = np.zeros((2, blocks.count, blocks.count))
    for faulted in range(blocks.count):
        is_inside = blocks.block_index == faulted
        alone = replace(
            network,
            failure_rate_per_yr=network.failure_rate_per_yr * is_inside,
            temporary_rate_per_yr=network.temporary_rate_per_yr * is_inside,
        )
        result = evaluate(alone, rules)
        frequency[faulted], hours[faulted] = result.fic, result.dic_h
    return frequency, hours


def class_matrix(network: Network, rules: Rules) -> Classes:
    """N (not reached), R (restored from its feeder), T (transferred) or I (waits for repair)."""
    blocks = find_blocks(network.parent_index, network.kind)
    classes = np.full((blocks.count, blocks.count), "N")
    for faulted, tripped in enumerate(blocks.protector_index):
        classes[faulted, tripped : blocks.end_index[tripped]] = "R"
    mark = _mark_staged if rules.model == "staged" else _mark_switching
    mark(classes, network, blocks, rules)
    return classes


def _mark_staged(classes: Classes, network: Network, blocks: Blocks, rules: Rules) -> None:
    stages = plan_stages(network, blocks, rules)
    for block, end in enumerate(blocks.end_index):
        classes[block, block:end] = "I"
        if stages.is_refed[block] or stages.is_transferred[block]:
            classes[blocks.parent_index[block], block:end] = "R" if stages.is_refed[block] else "T"


def _mark_switching(classes: Classes, network: Network, blocks: Blocks, rules: Rules) -> None:
    gear = switchgear(network, blocks)
    alone = gear._replace(tie_switch_h=np.where(gear.tie_to_index < 0, np.inf, gear.tie_switch_h))
    for faulted in range(blocks.count):
        can_fail = (blocks.block_index == faulted) & (network.failure_rate_per_yr > 0)
        repair_h = network.repair_h[can_fail].max() if can_fail.any() else np.inf
        back_h = back_after_h(gear, faulted, 0.0)
        classes[faulted, back_h < back_after_h(alone, faulted, 0.0)] = "T"
        classes[faulted, (back_h >= repair_h) & (back_h > 0)] = "I"
