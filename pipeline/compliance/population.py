"""Customers, gathered into units that share their interruptions and their limits.

A unit is the customers of one load with the same conjunto, voltage class and area; a customer that
a record names is a unit alone. Units are in the network's preorder, so those below a device are
one range. Customers that a load counts and the customers table lacks form a unit of unknown area.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Flags, Indices
from engine.regulation.exact import UNKNOWN, to_hundredths
from engine.regulation.limits import AREAS, VOLTAGE_CLASSES
from engine.reliability.rules import HOURS_PER_YEAR
from pipeline.run import Run
from pipeline.tables.compliance import LOAD_BILLING
from pipeline.tables.declare import TEXT
from pipeline.tables.network import NETWORK_FEEDERS, NETWORK_LOADS, UNPLACED_LOADS
from pipeline.tables.records import CUSTOMERS
from pipeline.topology.trees import NONE, positions, take

UNASSIGNED = "unassigned"
NOBODY = pa.table({"customer_id": pa.array([], TEXT), "load_id": pa.array([], TEXT)})
_BT, _AT = VOLTAGE_CLASSES.index("BT"), VOLTAGE_CLASSES.index("AT")
_NODES_PER_FEEDER = 1 << 32


@dataclass(frozen=True)
class Loads:
    """Placed loads in preorder, then unplaced ones, then one that stands for any unknown load.

    Attributes
    ----------
    place
        Of the placed loads only: their feeder and node as one rising number.
    own_index
        Of the placed loads only: the position among their feeder's `network_loads`.
    """

    table: pa.Table
    feeder: Indices
    place: Indices
    own_index: Indices

    def first_from(self, feeder: Indices, node_index: Indices) -> Indices:
        """The first load at or after this node of this feeder."""
        return np.searchsorted(self.place, feeder * _NODES_PER_FEEDER + node_index)


@dataclass(frozen=True)
class Customers:
    """The customers table's rows, by unit. A VRC that cannot be estimated is UNKNOWN."""

    ids: pa.Array
    vrc_cents: Indices
    is_vrc_estimated: Flags


@dataclass(frozen=True)
class Population:
    """The units. Arrays have a value for each, unless it says otherwise.

    Attributes
    ----------
    served, counted
        Its customers: all of them, and those that DEC and FEC count.
    named
        Its customer's position in `named_ids`, or NONE.
    first_customer : (units + 1,) array
        Its range of `customers`.
    """

    feeder_ids: pa.Array
    conjunto_ids: pa.Array
    named_ids: pa.Array
    loads: Loads
    customers: Customers
    load: Indices
    conjunto: Indices
    voltage_class: Indices
    area: Indices
    served: Indices
    counted: Indices
    named: Indices
    first_customer: Indices

    def __len__(self) -> int:
        return len(self.load)

    @cached_property
    def feeder(self) -> Indices:
        return self.loads.feeder[self.load]

    @cached_property
    def first_unit(self) -> Indices:
        """(loads + 1,) array: each load's range of units."""
        return np.searchsorted(self.load, np.arange(len(self.loads.table) + 1))

    @cached_property
    def listed(self) -> Indices:
        return np.diff(self.first_customer)

    @cached_property
    def is_placed(self) -> Flags:
        return self.load < len(self.loads.place)

    def unit_of(self, customer_ids: pa.ChunkedArray) -> Indices:
        """The unit of each named customer, or NONE."""
        units = np.full(len(self.named_ids) + 1, NONE)
        own = np.flatnonzero(self.named != NONE)
        units[self.named[own]] = own
        return units[positions(customer_ids, self.named_ids)]

    def by_conjunto(self, per_unit: Indices) -> Indices:
        return np.bincount(self.conjunto, per_unit, len(self.conjunto_ids)).astype(np.int64)


def choice_codes(data: pa.Table, name: str) -> Indices:
    return positions(data[name], pa.array(CUSTOMERS.column(name).choices))


