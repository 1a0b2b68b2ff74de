"""What is true of a synthetic utility, and the limits that are set from it."""

import numpy as np
import pyarrow as pa

from engine.arrays import Floats
from engine.network.blocks import sum_above
from engine.reliability.indices import evaluate
from engine.reliability.rules import Rules
from pipeline.synth.names import Names, conjunto_id
from pipeline.synth.rates import PLANNED_H
from pipeline.synth.utility import SyntheticFeeder, Utility

PARTS = ("network", "transformer", "low_voltage", "planned")
# Each conjunto's limits over its true indices, in turn: most have room, and some have none.
_DEC_MARGINS = (1.5, 1.08, 0.9, 1.35, 1.6, 1.25, 1.45, 1.3)
_FEC_MARGINS = (1.5, 1.3, 1.1, 1.4, 1.6, 0.95, 1.35, 1.45, 1.3)
_YEARLY_TIGHTENING, _YEARS_TIGHTENED = 0.02, 5


def true_load_indices(feeder: SyntheticFeeder) -> tuple[Floats, Floats]:
    """The long-run FIC and DIC of each load's customers, each (PARTS, loads)."""
    rates, block = feeder.other_rates, feeder.load_block_index
    network = evaluate(feeder.network, Rules())
    low_voltage = rates.circuit_per_yr + rates.service_per_yr
    planned = sum_above(feeder.blocks.parent_index, rates.planned_per_yr)[block]
    fic = np.array([network.fic[block], rates.transformer_per_yr, low_voltage, planned])
    other_h = np.array([[rates.transformer_h], [rates.low_voltage_h], [PLANNED_H]])
    return fic, np.vstack([network.dic_h[block], fic[1:] * other_h])


def feeder_truth(feeder: SyntheticFeeder, names: Names) -> dict[str, pa.Table]:
    """The feeder's rows of the tables that are kept aside."""
    network, blocks, loads = feeder.network, feeder.blocks, feeder.layout.loads
    fic, dic_h = true_load_indices(feeder)
    share = loads.customers[:, None] / loads.customers.sum()
    feeders = {
        "feeder_id": [names.feeder_id],
        "area": ["urban" if feeder.layout.area.is_urban else "non_urban"],
        "customers": [loads.customers.sum()],
        **_by_part("fec", fic @ share),
        **_by_part("dec_h", dic_h @ share),
        "locate_h": [network.locate_h],
        "manual_switch_h": [feeder.manual_switch_h],
        "repair_h": network.repair_h[:1],
    }
    by_block = {
        "block_id": names.blocks,
        "feeder_id": names.repeated(blocks.count),
        "length_km": blocks.total(network.length_km).round(4),
        "failure_rate_per_yr": blocks.total(network.failure_rate_per_yr),
        "temporary_rate_per_yr": blocks.total(network.temporary_rate_per_yr),
        "planned_per_yr": feeder.other_rates.planned_per_yr,
    }
    by_load = {
        "load_id": names.loads,
        "feeder_id": names.repeated(len(loads.customers)),
        "customers": loads.customers,
        **_by_part("fic", fic),
        **_by_part("dic_h", dic_h),
    }
    return {
        "truth/feeders": pa.table(feeders),
        "truth/blocks": pa.table(by_block).slice(1),  # The source's block is empty.
        "truth/loads": pa.table(by_load),
    }


def conjunto_tables(utility: Utility) -> dict[str, pa.Table]:
    """Each conjunto's true indices, and its limits for each year of history and the next."""
    count, spec = len(utility.substation_xy_km), utility.spec
    totals = np.zeros((count, 3))
    for feeder in utility.feeders:
        fic, dic_h = true_load_indices(feeder)
        each = np.column_stack([np.ones(fic.shape[1]), fic.sum(axis=0), dic_h.sum(axis=0)])
        np.add.at(totals, feeder.load_conjunto_index, each * feeder.layout.loads.customers[:, None])
    customers = totals[:, 0]
    fec, dec_h = totals[:, 1:].T / customers
    ids = pa.array([conjunto_id(index) for index in range(count)])

    years = np.arange(min(spec.first_year, spec.last_day.year), spec.last_day.year + 2)
    slack = 1 + _YEARLY_TIGHTENING * np.minimum(spec.last_day.year - years, _YEARS_TIGHTENED)

    def limit(true: Floats, margins: tuple[float, ...]) -> Floats:
        """Whole numbers, as ANEEL sets them."""
        return np.outer(true * np.resize(margins, count), slack).round().clip(min=1).ravel()

    limits = {
        "conjunto_id": ids.take(np.repeat(np.arange(count), len(years))),
        "year": np.tile(years, count),
        "dec_limit_h": limit(dec_h, _DEC_MARGINS),
        "fec_limit": limit(fec, _FEC_MARGINS),
    }
    true = {"conjunto_id": ids, "customers": customers.astype(int), "fec": fec, "dec_h": dec_h}
    return {"limits": pa.table(limits), "truth/conjuntos": pa.table(true)}


def _by_part(name: str, values: Floats) -> dict[str, Floats]:
    parts = {f"{part}_{name}": row for part, row in zip(PARTS, values, strict=True)}
    return {name: values.sum(axis=0), **parts}
