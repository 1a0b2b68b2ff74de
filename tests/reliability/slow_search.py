"""The restoration rules applied one fault at a time, by searching a graph of nodes.

It shares nothing with the engine: no blocks, no ordering, no sweeps.
"""

import random
from collections import defaultdict
from dataclasses import dataclass

PROTECTIVE = {"breaker", "recloser", "sectionalizer", "fuse", "reclosing_fuse"}
DEVICES = PROTECTIVE | {"switch"}
THRESHOLD_H = 0.05


@dataclass(frozen=True, eq=False)
class Branch:
    branch_id: str
    feeder_id: str
    up: str
    down: str
    kind: str
    failure_rate_per_yr: float = 0.0
    temporary_rate_per_yr: float = 0.0
    repair_h: float = 1.0
    switch_h: float = 1.0
    is_open: bool = False
    is_remote: bool = False
    is_reclosing: bool = False


def random_fleet(seed, feeders):
    """Branches of small feeders, with ties inside and between them. Sources are `<feeder>.0`."""
    draw = random.Random(seed)
    branches, all_nodes = [], []
    for feeder in (f"F{number:03}" for number in range(feeders)):
        times_h = draw.sample([0, 1 / 60, 0.05, 0.3, 0.5, 1, 2, 6], draw.randint(1, 5))
        kinds = ["line"] * draw.randint(3, 9) + ["switch"] * draw.randint(0, 6) + sorted(DEVICES)
        nodes = [f"{feeder}.0"]
        for number in range(1, draw.randint(2, 28)):
            kind = "breaker" if number == 1 and draw.random() < 0.7 else draw.choice(kinds)
            up = draw.choice(nodes[-draw.choice([1, 3, 30]) :])
            nodes.append(f"{feeder}.{number}")
            can_fail = kind == "line"
            recloses = kind in ("recloser", "reclosing_fuse")
            branches.append(
                Branch(
                    f"{feeder}b{number}",
                    feeder,
                    up,
                    nodes[-1],
                    kind,
                    failure_rate_per_yr=can_fail * draw.random(),
                    temporary_rate_per_yr=can_fail * draw.choice([0, draw.random()]),
                    repair_h=draw.choice([0.02, 0.05, 0.4, 1, 3, 8]),
                    switch_h=draw.choice(times_h),
                    is_remote=draw.random() < 0.2,
                    is_reclosing=recloses or (kind == "breaker" and draw.random() < 0.5),
                )
            )
        for number in range(draw.choice([0, 1, 2, 4, 7])):
            near = draw.choice(nodes)
            far = draw.choice(all_nodes if all_nodes and draw.random() < 0.25 else nodes)
            if near != far:
                time_h = draw.choice(times_h)
                tie = f"{feeder}t{number}"
                branches.append(Branch(tie, feeder, near, far, "switch", 0, 0, 1, time_h, True))
        all_nodes += nodes
    return branches


def reach(starts, branches, avoiding=frozenset()):
    neighbours = defaultdict(list)
    for branch in branches:
        neighbours[branch.up].append(branch.down)
        neighbours[branch.down].append(branch.up)
    found, frontier = set(), list(starts)
    while frontier:
        node = frontier.pop()
        if node not in found and node not in avoiding:
            found.add(node)
            frontier += neighbours[node]
    return found


class SlowFeeder:
    def __init__(self, fleet, feeder_id):
        self.source = f"{feeder_id}.0"
        implied = Branch("implied", feeder_id, "grid", self.source, "breaker", is_reclosing=True)
        self.closed = [implied] + [b for b in fleet if b.feeder_id == feeder_id and not b.is_open]
        self.feeding = {branch.down: branch for branch in self.closed}
        self.nodes = set(self.feeding)
        self.ties = [b for b in fleet if b.is_open and {b.up, b.down} & self.nodes]
        self.outside = {end for tie in self.ties for end in (tie.up, tie.down)} - self.nodes

    def upstream(self, branch):
        while branch.up != "grid":
            branch = self.feeding[branch.up]
            yield branch

    def below(self, device):
        return reach([device.down], [b for b in self.closed if b is not device])

    def tripped(self, fault):
        return next(b for b in self.upstream(fault) if b.kind in PROTECTIVE)

    def switching_hours(self, fault):
        tripped = self.tripped(fault)
        hours = dict.fromkeys(self.below(tripped), fault.repair_h)
        devices = [b for b in self.closed if b.kind in DEVICES]
        for time_h in {b.switch_h for b in devices + self.ties}:
            barriers = [b for b in devices if b.switch_h <= time_h] + [tripped, self.closed[0]]
            zone = reach([fault.down], [b for b in self.closed if b not in barriers])
            paths = self.closed + [tie for tie in self.ties if tie.switch_h <= time_h]
            for node in reach({"grid"} | self.outside, paths, avoiding=zone) & set(hours):
                hours[node] = min(hours[node], time_h)
        return hours

    def staged_times(self, fault, locate_h):
        head = next(b for b in self.upstream(fault) if b.kind in DEVICES)
        return head, *((0.3 * locate_h, 0) if head.is_remote else (locate_h, 1))

    def staged_hours(self, fault, locate_h):
        tripped = self.tripped(fault)
        head, locate_h, switch_share = self.staged_times(fault, locate_h)
        zone = reach([fault.down], [b for b in self.closed if b.kind not in DEVICES])
        waiting = self.below(head)
        is_first = head is tripped and all(
            b.kind == "switch" for b in self.upstream(head) if b.up != "grid"
        )
        fed = set()
        for tie in [] if is_first else self.ties:
            for near, far in ((tie.up, tie.down), (tie.down, tie.up)):
                if near in waiting and far not in waiting:
                    fed |= reach([near], self.closed, avoiding=zone)
        operations = 2 if fed else int(head is not tripped)
        short_h = locate_h + operations * switch_share * head.switch_h
        return {n: short_h + fault.repair_h * (n in waiting - fed) for n in self.below(tripped)}

    def blinking(self, fault, has_fuse_saving):
        device = self.tripped(fault)
        if device.kind == "sectionalizer" or (device.kind == "fuse" and has_fuse_saving):
            above = (b for b in self.upstream(device) if b.kind in ("breaker", "recloser"))
            return next((b for b in above if b.is_reclosing), device)
        return device

    def indices(self, model, locate_h, has_fuse_saving):
        """FIC, DIC and momentary interruptions of each node."""
        totals = {node: [0.0, 0.0, 0.0] for node in self.nodes}
        for fault in (b for b in self.closed if b.kind == "line"):
            first = self.blinking(fault, has_fuse_saving)
            blink = dict.fromkeys(self.below(first), 0.0)
            if model == "staged":
                permanent = self.staged_hours(fault, locate_h)
                reset_h = self.staged_times(fault, locate_h)[1] + first.switch_h * (
                    not first.is_remote
                )
            else:
                permanent = self.switching_hours(fault)
                reset_h = min(first.switch_h, fault.repair_h)
            temporary = blink if first.is_reclosing else dict.fromkeys(blink, reset_h)
            for rate, hours in (
                (fault.failure_rate_per_yr, blink | permanent),
                (fault.temporary_rate_per_yr, temporary),
            ):
                for node, duration_h in hours.items():
                    is_sustained = duration_h >= THRESHOLD_H - 1e-12
                    totals[node][0] += rate * is_sustained
                    totals[node][1] += rate * is_sustained * duration_h
                    totals[node][2] += rate * (not is_sustained)
        return totals
