"""Faults to inject into real processes.

As a Dask preload it crashes workers; as a program it is `religa`, killed at a chosen write.
"""

import os
import signal
import sys
from pathlib import Path


def dask_setup(worker):
    from pipeline.stages import indices

    build = indices.calibrated_network
    once = os.environ.get("CRASH_ONCE")

    def crash_or_build(feeder, *arguments):
        if feeder.feeder_id == os.environ["CRASH_ON"] and not (once and Path(once).exists()):
            if once:
                Path(once).touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return build(feeder, *arguments)

    indices.calibrated_network = crash_or_build


def kill_inside(stage):
    """Die when the stage first renames a file, or else when it ends."""
    import pipeline.stages as stages

    run_stage = stages.run_stage

    def die(*_):
        os.kill(os.getpid(), signal.SIGKILL)

    def run_or_die(run, name):
        if name == stage:
            Path.replace = die
        run_stage(run, name)
        if name == stage:
            die()

    stages.run_stage = run_or_die


if __name__ == "__main__":
    kill_inside(sys.argv[1])
    from flows.cli import main

    main(sys.argv[2:])
