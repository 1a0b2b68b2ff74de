"""The nightly job: the stages in order, as a Prefect flow or directly."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from flows.executor import DaskExecutor
from flows.libraries import load_libraries
from flows.prefect_session import prefect_session
from pipeline.results import Results
from pipeline.reuse import may_reuse
from pipeline.run import Run
from pipeline.selection import Selection
from pipeline.stages import published_stages, run_stage
from pipeline.study import Study
from pipeline.summary import summarise
from pipeline.workspace import EVERYTHING, open_run


def run_study(
    study: Study,
    out: Path | str,
    *,
    selection: Selection = EVERYTHING,
    until: str | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    is_direct: bool = False,
    on_progress: Callable[[str, int, int], None] | None = None,
) -> Results:
    """Run a study and publish its results under `out`; the arguments are `religa run`'s flags."""
    how = (selection, until, scheduler, workers)
    with open_cluster_run(study, Path(out), *how, is_direct=is_direct) as run:
        run.on_progress = on_progress or run.on_progress
        if is_direct:
            for stage in published_stages(until):
                run_stage(run, stage)
        else:
            run.on_progress("starting Prefect", 0, 0)
            with prefect_session(meanwhile=lambda: _get_ready(run)):
                _run_flow(run)
        return Results(Path(out))


@contextmanager
def open_cluster_run(
    study: Study,
    out: Path,
    selection: Selection,
    until: str | None,
    scheduler: str | None,
    workers: int | None,
    *,
    is_direct: bool = False,
) -> Iterator[Run]:
    """As `open_run`, with Dask to compute the feeders."""
    with (
        open_run(study, out, selection=selection, until=until) as run,
        DaskExecutor(
            scheduler, workers, is_optional=is_direct, expects_little=may_reuse(run)
        ) as executor,
    ):
        run.executor = executor
        yield run


def _get_ready(run: Run) -> None:
    """What the stages would wait for, on the core that a starting Prefect server leaves free."""
    assert isinstance(run.executor, DaskExecutor)
    load_libraries()
    run.executor.start()


def _run_flow(run: Run) -> None:
    from prefect import flow

    flow(lambda: run_stages_as_tasks(run), name="religa", flow_run_name=run.run_id)()


def run_stages_as_tasks(run: Run) -> None:
    """Inside a Prefect flow: one task for each stage, then the summary as an artifact."""
    from prefect import task
    from prefect.artifacts import create_markdown_artifact
    from prefect.cache_policies import NO_CACHE

    def execute(stage: str) -> None:
        run_stage(run, stage)

    assert isinstance(run.executor, DaskExecutor)
    run.executor.start()
    for stage in published_stages(run.until):
        task(execute, name=stage, cache_policy=NO_CACHE, persist_result=False)(stage)
    assert run.out
    # Indented, the summary is a code block whatever the ids in it contain.
    text = "\n".join(f"    {line}" for line in summarise(Results(run.out)).splitlines())
    create_markdown_artifact(text, key="religa-summary", description="The run's summary")
