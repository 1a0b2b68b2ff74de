"""Device placement on synthetic feeders: the default search and the particle swarm.

    python -m benchmarks.placement [--feeders 100] [--swarm-feeders 10] [--spans 900]

The objective is the DEC that the primary network causes. Times are CPU seconds once compiled.
"""

import argparse
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from engine.network.model import Kind, Network, is_device
from engine.planning.edits import Device
from engine.planning.placement.fleet import Fleet
from engine.planning.placement.record import Curve, Record
from engine.planning.placement.search import best_places
from engine.planning.placement.swarm import Swarm, fly
from engine.planning.placement.task import Task, sensible_sites
from engine.reliability.rules import Rules
from pipeline.settings.works import WorksSettings
from pipeline.synth.spec import Spec
from pipeline.synth.utility import true_networks

SWITCH = Device(Kind.SWITCH.value, 1.0)
RECLOSER = Device(Kind.RECLOSER.value, 0.05, is_remote=True, is_reclosing=True)
SWITCHING = Rules()


def task_of(network: Network, device: Device, rules: Rules = SWITCHING) -> Task:
    limit = WorksSettings().max_protective_in_series
    sites = sensible_sites(network)
    return Task(network, rules, device, sites, network.customers, max_in_series=limit)


def without_devices(network: Network) -> Network:
    """The hardest case: no existing device divides the search."""
    is_removed = is_device(network.kind) & (network.parent_index > 0)
    return replace(network, kind=np.where(is_removed, Kind.LINE.value, network.kind))


def swarm_curve(task: Task, count: int) -> Curve:
    fleet = Fleet([task])
    record = Record(fleet.costs, count)
    fly(Swarm(), fleet, record)
    return record.curve(np.full(count + 1, np.nan))


def timed(
    search: Callable[[Task], Curve], tasks: Sequence[Task]
) -> tuple[list[Curve], list[float]]:
    curves, seconds = [], []
    for task in tasks:
        started_s = time.process_time()
        curves.append(search(task))
        seconds.append(time.process_time() - started_s)
    return curves, seconds


def report(title: str, tasks: Sequence[Task], count: int, swarm_feeders: int) -> None:
    curves, seconds = timed(partial(best_places, count=count), tasks)
    gaps = np.array([1 - curve.bounds[-1] / curve.values[-1] for curve in curves])
    print(f"{title} ({len(tasks)} feeders)")
    print(
        f"  default: {np.mean(gaps == 0):.0%} proven optimal, {np.mean(gaps < 0.01):.0%} within "
        f"1 %, worst gap {gaps.max():.3%}; {np.mean(seconds):.3f} s mean, {max(seconds):.3f} s most"
    )
    if swarm_feeders:
        swarms, seconds = timed(partial(swarm_curve, count=count), tasks[:swarm_feeders])
        before, best = np.array([curve.values[[0, -1]] for curve in curves[: len(swarms)]]).T
        found = np.array([curve.values[-1] for curve in swarms])
        print(
            f"  swarm, on {len(swarms)}: DEC {np.mean(found / best - 1):.2%} above the default's, "
            f"{np.mean((before - found) / (before - best)):.1%} of its gain; "
            f"{np.mean(seconds):.2f} s mean"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feeders", type=int, default=100, help="feeders with ties")
    parser.add_argument("--swarm-feeders", type=int, default=10, help="those that the swarm gets")
    parser.add_argument("--spans", type=int, default=900, help="spans of a feeder without ties")
    options = parser.parse_args()
    specs = (Spec(feeders=1, segments=options.spans, has_ties=False, seed=s) for s in range(5))
    radial = [network for spec in specs for network in true_networks(spec)]
    tied = [n for n in true_networks(Spec(feeders=options.feeders)) if len(n.tie_to_index)]
    for network in radial[0], tied[0]:
        best_places(task_of(network, SWITCH), 2)

    swarms, size = options.swarm_feeders, f"{options.spans} spans without ties"
    for title, networks, device, rules, count, swarm_feeders in (
        (f"20 switches, {size}", radial, SWITCH, SWITCHING, 20, min(swarms, 2)),
        (f"20 switches, {size} or devices", map(without_devices, radial), SWITCH, SWITCHING, 20, 0),
        (f"20 remote reclosers, {size}", radial, RECLOSER, SWITCHING, 20, 0),
        ("5 switches, with ties", tied, SWITCH, SWITCHING, 5, swarms),
        ("5 switches, with ties, no devices", map(without_devices, tied), SWITCH, SWITCHING, 5, 0),
        ("5 switches, with ties, staged model", tied, SWITCH, Rules("staged"), 5, 0),
        ("5 remote reclosers, with ties", tied, RECLOSER, SWITCHING, 5, 0),
    ):
        report(title, [task_of(n, device, rules) for n in networks], count, swarm_feeders)


if __name__ == "__main__":
    main()
