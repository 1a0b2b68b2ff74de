"""report.html, beside the tables that it is made from."""

from pipeline.report.page import render_report
from pipeline.results import Results
from pipeline.run import Run


def execute(run: Run) -> None:
    page = render_report(Results(run.results_folder), run.settings.report)
    (run.results_folder / "report.html").write_text(page, encoding="utf-8")
