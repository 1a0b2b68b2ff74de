"""The two restoration models and temporary faults, written as accounts of a ledger.

This restates `engine.reliability` for a network whose devices are yet to be chosen. Up to a
constant, a plan's cost in the ledger is exactly what `evaluate` gives for it.
"""

from dataclasses import replace

import numpy as np

from engine.arrays import Flags, Floats, Indices
from engine.network.blocks import find_blocks, sum_above
from engine.network.model import Kind, Network, is_device, is_protective
from engine.planning.edits import insert_devices, rezone
from engine.planning.placement.ledger import COST, Bookkeeper, Ledger
from engine.planning.placement.task import WEIGHT, Task
from engine.reliability.indices import evaluate
from engine.reliability.reclosing import find_blinks


def draw_up(task: Task) -> tuple[Ledger, Indices]:
    """The task's ledger, and the element that stands for each of `task.open_sites`."""
    sites = task.sites[task.open_sites]
    edited = insert_devices(task.network, sites.element_index, sites.is_downstream, task.device)
    clerk = _Clerk(task, edited.network, edited.device_index, edited.at_nodes(task.weight))
    is_switching = task.rules.model == "switching"
    charge_permanent = clerk.charge_switching if is_switching else clerk.charge_staged
    if task.zones is None or not task.is_protective:
        rezoned = edited.network
        charge_permanent(edited.network, COST)
    else:
        rezoned = rezone(task.network, edited, task.zones).network
        charge_permanent(rezoned, clerk.books.gate(clerk.is_guard, clerk.is_site, COST))
        charge_permanent(edited.network, clerk.books.gate(clerk.is_guard, ~clerk.is_site, COST))
    clerk.charge_temporary(rezoned.repair_h)

    headroom = np.zeros(len(clerk.is_site), np.int64)
    headroom[edited.device_index] = task.headroom[task.open_sites]
    is_rival = clerk.is_guard if task.is_protective else clerk.is_device
    ledger = clerk.books.ledger(
        headroom, is_rival, clerk.early_own_faults(), can_chain=is_switching
    )
    return ledger, edited.device_index


