"""The loads in the network's order, and the customers table as arrays."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from engine.arrays import Flags, Indices
from engine.regulation.exact import to_hundredths
from engine.regulation.limits import AREAS, VOLTAGE_CLASSES
from engine.reliability.rules import HOURS_PER_YEAR
from pipeline.reuse import reuse_or_compute
from pipeline.run import Run
from pipeline.tables.compliance import CUSTOMER_GROUPS, GROUPED_CUSTOMERS
from pipeline.tables.declare import TEXT
from pipeline.tables.network import NETWORK_FEEDERS, NETWORK_LOADS, UNPLACED_LOADS
from pipeline.tables.records import CUSTOMERS
from pipeline.topology.trees import NONE, positions, take

Codes = NDArray[np.int8]  # A byte each, since there is one for every customer.

UNASSIGNED = "unassigned"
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
    """Rows of the customers table. A VRC that cannot be estimated is UNKNOWN."""

    ids: pa.Array
    vrc_cents: Indices
    is_vrc_estimated: Flags

    def take(self, rows: Indices) -> "Customers":
        return Customers(self.ids.take(rows), self.vrc_cents[rows], self.is_vrc_estimated[rows])


@dataclass(frozen=True)
class Roster:
    """Arrays have a value for each row of `customer_groups`; `customers` are in that order."""

    feeder_ids: pa.Array
    conjunto_ids: pa.Array
    loads: Loads
    customers: Customers
    size: Indices
    load: Indices
    conjunto: Indices
    voltage_class: Codes
    area: Codes
    is_generator: Flags

    def group_of(self, customer: Indices) -> Indices:
        return np.searchsorted(self.size.cumsum(), customer, side="right")


def read_roster(run: Run, other_conjuntos: set[str]) -> Roster:
    """`other_conjuntos` are those that records name, which may have no load in the network."""
    feeder_ids = run.read(NETWORK_FEEDERS)["feeder_id"].combine_chunks()
    loads = _loads(run, feeder_ids)
    reuse_or_compute(
        run,
        "roster",
        inputs=(CUSTOMERS, NETWORK_FEEDERS, NETWORK_LOADS, UNPLACED_LOADS),
        outputs=(CUSTOMER_GROUPS, GROUPED_CUSTOMERS),
        parameters=run.settings.regulation.tariff,
        compute=lambda: _group_customers(run, loads),
    )
    groups, listed = run.read(CUSTOMER_GROUPS), run.read(GROUPED_CUSTOMERS)
    conjunto_ids = _conjunto_ids(groups, loads, other_conjuntos)
    return Roster(
        feeder_ids,
        conjunto_ids,
        loads,
        Customers(
            listed["customer_id"].combine_chunks(),
            listed["vrc_cents"].to_numpy(),
            listed["is_vrc_estimated"].to_numpy(),
        ),
        groups["customers"].to_numpy(),
        groups["load_position"].to_numpy(),
        positions(groups["conjunto_id"], conjunto_ids),
        choice_codes(groups, "voltage_class"),
        choice_codes(groups, "area"),
        groups["is_generator"].to_numpy(),
    )


def _group_customers(run: Run, loads: Loads) -> None:
    listed = run.read(CUSTOMERS)
    load = positions(listed["load_id"], loads.table["load_id"]) % len(loads.table)
    conjunto_ids = _conjunto_ids(listed, loads, set())
    own = positions(listed["conjunto_id"], conjunto_ids)
    conjunto = np.where(own == NONE, positions(loads.table["conjunto_id"], conjunto_ids)[load], own)
    voltage_class, area = choice_codes(listed, "voltage_class"), choice_codes(listed, "area")
    is_generator = listed["is_generator"].fill_null(False).to_numpy()
    key = np.ravel_multi_index(
        (load, conjunto, voltage_class, area + 1, is_generator),
        (len(loads.table), len(conjunto_ids), len(VOLTAGE_CLASSES), len(AREAS) + 1, 2),
    )
    order = np.argsort(key, kind="stable")
    starts = np.flatnonzero(np.diff(key[order], prepend=-1))
    first = order[starts]
    groups = {
        "load_position": load[first],
        "conjunto_id": conjunto_ids.take(conjunto[first]),
        "voltage_class": pa.array(VOLTAGE_CLASSES).take(voltage_class[first]),
        "area": take(pa.array(AREAS), area[first].astype(np.int64)),
        "is_generator": is_generator[first],
        "customers": np.diff(starts, append=len(order)),
    }
    run.write(CUSTOMER_GROUPS, groups)
    vrc_cents, is_estimated = _charges(run, listed, loads, load, voltage_class)
    customers = {
        "customer_id": listed["customer_id"].take(order),
        "vrc_cents": vrc_cents[order],
        "is_vrc_estimated": is_estimated[order],
    }
    run.write(GROUPED_CUSTOMERS, customers)


def choice_codes(data: pa.Table, name: str) -> Codes:
    choices = pa.array(CUSTOMERS.column(name).choices)
    return pc.index_in(data[name], choices).fill_null(NONE).cast(pa.int8()).to_numpy()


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
    run: Run, listed: pa.Table, loads: Loads, load: Indices, voltage_class: Codes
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
