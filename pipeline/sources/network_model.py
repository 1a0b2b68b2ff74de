"""Reading the study's network file, whatever its format, unless the lake has it already."""

from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from pipeline.fingerprints import code_fingerprint, file_fingerprint, value_fingerprint
from pipeline.problems import InputError, Problem
from pipeline.run import Run
from pipeline.sources.size_limits import refuse_oversized
from pipeline.sources.stamps import file_version
from pipeline.tables.network import BRANCHES, FEEDERS, LOADS, NODES
from pipeline.tables.records import CUSTOMERS, MEASURED

_BDGD_TABLES = (FEEDERS, BRANCHES, NODES, LOADS, CUSTOMERS, MEASURED)
_STAMP = "ingest/network.json"
_FINDINGS = "ingest/network_findings.parquet"
# These change what every figure means, so the summary tells of them.
_HEADLINES = (
    "missing_layer",
    "no_measured_continuity",
    "implausible_continuity",
    "year_assumed",
    "period_not_a_year",
    "customer_energy_unit",
    "opendss_default_rate",
)
_HEADLINES_SHOWN = 3


def ingest_network_file(run: Run) -> None:
    """Write the input tables that `run.study.network_file` holds, and flag each repair."""
    path = run.study.network_file
    assert path is not None
    refuse_oversized(path)
    if path.suffix.lower() == ".dss":
        from pipeline.sources.opendss.read import read_opendss

        findings = read_opendss(run, path)
    else:
        findings = _bdgd(run, path)
    run.flag(findings)
    told = findings.filter(pc.is_in(findings["code"], pa.array(_HEADLINES))).to_pylist()
    for row in list({row["code"]: row for row in reversed(told)}.values())[-_HEADLINES_SHOWN:]:
        place = row["element_id"] or row["table"]
        run.notes.append(f"Warning: {place}: {row['message']} {row['remedy']}")


def _bdgd(run: Run, path: Path) -> pa.Table:
    """Fill the tables from the file, or from the last run if nothing has changed since."""
    lake = run.lake
    try:
        run.inputs["network"] = file_fingerprint(path)
    except OSError as error:
        found = f"it cannot be read ({error.strerror})"
        raise InputError(Problem(path, found, "Check its permissions.")) from None
    # The file's name and today's year stand in for a period that the file does not give.
    identity = [run.inputs["network"], path.name, run.run_date.year]
    key = value_fingerprint([identity, run.settings.bdgd, code_fingerprint()])

    def versions() -> list[str | None]:
        files = [*map(lake.path, _BDGD_TABLES), f"{lake.root}/{_FINDINGS}"]
        return [file_version(lake, file) for file in files]

    stamp = run.settings.lake.reuse and lake.read_json(_STAMP)
    if stamp and stamp["key"] == key and stamp["files"] == versions():
        run.row_counts |= dict(zip(_BDGD_TABLES, stamp["rows"], strict=True))
        return pq.read_table(pa.BufferReader(lake.fs.cat_file(f"{lake.root}/{_FINDINGS}")))

    from pipeline.sources.bdgd.read import read_bdgd  # GDAL, GEOS and PROJ load slowly.

    findings = read_bdgd(run, path)
    with lake.replacing(_FINDINGS) as file:
        pq.write_table(findings, file)
    rows = [run.row_counts[table] for table in _BDGD_TABLES]
    lake.write_json(_STAMP, {"key": key, "files": versions(), "rows": rows})
    return findings
