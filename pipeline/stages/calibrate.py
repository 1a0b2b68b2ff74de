"""Give every branch its rates and times."""

import numpy as np

from pipeline.default_rates import default_rates, transformer_outages
from pipeline.fan_out import fan_out
from pipeline.feeder_rows import Feeder
from pipeline.jobs import FeederJob, Outputs
from pipeline.model import TOPOLOGY_TABLES
from pipeline.run import Run
from pipeline.settings.network import RateSettings, RestorationSettings
from pipeline.tables.calibration import BRANCH_RATES, FEEDER_CALIBRATION, LOAD_SHARES, RATE_EVIDENCE
from pipeline.tables.network import NETWORK_BRANCHES, NETWORK_LOADS


def execute(run: Run) -> None:
    outputs = (BRANCH_RATES, LOAD_SHARES, FEEDER_CALIBRATION, RATE_EVIDENCE)
    parameters = (run.settings.rates, run.settings.restoration)
    fan_out(run, FeederJob("calibrate", TOPOLOGY_TABLES, outputs, calibrate_feeder, parameters))


def calibrate_feeder(
    feeder: Feeder, parameters: tuple[RateSettings, RestorationSettings]
) -> Outputs:
    rates, restoration = parameters
    branches = feeder[NETWORK_BRANCHES]
    local_fic, local_dic_h = transformer_outages(feeder[NETWORK_LOADS], rates, restoration)
    group = branches["rate_group"]
    return {
        BRANCH_RATES: {
            **vars(default_rates(branches, rates, restoration)),
            "rate_group": np.where(group.astype(bool), group, branches["kind"]),
        },
        LOAD_SHARES: {"local_fic": local_fic, "local_dic_h": local_dic_h},
        FEEDER_CALIBRATION: {
            "method": "none",
            "locate_h": restoration.locate_h,
            "manual_switch_h": restoration.manual_switch_h,
        },
    }
