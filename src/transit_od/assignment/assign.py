"""Route choice for a list of pairs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from transit_od import progress
from transit_od.arrays import Bools, Floats, Ints
from transit_od.assignment import loading
from transit_od.assignment.bush import Bush, grow, new_bush
from transit_od.assignment.graph import Adjacency, RoutingGraph, adjacency, check_graph
from transit_od.assignment.labels import Labels, new_labels, settle
from transit_od.assignment.simd import LANES
from transit_od.assignment.strategies import Bushes, Strategies, joined
from transit_od.assignment.sweep import Sweep, plan_sweep
from transit_od.compiled import kernel
from transit_od.parallel import in_order

DESTINATIONS_A_TASK = 8 * LANES
DIGITS = 10
"""Costs are rounded to so many decimals, so that 13 minutes do not end in a stray digit."""
T = TypeVar("T")


@dataclass(frozen=True)
class Assignment:
    """The expected cost of every pair, and the routes of those that can travel."""

    cost_min: Floats
    routes: Strategies

    @property
    def reachable(self) -> Bools:
        return np.isfinite(self.cost_min)

    def select(self, keep: Bools) -> "Assignment":
        """Return the assignment of some of the pairs."""
        routes, kept = self.routes, keep[self.reachable]
        ends = routes.pair_bush[kept], routes.pair_node[kept]
        return Assignment(
            self.cost_min[keep], Strategies(routes.bushes, *ends, None, routes.threads)
        )

    def replacing(self, pairs: Ints, other: "Assignment") -> "Assignment":
        """Return it with some of its pairs on other routes: those of ``other``, in that order."""
        if not other.reachable.any():
            return self
        cost, (bush, node) = self.cost_min.copy(), np.zeros((2, len(self.cost_min)), np.int64)
        ours, theirs, pairs = self.routes, other.routes, pairs[other.reachable]
        bush[self.reachable], node[self.reachable] = ours.pair_bush, ours.pair_node
        bush[pairs], node[pairs] = ours.bush_count + theirs.pair_bush, theirs.pair_node
        cost[pairs] = other.cost_min[other.reachable]
        ends = bush[np.isfinite(cost)], node[np.isfinite(cost)].astype(np.int32)
        return Assignment(
            cost, Strategies(joined(ours.bushes, theirs.bushes), *ends, None, ours.threads)
        )


class Loads(NamedTuple):
    """The flow on each edge, and each pair's expected cost: infinite if it cannot travel."""

    flow: Floats
    cost_min: Floats


class _Search(NamedTuple):
    """What all destinations share. The pairs to ``targets[b]`` are ``first[b]:first[b + 1]``.

    Pairs are in that order, in which ``pair`` has their numbers. The search fills in their
    ``cost``, and their origins' ``node`` in the bush.
    """

    sweep: Sweep
    outgoing: Adjacency
    all_ties: bool
    targets: Ints
    first: Ints
    pair: Ints
    origin: Ints
    cost: Floats
    node: Ints


class _Grown(NamedTuple):
    """Some bushes end to end: the nodes of each, the arcs of each node, and the arcs."""

    node_counts: Ints
    arc_counts: Ints
    head: Ints
    edge: Ints
    weight: Floats


def assign(
    graph: RoutingGraph,
    origin: Ints,
    destination: Ints,
    *,
    method: str = "strategies",
    detour_min: float = 0.0,
    threads: int = 1,
) -> Assignment:
    """Find the routes of each pair of nodes.

    Parameters
    ----------
    method
        ``strategies`` for Spiess and Florian's optimal strategies, or ``shortest-paths``, where a
        rider waits for one line alone and equally short paths carry equal shares.
    detour_min
        The most that one step off the best routes may add to the cost, to be kept as a detour.
    """
    search = _prepare(graph, origin, destination, method)
    nodes, edges = search.sweep.node_count, len(graph.tail)

    def grow_some(task: range) -> list[_Grown]:
        labels, bush, grown = new_labels(search.sweep), new_bush(nodes, edges), []
        head, edge, arc_counts = np.empty((3, LANES * max(nodes, edges)), np.uint32)
        room = _Grown(np.empty(LANES, np.uint32), arc_counts, head, edge, np.empty(len(head)))
        for first in task[::LANES]:
            count, size, arcs = _grow_lanes(search, first, float(detour_min), labels, bush, room)
            used = zip(room, (count, size, arcs, arcs, arcs), strict=True)
            grown.append(_Grown._make(np.copy(part[:end]) for part, end in used))
        return grown

    tasks = _in_tasks("Assigning routes", grow_some, len(search.targets), threads)
    bushes = _join([grown for some in tasks for grown in some])
    reachable, pair_bush = np.isfinite(search.cost), np.searchsorted(search.targets, destination)
    routes = Strategies(bushes, pair_bush[reachable], search.node[reachable], threads=threads)
    return Assignment(search.cost.round(DIGITS), routes)


def edge_loads(
    graph: RoutingGraph,
    origin: Ints,
    destination: Ints,
    demand: Floats,
    *,
    method: str = "strategies",
    threads: int = 1,
) -> Loads:
    """Load each pair's demand on the routes that ``assign`` would find, and keep no routes."""
    search = _prepare(graph, origin, destination, method)
    demand = np.array(demand, float)

    def load_some(task: range) -> Floats:
        labels, flow = new_labels(search.sweep), np.zeros(len(graph.tail))
        bush = new_bush(search.sweep.node_count, len(flow))
        riders = np.empty(search.sweep.node_count)
        for first in task[::LANES]:
            _load_lanes(search, first, demand, labels, bush, riders, flow)
        return flow

    flows = _in_tasks("Assigning routes", load_some, len(search.targets), threads)
    return Loads(sum(flows, np.zeros(len(graph.tail))), search.cost.round(DIGITS))


