"""Expansion studies: one scenario in this process, several as Dask futures in a Prefect flow."""

from collections.abc import Sequence
from pathlib import Path

from engine.expansion.case import COSTS
from flows.cluster import dask_client, finished
from flows.prefect_session import prefect_session
from pipeline.expansion.answer import Answer
from pipeline.expansion.case_files import NamedCase
from pipeline.expansion.study import solve_scenario, write_answers
from pipeline.expansion.text import answer_text
from pipeline.problems import RunError
from pipeline.workspace import make_folder


def expand(
    scenarios: Sequence[NamedCase],
    out: Path | str,
    *,
    costs: tuple[str, ...] = COSTS,
    scheduler: str | None = None,
    workers: int | None = None,
    is_direct: bool = False,
) -> list[Answer]:
    """Solve each scenario and write the answers under `out`, as `religa expand` does."""
    folder = make_folder(Path(out))  # Refused before the search, not after it.
    if is_direct or len(scenarios) == 1:
        answers = _solve_all(scenarios, costs, scheduler, workers)
        write_answers(folder, answers)
        return answers
    with prefect_session():
        return _run_flow(scenarios, folder, costs, scheduler, workers)


def _run_flow(
    scenarios: Sequence[NamedCase],
    out: Path,
    costs: tuple[str, ...],
    scheduler: str | None,
    workers: int | None,
) -> list[Answer]:
    from prefect import flow, task
    from prefect.artifacts import create_markdown_artifact
    from prefect.cache_policies import NO_CACHE

    answers: list[Answer] = []  # Not passed between tasks: Prefect would walk through every array.

    @task(cache_policy=NO_CACHE, persist_result=False)
    def solve() -> None:
        answers.extend(_solve_all(scenarios, costs, scheduler, workers))

    @task(cache_policy=NO_CACHE, persist_result=False)
    def write() -> None:
        write_answers(out, answers)

    @flow(name="religa-expand")
    def study() -> None:
        solve()
        write()
        lines = "\n".join(answer_text(answer, has_works=False) for answer in answers).splitlines()
        text = "\n".join(f"    {line}" for line in lines)  # A code block, whatever the names hold.
        create_markdown_artifact(text, key="religa-expansion", description="The plans")

    study()
    return answers


def _solve_all(
    scenarios: Sequence[NamedCase],
    costs: tuple[str, ...],
    scheduler: str | None,
    workers: int | None,
) -> list[Answer]:
    if scheduler is None and (workers == 0 or len(scenarios) == 1):
        return [solve_scenario(named, costs) for named in scenarios]
    from dask.system import CPU_COUNT
    from distributed import KilledWorker

    with dask_client(scheduler, min(workers or CPU_COUNT, len(scenarios))) as client:
        futures = [client.submit(solve_scenario, named, costs, pure=False) for named in scenarios]
        try:
            answers = {future: future.result() for future in finished(client, futures)}
        except KilledWorker:
            raise RunError(
                "A case crashed every Dask worker that took it. "
                "Give the workers more memory, or run with --workers 0."
            ) from None
        return [answers[future] for future in futures]
