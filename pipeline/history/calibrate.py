"""Calibrating the fleet to its history."""

from collections import Counter
from collections.abc import Mapping

import pyarrow as pa
import pyarrow.compute as pc

from pipeline.fan_out import fan_out
from pipeline.feeder_rows import is_of_feeders, split_by_feeder
from pipeline.history.fitting import INPUTS, NOT_MET, calibrate_feeder
from pipeline.history.inputs import Parameters
from pipeline.history.priors import pool_fleet
from pipeline.history.zones import zones_job
from pipeline.jobs import FeederJob
from pipeline.run import Run
from pipeline.tables.calibration import FEEDER_CALIBRATION, FEEDER_PRIORS
from pipeline.tables.declare import Table
from pipeline.tables.network import BROKEN_FEEDERS, NETWORK_FEEDERS
from pipeline.tables.quality import DATA_QUALITY


def calibration_job(outputs: tuple[Table, ...], parameters: Parameters) -> FeederJob:
    outputs = (*outputs, DATA_QUALITY)
    return FeederJob("calibrate", INPUTS, outputs, calibrate_feeder, parameters, 5e-6)


def pooled_feeders(run: Run) -> pa.Table:
    """Always the whole fleet, so that a selection gets the full run's numbers."""
    sizes, broken = run.read(NETWORK_FEEDERS), run.read(BROKEN_FEEDERS)["feeder_id"].to_pylist()
    return sizes.filter(pc.invert(is_of_feeders(sizes, broken)))


def fleet_priors(run: Run, tables: Mapping[Table, pa.Table], parameters: Parameters) -> pa.Table:
    """From the topology, the history, and what `zones_job` made of them."""
    sizes = pooled_feeders(run)
    feeders = split_by_feeder(tables, sizes["feeder_id"].to_pylist())
    return pool_fleet(feeders, tables, sizes, parameters)


def calibrate(run: Run, outputs: tuple[Table, ...]) -> None:
    parameters = Parameters.of(run.settings)
    job = zones_job(parameters)
    fan_out(run, job, pooled_feeders(run)["feeder_id"].to_pylist())
    tables = {table: run.read(table) for table in (*job.inputs, *job.outputs)}
    run.write(FEEDER_PRIORS, fleet_priors(run, tables, parameters))
    fan_out(run, calibration_job(outputs, parameters))

    method = run.settings.calibration.method
    counts = Counter(run.read(FEEDER_CALIBRATION)["method"].to_pylist())
    note = f"Calibration: {counts[method]:,} feeders by {method}"
    if method == "none":
        note = "Calibration: none, as calibration.method says; rates are the given or default ones"
    if counts["borrowed"]:
        note += f"; {counts['borrowed']:,} with no recorded fault borrow from similar ones"
    findings = pa.concat_tables([DATA_QUALITY.empty(), *run.findings])
    if unmet := pc.sum(pc.equal(findings["code"], NOT_MET.code)).as_py():
        note += f"; {unmet:,} do not reproduce their history (see data_quality)"
    run.notes.append(f"{note}.")
