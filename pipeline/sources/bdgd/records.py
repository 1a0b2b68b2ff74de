"""The `loads`, `customers` and `measured` tables of one layer of consumer units."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Flags, Floats, Indices
from pipeline.sources.bdgd import trail
from pipeline.sources.bdgd.cells import first_rows, match_ids
from pipeline.sources.bdgd.customers import WHOLE_YEAR, Interruptions, Units, categories
from pipeline.sources.bdgd.geodatabase import BATCH_ROWS
from pipeline.sources.bdgd.loads import Loads
from pipeline.sources.bdgd.trail import Trail
from pipeline.tables.records import CUSTOMERS, MEASURED
from pipeline.topology.trees import NONE, take


def commonest(group: Indices, value: Indices, count: int, weight: Floats | None = None) -> Indices:
    """The value of most weight in each of `count` groups; NONE where a group has none."""
    is_known = (value != NONE) & (group != NONE)
    width = int(value.max(initial=0)) + 1
    coded = pa.array((group * width + value)[is_known]).dictionary_encode()
    keys = coded.dictionary.to_numpy()
    totals = np.bincount(coded.indices.to_numpy(), None if weight is None else weight[is_known])
    best = keys[first_rows(keys // width, -totals, keys)]
    found = np.full(count, NONE)
    found[best // width] = best % width
    return found


@dataclass(frozen=True)
class Served:
    """A layer's customers on their loads. `feeder` is the one that each load ended up on."""

    voltage_class: str
    units: Units
    loads: Loads
    feeder: Indices

    @cached_property
    def is_active(self) -> Flags:
        return self.units.is_active[self.units.own_row]

    @cached_property
    def energy_kwh(self) -> Floats:
        """Of each customer, over all its rows: a change of holder splits the year between two."""
        return np.bincount(self.units.customer, self.units.energy_kwh).astype(np.float64)

    @cached_property
    def conjunto_ids(self) -> pa.Array:
        """Of each load: that of most of its customers, else its own."""
        codes, names = self.units.of_customers("CONJ")
        weight = np.where(self.is_active, 1.0, 1e-6)
        chosen = commonest(self.loads.of_customer, codes, len(self.feeder), weight)
        return pc.coalesce(take(names, chosen), self.loads.conjunto_ids)

    def load_columns(self, kw_per_energy: float | None) -> tuple[dict[str, pa.Array], Flags]:
        """Columns of `loads`, and which of its rows are worth keeping."""
        load, count = self.loads.of_customer, len(self.feeder)
        category = self.units.category[self.units.own_row].astype(np.int64)
        names = sorted(set(categories().values()))
        merged = np.array([names.index(name) for name in categories().values()])[category]
        chosen = commonest(load, merged, count, self.energy_kwh + 1e-6)
        kw = np.bincount(load, self.energy_kwh, count) * (kw_per_energy or np.nan)
        columns = {
            "load_id": self.loads.ids,
            "customers": pa.array(np.bincount(load[self.is_active], minlength=count)),
            "average_kw": pa.array(kw, from_pandas=True),
            "category": take(pa.array(names), chosen),
            "conjunto_id": self.conjunto_ids,
            "has_transformer": pa.repeat(self.voltage_class == "BT", count),
        }
        return columns, self.loads.is_listed | (np.bincount(load, minlength=count) > 0)

    def customer_rows(self, kwh_per_energy: float | None) -> Iterator[pa.Table]:
        active = np.flatnonzero(self.is_active)
        for start in range(0, len(active), BATCH_ROWS):
            chosen = active[start : start + BATCH_ROWS]
            is_urban = self.units.is_urban[self.units.own_row[chosen]]
            yield CUSTOMERS.build(
                {
                    **self._identity(chosen),
                    "voltage_class": pa.repeat(self.voltage_class, len(chosen)),
                    "area": pa.array(["non_urban", "urban"]).take(is_urban.astype(np.int8)),
                    "monthly_kwh": self.energy_kwh[chosen] * (kwh_per_energy or np.nan) / 12,
                }
            )

    def measured_rows(self, year: int, feeder_ids: pa.Array) -> Iterator[pa.Table]:
        """A customer's rows are summed, and count on the load of the row that stands for it."""
        for found in self._by_customer():
            chosen = found.row
            yield MEASURED.build(
                {
                    **self._identity(chosen),
                    "feeder_id": take(feeder_ids, self.feeder[self.loads.of_customer[chosen]]),
                    "year": np.full(len(chosen), year),
                    "month": pa.array(found.month, mask=found.month == WHOLE_YEAR),
                    "dic_h": pa.array(found.dic_h),
                    "fic": pa.array(found.fic),
                }
            )

    def _by_customer(self) -> Iterator[Interruptions]:
        """The interruptions, with customers in place of rows."""
        units = self.units
        is_repeated = np.bincount(units.customer) > 1
        held = []
        for found in units.interruptions:
            customer = units.customer[found.row]
            columns = (customer, found.month, found.dic_h, found.fic)
            is_held = is_repeated[customer]
            # Each customer's months together: they compress better, and read naturally.
            single = np.flatnonzero(~is_held)
            single = single[np.argsort(found.row[single], kind="stable")]
            yield Interruptions(*(values[single] for values in columns))
            summed = np.flatnonzero(is_held)
            held.append([values[summed[~units.is_copy[found.row[summed]]]] for values in columns])
        customer, month, dic_h, fic = map(np.concatenate, zip(*held, strict=True))
        keys, group = np.unique(customer * 13 + month, return_inverse=True)
        totals = (np.bincount(group, values).astype(np.float64) for values in (dic_h, fic))
        yield Interruptions(keys // 13, keys % 13, *totals)

    def _identity(self, customers: Indices) -> dict[str, pa.Array]:
        load = self.loads.of_customer[customers]
        codes, names = self.units.text["CONJ"]
        conjunto_ids = take(names, codes[self.units.own_row[customers]])
        if conjunto_ids.null_count:
            conjunto_ids = pc.coalesce(conjunto_ids, self.conjunto_ids.take(load))
        return {
            "customer_id": self.units.ids.take(customers),
            "load_id": self.loads.ids.take(load),
            "conjunto_id": conjunto_ids,
        }

    def report(self, notes: Trail) -> None:
        units, loads = self.units, self.loads
        feeder = self.feeder[loads.of_customer]
        message = "Inactive customers are not counted, but their DIC and FIC are."
        notes.count(trail.INACTIVE_CUSTOMER, message, feeder[~self.is_active], layer=units.layer)
        repeats = np.delete(np.arange(len(units.customer)), units.own_row)
        is_copy, is_active = units.is_copy[repeats], units.is_active[repeats]
        summed = "rows repeat a customer, who counts once, with the DIC, FIC and energy of all."
        for finding, chosen, message in (
            (trail.DUPLICATE_CUSTOMER, ~is_copy & ~is_active, f"Inactive {summed}"),
            (trail.DUPLICATE, ~is_copy & is_active, f"Active {summed}"),
            (trail.DUPLICATE, is_copy, "Copies of a customer's row are left out."),
        ):
            customers = units.customer[repeats[chosen]]
            notes.count(finding, message, feeder[customers], layer=units.layer)

        moved = np.flatnonzero((self.feeder != loads.feeder) & (self.feeder != NONE))
        message = "Loads with another CTMT stand on this feeder's nodes, and count on it."
        ids = loads.ids.take(moved)
        notes.count(trail.LOAD_FEEDER, message, self.feeder[moved], layer=loads.layer, ids=ids)
        if self.voltage_class == "BT":
            codes, names = units.of_customers("CTMT")
            claimed = np.append(match_ids(names, notes.feeder_ids)[0], NONE)[codes]
            differs = (
                self.is_active & (codes != NONE) & (claimed != loads.feeder[loads.of_customer])
            )
            message = "Customers whose CTMT is not their transformer's follow the transformer."
            notes.count(trail.CUSTOMER_FEEDER, message, feeder[differs], layer=units.layer)
