"""Make the gathered results the latest run."""

from pipeline.manifest import write_manifest
from pipeline.publishing.latest import make_latest, prune
from pipeline.publishing.postgres import publish_to_postgres
from pipeline.results import Results
from pipeline.run import Run


def execute(run: Run) -> None:
    assert run.out
    write_manifest(run, run.results_folder)
    make_latest(run.results_folder, run.out, run.run_id, run.scratch)
    prune(run.out, run.settings.lake.keep_runs, run.run_id, run.scratch)
    if run.settings.publish.database_url and not run.is_partial:
        publish_to_postgres(Results(run.out), run.settings.publish)
