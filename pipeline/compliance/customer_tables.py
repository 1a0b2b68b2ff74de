"""The rows of `compensation`, `monthly_continuity` and `customer_continuity`, a batch at a time."""

from typing import Any

import numpy as np
import pyarrow as pa

from engine.arrays import Flags, Indices
from engine.regulation.exact import UNKNOWN
from engine.regulation.limits import AREAS, VOLTAGE_CLASSES, Limit
from pipeline.compliance.continuity import Continuity
from pipeline.compliance.ledger import Ledger
from pipeline.compliance.payments import Payments, spread_to_customers, unit_limits_c
from pipeline.compliance.records import Batch
from pipeline.tables.compliance import MONEY
from pipeline.topology.trees import NONE, take

_BREACHED = pa.array(
    "+".join(limit.name for limit in Limit if bits >> limit & 1) for bits in range(1 << len(Limit))
)
_LIMITS = pa.array(limit.name for limit in Limit)


def money(cents: Indices) -> pa.Array:
    """The same digits, with two of them after the point. No amount is negative."""
    words = np.zeros((len(cents), 2), "<i8")
    words[:, 0] = cents
    is_known = np.packbits(cents != UNKNOWN, bitorder="little")
    return pa.Array.from_buffers(MONEY, len(cents), [pa.py_buffer(is_known), pa.py_buffer(words)])


def decimals(values_c: Indices) -> pa.Array:
    is_known = pa.py_buffer(np.packbits(values_c != UNKNOWN, bitorder="little"))
    values = pa.py_buffer(values_c / 100)
    return pa.Array.from_buffers(pa.float64(), len(values_c), [is_known, values])


def _coded(texts: pa.Array, index: Indices) -> pa.Array:
    """`take`, dictionary-encoded with only the texts that occur."""
    codes = pa.array(index, mask=index == NONE).dictionary_encode()
    return pa.DictionaryArray.from_arrays(codes.indices, texts.take(codes.dictionary))


def compensation_rows(
    ledger: Ledger, batch: Batch, continuity: Continuity, payments: Payments
) -> dict[str, Any]:
    people, cells = ledger.people, payments.cells
    unit = cells.unit + batch.units.start
    limits_c = np.empty((len(unit), len(Limit)), np.int64)
    for span in ledger.spans:
        is_inside = span.holds(cells.month)
        limits_c[is_inside] = unit_limits_c(people, unit[is_inside], span)
    shared = {
        **_indices(ledger, batch, continuity, cells.unit, cells.month),
        "breached": _coded(_BREACHED, payments.breached),
        "paid_for": _coded(_LIMITS, payments.paid_for),
        "dic_limit_h": decimals(limits_c[:, Limit.DIC]),
        "fic_limit": decimals(limits_c[:, Limit.FIC]),
        "dmic_limit_h": decimals(limits_c[:, Limit.DMIC]),
        "is_estimate": pa.array(ledger.months.is_of(ledger.estimated_years)[cells.month]),
        "voltage_class": _coded(pa.array(VOLTAGE_CLASSES), people.voltage_class[unit]),
        "area": _coded(pa.array(AREAS), people.area[unit]),
        "conjunto_id": _coded(people.conjunto_ids, people.conjunto[unit]),
    }
    return {
        **{name: values.take(cells.cell) for name, values in shared.items()},
        "customer_id": people.customers.ids.take(cells.customer),
        "compensation_brl": money(payments.total_cents),
        "events_brl": money(payments.events_cents),
        "periods_brl": money(payments.periods_cents),
        "vrc_brl": money(people.customers.vrc_cents[cells.customer]),
        "is_vrc_estimated": people.customers.is_vrc_estimated[cells.customer],
    }


def load_rows(
    ledger: Ledger, batch: Batch, continuity: Continuity, is_wanted: Flags
) -> dict[str, Any]:
    """Each load's recorded months, and those in which a named customer's differ from them."""
    people = ledger.people
    of_load = people.first_unit[people.load[batch.units]] - batch.units.start
    named = people.named[batch.units]
    is_listed = _has_interruptions(continuity) & (of_load == np.arange(len(batch)))[:, None]
    own = np.flatnonzero(named != NONE)
    for values_c in (*continuity.monthly_c, *continuity.longest_events_c):
        is_listed[own] |= values_c[own] != values_c[of_load[own]]
    is_listed &= is_wanted[:, None] & ~ledger.months.is_of(ledger.months.measured_pay_years)
    unit, month = np.divmod(np.flatnonzero(is_listed), len(ledger.months))
    rows = _indices(ledger, batch, continuity, unit, month)
    return rows | {"customer_id": take(people.named_ids, named[unit])}


def customer_rows(
    ledger: Ledger, batch: Batch, continuity: Continuity, is_wanted: Flags
) -> dict[str, Any]:
    unit, month = np.nonzero(_has_interruptions(continuity) & is_wanted[:, None])
    cells = spread_to_customers(ledger.people, batch, unit, month)
    shared = _indices(ledger, batch, continuity, unit, month)
    rows = {name: values.take(cells.cell) for name, values in shared.items()}
    return rows | {"customer_id": ledger.people.customers.ids.take(cells.customer)}


def _has_interruptions(continuity: Continuity) -> Flags:
    found = (continuity.monthly_c[Limit.DIC] > 0) | (continuity.monthly_c[Limit.FIC] > 0)
    found[continuity.events[0], continuity.events[1]] = True
    return found


def _indices(
    ledger: Ledger, batch: Batch, continuity: Continuity, unit: Indices, month: Indices
) -> dict[str, pa.Array]:
    names = ("dic_h", "fic", "dmic_h", "dicri_h", "dise_h")
    cell = unit * len(ledger.months) + month
    by_cell = (*continuity.monthly_c, *continuity.longest_events_c)
    load = ledger.people.load[batch.units]
    loads = ledger.people.loads.table[load[0] : load[-1] + 1]
    own_load = pa.array((load - load[0])[unit])
    return {
        **{name: decimals(values.take(cell)) for name, values in zip(names, by_cell, strict=True)},
        **{
            name: loads[name].combine_chunks().dictionary_encode().take(own_load)
            for name in ("load_id", "feeder_id")
        },
        "month": pa.array(ledger.months.labels).dictionary_encode().take(month),
    }
