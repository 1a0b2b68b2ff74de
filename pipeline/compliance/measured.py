"""Monthly DIC and FIC as a BDGD gives them: without times, and after the utility's exclusions."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from engine.arrays import Indices
from engine.regulation.exact import UNKNOWN, to_hundredths
from pipeline.compliance.limits import Span
from pipeline.compliance.months import Months
from pipeline.compliance.population import Population
from pipeline.compliance.records import main_conjuntos, ranges
from pipeline.compliance.roster import Roster
from pipeline.run import Run
from pipeline.sql import connect
from pipeline.tables.records import MEASURED
from pipeline.topology.trees import NONE, positions

_MEMORY_MB = 800
_TOTALS = """
SELECT conjunto_id, unit, year, coalesce(month, 1) AS month,
    CASE WHEN conjunto_id IS NULL THEN load_id END AS load_id,
    CASE WHEN conjunto_id IS NULL THEN feeder_id END AS feeder_id,
    sum((dic_h * 3600)::BIGINT)::BIGINT AS dic_s, sum((fic * 100)::BIGINT)::BIGINT AS fic_c
FROM measured LEFT JOIN exceptions USING (customer_id) GROUP BY ALL
"""
_OVER = """
SELECT customer_id, year, month, dic_h, fic FROM measured
WHERE month IS NOT NULL AND (dic_h > $1 OR fic > $2) AND ($3::TEXT IS NULL OR customer_id = $3)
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
    run: Run, roster: Roster, months: Months, spans: list[Span], customer_id: str | None
) -> pa.Table:
    """The listed customers' months that are over a limit: customer_id, month, dic_c and fic_c.

    All their months are read for one customer, for `customer_continuity`, and where quarters and
    years have limits too.
    """
    is_paid = np.append(months.is_of(months.measured_pay_years), False)
    spans = [span for span in spans if is_paid[span.months.start]]
    is_all = customer_id is not None or run.settings.regulation.list_every_customer
    is_all |= any(span.rules.has_period_limits for span in spans)
    rows = MEASURED.empty()
    if spans:
        limits_c = np.concatenate([span.limits_c[..., :2].reshape(-1, 2) for span in spans])
        least = np.where(limits_c == UNKNOWN, np.inf, limits_c / 100).min(axis=0)
        bounds = [0.0, 0.0] if is_all else least.tolist()
        with connect(run, MEASURED, memory_mb=_MEMORY_MB) as database:
            rows = database.sql(_OVER, params=[*bounds, customer_id]).to_arrow_table()

    customer = (
        positions(rows["customer_id"], roster.customers.ids) if len(rows) else np.zeros(0, np.int64)
    )
    month = months.numbered(rows["year"].to_numpy(), rows["month"].to_numpy())
    dic_c, fic_c = (to_hundredths(rows[name].to_numpy()) for name in ("dic_h", "fic"))
    is_kept = (customer != NONE) & is_paid[month]  # Closed accounts are not listed.
    for span in () if is_all else spans:
        inside = np.flatnonzero(is_kept & span.holds(month))
        own = customer[inside]
        group = roster.group_of(own)
        kind = roster.conjunto[group], roster.voltage_class[group], roster.area[group]
        dic_limit_c, fic_limit_c = span.limits_c[..., :2][kind].T
        is_over = (dic_c[inside] > dic_limit_c) | (fic_c[inside] > fic_limit_c)
        is_kept[inside] = is_over & (dic_limit_c != UNKNOWN)
    found = {"customer_id": rows["customer_id"], "month": month, "dic_c": dic_c, "fic_c": fic_c}
    return pa.table(found).filter(pa.array(is_kept))


def place_readings(rows: pa.Table, people: Population) -> Readings:
    unit = people.unit_of(rows["customer_id"])
    order = np.argsort(unit)
    return Readings(unit[order], *(rows[n].to_numpy()[order] for n in ("month", "dic_c", "fic_c")))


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
        rows = database.sql(_TOTALS).to_arrow_table()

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
    values = [rows["dic_s"].to_numpy(), rows["fic_c"].to_numpy()]
    totals = np.zeros((len(people.conjunto_ids), len(months), 2), np.int64)
    np.add.at(totals, (conjunto[kept], month[kept]), np.column_stack(values)[kept])
    return totals
