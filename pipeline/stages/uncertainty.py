"""Intervals on the indices, what one year may bring, and the risk of missing a limit."""

from concurrent.futures import ThreadPoolExecutor

from pipeline.fan_out import fan_out
from pipeline.quality import Finding
from pipeline.run import Run
from pipeline.tables.network import NETWORK_LOADS
from pipeline.tables.uncertainty import ANNUAL_OUTCOMES, UNCERTAINTY
from pipeline.uncertainty.annual import write_annual_outcomes
from pipeline.uncertainty.feeder_terms import terms_job
from pipeline.uncertainty.fleet import Fleet
from pipeline.uncertainty.groups import HOW_TO_GIVE_EVIDENCE, write_group_evidence
from pipeline.uncertainty.long_run import write_long_run
from pipeline.uncertainty.risk import write_risk
from pipeline.uncertainty.weather import observe_climate

UNKNOWN_WEATHER = Finding(
    "info", "weather_unknown", "outages", "Add a monthly history, or set uncertainty.weather_cv."
)
UNKNOWN_LOAD = Finding(
    "warning", "uncertainty_load_unknown", "loads", "Spell it as in `load_indices.load_id`."
)


def execute(run: Run) -> None:
    if not write_group_evidence(run):
        run.skipped.append(f"uncertainty: no evidence behind the rates. {HOW_TO_GIVE_EVIDENCE}")
        return
    _flag_unknown_loads(run)
    fan_out(run, terms_job(run.settings))
    fleet = Fleet.read(run, observe_climate(run))
    if not fleet.climate.is_known:
        message = "Too few months show how weather moves a year: real years vary more than shown."
        run.flag(UNKNOWN_WEATHER.rows(message))
    families = list(fleet.families())
    write_long_run(run, fleet, families)
    with ThreadPoolExecutor(1) as meanwhile:  # Much of the risk's time is a wait for workers.
        annual = meanwhile.submit(write_annual_outcomes, run, fleet, families)
        place = len(run.notes)
        write_risk(run, fleet)
    annual.result()
    run.notes[place:place] = _headlines(run)


def _flag_unknown_loads(run: Run) -> None:
    wanted = run.settings.uncertainty.loads
    if isinstance(wanted, bool):
        return
    if unknown := sorted(set(wanted) - set(run.read(NETWORK_LOADS)["load_id"].to_pylist())):
        run.flag(UNKNOWN_LOAD.rows("No source reaches a load of this id.", element_id=unknown))
        run.skipped.append(
            f"uncertainty of {', '.join(unknown[:5])}: no such load. Correct uncertainty.loads."
        )


def _headlines(run: Run) -> list[str]:
    # Rows are sorted: the utility's FEC comes first, then its DEC.
    means, years = (
        [row for row in run.read(table)[:10].to_pylist() if row["scope"] == "utility"]
        for table in (UNCERTAINTY, ANNUAL_OUTCOMES)
    )
    mean, year = (
        next((r for r in rows if r["quantity"] == "dec_h"), None) for rows in (means, years)
    )
    if not (mean and year):
        return []
    return [
        f"With {100 * mean['confidence']:g} % confidence: DEC {mean['low']:.2f} to "
        f"{mean['high']:.2f} h in the long run, {year['good_year']:.2f} to "
        f"{year['bad_year']:.2f} h in any one year."
    ]
