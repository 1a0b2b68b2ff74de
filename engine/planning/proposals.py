"""The most promising work of each sort on a network that may already have others."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from engine.arrays import Flags, Floats, Indices
from engine.network.blocks import find_blocks
from engine.network.model import Kind, Network
from engine.planning.economics import Price
from engine.planning.edits import Device, Edited
from engine.planning.plans import Automate, Change, Insert, Reconductor, Replace, successor
from engine.planning.practice import Places
from engine.planning.screening import Screen

# What each kind may take the place of. Any other swap would gain only by a quirk of the model.
_REPLACES = {
    Kind.FUSE: (Kind.SWITCH,),
    Kind.RECLOSING_FUSE: (Kind.SWITCH, Kind.FUSE),
    Kind.SECTIONALIZER: (Kind.SWITCH, Kind.FUSE),
    Kind.RECLOSER: (Kind.SWITCH, Kind.FUSE, Kind.RECLOSING_FUSE, Kind.SECTIONALIZER),
}
_AUTOMATES = (Kind.SWITCH, Kind.SECTIONALIZER, Kind.RECLOSER)


@dataclass(frozen=True)
class Work:
    """A change, its price, and the items of stock that it uses."""

    change: Change
    price: Price
    items: tuple[str, ...] = ()
    is_robust: bool = field(default=False, compare=False)


@dataclass(frozen=True)
class Offer:
    """A device for sale."""

    device: Device
    price: Price
    items: tuple[str, ...]


@dataclass(frozen=True)
class Menu:
    """What may be proposed. An empty tuple or None leaves an action out."""

    inserted: tuple[Offer, ...]
    replacing: tuple[Offer, ...]
    automation: Offer | None
    reconductoring_km: Price | None
    reconductor_factor: float
    min_reconductor_km: float


@dataclass(frozen=True)
class Sites:
    """The original feeder, and the ends of its branches, (2, n), where a device may be put."""

    network: Network
    is_candidate: Flags

    @cached_property
    def head_index(self) -> Indices:
        blocks = find_blocks(self.network.parent_index, self.network.kind)
        return blocks.head_index[blocks.block_index]

    @cached_property
    def is_line(self) -> Flags:
        return self.network.kind == Kind.LINE.value

    @cached_property
    def block_km(self) -> Floats:
        """Length of line, at the head of each block."""
        return self.by_block(self.network.length_km)

    def lines_of(self, head: int) -> tuple[int, ...]:
        return tuple(np.flatnonzero((self.head_index == head) & self.is_line).tolist())

    def by_block(self, values: Floats) -> Floats:
        return np.bincount(self.head_index, values * self.is_line, len(values)).astype(np.float64)

    @cached_property
    def replaceable(self) -> dict[int, Flags]:
        """By new kind. A manual device never takes the place of a remote one."""
        kind, is_manual = self.network.kind, ~self.network.is_remote
        return {
            new: np.isin(kind, old) & (is_manual | (new == Kind.RECLOSER))
            for new, old in _REPLACES.items()
        }

    @cached_property
    def is_automatable(self) -> Flags:
        return np.isin(self.network.kind, _AUTOMATES) & ~self.network.is_remote


def propose(
    sites: Sites,
    menu: Menu,
    done: tuple[Work, ...],
    edited: Edited,
    screen: Screen,
    places: Places,
) -> Iterator[tuple[Work, float]]:
    """Each sort's best work on top of those done, with its estimated gain."""
    at, n = edited.branch_index, len(edited.branch_index)
    is_untouched, is_bare = np.ones((2, n), np.bool_)
    for work in done:
        if isinstance(work.change, Replace | Automate):
            is_untouched[work.change.element] = False
        elif isinstance(work.change, Reconductor):
            is_bare[work.change.element] = False
    is_changeable = is_untouched & places.is_apart[at]
    is_open = sites.is_candidate & places.is_free[:, at]

    for offer in dict.fromkeys((*menu.inserted, *menu.replacing)):
        device = offer.device
        gain = (screen.gain(device) * places.takes(device))[:, at]
        if offer in menu.inserted:
            best, most = _best(gain * is_open)
            yield Work(Insert(best % n, best >= n, device), offer.price, offer.items), most
        if offer in menu.replacing and device.kind in sites.replaceable:
            best, most = _best(gain[0] * (sites.replaceable[device.kind] & is_changeable))
            change = Replace(best, successor(sites.network, best, device))
            yield Work(change, offer.price, offer.items), most
    if remote := menu.automation:
        gain = (screen.automation_gain()[0] * places.takes_remote)[at]
        best, most = _best(gain * (sites.is_automatable & is_untouched))
        yield Work(Automate(best, remote.device.switch_h), remote.price, remote.items), most
    if per_km := menu.reconductoring_km:
        gain = sites.by_block(screen.caused[at]) * (1 - menu.reconductor_factor)
        gain *= is_bare & (sites.block_km >= max(menu.min_reconductor_km, 1e-9))
        for head in {_best(gain)[0], _best(gain / np.maximum(sites.block_km, 1e-9))[0]}:
            rewired = Reconductor(head, sites.lines_of(head), menu.reconductor_factor)
            yield Work(rewired, per_km * float(sites.block_km[head])), float(gain[head])


def _best(gain: Floats) -> tuple[int, float]:
    """The first of the places that gain most, give or take rounding."""
    flat = gain.ravel()
    best = int((flat >= flat.max() * (1 - 1e-9)).argmax())
    return best, float(flat[best])
