"""Putting the report together as one file that needs no network."""

import importlib.util
from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from pipeline.problems import InputError, Problem
from pipeline.report import charts, content
from pipeline.report.words import Words
from pipeline.results import Results
from pipeline.selection import Selection
from pipeline.settings.report import ReportSettings

_ASSETS = Path(__file__).parent / "assets"


def render_report(
    results: Results, settings: ReportSettings, feeder_ids: Sequence[str] = ()
) -> str:
    """The whole report; or, given feeders, a page with the views of just those."""
    words = Words(settings.language)
    works = results.read("investment_priority").to_pylist()
    feeders = content.feeders(results, works)
    if feeder_ids:
        _require_computed(results, feeders, feeder_ids)
    detailed = feeder_ids or content.worst_feeders(
        results, feeders, works, settings.detailed_feeders
    )
    details = content.details(results, words, [f for f in feeders if f["feeder_id"] in detailed])
    values = {
        "manifest": results.manifest,
        "details": details,
        "view_of": {row["feeder_id"]: number for number, row in enumerate(details)},
        "is_whole": not feeder_ids,
    }
    if not feeder_ids:
        conjuntos = content.conjuntos(results, words)
        portfolio = content.only_row(results.read("portfolio_summary"))
        curve = results.read("budget_curve").to_pylist()
        values |= {
            "utility": content.only_row(results.read("utility_indices")),
            "feeders": feeders,
            "conjuntos": conjuntos,
            "standings": content.standings(conjuntos),
            "compensation": content.compensation(results),
            "works": works,
            "listed_works": works[: settings.listed_works],
            "portfolio": portfolio,
            "budget_chart": portfolio and curve and charts.budget_chart(words, curve, portfolio),
            "findings": content.findings(results, words),
        }
    return _environment(words).get_template("report.html").render(values)


def _require_computed(results: Results, feeders: list[charts.Row], wanted: Sequence[str]) -> None:
    fleet = results.read("feeder_indices")
    Selection(feeder_id=tuple(wanted)).apply(fleet, fleet)
    failed = [f for f in feeders if f["feeder_id"] in wanted and f["status"] == "failed"]
    remedy = "Correct it and run again."
    if problems := [Problem(f"Feeder {f['feeder_id']}", f["reason"], remedy) for f in failed]:
        raise InputError(*problems)


def _environment(words: Words) -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_ASSETS),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    filters = (words.number, words.count, words.money, words.percent, words.day, words.work)
    environment.filters |= {function.__name__: function for function in filters}
    environment.globals |= {"t": words, "plotly_js": _plotly_js()}
    return environment


def _plotly_js() -> Markup:
    """The copy that the Python package ships, found without importing it."""
    package = importlib.util.find_spec("plotly")
    assert package and package.origin
    file = Path(package.origin).parent / "package_data" / "plotly.min.js"
    return Markup(file.read_text(encoding="utf-8"))
