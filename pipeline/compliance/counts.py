"""Each conjunto's billed units (NUC), month by month."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from engine.arrays import Indices
from pipeline.compliance.months import Months
from pipeline.compliance.population import Population
from pipeline.compliance.records import Records
from pipeline.run import Run
from pipeline.tables.records import CUSTOMER_COUNTS
from pipeline.topology.trees import NONE, positions


def monthly_units(
    run: Run, rows: pa.Table, records: Records, people: Population, months: Months
) -> Indices:
    """(conjuntos, months) array, from `customer_counts`, else the records, else the network.

    A month with no count takes the latest earlier one, or failing that the first.
    """
    numbers = np.array([12 * day.year + day.month for day in months.first_days])
    units = np.repeat(people.by_conjunto(people.counted)[:, None], len(months), axis=1)
    given = run.read(CUSTOMER_COUNTS)
    counted = {
        "conjunto": positions(given["conjunto_id"], people.conjunto_ids),
        "number": 12 * given["year"].to_numpy() + given["month"].to_numpy(),
        "customers": given["customers"],
    }
    for counts in (_recorded(rows, records, people, numbers), pa.table(counted)):
        counts = counts.sort_by([("conjunto", "ascending"), ("number", "ascending")])
        conjunto, number, customers = (counts[name].to_numpy() for name in counted)
        for position in np.unique(conjunto[conjunto != NONE]):
            own = slice(*np.searchsorted(conjunto, [position, position + 1]))
            latest = np.searchsorted(number[own], numbers, side="right") - 1
            units[position] = customers[own][np.maximum(latest, 0)]
    return units


def _recorded(rows: pa.Table, records: Records, people: Population, numbers: Indices) -> pa.Table:
    """The count that most of a month's records give; the smaller if they tie."""
    customers = rows["conjunto_customers"].fill_null(0).to_numpy()[records.row]
    named = positions(rows["conjunto_id"], people.conjunto_ids)[records.row]
    given = np.flatnonzero((customers > 0) & (records.month != NONE))
    votes = pa.table(
        {
            "conjunto": np.where(named == NONE, records.conjunto, named)[given],
            "number": numbers[records.month[given]],
            "customers": customers[given],
        }
    )
    votes = votes.group_by(votes.column_names).aggregate([([], "count_all")])
    ranked = votes.take(
        pc.sort_indices(votes, [("count_all", "descending"), ("customers", "ascending")])
    )
    firsts = ranked.group_by(["conjunto", "number"], use_threads=False)
    chosen = firsts.aggregate([("customers", "first")])
    return chosen.rename_columns({"customers_first": "customers"})