def expected_costs(
    graph: RoutingGraph, origins: Ints, destinations: Ints, *, threads: int = 1
) -> Floats:
    """Return the expected cost from each origin (row) to each destination (column)."""
    sweep = _plan(graph, origins, destinations)
    costs = np.empty((len(destinations), len(origins)))

    def label_some(task: range) -> None:
        labels = new_labels(sweep)
        for first in task[::LANES]:
            some = destinations[first : first + LANES].astype(np.int64)
            settle(sweep, some, labels)
            costs[first : first + LANES] = labels.cost[origins, : len(some)].T

    list(_in_tasks("Finding travel costs", label_some, len(destinations), threads))
    return costs.round(DIGITS, out=costs).T


def _plan(graph: RoutingGraph, origin: Ints, destination: Ints) -> Sweep:
    check_graph(graph)
    ends = (graph.tail, graph.head, origin, destination)
    return plan_sweep(graph, 1 + max(int(end.max(initial=0)) for end in ends), destination)


def _prepare(graph: RoutingGraph, origin: Ints, destination: Ints, method: str) -> _Search:
    all_ties = method == "shortest-paths"
    if all_ties:
        cost_min = graph.cost_min + 1 / graph.frequency
        graph = replace(graph, cost_min=cost_min, frequency=np.full(len(cost_min), np.inf))
    sweep = _plan(graph, origin, destination)
    pair, pair_counts = np.argsort(destination, kind="stable"), np.bincount(destination)
    targets = np.flatnonzero(pair_counts)
    return _Search(
        sweep,
        adjacency(graph, sweep.node_count),
        all_ties,
        targets,
        np.append(0, pair_counts[targets].cumsum()),
        pair,
        origin[pair].astype(np.uint32),
        np.empty(len(pair)),
        np.empty(len(pair), np.int32),
    )


def _in_tasks(title: str, work: Callable[[range], T], count: int, threads: int) -> Iterator[T]:
    """Yield the outcome of some work on each run of destinations."""
    everything = range(count)
    tasks = [everything[k : k + DESTINATIONS_A_TASK] for k in everything[::DESTINATIONS_A_TASK]]
    with progress.bar(title, count) as advance:
        for task, outcome in zip(tasks, in_order(work, tasks, threads), strict=True):
            advance(len(task))
            yield outcome


@kernel
def _grow_one(search: _Search, index: int, cost: Floats, allowance: float, bush: Bush) -> int:
    """Write one destination's bush and its pairs' costs, and return its number of nodes."""
    first, last = search.first[index], search.first[index + 1]
    origins, destination = search.origin[first:last], search.targets[index]
    size: int = grow(search.outgoing, cost, destination, origins, allowance, search.all_ties, bush)
    for k, origin in enumerate(origins):
        pair = search.pair[first + k]
        search.cost[pair], search.node[pair] = cost[origin], bush.local[origin]
    return size


@kernel
def _grow_lanes(
    search: _Search, first: int, allowance: float, labels: Labels, bush: Bush, out: _Grown
) -> tuple[int, int, int]:
    """Write the bushes of some destinations, and return the numbers of bushes, nodes and arcs."""
    targets, nodes, arcs = search.targets[first : first + LANES], 0, 0
    settle(search.sweep, targets, labels)
    for lane in range(len(targets)):
        size = _grow_one(search, first + lane, labels.cost[:, lane], allowance, bush)
        out.node_counts[lane] = size
        for node in range(size):
            out.arc_counts[nodes + node] = bush.arc_start[node + 1] - bush.arc_start[node]
        for arc in range(bush.arc_start[size]):
            out.head[arcs + arc], out.edge[arcs + arc] = bush.head[arc], bush.edge[arc]
            out.weight[arcs + arc] = bush.weight[arc]
        nodes, arcs = nodes + size, arcs + bush.arc_start[size]
    return len(targets), nodes, arcs


@kernel
def _load_lanes(
    search: _Search,
    first: int,
    demand: Floats,
    labels: Labels,
    bush: Bush,
    riders: Floats,
    flow: Floats,
) -> None:
    """Add the demand to some destinations to ``flow``."""
    targets = search.targets[first : first + LANES]
    settle(search.sweep, targets, labels)
    for lane in range(len(targets)):
        size = _grow_one(search, first + lane, labels.cost[:, lane], 0.0, bush)
        for node in range(size):
            riders[node] = 0.0
        for pair in search.pair[search.first[first + lane] : search.first[first + lane + 1]]:
            if search.node[pair] >= 0:
                riders[search.node[pair]] += demand[pair]
        loading.send(bush.arc_start[: size + 1], bush.head, bush.edge, bush.weight, riders, flow)


def _join(grown: list[_Grown]) -> Bushes:
    """Join bushes end to end. The list is emptied on the way, so that none is held twice."""
    sizes = np.sum([[len(part) for part in one] for one in grown] or [[0] * 5], axis=0)
    kinds = np.uint32, np.uint32, np.uint32, np.uint32, np.float64
    parts = [np.empty(size, kind) for size, kind in zip(sizes, kinds, strict=True)]
    while grown:
        for k, piece in enumerate(grown.pop()):
            sizes[k] -= len(piece)
            parts[k][sizes[k] : sizes[k] + len(piece)] = piece
    node_counts, arc_counts, head, edge, weight = parts
    arc_start = np.zeros(len(arc_counts) + 1, np.uint32)
    np.cumsum(arc_counts, out=arc_start[1:])
    return Bushes(np.append(0, node_counts.cumsum(dtype=np.int64)), arc_start, head, edge, weight)