class _Clerk:
    """Writes the accounts. `full` has a device at every site, and `bare` at none."""

    def __init__(self, task: Task, full: Network, site_index: Indices, weight: Floats) -> None:
        self.task, self.rules, self.full, self.weight = task, task.rules, full, weight
        self.books = Bookkeeper(full, weight)
        self.is_site = np.bincount(site_index, minlength=len(weight)) > 0
        self.is_device, self.is_guard = is_device(full.kind), is_protective(full.kind)
        self.bare = replace(full, kind=np.where(self.is_site, Kind.LINE.value, full.kind))
        blocks = find_blocks(full.parent_index, self.bare.kind)
        self.old_head = blocks.head_index[blocks.block_index]
        self.old_guard = blocks.head_index[blocks.protector_index[blocks.block_index]]

    def charge_switching(self, rates: Network, target: int) -> None:
        """An account for each stretch of time in which no further device becomes operable."""
        full, threshold_h = self.full, self.rules.threshold_h
        times_h = np.concatenate([[0], full.switch_h[1:][self.is_device[1:]], full.tie_switch_h])
        times_h = np.unique(np.maximum(times_h, threshold_h))
        edges_h = np.concatenate([[0], times_h[1:], [np.inf]])
        for level, time_h in enumerate(times_h[: 1 if self.task.counts_interruptions else None]):
            span_h = np.minimum(rates.repair_h, edges_h[level + 1]) - edges_h[level]
            rate = rates.failure_rate_per_yr * (rates.repair_h > time_h)
            rate = rate if self.task.counts_interruptions else rate * span_h
            is_felt = self.task.is_protective or self.task.device.switch_h <= time_h
            if not (is_felt and rate.any()):
                continue
            opens = self.is_device & (full.switch_h <= time_h)
            closes, is_usable = opens | self.is_guard, full.tie_switch_h <= time_h
            if is_usable.any():
                self.books.charge(
                    rate, closes, closes, target, opens=opens, is_tie_usable=is_usable
                )
            else:
                self.books.charge(rate, closes, self.books.below, target)

    def early_own_faults(self) -> Floats:
        """What a new switch's own faults cost before it can be operated, which no plan alters."""
        task, device = self.task, self.task.device
        if task.is_protective or task.rules.model == "staged" or not device.failure_rate_per_yr:
            return np.zeros(len(self.weight))
        early_h = np.full(len(self.weight), min(device.repair_h, device.switch_h))
        cut_short = replace(self.bare, repair_h=early_h)
        effects = evaluate(cut_short, self.rules, extra_weights=self.weight[:, None]).permanent
        each = effects.interrupted if task.counts_interruptions else effects.hours
        return device.failure_rate_per_yr * each[:, WEIGHT] * self.is_site

    def charge_staged(self, rates: Network, target: int) -> None:
        """All below the protective device wait for the switching; the stranded, for the repair."""
        full, books, closes = self.full, self.books, self.is_device
        others = sum_above(full.parent_index, ((full.kind != Kind.SWITCH) & ~self.is_site) * 1.0)
        is_head_block = self.is_guard & (others + self.is_site <= 2)
        locate_h, switch_h = self._staged_times(full.is_remote, full.switch_h)
        operations = np.column_stack([~self.is_guard, 2 * ~is_head_block])
        short_h = locate_h[:, None] + operations * switch_h[:, None]
        rate, price = rates.failure_rate_per_yr, self._felt(short_h)
        if self.task.is_protective:
            books.charge(rate, closes, price, books.gate(self.is_guard, books.below, target))
        else:
            books.charge(rate, closes, price * books.below[self.old_guard, None], target)

        new_locate_h, new_switch_h = self._new_staged_times()
        new_short_h = new_locate_h + np.array([[not self.task.is_protective, 2]]) * new_switch_h
        is_tie_usable = np.ones(len(full.tie_switch_h), np.bool_)
        has_no_help = is_head_block | (not len(is_tie_usable))
        for is_head, head_h in (self.is_site, new_short_h), (~self.is_site, short_h[self.old_head]):
            waiting = [rate * self._felt_after(head_h[:, i], rates.repair_h) for i in (0, 1)]
            books.charge(waiting[0], closes, books.below * is_head * has_no_help, target)
            if len(is_tie_usable):
                for its_rate, case in zip(waiting, np.eye(2), strict=True):
                    share = np.outer(is_head & ~is_head_block, case)
                    books.charge(
                        its_rate, closes, share, target, opens=closes, is_tie_usable=is_tie_usable
                    )

    def charge_temporary(self, rezoned_repair_h: Floats) -> None:
        """A device that does not reclose keeps all below it out until it is reset."""
        full, books, is_site, is_guard = self.full, self.books, self.is_site, self.is_guard
        is_staged = self.rules.model == "staged"
        if not full.temporary_rate_per_yr.any() or not (is_staged or self.task.is_protective):
            return
        blew, blows = self._blows(self.bare), self._blows(full)
        locate_h, switch_h = self._staged_times(full.is_remote, full.switch_h)
        new_locate_h, new_switch_h = self._new_staged_times()
        heads = (is_site, new_locate_h), (~is_site, locate_h[self.old_head])

        def rate(reset_h: Floats) -> Floats:
            return full.temporary_rate_per_yr * self._felt(reset_h)

        if not self.task.is_protective:
            price = blew * books.below[self.old_guard]
            for is_head, head_h in heads:
                reset_h = head_h + switch_h[self.old_guard]
                books.charge(rate(reset_h), self.is_device, price * is_head, COST)
            return

        old_price, new_price = books.below * blew * ~is_site, books.below * blows * is_site
        # A new recloser anywhere above a fuse or a sectionalizer may spare it.
        may_be_spared = is_guard & ~is_site & blew & ~blows
        target = np.full(len(is_site), COST)
        if may_be_spared.any():
            is_source = full.parent_index < 0
            target[may_be_spared] = books.gate(is_site | is_source, is_source, COST)
        if is_staged:
            old_reset_h = locate_h[self.old_head] + switch_h[self.old_guard]
            gate = books.gate(is_guard, new_price, COST)
            for is_head, head_h in heads:
                books.charge(rate(head_h + new_switch_h), self.is_device, is_head, gate)
        else:
            old_reset_h = np.minimum(full.switch_h[self.old_guard], full.repair_h)
            new_reset_h = np.minimum(self.task.device.switch_h, rezoned_repair_h)
            books.charge(rate(new_reset_h), is_guard, new_price, COST)
        books.charge(rate(old_reset_h), is_guard, old_price, target)

    def _blows(self, network: Network) -> Flags:
        """Whether a temporary fault on each element opens a device for good."""
        blocks = find_blocks(network.parent_index, network.kind)
        _, recloses = find_blinks(network, blocks, has_fuse_saving=self.rules.has_fuse_saving)
        return ~recloses[blocks.block_index]

    def _staged_times(self, is_remote: Flags, switch_h: Floats) -> tuple[Floats, Floats]:
        """The time to locate a fault just below each device, and to operate it."""
        return (
            self.full.locate_h * np.where(is_remote, self.rules.remote_locate_factor, 1.0),
            switch_h * np.where(is_remote, self.rules.remote_switch_factor, 1.0),
        )

    def _new_staged_times(self) -> tuple[Floats, Floats]:
        device = self.task.device
        return self._staged_times(np.array([device.is_remote]), np.array([device.switch_h]))

    def _felt(self, outage_h: Floats) -> Floats:
        """What one outage of this length counts for."""
        is_sustained = outage_h >= self.rules.threshold_h
        return np.where(is_sustained, 1.0 if self.task.counts_interruptions else outage_h, 0.0)

    def _felt_after(self, short_h: Floats, repair_h: Floats) -> Floats:
        """What waiting for the repair adds to an outage of `short_h`."""
        added = 0.0 if self.task.counts_interruptions else repair_h
        return np.where(short_h >= self.rules.threshold_h, added, self._felt(short_h + repair_h))
