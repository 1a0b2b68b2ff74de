"""A synthetic utility as input tables, and the truth beside them."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.network.model import KIND_NAMES, is_device
from pipeline.synth.feeder import CATEGORIES
from pipeline.synth.history import feeder_history
from pipeline.synth.names import Names, conjunto_id, node_id
from pipeline.synth.spec import Stream
from pipeline.synth.truth import conjunto_tables, feeder_truth
from pipeline.synth.utility import SyntheticFeeder, Utility
from pipeline.tables import all_tables

_CENTRE_LONGITUDE, _CENTRE_LATITUDE = -48.5, -17.0
_KM_PER_DEGREE = 111.2
_HOURS_PER_MONTH = 730.0
_BT_FIO_B_BRL_PER_KWH, _MT_FIO_B_BRL_PER_KWH = 0.26, 0.11


def make_tables(utility: Utility, *, with_true_rates: bool = False) -> dict[str, pa.Table]:
    """Every table in memory: the inputs as declared, by name, and the truth as `truth/<name>`."""
    parts = defaultdict(list)
    for name, rows in table_parts(utility, with_true_rates=with_true_rates):
        parts[name].append(rows)
    tables = {name: pa.concat_tables(rows).combine_chunks() for name, rows in parts.items()}
    declared = all_tables()
    return {n: declared[n].build(rows) if n in declared else rows for n, rows in tables.items()}


def table_parts(
    utility: Utility, *, with_true_rates: bool = False
) -> Iterator[tuple[str, pa.Table]]:
    """Each table's rows, a feeder at a time. `with_true_rates` puts the truth in `branches`."""
    for feeder in utility.feeders:
        names = Names(feeder)
        branches, rates = _branches(feeder, names), _true_rates(feeder)
        yield "feeders", _feeder(utility, feeder, names)
        yield "branches", pa.table(branches | rates if with_true_rates else branches)
        yield "nodes", _nodes(utility, feeder, names)
        yield "loads", _loads(feeder, names)
        yield "customers", _customers(utility, feeder, names)
        if utility.spec.years:
            yield from feeder_history(utility.spec, feeder, names).items()
        yield "truth/branches", pa.table({"branch_id": branches["branch_id"], **rates})
        yield from feeder_truth(feeder, names).items()
    yield from conjunto_tables(utility).items()


def _feeder(utility: Utility, feeder: SyntheticFeeder, names: Names) -> pa.Table:
    substation = feeder.substation_index
    row = {
        "feeder_id": names.feeder_id,
        "source_node": node_id(feeder.index, 0),
        "substation_id": f"SYN-SE{substation + 1:03}",
        "conjunto_id": conjunto_id(substation),
        "region": f"SYN-R{utility.region_index(substation) + 1:02}",
    }
    return pa.Table.from_pylist([row])


def _branches(feeder: SyntheticFeeder, names: Names) -> dict[str, pa.Array]:
    """The closed branches, then the ties that are listed under this feeder."""
    network = feeder.network
    is_own = [tie.feeder_index == feeder.index for tie in feeder.ties]
    ties = [tie for tie in feeder.ties if tie.feeder_index == feeder.index]

    def both(elements: pa.Array | np.ndarray, of_ties: list) -> pa.Array:
        closed = pa.array(elements)[1:]
        return pa.concat_arrays([closed, pa.array(of_ties, closed.type)])

    return {
        "branch_id": both(names.branches, list(np.compress(is_own, names.ties.to_pylist()))),
        "feeder_id": names.repeated(len(network.kind) - 1 + len(ties)),
        "from_node": both(
            names.nodes.take(network.parent_index.clip(min=0)),
            [node_id(tie.feeder_index, tie.element_index) for tie in ties],
        ),
        "to_node": both(
            names.nodes, [node_id(tie.other_feeder_index, tie.other_element_index) for tie in ties]
        ),
        "kind": both(pa.array(KIND_NAMES).take(network.kind), ["switch"] * len(ties)),
        "length_km": both(network.length_km, [0.0] * len(ties)),
        "is_open": both(np.zeros(len(network.kind), np.bool_), [True] * len(ties)),
        "is_remote": both(network.is_remote, [tie.is_remote for tie in ties]),
    }


def _true_rates(feeder: SyntheticFeeder) -> dict[str, pa.Array]:
    """In the order of `_branches`."""
    network = feeder.network
    tie_switch_h = network.tie_switch_h[[tie.feeder_index == feeder.index for tie in feeder.ties]]
    never = np.zeros(len(tie_switch_h))
    switch_h = np.where(is_device(network.kind), network.switch_h, np.nan)
    columns = {
        "failure_rate_per_yr": np.append(network.failure_rate_per_yr, never),
        "temporary_rate_per_yr": np.append(network.temporary_rate_per_yr, never),
        "repair_h": np.append(network.repair_h, never + network.repair_h[0]),
        "switch_h": np.append(switch_h, tie_switch_h),
    }
    return {name: pa.array(values[1:], from_pandas=True) for name, values in columns.items()}


def _nodes(utility: Utility, feeder: SyntheticFeeder, names: Names) -> pa.Table:
    east_km, north_km = (feeder.layout.xy_km + utility.substation_xy_km[feeder.substation_index]).T
    latitude = _CENTRE_LATITUDE + north_km / _KM_PER_DEGREE
    longitude = _CENTRE_LONGITUDE + east_km / (_KM_PER_DEGREE * np.cos(np.radians(latitude)))
    return pa.table(
        {"node": names.nodes, "longitude": longitude.round(6), "latitude": latitude.round(6)}
    )


def _loads(feeder: SyntheticFeeder, names: Names) -> pa.Table:
    loads = feeder.layout.loads
    return pa.table(
        {
            "load_id": names.loads,
            "node": names.nodes.take(loads.element_index),
            "customers": loads.customers,
            "average_kw": loads.average_kw,
            "category": pa.array(CATEGORIES).take(loads.category_index),
            "conjunto_id": names.load_conjuntos,
            "has_transformer": loads.has_transformer,
        }
    )


def _customers(utility: Utility, feeder: SyntheticFeeder, names: Names) -> pa.Table:
    loads = feeder.layout.loads
    load = np.repeat(np.arange(len(loads.customers)), loads.customers)
    use = utility.spec.random(Stream.CUSTOMERS, feeder.index).lognormal(0, 0.6, len(load))
    monthly_kwh = use * (loads.average_kw * _HOURS_PER_MONTH / np.bincount(load, use))[load]
    is_low_voltage = loads.has_transformer[load]
    tariff = np.where(is_low_voltage, _BT_FIO_B_BRL_PER_KWH, _MT_FIO_B_BRL_PER_KWH)
    is_village = loads.category_index != CATEGORIES.index("rural")
    is_urban = feeder.layout.area.is_urban | (is_village & loads.has_transformer)
    return pa.table(
        {
            "customer_id": names.customers(np.arange(len(load))),
            "load_id": names.loads.take(load),
            "voltage_class": pc.if_else(is_low_voltage, "BT", "MT"),
            "area": pc.if_else(is_urban[load], "urban", "non_urban"),
            "conjunto_id": names.load_conjuntos.take(load),
            "vrc_brl": (monthly_kwh * tariff).round(2),
            "monthly_kwh": monthly_kwh.round(1),
        }
    )
