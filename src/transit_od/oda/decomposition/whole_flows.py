"""Round each pair's flows to floor or ceiling, conserved, so that errors cancel on each edge."""

from typing import NamedTuple

import numpy as np

from transit_od.arrays import Floats, Ints
from transit_od.assignment.proportions import Proportions
from transit_od.compiled import kernel
from transit_od.oda.problem import Problem, ceil, floor

FAR = 1 << 60
COST_STEPS = 1e6
UNCOUNTED_WEIGHT = 0.1


class _Work(NamedTuple):
    """``error`` and ``weight`` are by edge; the rest is working memory, by node."""

    tail: Ints
    head: Ints
    error: Floats
    weight: Floats
    surplus: Ints
    distance: Ints
    via: Ints


class FlowRounder:
    """Rounds pair after pair, each against the error that those before it have left.

    ``error`` is each edge's flow before this rounding, less the flow ``wanted`` on it.
    """

    def __init__(self, problem: Problem, wanted: Floats, error: Floats) -> None:
        counted = problem.counts.matrix.sum(axis=0) > 0
        weight = np.where(counted, 1.0, UNCOUNTED_WEIGHT) / np.sqrt(np.maximum(wanted, 1.0))
        self.problem = problem
        tail, head = problem.tail.astype(np.int64), problem.head.astype(np.int64)
        by_node = np.zeros((3, 1 + max(tail.max(), head.max())), np.int64)
        self.work = _Work(tail, head, error.copy(), weight, *by_node)

    def round(
        self, pairs: Ints, routes: Proportions, demand: Floats, proportion: Floats, epsilon: float
    ) -> Floats:
        """Return whole flows near ``demand`` × ``proportion`` that keep (5)–(11)."""
        trips = np.repeat(demand, np.diff(routes.start))
        exact, (least, most) = trips * proportion, routes.band(epsilon)
        flow = np.maximum(np.floor(exact), floor(least * trips))
        room = np.minimum(np.ceil(exact), ceil(most * trips)) > flow
        ends = (
            end[pairs].astype(np.int64) for end in (self.problem.origin, self.problem.destination)
        )
        scratch = np.empty((2, np.diff(routes.start).max()), np.int64)
        _round(routes.start, routes.edge, *ends, demand, exact, room, flow, self.work, *scratch)
        return flow


@kernel
def _round(
    start: Ints,
    edge: Ints,
    origin: Ints,
    destination: Ints,
    demand: Floats,
    exact: Floats,
    room: Floats,
    flow: Floats,
    work: _Work,
    free: Ints,
    cost: Ints,
) -> None:
    """From the floors, send the riders left over along cheapest paths: a min-cost flow a pair."""
    tail, head, error, weight, surplus, distance, via = work
    for pair in range(len(demand)):
        surplus[origin[pair]], surplus[destination[pair]] = int(demand[pair]), -int(demand[pair])
        size = 0
        for k in range(start[pair], start[pair + 1]):
            surplus[tail[edge[k]]] -= int(flow[k])
            surplus[head[edge[k]]] += int(flow[k])
            error[edge[k]] += flow[k] - exact[k]
            if room[k]:
                free[size] = k
                cost[size] = int(COST_STEPS * weight[edge[k]] * (2 * error[edge[k]] + 1))
                size += 1
        while size:
            for i in range(size):
                for node in (tail[edge[free[i]]], head[edge[free[i]]]):
                    distance[node], via[node] = 0 if surplus[node] > 0 else FAR, -1
            changed = True
            while changed:
                for i in range(size):
                    leaves, enters = tail[edge[free[i]]], head[edge[free[i]]]
                    reached = room[free[i]] and distance[leaves] < FAR
                    if reached and distance[leaves] + cost[i] < distance[enters]:
                        distance[enters], via[enters] = distance[leaves] + cost[i], i
                changed = False
                for i in range(size - 1, -1, -1):
                    leaves, enters = tail[edge[free[i]]], head[edge[free[i]]]
                    reached = not room[free[i]] and distance[enters] < FAR
                    if reached and distance[enters] - cost[i] < distance[leaves]:
                        distance[leaves], via[leaves] = distance[enters] - cost[i], i
                        changed = True
            end, nearest = -1, FAR
            for i in range(size):
                for node in (tail[edge[free[i]]], head[edge[free[i]]]):
                    if surplus[node] < 0 and distance[node] < nearest:
                        end, nearest = node, distance[node]
            if end < 0:
                break
            surplus[end] += 1
            while via[end] >= 0:
                k = free[via[end]]
                change, end = (1, tail[edge[k]]) if room[k] else (-1, head[edge[k]])
                flow[k] += change
                error[edge[k]] += change
                room[k] = not room[k]
            surplus[end] -= 1
