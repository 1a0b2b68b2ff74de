"""Two Prefect deployments of one study: nightly on its schedule, and regional on demand."""

import json
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

from flows.prefect_session import apply_prefect_defaults, prefect_session

apply_prefect_defaults()  # Prefect also imports this module by itself, in each run's process.

from prefect import flow, serve, settings  # noqa: E402
from prefect.runtime import flow_run  # noqa: E402
from prefect.schedules import Cron  # noqa: E402
from prefect.types.entrypoint import EntrypointType  # noqa: E402

from flows.nightly import open_cluster_run, run_stages_as_tasks  # noqa: E402
from pipeline.lake import STUDIES  # noqa: E402
from pipeline.problems import InputError, Problem  # noqa: E402
from pipeline.results import Results  # noqa: E402
from pipeline.selection import Selection  # noqa: E402
from pipeline.study import Study, open_study  # noqa: E402
from pipeline.summary import summarise  # noqa: E402
from pipeline.workspace import EVERYTHING, make_folder  # noqa: E402

# Flow runs inherit it. As parameters, the paths and overrides would be stored on the server.
_SERVED = "RELIGA_SERVED"


@dataclass(frozen=True)
class Served:
    """The arguments of `religa serve`."""

    study: str
    out: str
    overrides: Sequence[str] = ()
    scheduler: str | None = None
    workers: int | None = None


def serve_study(served: Served, *, say: Callable[[str], None]) -> None:
    """Run the deployments until interrupted."""
    study = open_study(served.study, served.overrides)
    cron, zone = study.settings.schedule.cron, study.settings.time_zone
    schedule = _schedule(study)
    home = make_folder(Path(served.out)) / ".prefect"
    os.environ[_SERVED] = json.dumps(asdict(served))
    name = re.sub(r"\W+", "-", study.name).strip("-") or "study"
    say(f"{'Joining the' if settings.PREFECT_API_URL.value() else 'Starting a'} Prefect server...")
    with prefect_session(home, study.settings.schedule.port) as url:
        by_module = EntrypointType.MODULE_PATH
        deployments = (
            nightly.to_deployment(
                name, schedule=schedule, concurrency_limit=1, entrypoint_type=by_module
            ),
            regional.to_deployment(name, entrypoint_type=by_module),
        )
        say(f"Prefect's UI: {url.removesuffix('/api')}")
        say(f"{nightly.name}/{name} runs on '{cron}' ({zone}) into {served.out}.")
        say(f"{regional.name}/{name} runs on demand. Waiting for runs; Ctrl+C stops.")
        serve(*deployments, print_starting_message=False, limit=2)


def _schedule(study: Study) -> object:
    cron = study.settings.schedule.cron
    try:
        return Cron(cron, timezone=study.settings.time_zone)
    except ValueError:
        remedy = "Write minute, hour, day, month and weekday, such as '0 2 * * *'."
        place = f"{study.path}, setting schedule.cron"
        raise InputError(Problem(place, f"{cron!r} is not a cron expression", remedy)) from None


@flow(name="religa-nightly")
def nightly() -> None:
    """The whole job, for every feeder."""
    _run("", EVERYTHING, None, [])


@flow(name="religa-regional")
def regional(
    name: str = "regional",
    feeders: list[str] | None = None,
    substations: list[str] | None = None,
    conjuntos: list[str] | None = None,
    regions: list[str] | None = None,
    until: Literal["indices", "compliance", "uncertainty", "works"] | None = None,
    overrides: list[str] | None = None,
) -> None:
    """A study of some feeders, written to OUT/studies/<name>. Overrides are `key=value`."""
    if not re.fullmatch(r"\w[\w -]*", name):
        remedy = "Use letters, digits, spaces and hyphens."
        raise InputError(Problem("The parameter name", f"{name!r} is not a folder's name", remedy))
    chosen = (tuple(values or ()) for values in (feeders, substations, conjuntos, regions))
    _run(f"{STUDIES}/{name}", Selection(*chosen), until, overrides or [])


def scheduled_date(scheduled: datetime, time_zone: str) -> date:
    """Not the clock's: a run due at midnight may start a second early, or hours late."""
    return scheduled.astimezone(ZoneInfo(time_zone)).date()


def _run(folder: str, selection: Selection, until: str | None, overrides: list[str]) -> None:
    served = Served(**json.loads(os.environ[_SERVED]))
    out, overrides = Path(served.out) / folder, [*served.overrides, *overrides]
    try:
        given = open_study(served.study, overrides).settings
        day = given.run_date or scheduled_date(flow_run.scheduled_start_time, given.time_zone)
        overrides.append(f"run_date={day}")
        if folder:  # A regional study leaves the nightly run's lake and dashboards alone.
            overrides.append("publish.database_url=''")
            overrides += [f"lake.url={given.lake.url}/{folder}"] if given.lake.url else []
        study = open_study(served.study, overrides)
        with open_cluster_run(
            study, out, selection, until, served.scheduler, served.workers
        ) as run:
            run_stages_as_tasks(run)
    except Exception as error:
        print(f"The run into {out} failed: {error}", flush=True)
        raise
    print(f"{summarise(Results(out))}\nResults: {out / 'latest'}", flush=True)
