"""Sources to the lake."""

from dataclasses import asdict

import pyarrow as pa

from pipeline.fingerprints import value_fingerprint
from pipeline.problems import InputError, Problem
from pipeline.quality import Finding
from pipeline.run import Run
from pipeline.sources.load import Loader
from pipeline.sources.origins import NETWORK, find_origins
from pipeline.sources.references import REFERENCES, check_reference
from pipeline.sources.report import Remark, Report
from pipeline.tables.declare import Table

_REFERENCES_STAMP = "ingest/references.json"
# What changes how much of the input is used, or what it means, belongs in the summary.
_HEADLINES = (
    "unknown_column",
    "assumed_meaning",
    "file_not_read",
    "implausible_length",
    "no_clock",
    "assumed_date_order",
    "empty_query",
)
_HEADLINES_SHOWN = 3
_SHARES = ("feeders_matched", "conjuntos_matched")


def execute(run: Run) -> None:
    report = Report()
    origins = find_origins(run.study, report)
    has_network = _ingest_network_file(run, report)
    loaders = {}
    for table, origin in origins.items():
        if origin:
            loaders[table] = Loader(run, origin)
            loaders[table].load()

    # With these, what is missing is unknown, and would only be reported a second time.
    broken = {table for table, origin in origins.items() if origin is None}
    broken |= {table for table, each in loaders.items() if each.report.problems and not each.rows}
    broken |= set() if has_network else set(NETWORK)
    for table in NETWORK:
        if table not in broken and not (
            run.has(table) or (table in loaders and loaders[table].rows)
        ):
            report.refuse(_no_rows(run, table, loaders.get(table)))
            broken.add(table)
    used = {table: each for table, each in loaders.items() if each.rows}
    _check_references(run, used, broken, report)
    problems = [problem for each in loaders.values() for problem in each.report.problems]
    if problems := problems + report.problems + _price_problems(run):
        raise InputError(*problems)

    remarks: list[tuple[str | None, Remark]] = [(None, each) for each in report.remarks.values()]
    for table, loader in loaders.items():
        remarks += [(table.name, remark) for _, remark in sorted(loader.report.remarks.items())]
        if loader.rows:
            run.inputs[table.name] = loader.fingerprint
            if share := loader.share_matched():
                remarks.append((table.name, share))
    _tell(run, remarks)


def _price_problems(run: Run) -> list[Problem]:
    """Prices are used last of all: a bad file is refused now, not after the night's work."""
    if run.settings.economics.catalogue and run.settings.works.enabled:
        from pipeline.works.catalogue import load_catalogue

        try:
            load_catalogue(run.study)
        except InputError as error:
            return list(error.problems)
    return []


def _ingest_network_file(run: Run, report: Report) -> bool:
    """False if it was refused."""
    if run.study.network_file:
        from pipeline.sources.network_model import ingest_network_file

        try:
            ingest_network_file(run)
        except InputError as error:
            report.refuse(*error.problems)
            return False
    return True


def _no_rows(run: Run, table: Table, loader: Loader | None) -> Problem:
    if loader:
        return Problem(loader.origin.place, "it has no rows", f"One row is {table.one_row_is}.")
    remedy = (
        f"Add {table.name}.csv, .xlsx or .parquet, or name a BDGD as `network` in study.toml; "
        "`religa init DIR` writes empty tables."
    )
    return Problem(run.study.folder or run.study.path, f"there is no table {table.name}", remedy)


def _check_references(
    run: Run, loaders: dict[Table, Loader], broken: set[Table], report: Report
) -> None:
    """Of the tables that files and queries gave; those of a network file are repaired instead."""

    def read(table: Table, column: str) -> pa.ChunkedArray:
        fresh = loaders[table].checked if table in loaders else None
        return (run.read(table, [column]) if fresh is None else fresh)[column]

    passed = run.settings.lake.reuse and run.lake.read_json(_REFERENCES_STAMP)
    passing = {}
    for rule in REFERENCES:
        if rule.table not in loaders or broken.intersection(rule.tables):
            continue
        is_keyed = all(t in loaders and not loaders[t].report.problems for t in rule.tables)
        keys = [loaders[table].key for table in rule.tables] if is_keyed else None
        key = value_fingerprint([rule.column, keys])
        found = Report()
        if keys and passed and key in passed:
            for fields in passed[key]:
                found.remark(Remark(**fields))
        else:
            check_reference(rule, read, loaders[rule.table].locator, found)
        if keys and not found.problems:
            passing[key] = [asdict(remark) for remark in found.remarks.values()]
        report.refuse(*found.problems)
        report.remarks |= found.remarks
    if passing != passed:
        run.lake.write_json(_REFERENCES_STAMP, passing)


def _tell(run: Run, remarks: list[tuple[str | None, Remark]]) -> None:
    headlines = []
    open_data = {name for name, remark in remarks if remark.code == "aneel_open_data"}
    for table_name, remark in remarks:
        finding = Finding(remark.severity, remark.code, table_name or "files", remark.remedy)
        run.flag(finding.rows(remark.text))
        if remark.code in _SHARES and (remark.severity == "warning" or table_name in open_data):
            run.notes.append(remark.text)
        elif remark.severity == "warning" and remark.code in _HEADLINES:
            headlines.append(f"Warning: {remark.text}")
    run.notes += headlines[:_HEADLINES_SHOWN]
