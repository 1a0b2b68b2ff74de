"""Make the gathered results the latest run."""

from pipeline.manifest import write_manifest
from pipeline.run import Run


def execute(run: Run) -> None:
    write_manifest(run, run.results_folder)
    assert run.out
    (run.out / "runs").mkdir(exist_ok=True)
    run.results_folder.rename(run.out / "runs" / run.run_id)
    link = run.scratch / "latest"
    link.symlink_to(f"runs/{run.run_id}")
    link.replace(run.out / "latest")
