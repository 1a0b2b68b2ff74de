"""From unordered branches to a tree: orientation, and where to open loops."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from engine.arrays import Flags, Floats, Indices
from engine.network.blocks import sum_above, sum_below
from engine.network.model import Kind, is_device, is_protective

NO_NODE = -1
# Beyond this many customers a fuse would be carrying a trunk, which no utility builds.
FUSE_CUSTOMER_LIMIT = 1500.0
_EXCHANGE_ROUNDS = 3


@dataclass(frozen=True)
class Graph:
    """One feeder's closed branches, with its nodes numbered from 0."""

    from_index: Indices
    to_index: Indices
    kind: Indices
    length_km: Floats
    node_customers: Floats
    source_index: int


@dataclass(frozen=True)
class Tree:
    """The elements that the source reaches, in preorder; element 0 is the source.

    Attributes
    ----------
    branch_index : (n,) array
        Each element's branch; -1 for the source.
    node_index : (n,) array
        Its downstream node. A branch that closes a loop with no device on it has NO_NODE: it
        hangs from one end, so that its length and faults stay in the block.
    opened_index : (k,) array
        Devices opened to break the other loops.
    """

    branch_index: Indices
    parent_index: Indices
    node_index: Indices
    opened_index: Indices


def make_radial(graph: Graph) -> Tree:
    """Orient the branches away from the source, opening each loop at one of its devices."""
    is_closed = np.ones(len(graph.kind), np.bool_)
    tree = _orient(graph, is_closed)
    if tree.node_index.min() != NO_NODE:
        return tree

    # Lines first and plain switches last, so that a loop is completed by a switch if it has one.
    rank = is_device(graph.kind) * (2 - is_protective(graph.kind))
    reached = tree.branch_index[1:]
    order = reached[np.argsort(rank[reached], kind="stable")]
    loops = _close_loops(graph.from_index, graph.to_index, order, len(graph.node_customers))
    is_closed[loops[is_device(graph.kind[loops])]] = False
    for _ in range(_EXCHANGE_ROUNDS):
        moves = [_move_opening(graph, is_closed, int(i)) for i in np.flatnonzero(~is_closed)]
        if not any(moves):
            break
    return _orient(graph, is_closed)


def _orient(graph: Graph, is_closed: Flags) -> Tree:
    branch, parent, node = _walk(
        graph.from_index, graph.to_index, is_closed, graph.source_index, len(graph.node_customers)
    )
    return Tree(branch, parent, node, np.flatnonzero(~is_closed))


def _move_opening(graph: Graph, is_closed: Flags, opened: int) -> bool:
    """Move one open point to the most plausible device of its loop; say whether it moved."""
    tree = _orient(graph, is_closed)
    best, least = opened, _implausibility(graph, tree)
    is_closed[opened] = True
    for device in _devices_on_loop(graph, tree, opened):
        is_closed[device] = False
        cost = _implausibility(graph, _orient(graph, is_closed))
        is_closed[device] = True
        if cost < least:
            best, least = int(device), cost
    is_closed[best] = False
    return best != opened


def _devices_on_loop(graph: Graph, tree: Tree, opened: int) -> Indices:
    ends = (tree.node_index == graph.from_index[opened]).astype(np.float64)
    ends += tree.node_index == graph.to_index[opened]
    branches = tree.branch_index[sum_below(tree.parent_index, ends) == 1]
    return branches[is_device(graph.kind[branches])]


def _implausibility(graph: Graph, tree: Tree) -> tuple[int, int, int, float]:
    """Trunks behind fuses, then idle protection, then opened protection, then customer-km."""
    kind = np.append(graph.kind, Kind.BREAKER.value)[tree.branch_index]
    length_km = np.append(graph.length_km, 0.0)[tree.branch_index]
    below = sum_below(tree.parent_index, np.append(graph.node_customers, 0.0)[tree.node_index])
    is_fuse = kind >= Kind.FUSE.value
    is_behind_fuse = sum_above(tree.parent_index, is_fuse.astype(np.float64)) > 0
    trunks = np.sum(is_fuse & (below > FUSE_CUSTOMER_LIMIT)) + np.sum(
        is_behind_fuse & is_protective(kind) & ~is_fuse & (below > 0)
    )
    opened = int(is_protective(graph.kind[tree.opened_index]).sum())
    idle = opened + np.sum(is_protective(kind) & (below == 0))
    return int(trunks), int(idle), opened, round(float(length_km @ below), 9)


@njit(cache=True)
def _walk(
    from_index: Indices, to_index: Indices, is_closed: Flags, source: int, node_count: int
) -> tuple[Indices, Indices, Indices]:
    """Depth-first search. Half-edge 2b leaves branch b's from-node, and 2b + 1 its to-node."""
    m = len(from_index)
    first = np.full(node_count, -1, np.int64)
    following = np.empty(2 * m, np.int64)
    for b in range(m - 1, -1, -1):
        if is_closed[b]:
            following[2 * b], first[from_index[b]] = first[from_index[b]], 2 * b
            following[2 * b + 1], first[to_index[b]] = first[to_index[b]], 2 * b + 1

    branch = np.full(m + 1, -1, np.int64)
    parent = np.full(m + 1, -1, np.int64)
    node = np.full(m + 1, NO_NODE, np.int64)
    is_used = np.zeros(m, np.bool_)
    is_seen = np.zeros(node_count, np.bool_)
    node[0], is_seen[source] = source, True
    count, current = 1, 0
    while current >= 0:
        half = first[node[current]]
        if half < 0:
            current = parent[current]
            continue
        first[node[current]] = following[half]
        b = half // 2
        if is_used[b]:
            continue
        is_used[b] = True
        far = from_index[b] if half % 2 else to_index[b]
        branch[count], parent[count] = b, current
        if not is_seen[far]:
            node[count], is_seen[far] = far, True
            current = count
        count += 1
    return branch[:count], parent[:count], node[:count]


@njit(cache=True)
def _close_loops(
    from_index: Indices, to_index: Indices, order: Indices, node_count: int
) -> Indices:
    """The branches that complete a loop when laid in this order (Kruskal)."""
    leader = np.arange(node_count)
    is_loop = np.zeros(len(order), np.bool_)
    for position, b in enumerate(order):
        one, other = _find(leader, from_index[b]), _find(leader, to_index[b])
        is_loop[position] = one == other
        leader[one] = other
    return order[is_loop]


@njit(cache=True)
def _find(leader: Indices, item: int) -> int:
    while leader[item] != item:
        leader[item] = leader[leader[item]]
        item = leader[item]
    return item
