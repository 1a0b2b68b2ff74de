"""One feeder as works see it: its network, and what its loads suffer and are owed."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.network.model import Kind
from engine.planning.edits import Device, Edited, ZoneRates
from engine.reliability.indices import Reliability
from engine.reliability.rules import Rules
from engine.uncertainty.compensation import waiting_per_yr
from engine.uncertainty.terms import Terms, hour_terms
from pipeline.default_rates import fill_empty, zone_table
from pipeline.feeder_rows import Feeder
from pipeline.model import MODEL_TABLES, at_nodes, calibrated_network
from pipeline.run import Run
from pipeline.settings import Settings
from pipeline.settings.network import RateSettings, RestorationSettings
from pipeline.settings.works import EconomicsSettings
from pipeline.tables.calibration import FEEDER_CALIBRATION
from pipeline.tables.network import NETWORK_LOADS
from pipeline.tables.uncertainty import COMPENSATION_TERMS, GROUP_EVIDENCE
from pipeline.tables.works import LOOPED_SPANS
from pipeline.uncertainty.compensation import feeder_payees, write_compensation_terms
from pipeline.uncertainty.groups import feeder_groups, write_group_evidence
from pipeline.works.interruption_cost import interruption_brl_per_h
from pipeline.works.loops import looped_spans

VALUATION_TABLES = (*MODEL_TABLES, GROUP_EVIDENCE, COMPENSATION_TERMS, LOOPED_SPANS)


@dataclass(frozen=True)
class Assumptions:
    """The settings that a valuation depends on."""

    restoration: RestorationSettings
    rates: RateSettings
    economics: EconomicsSettings
    breakers_reclose: bool

    @classmethod
    def of(cls, settings: Settings) -> "Assumptions":
        recloses = settings.protection.breakers_reclose
        return cls(settings.restoration, settings.rates, settings.economics, recloses)

    @property
    def zones(self) -> ZoneRates | None:
        return ZoneRates(*zone_table(self.rates)) if self.rates.by == "device" else None

    def new_device(self, kind: int, manual_switch_h: float, *, is_remote: bool) -> Device:
        """As a new row of `branches` that gave only its kind and `is_remote` would be."""
        recloses = kind == Kind.BREAKER and self.breakers_reclose
        return Device(
            int(kind),
            self.restoration.remote_switch_h if is_remote else manual_switch_h,
            is_remote,
            recloses or kind in (Kind.RECLOSER, Kind.RECLOSING_FUSE),
            self.rates.device_per_yr,
            self.restoration.repair_h,
        )


@dataclass(frozen=True)
class Outcome:
    """What the primary network causes: FIC and DIC by load, customer-hours by rate group."""

    fic: Floats
    dic_h: Floats
    hours: Terms
    compensation_brl: float


def write_valuation_tables(run: Run) -> None:
    write_group_evidence(run)
    write_compensation_terms(run)
    run.write(LOOPED_SPANS, looped_spans(run))


class Valuation:
    """The feeder must hold VALUATION_TABLES. Arrays are by load."""

    def __init__(self, feeder: Feeder, assumptions: Assumptions) -> None:
        self.feeder, self._assumptions = feeder, assumptions
        self.network = calibrated_network(feeder, assumptions.restoration)
        self.manual_switch_h = float(feeder[FEEDER_CALIBRATION]["manual_switch_h"][0])
        self.remote_switch_h = assumptions.restoration.remote_switch_h
        loads = feeder[NETWORK_LOADS]
        self.customers = loads["customers"].astype(np.float64)
        self.has_demand = not np.isnan(loads["average_kw"]).all()
        self.average_kw = fill_empty(loads["average_kw"], 0.0)
        self.brl_per_h = interruption_brl_per_h(loads, assumptions.economics)
        self.groups = feeder_groups(feeder)
        self._node_index = loads["node_index"]
        self._payees = feeder_payees(feeder) if assumptions.economics.count_compensation else None

    @property
    def node_brl_per_h(self) -> Floats:
        return at_nodes(self.feeder, self.brl_per_h)

    def new_device(self, kind: int, *, is_remote: bool) -> Device:
        return self._assumptions.new_device(kind, self.manual_switch_h, is_remote=is_remote)

    def outcome(self, edited: Edited, result: Reliability, rules: Rules) -> Outcome:
        block = result.blocks.block_index[edited.node_index[self._node_index]]
        fic, dic_h = result.fic[block], result.dic_h[block]
        hours = hour_terms(result, edited.at_branches(self.groups.element_index), self.groups.count)
        if self._payees is None or not len(self._payees.load_index):
            return Outcome(fic, dic_h, hours, 0.0)
        owed = self._payees.expected_brl(fic, dic_h, waiting_per_yr(result, rules)[block])
        return Outcome(fic, dic_h, hours, float(owed.sum()))