def gather_population(run: Run, named: pa.Table, other_conjuntos: set[str]) -> Population:
    """Form the units.

    Parameters
    ----------
    named
        The customer_id and load_id of records that name a customer.
    other_conjuntos
        Those that records name, which may have no load in the network.
    """
    feeder_ids = run.read(NETWORK_FEEDERS)["feeder_id"].combine_chunks()
    loads = _loads(run, feeder_ids)
    load_ids, listed = loads.table["load_id"], run.read(CUSTOMERS)
    named = named.group_by("customer_id").aggregate([("load_id", "min")]).sort_by("customer_id")
    named_ids = named["customer_id"].combine_chunks()

    own_load = positions(listed["load_id"], load_ids) % len(load_ids)
    own_name = positions(listed["customer_id"], named_ids)
    # A customer that only a record knows takes the place of one that its load counts.
    named_load = positions(named["load_id_min"], load_ids)
    named_load[own_name[own_name != NONE]] = NONE
    strangers = np.flatnonzero(named_load != NONE)
    known_load = np.concatenate([own_load, named_load[strangers]])
    known = np.bincount(known_load, minlength=len(load_ids))
    unlisted = np.maximum(loads.table["customers"].to_numpy() - known, 0)
    # Every load with a named customer keeps a unit that shows what the load itself suffered.
    has_name = np.concatenate([own_name, strangers]) != NONE
    rest = np.union1d(np.flatnonzero(unlisted), known_load[has_name])

    def rows(of_listed: Indices, of_strangers: Indices | int, of_rest: Indices | int) -> Indices:
        others = np.broadcast_to(of_strangers, len(strangers)), np.broadcast_to(of_rest, len(rest))
        return np.concatenate([of_listed, *others])

    load = np.concatenate([known_load, rest])
    name = rows(own_name, strangers, NONE)
    served = rows(np.ones(len(listed), np.int64), 1, unlisted[rest])
    voltage_class = rows(choice_codes(listed, "voltage_class"), _BT, _BT)
    area = rows(choice_codes(listed, "area"), UNKNOWN, UNKNOWN)
    is_generator = rows(listed["is_generator"].fill_null(False).to_numpy(), False, False)
    conjunto_ids = _conjunto_ids(listed, loads, other_conjuntos)
    conjunto = rows(positions(listed["conjunto_id"], conjunto_ids), NONE, NONE)
    of_load = positions(loads.table["conjunto_id"], conjunto_ids)
    conjunto = np.where(conjunto == NONE, of_load[load], conjunto)

    key = np.ravel_multi_index(
        (load, name + 1, conjunto, voltage_class, area + 1, is_generator),
        (len(load_ids), len(named) + 1, len(conjunto_ids), len(VOLTAGE_CLASSES), len(AREAS) + 1, 2),
    )
    order = np.argsort(key, kind="stable")
    starts = np.flatnonzero(np.diff(key[order], prepend=-1))
    first, is_listed = order[starts], order < len(listed)
    unit_served = np.add.reduceat(served[order], starts)
    is_counted = (voltage_class[first] != _AT) & ~is_generator[first]
    vrc_cents, is_estimated = _charges(run, listed, loads, own_load, voltage_class[: len(listed)])
    by_unit = order[is_listed]
    ids = listed["customer_id"].combine_chunks().take(by_unit)
    return Population(
        feeder_ids,
        conjunto_ids,
        named_ids,
        loads,
        Customers(ids, vrc_cents[by_unit], is_estimated[by_unit]),
        load=load[first],
        conjunto=conjunto[first],
        voltage_class=voltage_class[first],
        area=area[first],
        served=unit_served,
        counted=unit_served * is_counted,
        named=name[first],
        first_customer=np.append(0, is_listed.cumsum())[np.append(starts, len(order))],
    )


def billing_table(people: Population) -> pa.Table:
    """LOAD_BILLING."""
    total_cents = np.append(0, np.maximum(people.customers.vrc_cents, 0).cumsum())
    units = {
        "load": people.load,
        "conjunto": people.conjunto,
        "voltage_class": people.voltage_class,
        "area": people.area,
        "customers": people.listed,
        "cents": np.diff(total_cents[people.first_customer]),
    }
    keys = list(units)[:4]
    sums = pa.table(units).filter(people.is_placed & (people.listed > 0)).group_by(keys)
    groups = sums.aggregate([("customers", "sum"), ("cents", "sum")])
    groups = groups.sort_by([(key, "ascending") for key in keys])
    load = groups["load"].to_numpy()
    return LOAD_BILLING.build(
        {
            "feeder_id": people.loads.table["feeder_id"].take(load),
            "load_id": people.loads.table["load_id"].take(load),
            "load_index": people.loads.own_index[load],
            "conjunto_id": people.conjunto_ids.take(groups["conjunto"]),
            "voltage_class": pa.array(VOLTAGE_CLASSES).take(groups["voltage_class"]),
            "area": take(pa.array(AREAS), groups["area"].to_numpy()),
            "customers": groups["customers_sum"],
            "vrc_brl": groups["cents_sum"].to_numpy() / 100,
        }
    )


def _loads(run: Run, feeder_ids: pa.Array) -> Loads:
    names = ["load_id", "feeder_id", "conjunto_id", "customers"]
    placed = run.read(NETWORK_LOADS, [*names, "average_kw", "node_index"])
    feeder = positions(placed["feeder_id"], feeder_ids)
    own_index = np.arange(len(placed)) - np.searchsorted(feeder, feeder)
    place = feeder * _NODES_PER_FEEDER + placed["node_index"].to_numpy()
    order = np.argsort(place, kind="stable")
    parts = [placed.take(order), run.read(UNPLACED_LOADS, names), pa.table({"customers": [0]})]
    table = pa.concat_tables(parts, promote_options="default")
    conjunto_ids = table["conjunto_id"].fill_null(UNASSIGNED)
    table = table.drop_columns("conjunto_id").append_column("conjunto_id", conjunto_ids)
    feeder = positions(table["feeder_id"], feeder_ids)
    return Loads(table.combine_chunks(), feeder, place[order], own_index[order])


def _conjunto_ids(listed: pa.Table, loads: Loads, others: set[str]) -> pa.Array:
    columns = (listed["conjunto_id"], loads.table["conjunto_id"])
    found = others.union(*(pc.unique(column).drop_null().to_pylist() for column in columns))
    return pa.array(sorted(found), TEXT)


def _charges(
    run: Run, listed: pa.Table, loads: Loads, load: Indices, voltage_class: Indices
) -> tuple[Indices, Flags]:
    """VRC as given, else the customer's energy, or its share of its load's, at the tariff."""
    tariff = run.settings.regulation.tariff
    per_kwh = np.array([tariff.bt_brl_per_kwh, tariff.mt_brl_per_kwh, tariff.at_brl_per_kwh])
    sharing = np.maximum(loads.table["customers"], np.bincount(load, minlength=len(loads.table)))
    share_kwh = loads.table["average_kw"].to_numpy() * HOURS_PER_YEAR / 12 / np.maximum(sharing, 1)
    vrc_brl = listed["vrc_brl"].to_numpy().copy()
    is_missing = np.isnan(vrc_brl)
    kwh = listed["monthly_kwh"].to_numpy()[is_missing]
    kwh = np.where(np.isnan(kwh), share_kwh[load[is_missing]], kwh)
    vrc_brl[is_missing] = kwh * per_kwh[voltage_class[is_missing]]
    return to_hundredths(vrc_brl), is_missing & ~np.isnan(vrc_brl)
