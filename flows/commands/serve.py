"""religa serve"""

from functools import partial

from flows import options


def command(
    study: options.StudyPath,
    out: options.Out = options.DEFAULT_OUT,
    overrides: options.Overrides = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
) -> None:
    """Run the nightly job on its schedule, and regional studies on demand."""
    from flows.serve import Served, serve_study

    study, out = study.expanduser().resolve(), out.expanduser().resolve()
    served = Served(str(study), str(out), overrides or (), scheduler, workers)
    serve_study(served, say=partial(print, flush=True))
