"""Customers, gathered into units that share their interruptions and their limits.

A unit is the customers of one load with the same conjunto, voltage class and area; a customer that
a record names is a unit alone. Units are in the network's preorder, so those below a device are
one range. Customers that a load counts and the customers table lacks form a unit of unknown area.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

from engine.arrays import Flags, Indices
from engine.regulation.exact import UNKNOWN
from engine.regulation.limits import AREAS, VOLTAGE_CLASSES
from pipeline.compliance.roster import Customers, Loads, Roster
from pipeline.tables.compliance import LOAD_BILLING
from pipeline.tables.declare import TEXT
from pipeline.topology.trees import NONE, positions, take

NOBODY = pa.table({"customer_id": pa.array([], TEXT), "load_id": pa.array([], TEXT)})
_BT, _AT = VOLTAGE_CLASSES.index("BT"), VOLTAGE_CLASSES.index("AT")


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

    def by_conjunto(self, per_unit: Indices | Flags) -> Indices:
        return np.bincount(self.conjunto, per_unit, len(self.conjunto_ids)).astype(np.int64)


def gather_population(roster: Roster, named: pa.Table) -> Population:
    """Form the units, given the customer_id and load_id of the records that name a customer."""
    loads, conjunto_ids = roster.loads, roster.conjunto_ids
    load_ids = loads.table["load_id"]
    named = named.group_by("customer_id").aggregate([("load_id", "min")]).sort_by("customer_id")
    named_ids = named["customer_id"].combine_chunks()
    found = pc.index_in(roster.customers.ids, named_ids, skip_nulls=True)
    apart = pc.indices_nonzero(found.is_valid()).to_numpy().astype(np.int64)
    own_name = found.drop_null().to_numpy().astype(np.int64)

    # The listed units: what is left of each group, and then each named customer.
    own_group = roster.group_of(apart)
    left = roster.size - np.bincount(own_group, minlength=len(roster.size))
    kept = np.flatnonzero(left)
    group = np.concatenate([kept, own_group])
    size = np.concatenate([left[kept], np.ones_like(own_group)])

    # A customer that only a record knows takes the place of one that its load counts.
    named_load = positions(named["load_id_min"], load_ids)
    named_load[own_name] = NONE
    strangers = np.flatnonzero(named_load != NONE)
    known = np.bincount(named_load[strangers], minlength=len(load_ids))
    np.add.at(known, roster.load, roster.size)
    unlisted = np.maximum(loads.table["customers"].to_numpy() - known, 0)
    # Every load with a named customer keeps a unit that shows what the load itself suffered.
    with_names = np.concatenate([roster.load[own_group], named_load[strangers]])
    rest = np.union1d(np.flatnonzero(unlisted), with_names)

    def rows(of_listed: NDArray[Any], of_strangers: ArrayLike, of_rest: ArrayLike) -> NDArray[Any]:
        others = np.broadcast_to(of_strangers, len(strangers)), np.broadcast_to(of_rest, len(rest))
        return np.concatenate([of_listed, *others], dtype=of_listed.dtype)

    load = rows(roster.load[group], named_load[strangers], rest)
    name = rows(np.append(np.full_like(kept, NONE), own_name), strangers, NONE)
    voltage_class = rows(roster.voltage_class[group], _BT, _BT)
    area = rows(roster.area[group], UNKNOWN, UNKNOWN)
    is_generator = rows(roster.is_generator[group], False, False)
    of_load = positions(loads.table["conjunto_id"], conjunto_ids)
    conjunto = np.concatenate([roster.conjunto[group], of_load[load[len(group) :]]])

    key = np.ravel_multi_index(
        (load, name + 1, conjunto, voltage_class, area + 1, is_generator),
        (len(load_ids), len(named) + 1, len(conjunto_ids), len(VOLTAGE_CLASSES), len(AREAS) + 1, 2),
    )
    order = np.argsort(key, kind="stable")
    is_new = np.diff(key[order], prepend=-1) != 0
    starts = np.flatnonzero(is_new)
    first, unit = order[starts], np.empty_like(order)
    unit[order] = is_new.cumsum() - 1
    served = np.add.reduceat(rows(size, 1, unlisted[rest])[order], starts)
    is_counted = (voltage_class[first] != _AT) & ~is_generator[first]

    unit_of_group = np.zeros_like(left)
    unit_of_group[kept] = unit[: len(kept)]
    unit_of_customer = np.repeat(unit_of_group.astype(np.int32), roster.size)
    unit_of_customer[apart] = unit[len(kept) : len(group)]
    return Population(
        roster.feeder_ids,
        conjunto_ids,
        named_ids,
        loads,
        roster.customers.take(np.argsort(unit_of_customer, kind="stable")),
        load=load[first],
        conjunto=conjunto[first],
        voltage_class=voltage_class[first].astype(np.int64),
        area=area[first].astype(np.int64),
        served=served,
        counted=served * is_counted,
        named=name[first],
        first_customer=np.append(0, np.add.reduceat(rows(size, 0, 0)[order], starts).cumsum()),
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
