"""Running a job on every live feeder, reusing the results of those that did not change."""

from dataclasses import replace

import pyarrow as pa

from pipeline.feeder_rows import feeder_ranges, is_of_feeders
from pipeline.fingerprints import code_fingerprint, feeder_fingerprints, value_fingerprint
from pipeline.jobs import BatchResult, FeederJob, compute_batch, make_batches
from pipeline.run import Run
from pipeline.tables.declare import Table
from pipeline.tables.network import NETWORK_FEEDERS
from pipeline.tables.quality import DATA_QUALITY


def fan_out(run: Run, job: FeederJob) -> None:
    """Write the job's outputs, sorted by feeder, and record the feeders that fail."""
    for table in job.inputs:
        if table not in run.row_counts:  # Workers must not read what an earlier run left.
            run.write(table, table.empty())
    wanted = _fingerprints(run, job)
    state_name = f"jobs/{job.name}.json"
    known, old = _recall(run, job, state_name)
    reused = [feeder_id for feeder_id in wanted if known.get(feeder_id) == wanted[feeder_id]]
    results = _compute(run, job, sorted(wanted.keys() - set(reused)))

    is_unchanged = bool(known) and known == wanted
    if not is_unchanged:
        run.lake.remove(state_name)  # A kill between two outputs must not leave them trusted.
    for table in job.outputs:
        parts = [result.tables[table] for result in results if table in result.tables]
        if reused:
            parts.append(old[table].filter(is_of_feeders(old[table], reused)))
        data = _in_feeder_order(table, parts)
        (run.keep if is_unchanged else run.write)(_stored_as(job, table), data)
        if table == DATA_QUALITY:
            run.flag(data)

    for result in results:
        run.computed.update(result.feeder_ids)
        run.failures |= {feeder: f"{job.name}: {why}" for feeder, why in result.failures.items()}
    run.lake.write_json(state_name, {f: v for f, v in wanted.items() if f not in run.failures})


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


def _recall(
    run: Run, job: FeederJob, state_name: str
) -> tuple[dict[str, str], dict[Table, pa.Table]]:
    """The last run's fingerprints and outputs; nothing if any of them is damaged."""
    try:
        known = run.lake.read_json(state_name) if run.settings.lake.reuse else None
        if known:
            return known, {table: run.lake.read(_stored_as(job, table)) for table in job.outputs}
    except (OSError, ValueError, pa.ArrowException):
        pass
    return {}, {}


def _compute(run: Run, job: FeederJob, feeder_ids: list[str]) -> list[BatchResult]:
    if not feeder_ids:
        return []
    fleet = run.read(NETWORK_FEEDERS).to_pydict()
    branches = dict(zip(fleet["feeder_id"], fleet["branches"], strict=True))
    sizes = {feeder_id: branches[feeder_id] + 1 for feeder_id in feeder_ids}
    batches = make_batches(sizes)
    if run.executor and run.executor.is_worth_it(job.seconds_per_branch * sum(sizes.values())):
        stream = run.executor.compute(job, run.lake, batches)
    else:
        tables = {table: run.read(table) for table in job.inputs}
        ranges = {table: feeder_ranges(data) for table, data in tables.items()}
        stream = (
            compute_batch(job, {t: _span(d, ranges[t], batch) for t, d in tables.items()}, batch)
            for batch in batches
        )
    results: list[BatchResult] = []
    for result in stream:
        results.append(result)
        run.on_progress(job.name, sum(len(r.feeder_ids) for r in results), len(feeder_ids))
    return results


def _span(data: pa.Table, ranges: dict[str, slice], feeder_ids: list[str]) -> pa.Table:
    found = [ranges[feeder_id] for feeder_id in feeder_ids if feeder_id in ranges]
    return data[min(r.start for r in found) : max(r.stop for r in found)] if found else data[:0]


def _in_feeder_order(table: Table, parts: list[pa.Table]) -> pa.Table:
    data = pa.concat_tables([table.empty(), *parts]).combine_chunks()
    ranges = feeder_ranges(data)
    if list(ranges) == sorted(ranges):
        return data
    return pa.concat_tables(data[ranges[f]] for f in sorted(ranges)).combine_chunks()
