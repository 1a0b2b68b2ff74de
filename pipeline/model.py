"""From a feeder's rows to the engine's network."""

import numpy as np

from engine.arrays import Floats, sum_by
from engine.network.model import Network, is_device
from engine.reliability.rules import Rules
from pipeline.default_rates import Rates, fill_empty
from pipeline.feeder_rows import Feeder, Rows
from pipeline.settings import Settings
from pipeline.settings.network import RestorationSettings
from pipeline.tables.calibration import BRANCH_RATES, FEEDER_CALIBRATION, LOAD_SHARES
from pipeline.tables.network import NETWORK_BRANCHES, NETWORK_LOADS, NETWORK_TIES

TOPOLOGY_TABLES = (NETWORK_BRANCHES, NETWORK_TIES, NETWORK_LOADS)
MODEL_TABLES = (*TOPOLOGY_TABLES, BRANCH_RATES, LOAD_SHARES, FEEDER_CALIBRATION)


def engine_rules(settings: Settings) -> Rules:
    restoration = settings.restoration
    return Rules(
        model=restoration.model,
        sustained_h=restoration.sustained_minutes / 60,
        remote_locate_factor=restoration.remote_locate_factor,
        remote_switch_factor=restoration.remote_switch_factor,
        has_fuse_saving=settings.protection.fuse_saving,
    )


def calibrated_network(feeder: Feeder, restoration: RestorationSettings) -> Network:
    """The network that the indices come from. The feeder must hold MODEL_TABLES."""
    rates, fitted = feeder[BRANCH_RATES], feeder[FEEDER_CALIBRATION]
    return build_network(
        feeder,
        Rates(rates["failure_rate_per_yr"], rates["temporary_rate_per_yr"], rates["repair_h"]),
        manual_switch_h=fitted["manual_switch_h"][0],
        remote_switch_h=restoration.remote_switch_h,
        locate_h=fitted["locate_h"][0],
    )


def build_network(
    feeder: Feeder, rates: Rates, *, manual_switch_h: float, remote_switch_h: float, locate_h: float
) -> Network:
    """The feeder's topology with these rates and times. It must hold TOPOLOGY_TABLES."""
    branches, ties, loads = (feeder[table] for table in TOPOLOGY_TABLES)

    def switch_h(devices: Rows) -> Floats:
        default_h = np.where(devices["is_remote"], remote_switch_h, manual_switch_h)
        return fill_empty(devices["switch_h"], default_h)

    return Network(
        parent_index=branches["parent_index"],
        kind=branches.codes("kind"),
        length_km=branches["length_km"],
        failure_rate_per_yr=rates.failure_rate_per_yr,
        temporary_rate_per_yr=rates.temporary_rate_per_yr,
        repair_h=rates.repair_h,
        switch_h=switch_h(branches),
        is_remote=branches["is_remote"],
        is_reclosing=branches["is_reclosing"],
        customers=at_nodes(feeder, loads["customers"]),
        average_kw=at_nodes(feeder, fill_empty(loads["average_kw"], 0.0)),
        tie_from_index=ties["from_index"],
        tie_to_index=ties["to_index"],
        tie_switch_h=switch_h(ties),
        locate_h=float(locate_h),
    )


def at_nodes(feeder: Feeder, per_load: Floats) -> Floats:
    """Sum a value of each load at the element whose node it is connected to."""
    nodes = feeder[NETWORK_LOADS]["node_index"]
    return sum_by(nodes, per_load, len(feeder[NETWORK_BRANCHES]))


def is_source_block_empty(feeder: Feeder) -> bool:
    """Whether only devices leave the source, so that block 0 is not shown to users."""
    branches = feeder[NETWORK_BRANCHES]
    leaving = branches.codes("kind")[branches["parent_index"] == 0]
    return bool(is_device(leaving).all() and feeder[NETWORK_LOADS]["node_index"].all())
