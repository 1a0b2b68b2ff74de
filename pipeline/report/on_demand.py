"""A report made again from results that are already published."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from pipeline.report.page import render_report
from pipeline.results import Results
from pipeline.settings import Settings
from pipeline.settings.load import validate_settings
from pipeline.workspace import make_folder


def write_report(
    results: Results, out: Path, feeder_ids: Sequence[str] = (), overrides: Iterable[str] = ()
) -> Path:
    """Write OUT/report.html, or OUT/report-<feeders>.html, with the run's own report settings."""
    own = {"report": dict(results.manifest["settings"]["report"])}
    page = render_report(
        results, validate_settings(Settings, own, None, overrides).report, feeder_ids
    )
    name = re.sub(r"[^\w-]+", "_", "-".join(["report", *feeder_ids]))[:100]
    path = make_folder(out) / f"{name}.html"
    path.write_text(page, encoding="utf-8")
    return path
