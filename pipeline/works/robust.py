"""A feeder's robust placement of switches, as works."""

import numpy as np

from engine.arrays import Flags
from engine.network.model import Kind
from engine.planning.placement.robust import robust_places
from engine.planning.placement.task import Sites, Task
from engine.planning.plans import Insert
from engine.planning.proposals import Menu, Work
from engine.reliability.rules import Rules
from pipeline.works.valuation import Valuation


def robust_switches(
    valuation: Valuation, menu: Menu, is_open: Flags, rules: Rules, count: int, confidence: float
) -> list[Work]:
    """Up to `count` manual switches, at the ends that `is_open`, (2, n), allows.

    With no evidence there is no risk to weigh, and the conventional placement stands in.
    """
    offers = [o for o in menu.inserted if o.device.kind == Kind.SWITCH and not o.device.is_remote]
    element_index, end = np.nonzero(is_open.T)
    if not (offers and count and len(end) and valuation.customers.any()):
        return []
    (offer,), network, groups = offers, valuation.network, valuation.groups
    sites = Sites(element_index.copy(), end == 1)
    task = Task(network, rules, offer.device, sites, weight=network.customers)
    has_evidence = bool(np.isfinite(groups.evidence.failures).any())
    plan = robust_places(task, count, groups.element_index, groups.evidence, confidence=confidence)
    changes = (Insert(int(element_index[s]), bool(end[s]), offer.device) for s in plan)
    return [Work(change, offer.price, offer.items, is_robust=has_evidence) for change in changes]
