"""Flows to each destination that mix many strategies, and a step that improves them.

Flows are a sparse matrix of destinations by edges. In a step, riders follow the splits that those
flows have. At each node a share of them, which grows with what the node's split costs beyond the
best strategy, leaves for that strategy and follows it to the end. Old and new routes may take one
walk in opposite directions, so cycles are cancelled whenever flows are read.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from transit_od.arrays import Floats, Ints
from transit_od.assignment import loading
from transit_od.assignment.assign import LANES, _prepare, _Search
from transit_od.assignment.bush import Bush, grow, new_bush
from transit_od.assignment.graph import Adjacency, RoutingGraph
from transit_od.assignment.labels import Labels, new_labels, settle
from transit_od.compiled import kernel

_NEW, _OPEN, _DEAD_END = -1, -2, -3


class Step(NamedTuple):
    """The flows after a step and, before it, each pair's least cost and the cost beyond those."""

    flows: csr_array
    cost_min: Floats
    excess_min: float


class _Work(NamedTuple):
    """Memory for one destination. ``order`` lists its nodes heads first, as ``local`` numbers."""

    flow: Floats
    riders: Floats
    leaving: Floats
    local: Ints
    order: Ints
    arc: Ints
    stack: Ints


def _new_work(nodes: int, edges: int) -> _Work:
    return _Work(np.zeros(edges), *np.zeros((2, nodes)), *np.empty((4, nodes), np.int64))


def improved(
    flows: csr_array | None,
    graph: RoutingGraph,
    origin: Ints,
    destination: Ints,
    demand: Floats,
    method: str,
    rate: float,
    most: float,
) -> Step:
    """Load some demand on the splits of earlier flows, moving riders toward the best strategies.

    At a node where riders pay a share x more than they need, the share min(rate · x, most) moves.
    Row b of ``flows`` leads to the b-th of the destinations in order; None stands for no flows.
    """
    search = _prepare(graph, origin, destination, method)
    nodes, shape = search.sweep.node_count, (len(search.targets), len(graph.tail))
    flows = csr_array(shape) if flows is None else flows
    old = flows.data, flows.indices.astype(np.int32, copy=False), flows.indptr.astype(np.int64)
    memory = new_labels(search.sweep), new_bush(nodes, shape[1]), _new_work(nodes, shape[1])
    room = np.empty(LANES * shape[1]), np.empty(LANES * shape[1], np.int32)
    start, parts, excess = np.zeros(shape[0] + 1, np.int32), [], 0.0
    for first in range(0, shape[0], LANES):
        used, more = _improve(search, first, demand, old, rate, most, *memory, (*room, start))
        parts.append([part[:used].copy() for part in room])
        excess += more
    data, edges = (np.concatenate(part) for part in zip(*parts, strict=True))
    return Step(csr_array((data, edges, start), shape), search.cost, excess)


