"""Each load's indices and each block's contribution."""

import numpy as np

from engine.arrays import Floats, sum_by
from engine.reliability.indices import KW, evaluate
from engine.reliability.rules import Rules
from pipeline.default_rates import fill_empty
from pipeline.fan_out import fan_out
from pipeline.feeder_rows import Feeder
from pipeline.jobs import FeederJob, Outputs
from pipeline.model import MODEL_TABLES, calibrated_network, engine_rules, is_source_block_empty
from pipeline.problems import FeederError
from pipeline.run import Run
from pipeline.settings.network import RestorationSettings
from pipeline.tables.calibration import LOAD_SHARES
from pipeline.tables.indices import FEEDER_BLOCKS, LOAD_INDICES
from pipeline.tables.network import NETWORK_BRANCHES, NETWORK_LOADS


def execute(run: Run) -> None:
    parameters = (engine_rules(run.settings), run.settings.restoration)
    outputs = (LOAD_INDICES, FEEDER_BLOCKS)
    fan_out(run, FeederJob("indices", MODEL_TABLES, outputs, feeder_indices, parameters))


def feeder_indices(feeder: Feeder, parameters: tuple[Rules, RestorationSettings]) -> Outputs:
    rules, restoration = parameters
    network = calibrated_network(feeder, restoration)
    result = evaluate(network, rules)
    if not np.isfinite(result.fic.sum() + result.dic_h.sum()):
        raise FeederError("its indices are not finite. Look for an absurd rate, length or time")
    blocks, loads, branches = result.blocks, feeder[NETWORK_LOADS], feeder[NETWORK_BRANCHES]
    block = blocks.block_index[loads["node_index"]]
    block_ids = branches["branch_id"][blocks.head_index]
    customers, average_kw = loads["customers"], loads["average_kw"]
    local_fic, local_dic_h = feeder[LOAD_SHARES]["local_fic"], feeder[LOAD_SHARES]["local_dic_h"]
    dic_h = result.dic_h[block] + local_dic_h

    def by_block(per_load: Floats) -> Floats:
        return sum_by(block, per_load, blocks.count)

    total = max(customers.sum(), 1)
    local_count, local_hours = by_block(customers * local_fic), by_block(customers * local_dic_h)
    hours = blocks.total(result.hours_caused()) + local_hours
    kwh = blocks.total(result.hours_caused(KW)) + by_block(fill_empty(average_kw, 0) * local_dic_h)
    has_demand = not len(loads) or not np.isnan(average_kw).all()
    by_blocks = {
        "block_id": block_ids,
        "length_km": blocks.total(network.length_km),
        "failure_rate_per_yr": blocks.total(network.failure_rate_per_yr),
        "temporary_rate_per_yr": blocks.total(network.temporary_rate_per_yr),
        "fec_contribution": (blocks.total(result.interruptions_caused()) + local_count) / total,
        "dec_contribution_h": hours / total,
        "ens_contribution_mwh": kwh * (1e-3 if has_demand else np.nan),
        "local_fec_contribution": local_count / total,
        "local_dec_contribution_h": local_hours / total,
        "customer_hours": hours,
        "kind": branches["kind"][blocks.head_index],
        "parent_block_id": np.append(block_ids, [None])[blocks.parent_index],
        "customers": by_block(customers),
        "fic": result.fic,
        "dic_h": result.dic_h,
    }
    if is_source_block_empty(feeder):
        by_blocks["parent_block_id"][blocks.parent_index == 0] = None
        by_blocks = {name: values[1:] for name, values in by_blocks.items()}
    return {
        FEEDER_BLOCKS: by_blocks,
        LOAD_INDICES: {
            "load_id": loads["load_id"],
            "customers": customers,
            "fic": result.fic[block] + local_fic,
            "dic_h": dic_h,
            "ens_mwh": dic_h * average_kw / 1000,
            "momentary_per_yr": result.momentary_per_yr[block],
            "local_fic": local_fic,
            "local_dic_h": local_dic_h,
            "average_kw": average_kw,
            "block_id": block_ids[block],
            "conjunto_id": loads["conjunto_id"],
        },
    }
