"""What changed between two runs."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import duckdb
import pandas as pd

from pipeline.problems import InputError, Problem
from pipeline.publishing.latest import run_folders
from pipeline.results import Results
from pipeline.tables import all_tables

_SHOWN = 10


def last_two_runs(out: Path) -> tuple[Results, Results]:
    after = Results(out)
    runs = after.folder.parent.parent if after.folder.parent.name == "runs" else out
    earlier = [folder for folder in run_folders(runs) if folder.name < after.manifest["run_id"]]
    if not earlier:
        remedy = "Run again, or name a second folder of results."
        raise InputError(Problem(out, "it has no earlier run to compare with", remedy))
    return Results(earlier[-1]), after


def compare_runs(before: Results, after: Results) -> str:
    """Causes first (code, settings, inputs), then effects."""
    old, new = before.manifest, after.manifest
    sections = {
        "Code": _code(old, new),
        "Settings": _changed_values(_flat(old["settings"]), _flat(new["settings"])),
        "Inputs": _inputs(old["inputs"], new["inputs"]),
        "Utility": _totals(before, after),
        "Feeders": _feeders(before, after),
        "Compliance": _verdicts(before, after),
        "Selected works": _works(before, after),
        "Tables": _tables(before, after),
    }
    lines = [
        f"From run {old['run_id']} ({old['run_date']}) to {new['run_id']} ({new['run_date']})."
    ]
    for title, section in sections.items():
        found = list(section)
        hidden = 0 if title in ("Settings", "Tables") else max(len(found) - _SHOWN, 0)
        if found:
            lines += [f"{title}:", *(f"  {line}" for line in found[: len(found) - hidden])]
        if hidden:
            lines.append(f"  and {hidden:,} more")
    return "\n".join(lines if len(lines) > 1 else [*lines, "Nothing changed."])


def _code(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    if old["code_fingerprint"] != new["code_fingerprint"]:
        yield f"another build: version {old['product_version']} -> {new['product_version']}"


def _flat(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        flat |= (
            _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return flat


def _changed_values(old: Mapping[Any, Any], new: Mapping[Any, Any]) -> Iterator[str]:
    for key in sorted(old.keys() | new.keys()):
        if old.get(key) != new.get(key):
            yield f"{key}: {old.get(key, 'none')} -> {new.get(key, 'none')}"


def _inputs(old: Mapping[str, str], new: Mapping[str, str]) -> Iterator[str]:
    for name in sorted(old.keys() | new.keys()):
        if old.get(name) != new.get(name):
            change = "added" if name not in old else "changed" if name in new else "removed"
            yield f"{name} {change}"


def _totals(*runs: Results) -> Iterator[str]:
    def rounded(results: Results) -> dict[str, Any]:
        rows = results.read("utility_indices").to_pylist()
        return {
            k: round(v, 4) for row in rows for k, v in row.items() if isinstance(v, int | float)
        }

    return _changed_values(*map(rounded, runs))


def _feeders(*runs: Results) -> Iterator[str]:
    old, new = (r.read("feeder_indices").to_pandas().set_index("feeder_id") for r in runs)
    yield from (f"{feeder_id} added" for feeder_id in new.index.difference(old.index))
    yield from (f"{feeder_id} removed" for feeder_id in old.index.difference(new.index))
    both = old.add_suffix("_old").join(new, how="inner")
    yield from _changed_values(both["status_old"].to_dict(), both["status"].to_dict())
    moves = pd.DataFrame({c: (both[c] - both[f"{c}_old"]).abs() for c in ("dec_h", "fec")})
    moved = moves[moves.max(axis=1) > 0].sort_values(["dec_h", "fec"], ascending=False)
    for feeder_id, row in both.loc[moved.index].iterrows():
        yield (
            f"{feeder_id}: DEC {row['dec_h_old']:.3f} -> {row['dec_h']:.3f} h, "
            f"FEC {row['fec_old']:.3f} -> {row['fec']:.3f}"
        )


def _verdicts(*runs: Results) -> Iterator[str]:
    def verdicts(results: Results) -> dict[str, str]:
        rows = results.read("conjunto_compliance", ["conjunto_id", "period", "is_compliant"])
        return {
            f"{row['conjunto_id']} {row['period']}": "compliant"
            if row["is_compliant"]
            else "breach"
            for row in rows.to_pylist()
            if row["is_compliant"] is not None
        }

    return _changed_values(*map(verdicts, runs))


def _works(*runs: Results) -> Iterator[str]:
    def selected(results: Results) -> set[str]:
        columns = ["feeder_id", "action", "kind", "branch_id"]
        rows = results.read("investment_priority", columns, filters=[("is_selected", "=", True)])
        return {" ".join(filter(None, row.values())) for row in rows.to_pylist()}

    old, new = map(selected, runs)
    yield from (f"in: {work}" for work in sorted(new - old))
    yield from (f"out: {work}" for work in sorted(old - new))


def _tables(before: Results, after: Results) -> Iterator[str]:
    names = (
        before.manifest["tables"].keys() | after.manifest["tables"].keys()
    ) & all_tables().keys()
    for name in sorted(names):
        old, new = before.read(name), after.read(name)
        if old.equals(new):
            continue
        with duckdb.connect() as connection:
            connection.register("old_rows", old)
            connection.register("new_rows", new)
            gone, come = connection.sql(
                "SELECT (SELECT count(*) FROM (FROM old_rows EXCEPT ALL FROM new_rows)),"
                " (SELECT count(*) FROM (FROM new_rows EXCEPT ALL FROM old_rows))"
            ).fetchall()[0]
        if gone or come:
            yield f"{name}: {len(old):,} -> {len(new):,} rows, {come:,} of them new or different"
