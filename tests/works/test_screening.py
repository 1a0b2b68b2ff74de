"""The sweeps that pick which works to evaluate, against evaluating each."""

from dataclasses import replace

import numpy as np
import pytest

from engine.network.model import OTHER_FEEDER, Kind, is_device
from engine.planning.alternatives import DEC, FEC
from engine.planning.edits import Device
from engine.planning.plans import Automate, Insert, apply_plan
from engine.planning.screening import Screen
from engine.reliability.indices import evaluate
from engine.reliability.rules import Rules
from tests.placement.feeders import random_network

REMOTE_H, MANUAL_H = 0.01, 1.0
DEVICES = (
    Device(Kind.SWITCH, MANUAL_H),
    Device(Kind.SWITCH, REMOTE_H, is_remote=True),
    Device(Kind.FUSE, MANUAL_H),
    Device(Kind.RECLOSING_FUSE, MANUAL_H, is_reclosing=True),
    Device(Kind.RECLOSER, REMOTE_H, is_remote=True, is_reclosing=True),
)


@pytest.mark.parametrize("seed", range(12))
def test_estimates_are_exact_with_ties_to_other_feeders(seed):
    rng = np.random.default_rng(seed)
    network = random_network(rng, 14, seed % 3)
    network = replace(
        network,
        # A new recloser would also change what a sectionalizer below it does.
        kind=np.where(network.kind == Kind.SECTIONALIZER, Kind.FUSE, network.kind),
        repair_h=network.repair_h + MANUAL_H,
        tie_to_index=np.full(seed % 3, OTHER_FEEDER),
    )
    measure, rules = (DEC, FEC)[seed % 2], Rules()
    result = evaluate(network, rules)
    screen = Screen(result, network.customers, measure, rules, (REMOTE_H, MANUAL_H), None)

    def gain(change):
        after = evaluate(apply_plan(network, [change]).network, rules)
        return pytest.approx(measure.caused(result).sum() - measure.caused(after).sum(), abs=1e-7)

    for element in np.flatnonzero(~is_device(network.kind)):
        for device in DEVICES:
            for end in (0, 1):
                assert screen.gain(device)[end, element] == gain(Insert(element, bool(end), device))
    for element in np.flatnonzero((network.kind == Kind.SWITCH) & (network.switch_h <= MANUAL_H)):
        assert screen.automation_gain()[0, element] == gain(Automate(element, REMOTE_H))
