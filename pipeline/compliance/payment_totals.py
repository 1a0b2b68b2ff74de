"""Compensation added up by conjunto, feeder, voltage class and area."""

import numpy as np
import pyarrow as pa

from engine.arrays import Flags
from engine.regulation.exact import UNKNOWN
from engine.regulation.limits import AREAS, VOLTAGE_CLASSES
from pipeline.compliance.customer_tables import money
from pipeline.compliance.ledger import Ledger
from pipeline.compliance.payments import Payments
from pipeline.compliance.records import Batch
from pipeline.compliance.roster import UNASSIGNED
from pipeline.tables.compliance import COMPENSATION_TOTALS


class PaymentTotals:
    """For each scope, a (groups, months, 4) array: cents, estimated cents, rows, unpriced rows."""

    def __init__(self, ledger: Ledger) -> None:
        people = ledger.people
        self.ledger = ledger
        self.scopes = {
            "utility": (["all"], np.zeros(len(people), np.int64)),
            "conjunto": (people.conjunto_ids.to_pylist(), people.conjunto),
            "feeder": ([*people.feeder_ids.to_pylist(), UNASSIGNED], people.feeder),
            "voltage_class": (list(VOLTAGE_CLASSES), people.voltage_class),
            "area": (list(AREAS), people.area),
        }
        self.sums = {
            scope: np.zeros((len(ids), len(ledger.months), 4), np.int64)
            for scope, (ids, _) in self.scopes.items()
        }

    def add(self, batch: Batch, payments: Payments) -> None:
        cells, cents = payments.cells, np.maximum(payments.total_cents, 0)
        is_estimated = self.ledger.people.customers.is_vrc_estimated[cells.customer]
        is_unpriced = (payments.total_cents == UNKNOWN).astype(np.int64)
        by_cell = np.zeros((4, len(cells.unit)), np.int64)
        by_row = (cents, cents * is_estimated, np.ones_like(cents), is_unpriced)
        for quantity, values in enumerate(by_row):
            np.add.at(by_cell[quantity], cells.cell, values)
        for scope, (_, group) in self.scopes.items():
            np.add.at(self.sums[scope], (group[batch.units][cells.unit], cells.month), by_cell.T)

    def table(self, is_wanted: Flags) -> pa.Table:
        """The periods in which a group is owed anything, given the units that the run covers."""
        months, parts = self.ledger.months, []
        periods = np.array([*months.labels, *map(str, months.years)])
        order = np.argsort(periods)
        is_missed = ~is_wanted & (self.ledger.people.listed > 0)
        for scope, (ids, group) in self.scopes.items():
            by_month = self.sums[scope]
            by_year = by_month.reshape(len(ids), -1, 12, 4).sum(axis=2)
            sums = np.concatenate([by_month, by_year], axis=1)[:, order]
            is_partial = np.zeros(len(ids), np.bool_)
            is_partial[group[is_missed]] = True
            member, period = np.nonzero(sums[:, :, 2])
            cents, estimated_cents, rows, unpriced = sums[member, period].T
            columns = {
                "scope": [scope] * len(member),
                "scope_id": pa.array(ids).take(member),
                "period": periods[order][period],
                "period_kind": np.where(order[period] < len(months), "month", "year"),
                "compensation_brl": money(cents),
                "estimated_brl": money(estimated_cents),
                "payments": rows,
                "unpriced_payments": unpriced,
                "is_partial": is_partial[member],
            }
            parts.append(COMPENSATION_TOTALS.build(columns))
        return pa.concat_tables(parts)
