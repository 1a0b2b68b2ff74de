"""Calibrating the fleet to its history."""

from collections import Counter
from collections.abc import Mapping

import pyarrow as pa
import pyarrow.compute as pc

from pipeline.fan_out import fan_out
from pipeline.feeder_rows import split_by_feeder
from pipeline.history.fitting import INPUTS, NOT_MET, calibrate_feeder
from pipeline.history.inputs import Parameters
from pipeline.history.priors import pool_fleet
from pipeline.jobs import FeederJob
from pipeline.run import Run
from pipeline.tables.calibration import FEEDER_CALIBRATION, FEEDER_PRIORS
from pipeline.tables.declare import Table
from pipeline.tables.network import NETWORK_BRANCHES, NETWORK_FEEDERS
from pipeline.tables.quality import DATA_QUALITY


def calibration_job(outputs: tuple[Table, ...], parameters: Parameters) -> FeederJob:
    outputs = (*outputs, DATA_QUALITY)
    return FeederJob("calibrate", INPUTS, outputs, calibrate_feeder, parameters, 5e-6)


def fleet_priors(run: Run, tables: Mapping[Table, pa.Table], parameters: Parameters) -> pa.Table:
    """Always from the whole fleet, so that a selection gets the full run's numbers."""
    sizes = run.read(NETWORK_FEEDERS)
    sizes = sizes.filter(
        pc.is_in(sizes["feeder_id"], tables[NETWORK_BRANCHES]["feeder_id"].unique())
    )
    return pool_fleet(split_by_feeder(tables, sizes["feeder_id"].to_pylist()), sizes, parameters)


def calibrate(run: Run, outputs: tuple[Table, ...]) -> None:
    parameters = Parameters.of(run.settings)
    tables = {table: run.read(table) for table in INPUTS}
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
