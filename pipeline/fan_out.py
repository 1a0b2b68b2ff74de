"""Running a job on every live feeder, reusing the results of those that did not change."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import pyarrow as pa

from pipeline.feeder_rows import feeder_ranges, is_of_feeders
from pipeline.fingerprints import code_fingerprint, feeder_fingerprints, value_fingerprint
from pipeline.jobs import BatchResult, FeederJob, compute_batch, make_batches
from pipeline.run import Run
from pipeline.tables.declare import Table
from pipeline.tables.network import NETWORK_FEEDERS
from pipeline.tables.quality import DATA_QUALITY

_CHECKPOINT_S = 60.0


def fan_out(run: Run, job: FeederJob) -> None:
    """Write the job's outputs, sorted by feeder, and record the feeders that fail."""
    for table in job.inputs:
        if table not in run.row_counts:  # Workers must not read what an earlier run left.
            run.write(table, table.empty())
    wanted = _fingerprints(run, job)
    known, stored = _recall(run, job)
    if known and known == wanted:
        for table, data in stored.items():
            run.keep(_stored_as(job, table), data)
    else:
        reused = [feeder_id for feeder_id in wanted if known.get(feeder_id) == wanted[feeder_id]]
        kept = {table: data.filter(is_of_feeders(data, reused)) for table, data in stored.items()}
        results = [BatchResult(reused, kept)]
        started_s = time.monotonic()
        due = started_s + _CHECKPOINT_S
        for result in _compute(run, job, sorted(wanted.keys() - set(reused))):
            results.append(result)
            run.computed.update(result.feeder_ids)
            run.failures |= {f: f"{job.name}: {why}" for f, why in result.failures.items()}
            run.on_progress(job.name, sum(len(r.feeder_ids) for r in results), len(wanted))
            if time.monotonic() > due:  # So that a killed run resumes from here.
                _store(run, job, results, wanted)
                due = time.monotonic() + _CHECKPOINT_S
        run.fan_out_seconds[job.name] = round(time.monotonic() - started_s, 3)
        _store(run, job, results, wanted)
    if DATA_QUALITY in job.outputs:
        run.flag(run.read(_stored_as(job, DATA_QUALITY)))


def _store(run: Run, job: FeederJob, results: list[BatchResult], wanted: dict[str, str]) -> None:
    checksums = {}
    for table in job.outputs:
        parts = [result.tables[table] for result in results if table in result.tables]
        run.write(_stored_as(job, table), _in_feeder_order(table, parts))
        checksums[table.name] = run.lake.checksum(_stored_as(job, table))
    done = {f: wanted[f] for r in results for f in r.feeder_ids if f not in r.failures}
    run.lake.write_json(f"jobs/{job.name}.json", {"feeders": done, "checksums": checksums})


def _stored_as(job: FeederJob, table: Table) -> Table:
    is_shared = table == DATA_QUALITY
    return replace(table, name=f"{job.name}_findings", role="work") if is_shared else table


def _fingerprints(run: Run, job: FeederJob) -> dict[str, str]:
    for table in job.inputs:
        if table not in run.fingerprints:
            run.fingerprints[table] = feeder_fingerprints(run.read(table))
    common = value_fingerprint((code_fingerprint(), job.parameters))
    by_table = [run.fingerprints[table] for table in job.inputs]
    return {
        feeder_id: value_fingerprint(common + "".join(t.get(feeder_id, "-") for t in by_table))
        for feeder_id in run.live_feeder_ids
    }


def _recall(run: Run, job: FeederJob) -> tuple[dict[str, str], dict[Table, pa.Table]]:
    """The last run's fingerprints and outputs; nothing if a file is not as that run left it."""
    with suppress(OSError, ValueError, KeyError):
        state = run.lake.read_json(f"jobs/{job.name}.json") if run.settings.lake.reuse else None
        files = {table: _stored_as(job, table) for table in job.outputs}
        if state and state["checksums"] == {t.name: run.lake.checksum(f) for t, f in files.items()}:
            return state["feeders"], {table: run.lake.read(file) for table, file in files.items()}
    return {}, {}


def _compute(run: Run, job: FeederJob, feeder_ids: list[str]) -> Iterator[BatchResult]:
    if not feeder_ids:
        return
    fleet = run.read(NETWORK_FEEDERS).to_pydict()
    branches = dict(zip(fleet["feeder_id"], fleet["branches"], strict=True))
    sizes = {feeder_id: branches[feeder_id] + 1 for feeder_id in feeder_ids}
    batches = make_batches(sizes)
    if run.executor and run.executor.is_worth_it(job.seconds_per_branch * sum(sizes.values())):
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
    data = pa.concat_tables([table.empty(), *parts]).combine_chunks()
    ranges = feeder_ranges(data)
    if list(ranges) == sorted(ranges):
        return data
    return pa.concat_tables(data[ranges[f]] for f in sorted(ranges)).combine_chunks()
