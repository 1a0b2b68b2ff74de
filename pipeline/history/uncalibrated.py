"""A feeder's given and default rates, for a study with no history."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.default_rates import default_rates, transformer_outages
from pipeline.feeder_rows import Feeder, Rows
from pipeline.jobs import Outputs
from pipeline.settings.network import RateSettings, RestorationSettings
from pipeline.tables.calibration import BRANCH_RATES, FEEDER_CALIBRATION, LOAD_SHARES
from pipeline.tables.network import NETWORK_BRANCHES, NETWORK_LOADS


def uncalibrated(feeder: Feeder, parameters: tuple[RateSettings, RestorationSettings]) -> Outputs:
    rates, restoration = parameters
    branches = feeder[NETWORK_BRANCHES]
    local_fic, local_dic_h = transformer_outages(feeder[NETWORK_LOADS], rates, restoration)
    return {
        BRANCH_RATES: {
            **vars(default_rates(branches, rates, restoration)),
            "rate_group": given_groups(branches),
        },
        LOAD_SHARES: {"local_fic": local_fic, "local_dic_h": local_dic_h},
        FEEDER_CALIBRATION: {
            "method": "none",
            "locate_h": restoration.locate_h,
            "manual_switch_h": restoration.manual_switch_h,
        },
    }


def given_groups(branches: Rows) -> NDArray[Any]:
    """Each branch's own `rate_group`, else its kind."""
    group = branches["rate_group"]
    return np.where(group.astype(bool), group, branches["kind"])
