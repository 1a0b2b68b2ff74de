"""Make the gathered results the latest run."""

from pipeline.manifest import write_manifest
from pipeline.publishing.latest import make_latest, prune
from pipeline.run import Run


def execute(run: Run) -> None:
    assert run.out
    write_manifest(run, run.results_folder)
    make_latest(run.results_folder, run.out, run.run_id, run.scratch)
    prune(run.out, run.settings.lake.keep_runs, run.run_id, run.scratch)
