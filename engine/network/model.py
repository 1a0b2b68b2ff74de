"""One radial feeder, ready to evaluate."""

from dataclasses import dataclass
from enum import IntEnum

from engine.arrays import Flags, Floats, Indices

OTHER_FEEDER = -1


class Kind(IntEnum):
    """Kinds of branch. Devices start at SWITCH, protective devices at BREAKER."""

    LINE = 0
    TRANSFORMER = 1
    REGULATOR = 2
    SWITCH = 3
    BREAKER = 4
    RECLOSER = 5
    SECTIONALIZER = 6
    FUSE = 7
    RECLOSING_FUSE = 8


KIND_NAMES = tuple(kind.name.lower() for kind in Kind)


def is_device(kind: Indices) -> Flags:
    return kind >= Kind.SWITCH.value


def is_protective(kind: Indices) -> Flags:
    return kind >= Kind.BREAKER.value


@dataclass(frozen=True)
class Network:
    """A tree of n elements and m open ties.

    An element is a closed branch together with the node at its downstream end. Element 0 is the
    source node, behind an implied breaker. Parents come before their children.

    Attributes
    ----------
    parent_index : (n,) array
        The element upstream; -1 for the source.
    kind : (n,) array
        A `Kind`; BREAKER for the source.
    failure_rate_per_yr, temporary_rate_per_yr : (n,) array
        Permanent and temporary faults. A device's own faults count in the block that it heads.
    repair_h : (n,) array
        Time to repair a permanent fault on the element.
    switch_h, is_remote, is_reclosing : (n,) array
        Read for devices only.
    customers, average_kw : (n,) array
        Load at the element's downstream node.
    tie_from_index, tie_to_index, tie_switch_h : (m,) array
        Elements whose nodes the tie joins; `tie_to_index` is OTHER_FEEDER for a live source.
    locate_h : float
        Time to find a fault, in the staged model.
    """

    parent_index: Indices
    kind: Indices
    length_km: Floats
    failure_rate_per_yr: Floats
    temporary_rate_per_yr: Floats
    repair_h: Floats
    switch_h: Floats
    is_remote: Flags
    is_reclosing: Flags
    customers: Floats
    average_kw: Floats
    tie_from_index: Indices
    tie_to_index: Indices
    tie_switch_h: Floats
    locate_h: float = 0.0
