"""Gather the results, in every format, in a folder that readers do not see yet."""

from pipeline.manifest import write_manifest
from pipeline.publishing.choice import chosen_tables
from pipeline.publishing.dashboards import write_dashboard_tables
from pipeline.publishing.spreadsheets import write_brazilian_csv, write_workbook
from pipeline.results import Results
from pipeline.run import Run


def execute(run: Run) -> None:
    folder = run.results_folder
    folder.mkdir()
    for table in run.row_counts:
        if table.role == "result":
            run.lake.fs.get_file(run.lake.path(table), str(folder / f"{table.name}.parquet"))
    run.lake.require_mine()
    if not run.is_partial:
        write_dashboard_tables(run)
    write_manifest(run, folder)
    _write_other_formats(run, Results(folder))


def _write_other_formats(run: Run, results: Results) -> None:
    formats, zone = run.settings.publish.formats, run.settings.time_zone
    tables = [table for table in chosen_tables(run.settings.publish) if table in run.row_counts]
    if "csv" in formats:
        folder = results.folder / "csv"
        folder.mkdir()
        for table in tables:
            write_brazilian_csv(results.read(table), folder / f"{table.name}.csv", zone)
    if "xlsx" in formats:
        sheets = ((table.name, results.read(table)) for table in tables)
        write_workbook(sheets, results.folder / "results.xlsx", zone)
    if "gpkg" in formats:
        from pipeline.publishing.geopackage import write_geopackage

        if not write_geopackage(results, results.folder / "network.gpkg"):
            run.skipped.append("network.gpkg: no coordinates. Add a nodes table, or use a BDGD.")
