"""What cleaning tells the user: `data_quality` rows, and the count of rows in and out."""

from collections import Counter
from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from pipeline.quality import Finding
from pipeline.run import Run
from pipeline.tables.history import CLEAN_OUTAGES, OUTAGES_SET_ASIDE
from pipeline.tables.records import OUTAGES


def _counted_only(rows: pa.Table) -> pa.ChunkedArray:
    names = (rows[name].is_valid() for name in ("device_id", "load_id", "customer_id"))
    names_something = pc.or_(pc.or_(next(names), next(names)), next(names))
    return pc.and_(pc.equal(rows["affects"], "count"), names_something)


def _count_differs(rows: pa.Table) -> pa.ChunkedArray:
    recorded, affected = rows["customers"], rows["affected_customers"]
    is_far = pc.greater(pc.abs(pc.subtract(recorded, affected)), pc.add(pc.divide(affected, 2), 5))
    return pc.and_(is_far, pc.is_in(rows["affects"], pa.array(["load", "device"])))


def _unknown_exclusion(rows: pa.Table) -> pa.ChunkedArray:
    return pc.or_(pc.less(rows["exclusion"], 0), pc.greater(rows["exclusion"], 8))


REPAIRS: dict[str, Callable[[pa.Table], pa.ChunkedArray]] = {
    "no_feeder": lambda rows: rows["feeder"].is_null(),
    "moved": lambda rows: pc.not_equal(rows["feeder"], rows["said_feeder"]),
    "counted_only": _counted_only,
    "count_differs": _count_differs,
    "unknown_exclusion": _unknown_exclusion,
}

_SAME_IDS = "Use the same ids as the network, of the same date."
# What the rows have, then the remedy; a finding without one is routine.
_WORDS = {
    "duplicate": ("repeat another row exactly", ""),
    "missing_time": ("have no real start or end", "Fill in both times."),
    "reversed_time": ("end before they start", "Correct the times."),
    "too_long": ("last too long", "Correct the dates, or raise history.longest_outage_days."),
    "unknown_feeder": ("name no known feeder and no conjunto", "Use the feeder's id or name."),
    "unknown_load": ("name an unknown load and give no customers", _SAME_IDS),
    "unknown_device": (
        "name no closed device that a source reaches, and give no customers",
        _SAME_IDS,
    ),
    "affects_nobody": ("name no customer, load, device or count", "Give one of them."),
    "no_feeder": (
        "name no known feeder: they count for their conjunto, but calibrate nothing",
        "Use the feeder's id or name.",
    ),
    "moved": ("name another feeder, but their device, load or customer is on this one", ""),
    "counted_only": (
        "name an unknown device, load or customer: only their count of customers is used",
        _SAME_IDS,
    ),
    "count_differs": (
        "give a count of customers far from that of their load or device, whose count is used",
        "To use the recorded counts, leave device_id and load_id empty.",
    ),
    "unknown_exclusion": (
        "have an exclusion code outside 0 to 8: they are kept, but calibrate nothing",
        "Use ANEEL's codes.",
    ),
}


def report(run: Run, trail: Counter[tuple[str, str | None]]) -> None:
    """Flag each finding once a feeder. `trail` counts rows by finding and feeder."""
    totals: Counter[str] = Counter()
    for code, (words, remedy) in _WORDS.items():
        counts = {feeder_id: n for (found, feeder_id), n in trail.items() if found == code}
        if not counts:
            continue
        if code not in REPAIRS:
            totals[code] = sum(counts.values())
            words += "; see outages_set_aside"
        finding = Finding("warning" if remedy else "info", f"outage_{code}", "outages", remedy)
        messages = [f"Outage rows ({count:,}) {words}." for count in counts.values()]
        run.flag(finding.rows(messages, feeder_id=list(counts)))

    given, kept, aside = (run.row_counts[t] for t in (OUTAGES, CLEAN_OUTAGES, OUTAGES_SET_ASIDE))
    note = f"Outages: {given:,} rows in = {kept:,} kept + {aside:,} set aside"
    if totals:
        reasons = ", ".join(f"{n:,} {code.replace('_', ' ')}" for code, n in totals.most_common())
        note += f" ({reasons})"
    if unmatched := trail["no_feeder", None]:
        note += f"; {unmatched:,} of those kept match no feeder"
    run.notes.append(f"{note}.")
