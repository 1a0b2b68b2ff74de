"""Loading the jobs' libraries while there is nothing else to do."""

import gc
from importlib import import_module

import numpy as np

_JOB_MODULES = (
    "pipeline.history.fitting",
    "pipeline.stages.uncertainty",
    "pipeline.works.generate",
)


def load_libraries() -> None:
    for module in _JOB_MODULES:
        import_module(module)
    from engine.network.blocks import sum_below

    sum_below(np.array([-1]), np.ones(1))  # Numba loads most of itself at its first call.


def prepare_worker() -> None:
    """For a worker of our own, whose collector we may set."""
    gc.disable()  # Collecting during imports takes a third of their time.
    try:
        load_libraries()
        gc.freeze()  # Or the worker takes over a second to end.
    finally:
        gc.enable()