@kernel
def _improve(
    search: _Search,
    first: int,
    demand: Floats,
    old: tuple[Floats, Ints, Ints],
    rate: float,
    most: float,
    labels: Labels,
    bush: Bush,
    work: _Work,
    new: tuple[Floats, Ints, Ints],
) -> tuple[int, float]:
    targets, out, used, excess = search.targets[first : first + LANES], search.outgoing, 0, 0.0
    flow, riders, leaving = work.flow, work.riders, work.leaving
    settle(search.sweep, targets, labels)
    for lane, target in enumerate(targets):
        row, cost, movers = first + lane, labels.cost[:, lane], 0
        origins = search.origin[search.first[row] : search.first[row + 1]]
        before = old[1][old[2][row] : old[2][row + 1]]
        for k, edge in enumerate(before):
            flow[edge] = old[0][old[2][row] + k]
        size = _acyclic(out, origins, target, work)
        for k, origin in enumerate(origins):
            pair = search.pair[search.first[row] + k]
            search.cost[pair] = cost[origin]
            if work.local[origin] > 0:
                riders[origin] += demand[pair]
            else:
                if leaving[origin] == 0:
                    work.stack[movers], movers = origin, movers + 1
                leaving[origin] += demand[pair]
        for number in range(size - 1, 0, -1):
            node, total, ahead, wait = work.order[number], 0.0, 0.0, 0.0
            for at in range(out.start[node], out.start[node + 1]):
                if flow[out.edge[at]] > 0:
                    total += flow[out.edge[at]]
                    ahead += flow[out.edge[at]] * (out.cost[at] + cost[out.head[at]])
                    if out.frequency[at] > 0:
                        wait = max(wait, flow[out.edge[at]] / out.frequency[at])
            here, riders[node] = riders[node], 0.0
            extra = (ahead + wait) / total - cost[node]
            excess += total * extra
            if extra > 1e-9 and rate * here > 0:
                leaving[node] = here * min(rate * extra / (cost[node] + extra), most)
                work.stack[movers], movers, here = node, movers + 1, here - leaving[node]
            for at in range(out.start[node], out.start[node + 1]):
                if flow[out.edge[at]] > 0:
                    flow[out.edge[at]] *= here / total
                    riders[out.head[at]] += flow[out.edge[at]]
        riders[target] = 0.0
        for k in range(len(before)):  # Rounding may have left a little flow that no rider reaches.
            flow[before[k]] *= 1.0
        size = grow(out, cost, target, work.stack[:movers], 0.0, search.all_ties, bush)
        for node in work.stack[:movers]:
            riders[bush.local[node]], leaving[node] = leaving[node], 0.0
        loading.send(bush.arc_start[: size + 1], bush.head, bush.edge, bush.weight, riders, flow)
        for node in range(size):
            riders[node] = 0.0
        began = used
        for edge in before:
            if flow[edge] > 0:
                new[0][used], new[1][used], flow[edge], used = flow[edge], edge, 0.0, used + 1
        for edge in bush.edge[: bush.arc_start[size]]:
            if flow[edge] > 0:
                new[0][used], new[1][used], flow[edge], used = flow[edge], edge, 0.0, used + 1
        new[2][row + 1] = new[2][row] + used - began
    return used, excess


@kernel
def _acyclic(out: Adjacency, origins: Ints, target: int, work: _Work) -> int:
    """Take the least flow off each cycle, number the nodes heads first, and return their count.

    This is a depth-first search, in which ``arc`` is where each node has got to among its own.
    """
    flow, local, arc, stack, size = work.flow, work.local, work.arc, work.stack, 1
    for node in range(len(local)):
        local[node], arc[node] = _NEW, out.start[node]
    local[target] = 0
    for origin in origins:
        stack[0], depth = origin, int(local[origin] == _NEW)
        while depth:
            node = stack[depth - 1]
            local[node], at, end = _OPEN, arc[node], np.int64(out.start[node + 1])
            while at < end and (flow[out.edge[at]] <= 0 or local[out.head[at]] >= 0):
                at += 1
            arc[node] = at
            if at == end:
                local[node], depth = _DEAD_END, depth - 1
                for own in range(out.start[node], out.start[node + 1]):
                    if flow[out.edge[own]] > 0:
                        local[node], work.order[size], size = size, node, size + 1
                        break
            elif local[out.head[at]] == _DEAD_END:  # Only rounding leaves flow into one.
                flow[out.edge[at]] = 0.0
            elif local[out.head[at]] == _NEW:
                stack[depth], depth = out.head[at], depth + 1
            else:
                first, least = depth - 1, flow[out.edge[at]]
                while stack[first] != out.head[at]:
                    first -= 1
                    least = min(least, flow[out.edge[arc[stack[first]]]])
                for on_cycle in stack[first:depth]:
                    flow[out.edge[arc[on_cycle]]] -= least
                    local[on_cycle] = _NEW
                depth = first + 1
    return size
