"""Each feeder's history beside what its starting rates would give, ready to pool over the fleet."""

import numpy as np

from engine.calibration.exposure import by_zone, find_exposure, is_behind_fuse, ratio
from engine.calibration.rates import guess_blocks
from engine.network.blocks import sum_below
from engine.reliability.indices import evaluate
from pipeline.feeder_rows import Feeder
from pipeline.history.inputs import Parameters, network_history, starting_network
from pipeline.history.observation import HISTORY_TABLES
from pipeline.jobs import FeederJob, Outputs
from pipeline.model import TOPOLOGY_TABLES
from pipeline.tables.history import FEEDER_HISTORY, FEEDER_RECORDS, ZONE_RECORDS


def zones_job(parameters: Parameters) -> FeederJob:
    inputs, outputs = (*TOPOLOGY_TABLES, *HISTORY_TABLES), (ZONE_RECORDS, FEEDER_RECORDS)
    return FeederJob("history", inputs, outputs, _summarise, parameters, 2e-6)


def _summarise(feeder: Feeder, parameters: Parameters) -> Outputs:
    history = network_history(feeder)
    if not history.years:
        return {}
    network = starting_network(feeder, parameters)
    result = evaluate(network, parameters.rules)
    exposure = find_exposure(result, network.failure_rate_per_yr, network.temporary_rate_per_yr)
    own = {
        "default_h": 0.0,
        "observed_h": 0.0,
        "observed_fec": feeder[FEEDER_HISTORY]["observed_fec"],
    }
    if not exposure.fec.any() or not np.isfinite(exposure.dec_h.sum()):
        return {FEEDER_RECORDS: own}
    own["default_h"] = history.fec * exposure.dec_h.sum() / exposure.fec.sum()
    own["observed_h"] = history.dec_h

    blocks, expected = result.blocks, exposure.faults_per_yr * history.years
    in_block, in_zone = history.faults.by_block(blocks)
    guessed = guess_blocks(history.faults, exposure, expected, network.customers.sum())
    is_switched = blocks.protector_index != np.arange(blocks.count)
    total = by_zone(blocks, expected)
    is_counted = np.full(blocks.count, guessed.sum() <= 0.2 * history.faults.count.sum())
    if feeder[FEEDER_HISTORY]["source"][0] == "measured":
        loads = blocks.total(np.sign(network.customers))
        is_counted = sum_below(blocks.parent_index, loads) > 1
    zones = {
        "seen": by_zone(blocks, in_block + guessed) + in_zone,
        "expected": total,
        "parts": ratio(total**2, by_zone(blocks, expected**2)),
        "is_fused": is_behind_fuse(result),
        "is_counted": is_counted,
        "switched": ratio(by_zone(blocks, expected * is_switched), total),
        "located_switched": by_zone(blocks, in_block * is_switched),
        "located_head": in_block,
    }
    return {FEEDER_RECORDS: own, ZONE_RECORDS: {name: v[total > 0] for name, v in zones.items()}}
