"""From a feeder's rows to what the calibration engine takes."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.calibration.exposure import Faults
from engine.calibration.feeder import History
from engine.network.model import Network
from engine.reliability.rules import Rules
from pipeline.default_rates import default_rates
from pipeline.feeder_rows import Feeder
from pipeline.model import build_network, engine_rules
from pipeline.settings import Settings
from pipeline.settings.history import CalibrationSettings
from pipeline.settings.network import RateSettings, RestorationSettings
from pipeline.tables.history import FAULTS, FEEDER_HISTORY, OBSERVED_LOADS
from pipeline.tables.network import NETWORK_BRANCHES, NETWORK_LOADS


@dataclass(frozen=True)
class Parameters:
    """The settings that calibration depends on."""

    rates: RateSettings
    restoration: RestorationSettings
    calibration: CalibrationSettings
    rules: Rules
    measured_planned_share: float

    @classmethod
    def of(cls, settings: Settings) -> "Parameters":
        sections = settings.rates, settings.restoration, settings.calibration
        return cls(*sections, engine_rules(settings), settings.history.measured_planned_share)


def starting_network(feeder: Feeder, parameters: Parameters) -> Network:
    """The feeder with its given and default rates and times."""
    restoration = parameters.restoration
    return build_network(
        feeder,
        default_rates(feeder[NETWORK_BRANCHES], parameters.rates, restoration),
        manual_switch_h=restoration.manual_switch_h,
        remote_switch_h=restoration.remote_switch_h,
        locate_h=restoration.locate_h,
    )


def network_history(feeder: Feeder) -> History:
    rows, loads = feeder[FAULTS], feeder[OBSERVED_LOADS]
    count = rows["count"]
    is_in_block = rows.codes("located_to") == 0
    faults = Faults(rows["head_index"], is_in_block, count, rows["customer_interruptions"] / count)
    if not len(feeder[FEEDER_HISTORY]):
        return History(0.0, 0.0, 0.0, faults)
    fec = customer_mean(feeder, loads["fic"] - loads["local_fic"])
    dec_h = customer_mean(feeder, loads["dic_h"] - loads["local_dic_h"])
    return History(float(feeder[FEEDER_HISTORY]["history_yr"][0]), fec, dec_h, faults)


def customer_mean(feeder: Feeder, per_load: Floats) -> float:
    customers = feeder[NETWORK_LOADS]["customers"]
    return float(per_load @ customers) / max(customers.sum(), 1)


def stage_share(stage_h: Floats, duration_h: Floats) -> tuple[float, int]:
    """A stage's mean time over that of the whole outages that record it, and how many do."""
    is_known = ~np.isnan(stage_h) & (duration_h > 0)
    count = int(is_known.sum())
    return (float(stage_h[is_known].sum() / duration_h[is_known].sum()) if count else np.nan), count
