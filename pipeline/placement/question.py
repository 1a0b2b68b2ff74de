"""What is asked, and each feeder's task."""

from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Floats
from engine.network.model import KIND_NAMES
from engine.planning.edits import Device
from engine.planning.placement.task import Sites, Task, sensible_sites
from pipeline.default_rates import fill_empty
from pipeline.feeder_rows import Feeder
from pipeline.model import at_nodes, calibrated_network, engine_rules
from pipeline.run import Run
from pipeline.settings import Settings
from pipeline.tables.calibration import FEEDER_CALIBRATION, LOAD_SHARES
from pipeline.tables.network import CANDIDATES, NETWORK_BRANCHES, NETWORK_LOADS
from pipeline.tables.works import LOOPED_SPANS
from pipeline.works.interruption_cost import interruption_brl_per_h
from pipeline.works.valuation import Assumptions


@dataclass(frozen=True)
class Question:
    """At most `devices` of one kind, for the least `objective`: dec, fec, ens, cost or risk."""

    devices: int
    kind: str = "switch"
    objective: str = "dec"
    method: str = "exact"
    is_remote: bool = False


@dataclass(frozen=True)
class Index:
    """How the engine's cost over some feeders becomes a figure of the output tables."""

    local: float
    divisor: float

    def of(self, cost: Floats) -> Floats:
        return (cost + self.local) / self.divisor


def load_weights(feeder: Feeder, objective: str, settings: Settings) -> Floats:
    loads = feeder[NETWORK_LOADS]
    if objective == "cost":
        return interruption_brl_per_h(loads, settings.economics)
    return fill_empty(loads["average_kw"], 0.0) if objective == "ens" else loads["customers"] * 1.0


def index_of(feeders: list[Feeder], objective: str, settings: Settings) -> Index:
    weights = np.concatenate([load_weights(feeder, objective, settings) for feeder in feeders])
    share = "local_fic" if objective == "fec" else "local_dic_h"
    local = weights @ np.concatenate([feeder[LOAD_SHARES][share] for feeder in feeders])
    return Index(local, {"ens": 1000.0, "cost": 1.0}.get(objective, max(weights.sum(), 1.0)))


def has_demand(feeders: list[Feeder]) -> bool:
    return not all(np.isnan(feeder[NETWORK_LOADS]["average_kw"]).all() for feeder in feeders)


def make_tasks(run: Run, feeders: list[Feeder], question: Question) -> list[Task]:
    """The feeders must hold MODEL_TABLES and LOOPED_SPANS."""
    settings, listed = run.settings, _listed_ends(run)
    tasks, bypassed = [], 0
    for feeder in feeders:
        network = calibrated_network(feeder, settings.restoration)
        sites = _listed_sites(feeder, listed) if listed else sensible_sites(network)
        is_bypassed = np.isin(sites.element_index, feeder[LOOPED_SPANS]["element_index"])
        bypassed += int(is_bypassed.sum())
        task = Task(
            network,
            engine_rules(settings),
            _new_device(feeder, question, settings),
            sites[~is_bypassed],
            at_nodes(feeder, load_weights(feeder, question.objective, settings)),
            counts_interruptions=question.objective == "fec",
            max_in_series=settings.works.max_protective_in_series,
            sectionalizer_behind_breaker=settings.works.sectionalizer_behind_breaker,
            zones=Assumptions.of(settings).zones,
        )
        tasks.append(task)
    if listed and bypassed:
        run.notes.append(f"Candidates that a closed loop would bypass were left out: {bypassed:,}.")
    return tasks


def _new_device(feeder: Feeder, question: Question, settings: Settings) -> Device:
    kind, switch_h = KIND_NAMES.index(question.kind), settings.placement.switch_h
    manual_h = float(feeder[FEEDER_CALIBRATION]["manual_switch_h"][0])
    device = Assumptions.of(settings).new_device(kind, manual_h, is_remote=question.is_remote)
    return device if switch_h is None else replace(device, switch_h=switch_h)


def _listed_sites(feeder: Feeder, listed: set[tuple[str, str]]) -> Sites:
    ids, ends = feeder[NETWORK_BRANCHES]["branch_id"][1:], CANDIDATES.column("end").choices
    is_listed = np.array([(branch_id, end) in listed for branch_id in ids for end in ends], bool)
    position = np.flatnonzero(is_listed)
    return Sites(1 + position // 2, position % 2 == 1)


def _listed_ends(run: Run) -> set[tuple[str, str]]:
    if not run.has(CANDIDATES):
        return set()
    rows = run.read(CANDIDATES).to_pydict()
    closed = set(run.read(NETWORK_BRANCHES, ["branch_id"])["branch_id"].to_pylist())
    if idle := [name for name in rows["branch_id"] if name not in closed]:
        run.notes.append(
            f"Candidates on branches that are open or that no source reaches were left out: "
            f"{len(idle):,}, such as {idle[0]}."
        )
    return set(zip(rows["branch_id"], rows["end"], strict=True))
