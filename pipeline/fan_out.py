"""Running a job on every live feeder, reusing the results of those that did not change."""

import math
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa

from pipeline.feeder_rows import feeder_ranges, is_of_feeders
from pipeline.fingerprints import code_fingerprint, feeder_fingerprints, value_fingerprint
from pipeline.jobs import BatchResult, FeederJob, compute_batch, make_batches
from pipeline.quality import findings_of
from pipeline.reuse import recall, remember
from pipeline.run import Run
from pipeline.tables.declare import Table
from pipeline.tables.network import NETWORK_FEEDERS
from pipeline.tables.quality import DATA_QUALITY

_CHECKPOINT_S = 60.0
_CRASHED = "crashed"  # In the place of a fingerprint.


def fan_out(run: Run, job: FeederJob, feeder_ids: list[str] | None = None) -> None:
    """Write the job's outputs, sorted by feeder, and record failures. By default, live feeders."""
    for table in job.inputs:
        if table not in run.row_counts:  # Workers must not read what an earlier run left.
            run.write(table, table.empty())
    files = {table: _stored_as(job, table) for table in job.outputs}
    wanted = _fingerprints(run, job, run.live_feeder_ids if feeder_ids is None else feeder_ids)
    known = recall(run, job.name, list(files.values())) or {}
    if known and known == wanted:
        for file in files.values():
            run.adopt(file)
    else:
        reused = [feeder_id for feeder_id in wanted if known.get(feeder_id) == wanted[feeder_id]]
        _update(run, job, wanted, reused, is_risky=_CRASHED in known.values())
    if DATA_QUALITY in files:
        run.flag(run.read(files[DATA_QUALITY]))


def _update(
    run: Run, job: FeederJob, wanted: dict[str, str], reused: list[str], *, is_risky: bool
) -> None:
    results: list[BatchResult] = []
    started_s = time.monotonic()
    due = started_s + _CHECKPOINT_S
    with ThreadPoolExecutor(1) as meanwhile:
        kept = meanwhile.submit(_stored_rows, run, job, reused)
        for result in _compute(run, job, sorted(wanted.keys() - set(reused)), is_risky=is_risky):
            results.append(result)
            run.computed.update(result.feeder_ids)
            run.failures |= {f: f"{job.name}: {why}" for f, why in result.failures.items()}
            done = len(reused) + sum(len(r.feeder_ids) for r in results)
            run.on_progress(job.name, done, len(wanted))
            if time.monotonic() > due:  # So that a killed run resumes from here.
                _store(run, job, [kept.result(), *results], wanted)
                due = time.monotonic() + _CHECKPOINT_S
    run.fan_out_seconds[job.name] = round(time.monotonic() - started_s, 3)
    _store(run, job, [kept.result(), *results], wanted)


def _stored_rows(run: Run, job: FeederJob, feeder_ids: list[str]) -> BatchResult:
    stored = {t: run.lake.read(_stored_as(job, t)) for t in job.outputs if feeder_ids}
    kept = {table: data.filter(is_of_feeders(data, feeder_ids)) for table, data in stored.items()}
    return BatchResult(feeder_ids, kept)


def _store(run: Run, job: FeederJob, results: list[BatchResult], wanted: dict[str, str]) -> None:
    files = [_stored_as(job, table) for table in job.outputs]
    for table, file in zip(job.outputs, files, strict=True):
        run.write(
            file, _in_feeder_order(table, [r.tables[table] for r in results if table in r.tables])
        )
    done = {f: wanted[f] for r in results for f in r.feeder_ids if f not in r.failures}
    done |= {f: _CRASHED for result in results if result.has_crashed for f in result.feeder_ids}
    remember(run, job.name, files, done)


def _stored_as(job: FeederJob, table: Table) -> Table:
    return findings_of(job.name) if table == DATA_QUALITY else table


def _fingerprints(run: Run, job: FeederJob, feeder_ids: list[str]) -> dict[str, str]:
    for table in job.inputs:
        if table not in run.fingerprints:
            run.fingerprints[table] = feeder_fingerprints(run.read(table))
    common = value_fingerprint((code_fingerprint(), job.parameters))
    by_table = [run.fingerprints[table] for table in job.inputs]
    return {
        feeder_id: value_fingerprint(common + "".join(t.get(feeder_id, "-") for t in by_table))
        for feeder_id in feeder_ids
    }


def _compute(
    run: Run, job: FeederJob, feeder_ids: list[str], *, is_risky: bool
) -> Iterator[BatchResult]:
    if not feeder_ids:
        return
    fleet = run.read(NETWORK_FEEDERS).to_pydict()
    branches = dict(zip(fleet["feeder_id"], fleet["branches"], strict=True))
    sizes = {feeder_id: branches[feeder_id] + 1 for feeder_id in feeder_ids}
    batches = make_batches(sizes, sum(branches[f] + 1 for f in {*run.feeder_ids, *feeder_ids}))
    # A feeder that once crashed a worker would take this process down with it.
    seconds = math.inf if is_risky else job.seconds_per_branch * sum(sizes.values())
    if run.executor and run.executor.is_worth_it(seconds):
        yield from run.executor.compute(job, run.lake, batches)
        return
    tables = {table: run.read(table) for table in job.inputs}
    ranges = {table: feeder_ranges(data) for table, data in tables.items()}
    for batch in batches:
        yield compute_batch(job, {t: _span(d, ranges[t], batch) for t, d in tables.items()}, batch)


def _span(data: pa.Table, ranges: dict[str, slice], feeder_ids: list[str]) -> pa.Table:
    found = [ranges[feeder_id] for feeder_id in feeder_ids if feeder_id in ranges]
    return data[min(r.start for r in found) : max(r.stop for r in found)] if found else data[:0]


def _in_feeder_order(table: Table, parts: list[pa.Table]) -> pa.Table:
    data = pa.concat_tables([table.empty(), *parts])
    stretches: list[slice] = []  # Feeders that are already in order move together.
    for _, rows in sorted(feeder_ranges(data).items()):
        is_next = stretches and stretches[-1].stop == rows.start
        stretches.append(slice(stretches.pop().start, rows.stop) if is_next else rows)
    return pa.concat_tables([table.empty(), *(data[rows] for rows in stretches)]).combine_chunks()
