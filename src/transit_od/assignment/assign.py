"""Route choice for a list of pairs."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from transit_od import progress
from transit_od.arrays import Bools, Floats, Ints
from transit_od.assignment.bush import grow, new_bush
from transit_od.assignment.graph import Adjacency, RoutingGraph, adjacency, check_graph
from transit_od.assignment.labels import UNSETTLED, new_labels, settle
from transit_od.assignment.strategies import Bushes, Strategies
from transit_od.parallel import in_order

DESTINATIONS_A_TASK = 32


@dataclass(frozen=True)
class Assignment:
    """The expected cost of every pair, and the routes of those that can travel."""

    cost_min: Floats
    routes: Strategies

    @property
    def reachable(self) -> Bools:
        return np.isfinite(self.cost_min)


class _Search(NamedTuple):
    """What the searches for all destinations share."""

    incoming: Adjacency
    blank: Floats


class _Grown(NamedTuple):
    """One destination's bush."""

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
    all_ties = method == "shortest-paths"
    if all_ties:
        cost_min = graph.cost_min + 1 / graph.frequency
        graph = replace(graph, cost_min=cost_min, frequency=np.full(len(cost_min), np.inf))
    search = _prepare(graph, origin, destination)
    sizes = len(search.blank), len(graph.tail)
    outgoing = adjacency(graph, sizes[0], incoming=False)
    targets, pair_bush = np.unique(destination, return_inverse=True)
    by_bush = np.argsort(pair_bush, kind="stable")
    first = np.searchsorted(pair_bush[by_bush], np.arange(len(targets) + 1))
    origin, allowance = origin.astype(np.int64), float(detour_min)
    cost, pair_node = np.empty(len(origin)), np.empty(len(origin), np.int32)

    def grow_some(task: range) -> list[_Grown]:
        labels, bush, grown = new_labels(*sizes), new_bush(*sizes), []
        for index in task:
            pairs = by_bush[first[index] : first[index + 1]]
            origins = origin[pairs]
            settled = settle(*search, int(targets[index]), origins, allowance + 1e-6, labels)
            size = grow(outgoing, labels, settled, origins, allowance, all_ties, bush)
            cost[pairs] = np.where(labels.rank[origins] == UNSETTLED, np.inf, labels.cost[origins])
            pair_node[pairs] = bush.local[origins]
            counts, arcs = np.diff(bush.arc_start[: size + 1]), slice(bush.arc_start[size])
            head, edge, weight = bush.head[arcs], bush.edge[arcs], bush.weight[arcs]
            grown.append(_Grown(counts.astype(np.uint32), head.copy(), edge.copy(), weight.copy()))
        return grown

    grown: list[_Grown] = []
    with progress.step("Assigning routes", len(targets)) as advance:
        for some in in_order(grow_some, _tasks(len(targets)), threads):
            grown += some
            advance(len(some))
    reachable = np.isfinite(cost)
    routes = Strategies(_join(grown), pair_bush[reachable], pair_node[reachable], threads=threads)
    return Assignment(cost, routes)


def expected_costs(
    graph: RoutingGraph, origins: Ints, destinations: Ints, *, threads: int = 1
) -> Floats:
    """Return the expected cost from each origin (row) to each destination (column)."""
    search = _prepare(graph, origins, destinations)
    origins = origins.astype(np.int64)
    costs = np.empty((len(destinations), len(origins)))

    def label_some(task: range) -> int:
        labels = new_labels(len(search.blank), len(graph.tail))
        for index in task:
            settle(*search, int(destinations[index]), origins, 0.0, labels)
            costs[index] = labels.cost[origins]
        return len(task)

    with progress.step("Finding travel costs", len(destinations)) as advance:
        for done in in_order(label_some, _tasks(len(destinations)), threads):
            advance(done)
    return costs.T


def _prepare(graph: RoutingGraph, origin: Ints, destination: Ints) -> _Search:
    check_graph(graph)
    ends = (graph.tail, graph.head, origin, destination)
    incoming = adjacency(graph, 1 + max(int(end.max(initial=0)) for end in ends), incoming=True)
    # No route passes through a node that nothing enters, so it needs a label only as an origin.
    return _Search(incoming, np.where(np.diff(incoming.start) > 0, np.inf, -1.0))


def _tasks(count: int) -> list[range]:
    return [
        range(first, min(first + DESTINATIONS_A_TASK, count))
        for first in range(0, count, DESTINATIONS_A_TASK)
    ]


def _join(grown: list[_Grown]) -> Bushes:
    none = np.zeros(0, np.uint32)
    parts = zip(*grown, (none, none, none, np.zeros(0)), strict=True)
    arc_counts, head, edge, weight = (np.concatenate(part) for part in parts)
    node_start = np.cumsum([0, *(len(bush.arc_counts) for bush in grown)])
    arc_start = np.zeros(len(arc_counts) + 1, np.uint32)
    np.cumsum(arc_counts, out=arc_start[1:])
    return Bushes(node_start, arc_start, head, edge, weight)
