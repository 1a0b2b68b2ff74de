"""Checking a study's inputs without computing anything."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import pyarrow as pa

from pipeline.compliance.rule_sets import load_rule_sets
from pipeline.problems import InputError, Problem
from pipeline.study import Study
from pipeline.tables.quality import DATA_QUALITY
from pipeline.workspace import analyse, write_answer

_EXAMPLES = 10


def check_study(study: Study, out: Path | None, *, say: Callable[[str], None]) -> None:
    """Say what was read and what a run would repair. Raises `InputError` for what would fail."""
    load_rule_sets(study)
    with analyse(study, until="observe") as run:
        findings = pa.concat_tables([DATA_QUALITY.empty(), *run.findings])
    read = [f"{t.name} {count:,}" for t, count in run.row_counts.items() if t.role == "input"]
    say(f"{study.name}: rows read: {', '.join(read)}.")
    for line in _grouped(findings):
        say(line)
    if out:
        write_answer(out, {DATA_QUALITY: findings})
    if run.failures:
        remedy = "Until then a run publishes the other feeders."
        raise InputError(*(Problem(f"Feeder {f}", why, remedy) for f, why in run.failures.items()))
    say("The inputs can be run.")


def _grouped(findings: pa.Table) -> Iterator[str]:
    groups: dict[tuple[int, str], list[dict[str, str]]] = defaultdict(list)
    for row in findings.to_pylist():
        groups[DATA_QUALITY.column("severity").choices.index(row["severity"]), row["code"]] += [row]
    for (_, code), rows in sorted(groups.items()):
        first = rows[0]
        yield f"{first['severity']}: {code} ({len(rows):,}). {first['remedy'] or ''}".rstrip()
        for row in rows[:_EXAMPLES]:
            place = ", ".join(filter(None, (row["table"], row["feeder_id"], row["element_id"])))
            yield f"    {place}: {row['message']}"
        if len(rows) > _EXAMPLES:
            yield f"    and {len(rows) - _EXAMPLES:,} more; --out DIR writes them all."
