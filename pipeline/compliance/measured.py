"""Monthly DIC and FIC as a BDGD gives them: without times, and after the utility's exclusions."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from engine.arrays import Indices
from engine.regulation.exact import SECONDS_PER_HUNDREDTH, UNKNOWN
from engine.regulation.limits import Limit
from pipeline.compliance.months import Months
from pipeline.compliance.population import Population
from pipeline.compliance.records import main_conjuntos, ranges
from pipeline.compliance.rule_sets import RuleSet
from pipeline.run import Run
from pipeline.sql import connect
from pipeline.tables.records import MEASURED
from pipeline.topology.trees import NONE, positions

_MEMORY_MB = 800
# The inner rounding undoes binary error, as `to_hundredths` does.
_SUMS = """
    sum(floor(round(dic_h * 100, 4) + 0.5)::BIGINT)::BIGINT AS dic_c,
    sum(floor(round(fic * 100, 4) + 0.5)::BIGINT)::BIGINT AS fic_c
"""
_TOTALS = f"""
SELECT load_id, feeder_id, conjunto_id, unit, year, coalesce(month, 1) AS month, {_SUMS}
FROM measured LEFT JOIN exceptions USING (customer_id) GROUP BY ALL
"""
_OVER = f"""
SELECT customer_id, year, month, {_SUMS} FROM measured
WHERE year = $1 AND month = $2 AND ($3::TEXT IS NULL OR customer_id = $3)
GROUP BY ALL HAVING dic_c > $4 OR fic_c > $5
"""


@dataclass(frozen=True)
class Readings:
    """Customers' months, by unit."""

    unit: Indices
    month: Indices
    dic_c: Indices
    fic_c: Indices


def survey(run: Run) -> tuple[Counter[tuple[int, int | None]], set[str]]:
    """The rows of each year and month, and the conjuntos that they name."""
    periods: Counter[tuple[int, int | None]] = Counter()
    if not run.has(MEASURED):
        return periods, set()
    with connect(run, MEASURED, memory_mb=_MEMORY_MB) as database:
        query = "SELECT year, month, conjunto_id, count(*) FROM measured GROUP BY ALL"
        rows = database.execute(query).fetchall()
    for year, month, _, count in rows:
        periods[year, month] += count
    return periods, {row[2] for row in rows if row[2] is not None}


def read_months(
    run: Run, months: Months, rules: list[RuleSet], customer_id: str | None
) -> pa.Table:
    """One customer's months; else those that the tightest limits could owe for, or all to list."""
    is_all = customer_id is not None or run.settings.regulation.list_every_customer
    numbers = dict.fromkeys(("year", "month", "dic_c", "fic_c"), pa.array([], pa.int64()))
    parts = [pa.table({"customer_id": pa.array([], pa.string()), **numbers})]
    wanted = np.flatnonzero(months.is_of(months.measured_pay_years - months.annual_years))
    if len(wanted):
        with connect(run, MEASURED, memory_mb=_MEMORY_MB) as database:
            for month in wanted:
                day, bands = months.first_days[month], rules[month].bands
                dic_c, fic_c = (0, 0) if is_all else _least_limits(rules[month])
                if bands or is_all:
                    values = [day.year, day.month, customer_id, dic_c, fic_c]
                    parts.append(database.execute(_OVER, values).to_arrow_table())
    return pa.concat_tables(parts)


def place_readings(rows: pa.Table, people: Population, months: Months) -> Readings:
    """Those of customers that the customers table lacks, such as closed accounts, are dropped."""
    unit = people.unit_of(rows["customer_id"])
    kept = np.flatnonzero(unit != NONE)
    kept = kept[np.argsort(unit[kept])]
    month = months.numbered(rows["year"].to_numpy(), rows["month"].to_numpy())
    return Readings(
        unit[kept], month[kept], *(rows[n].to_numpy()[kept] for n in ("dic_c", "fic_c"))
    )


def measured_totals(run: Run, people: Population, months: Months) -> Indices:
    """(conjuntos, months, 2) array: customer-seconds, and hundredths of an interruption.

    Closed accounts' rows count, as they did in the utility's own figures.
    """
    of_load = positions(people.loads.table["conjunto_id"], people.conjunto_ids)
    is_counted = people.counted == people.served
    odd = np.flatnonzero(~is_counted | (people.conjunto != of_load[people.load]))
    ids = people.customers.ids.take(ranges(people.first_customer[odd], people.listed[odd]))
    with connect(run, MEASURED, memory_mb=_MEMORY_MB) as database:
        exceptions = {"customer_id": ids, "unit": np.repeat(odd, people.listed[odd])}
        database.register("exceptions", pa.table(exceptions))
        rows = database.execute(_TOTALS).to_arrow_table()

    unit = rows["unit"].fill_null(NONE).to_numpy()
    load = positions(rows["load_id"], people.loads.table["load_id"])
    recorded = positions(rows["conjunto_id"], people.conjunto_ids)
    conjunto = np.select(
        [recorded != NONE, unit != NONE, load != NONE],
        [recorded, np.append(people.conjunto, NONE)[unit], of_load[load]],
        main_conjuntos(people)[positions(rows["feeder_id"], people.feeder_ids)],
    )
    month = months.numbered(rows["year"].to_numpy(), rows["month"].to_numpy())
    kept = np.append(is_counted, True)[unit] & (month != NONE)
    values = [rows["dic_c"].to_numpy() * SECONDS_PER_HUNDREDTH, rows["fic_c"].to_numpy()]
    totals = np.zeros((len(people.conjunto_ids), len(months), 2), np.int64)
    np.add.at(totals, (conjunto[kept], month[kept]), np.column_stack(values)[kept])
    return totals


def _least_limits(rules: RuleSet) -> tuple[int, int]:
    """Of DIC and FIC in a month; none if every month also counts towards a longer period."""
    limits_c = np.array([band.limits_c for band in rules.bands]).reshape(-1, len(Limit))
    if (limits_c[:, Limit.DIC_QUARTER :] != UNKNOWN).any():
        return 0, 0
    never = np.iinfo(np.int64).max
    dic_c, fic_c = limits_c[:, :2].min(axis=0, initial=never, where=limits_c[:, :2] != UNKNOWN)
    return int(dic_c), int(fic_c)
