"""The selected feeders' rate groups, joined by name."""

from dataclasses import fields

import numpy as np

from engine.planning.placement.exposure import Exposure
from engine.planning.placement.fleet import Fleet
from engine.uncertainty.evidence import Evidence
from engine.uncertainty.terms import Terms
from pipeline.feeder_rows import Feeder
from pipeline.problems import InputError, Problem
from pipeline.tables.calibration import LOAD_SHARES
from pipeline.tables.network import NETWORK_LOADS
from pipeline.uncertainty.groups import HOW_TO_GIVE_EVIDENCE, feeder_groups


def exposure_of(feeders: list[Feeder], fleet: Fleet) -> Exposure:
    """The feeders must hold GROUP_EVIDENCE. Their local shares are part of the distribution."""
    groups = [feeder_groups(feeder) for feeder in feeders]
    names = [name for own in groups for name in own.names]
    _, first, joined = np.unique(names, return_index=True, return_inverse=True)
    columns = ([getattr(own.evidence, f.name) for own in groups] for f in fields(Evidence))
    evidence = Evidence(*map(np.concatenate, columns))[first]

    local, element_groups = np.zeros(len(first)), []
    positions = np.split(joined, np.cumsum([own.count for own in groups])[:-1])
    for feeder, own, position in zip(feeders, groups, positions, strict=True):
        hours = feeder[NETWORK_LOADS]["customers"] * feeder[LOAD_SHARES]["local_dic_h"]
        np.add.at(local, position[own.load_index], hours)
        element_groups.append(position[own.element_index])
    exposure = Exposure(fleet, element_groups, evidence, Terms(local, local))
    if not exposure.before.mean > 0:
        found = "no customer of the selected feeders is ever interrupted, so there is no risk"
        remedy = "Give the loads customers, and the branches lengths or rates."
        raise InputError(Problem("--objective risk", found, remedy))
    if not exposure.before.variance > 0:
        found = (
            "nothing says how sure the selected feeders' rates are, so there is no risk to weigh"
        )
        raise InputError(Problem("--objective risk", found, HOW_TO_GIVE_EVIDENCE))
    return exposure
