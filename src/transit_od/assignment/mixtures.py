"""Flows to each destination that mix many strategies, and a step that improves them.

In a step, riders follow the splits that the flows have. At each node some of them leave for the
best strategy, and follow it to the end. Their share is the node's *pace* times what its split costs
beyond the best, relative to that cost. The pace grows while the same edge stays the worst, and
falls when another takes over, so riders leave a bad route fast and do not swing between two full
ones. Old and new routes may take one walk in opposite directions, so cycles are cancelled whenever
flows are read.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from transit_od.arrays import Floats, Ints
from transit_od.assignment import loading
from transit_od.assignment.assign import _prepare, _Search
from transit_od.assignment.bush import Bush, grow, new_bush
from transit_od.assignment.graph import Adjacency, RoutingGraph, adjacency
from transit_od.assignment.labels import Labels, new_labels, settle
from transit_od.assignment.loading import Bushes
from transit_od.assignment.proportions import DETOUR_WEIGHT
from transit_od.assignment.simd import LANES
from transit_od.assignment.sweep import LEAST_COST
from transit_od.compiled import kernel
from transit_od.parallel import in_order

_NEW, _OPEN, _DEAD_END = -1, -2, -3
_NEGLIGIBLE = 1e-3
"""A node's worst edge is given up once it has less than this share of the riders."""


class Pace(NamedTuple):
    """A node's first pace, its factors up and down, and the share of riders where it stops rising.

    They were chosen on Mexico City, for the fewest steps to a gap of 1%.
    """

    first: float = 1.0
    rise: float = 1.3
    fall: float = 0.5
    boldest: float = 0.5


PACE = Pace()


class Mixture(NamedTuple):
    """The edges in use to each destination, in rising order of the destinations' nodes.

    Destination b has the entries ``start[b]:start[b + 1]``. ``pace`` is that of the edge's tail, or
    0 where it has none yet, and is negative on the edge that was the tail's worst.
    """

    start: Ints
    edge: Ints
    flow: Floats
    pace: Floats

    def loads(self, edge_count: int) -> Floats:
        return np.bincount(self.edge, self.flow, edge_count).astype(float)


class Step(NamedTuple):
    """The flows after a step and, before it, each pair's least cost and all cost beyond that."""

    mixture: Mixture
    cost_min: Floats
    excess_min: float


class _Work(NamedTuple):
    """Memory for one destination. ``order`` lists its nodes heads first, as ``local`` numbers."""

    flow: Floats
    pace: Floats
    riders: Floats
    leaving: Floats
    local: Ints
    order: Ints
    arc: Ints
    stack: Ints


def _new_work(nodes: int, edges: int) -> _Work:
    return _Work(*np.zeros((2, edges)), *np.zeros((2, nodes)), *np.empty((4, nodes), np.int64))


def _room(destinations: int, size: int) -> Mixture:
    start = np.zeros(destinations + 1, np.int64)
    return Mixture(start, np.empty(size, np.int32), np.empty(size), np.empty(size, np.float32))


def searches(
    graph: RoutingGraph, origin: Ints, destination: Ints, blocks: Sequence[Ints], method: str
) -> Callable[[int, RoutingGraph], _Search]:
    """Sort the edges once for some blocks of pairs, to search each at costs that keep changing.

    The function that is returned takes a block's number, and the graph at its present costs.
    """
    # Each edge's number stands in for its cost, on the same side of free, to see where it goes.
    paid = (graph.cost_min > 1e-6) | (np.isfinite(graph.frequency) & (method != "strategies"))
    numbered = np.arange(1.0, len(paid) + 1) * np.where(paid, 1.0, 1e-15)
    waits = graph.frequency if method == "strategies" else np.full(len(paid), np.inf)
    probe = replace(graph, cost_min=numbered, frequency=waits)
    whole = _prepare(probe, origin, destination, method)
    tables = ("positions", "walks", "first_edges", "last_edges")
    sweep = whole.sweep._replace(**{name: getattr(whole.sweep, name).copy() for name in tables})
    slots = []
    for table in (getattr(sweep, name) for name in tables):
        for field in (name for name in table.dtype.names if name.endswith("cost")):
            rows = np.flatnonzero(np.isfinite(table[field]) & (table[field] > 0))
            number = table[field][rows] * np.where(table[field][rows] < 1, 1e15, 1)
            slots.append((table, field, rows, number.round().astype(int) - 1))
    own = []
    for pairs in blocks:
        order, (targets, counts) = (
            np.argsort(destination[pairs], kind="stable"),
            np.unique(destination[pairs], return_counts=True),
        )
        origins, first = origin[pairs][order].astype(np.uint32), np.append(0, counts.cumsum())
        own.append(whole._replace(targets=targets, first=first, pair=order, origin=origins))

    def at(block: int, now: RoutingGraph) -> _Search:
        cost, frequency = (
            (now.cost_min + 1 / now.frequency, waits)
            if whole.all_ties
            else (now.cost_min, now.frequency)
        )
        for table, field, rows, edge in slots:
            table[field][rows] = np.maximum(cost[edge], LEAST_COST)
            if field == "entry_cost":
                table["frequency"][rows] = frequency[edge]
        edge = whole.outgoing.edge
        rates = np.where(whole.outgoing.frequency > 0, frequency[edge], 0.0)
        out = whole.outgoing._replace(cost=cost[edge], frequency=rates)
        return own[block]._replace(sweep=sweep, outgoing=out, cost=np.empty(len(blocks[block])))

    return at


def improved(
    old: Mixture | None, search: _Search, demand: Floats, most: float, threads: int = 1
) -> Step:
    """Load some demand on a mixture's splits, moving at most a share of a node's riders.

    Without a mixture, all take the best strategies. Every pair needs a route, and some demand.
    """
    nodes, edges, count = search.sweep.node_count, len(search.outgoing.edge), len(search.targets)
    old, sizes = _room(count, 0) if old is None else old, np.zeros(count + 1, np.int64)

    def improve_some(firsts: Ints) -> list[tuple[Any, ...]]:
        memory = new_labels(search.sweep), new_bush(nodes, edges), _new_work(nodes, edges)
        new, done = _room(0, LANES * edges)._replace(start=sizes), []
        for first in firsts:
            used, excess_min = _improve(search, first, demand, most, old, new, *memory, PACE)
            done.append((excess_min, *(part[:used].copy() for part in new[1:])))
        return done

    firsts = np.arange(0, count, LANES)
    tasks = np.array_split(firsts, workers := min(threads, len(firsts)))
    excess_min, *parts = zip(*chain(*in_order(improve_some, tasks, workers)), strict=True)
    return Step(Mixture(sizes.cumsum(), *map(np.concatenate, parts)), search.cost, sum(excess_min))


def bushes_of(
    mixture: Mixture, graph: RoutingGraph, origin: Ints, destination: Ints, best: Bushes | None
) -> tuple[Bushes, Ints]:
    """Return bushes that split riders as a mixture does, and each pair's node in its bush.

    The other arcs of the same destinations' ``best`` bushes are detours, if they close no cycle.
    """
    nodes = 1 + max(graph.tail.max(), graph.head.max())
    out, work = adjacency(graph, nodes), _new_work(nodes, len(graph.tail))
    parts, pair_node = [], np.empty(len(origin), np.int32)
    targets, counts = np.unique(destination, return_counts=True)
    by_target = np.split(np.argsort(destination, kind="stable"), counts.cumsum()[:-1])
    for row, (target, pairs) in enumerate(zip(targets, by_target, strict=True)):
        own = slice(mixture.start[row], mixture.start[row + 1])
        edge, theirs = mixture.edge[own], np.zeros(own.stop - own.start)
        work.flow[edge] = mixture.flow[own]
        if best is not None:
            own = slice(*best.arc_start[best.node_start[row : row + 2]])
            new = work.flow[best.edge[own]] == 0
            edge, theirs = (
                np.append(edge, best.edge[own][new]),
                np.append(theirs, best.weight[own][new]),
            )
            # So little flow is the first to be taken off a cycle, and takes nothing from the rest.
            work.flow[edge[theirs != 0]] = 1e-250 * np.where(theirs > 0, 1e20, 1)[theirs != 0]
        size = _acyclic(out, origin[pairs].astype(np.uint32), target, work)
        flow, tail = work.flow[edge], work.local[graph.tail[edge]]
        work.flow[edge], pair_node[pairs] = 0.0, work.local[origin[pairs]]
        arcs = np.flatnonzero((flow > 0) & (tail > 0))
        arcs = arcs[np.argsort(tail[arcs], kind="stable")]
        edge, flow, tail, theirs = edge[arcs], flow[arcs], tail[arcs], theirs[arcs]
        flow = np.where(theirs > 0, 1e-230 * theirs, flow)
        split = flow / np.bincount(tail, flow)[tail]
        detour = np.where(theirs < 0, theirs, -DETOUR_WEIGHT)
        numbers = np.bincount(tail, minlength=size), work.local[graph.head[edge]], edge
        weight = np.where((theirs != 0) & (split < 1e-12), detour, split)
        parts.append((*(part.astype(np.uint32) for part in numbers), weight))
    arc_counts, *columns = (np.concatenate(part) for part in zip(*parts, strict=True))
    node_start = np.cumsum([0, *(len(part[0]) for part in parts)])
    return Bushes(
        node_start, np.append(0, arc_counts.cumsum()).astype(np.uint32), *columns
    ), pair_node


@kernel
def _read(mixture: Mixture, row: int, work: _Work) -> None:
    """Spread one destination's entries over ``work``."""
    for at in range(mixture.start[row], mixture.start[row + 1]):
        work.flow[mixture.edge[at]], work.pace[mixture.edge[at]] = (
            mixture.flow[at],
            mixture.pace[at],
        )


@kernel
def _write(edges: Ints, work: _Work, new: Mixture, used: int) -> int:
    """Move some edges' flows from ``work`` to the end of a mixture, and return its new size."""
    for edge in edges:
        if work.flow[edge] > 0:
            new.edge[used], new.flow[used], new.pace[used] = edge, work.flow[edge], work.pace[edge]
            used += 1
        work.flow[edge] = work.pace[edge] = 0.0
    return used


@kernel
def _improve(
    search: _Search,
    first: int,
    demand: Floats,
    most: float,
    old: Mixture,
    new: Mixture,
    labels: Labels,
    bush: Bush,
    work: _Work,
    tuning: Pace,
) -> tuple[int, float]:
    """Take a step for some destinations. Return their entries, and the excess cost before it.

    ``new.start`` gets the number of entries of each.
    """
    targets, out, used, excess = search.targets[first : first + LANES], search.outgoing, 0, 0.0
    riders, leaving, movers = work.riders, work.leaving, work.stack
    settle(search.sweep, targets, labels)
    for lane, target in enumerate(targets):
        row, cost, moved = first + lane, labels.cost[:, lane], 0
        origins = search.origin[search.first[row] : search.first[row + 1]]
        before = old.edge[old.start[row] : old.start[row + 1]]
        _read(old, row, work)
        size = _acyclic(out, origins, target, work)
        for k, origin in enumerate(origins):
            pair = search.pair[search.first[row] + k]
            search.cost[pair] = cost[origin]
            if work.local[origin] < 0 and leaving[origin] == 0:
                movers[moved], moved = origin, moved + 1
            (riders if work.local[origin] > 0 else leaving)[origin] += demand[pair]
        for number in range(size - 1, 0, -1):
            node = work.order[number]
            excess += _pass_on(out, cost, node, most, work, tuning)
            if leaving[node] > 0:
                movers[moved], moved = node, moved + 1
        riders[target] = 0.0
        size = grow(out, cost, target, movers[:moved], 0.0, search.all_ties, bush)
        for node in movers[:moved]:
            riders[bush.local[node]], leaving[node] = leaving[node], 0.0
        loading.send(
            bush.arc_start[: size + 1], bush.head, bush.edge, bush.weight, riders, work.flow
        )
        for node in range(size):
            riders[node] = 0.0
        end = _write(bush.edge[: bush.arc_start[size]], work, new, _write(before, work, new, used))
        new.start[row + 1], used = end - used, end
    return used, excess


@kernel
def _pass_on(
    out: Adjacency, cost: Floats, node: int, most: float, work: _Work, tuning: Pace
) -> float:
    """Split a node's riders, less those who leave, and return its flows' cost beyond the least.

    Riders wait at a node for the longest of its edges' flow / frequency, in all.
    """
    flow, pace, total, ahead, wait, own_pace = work.flow, work.pace, 0.0, 0.0, 0.0, 0.0
    worst, worst_min = np.int64(0), -np.inf
    for at in range(out.start[node], out.start[node + 1]):
        own = flow[out.edge[at]]
        if own > 0:
            beyond = own * (out.cost[at] + cost[out.head[at]] - cost[node])
            waited = own / out.frequency[at] if out.frequency[at] > 0 else 0.0
            total, ahead, wait = total + own, ahead + beyond, max(wait, waited)
            own_pace = max(own_pace, abs(pace[out.edge[at]]))
            if beyond + waited > worst_min:
                worst, worst_min = np.int64(out.edge[at]), beyond + waited
    extra, here, work.riders[node] = (ahead + wait) / total, work.riders[node], 0.0
    moves = extra > 1e-9 and most > 0
    if moves:
        if own_pace == 0:
            own_pace = tuning.first
        elif pace[worst] < 0:
            own_pace *= tuning.rise
        else:
            own_pace *= tuning.fall
        own_pace = min(own_pace, tuning.boldest * (1 + cost[node] / extra))
        work.leaving[node] = here * min(own_pace * extra / (cost[node] + extra), most)
        if flow[worst] < _NEGLIGIBLE * total:
            total, flow[worst] = total - flow[worst], 0.0
    for at in range(out.start[node], out.start[node + 1]):
        edge = np.int64(out.edge[at])
        if flow[edge] > 0:
            flow[edge] *= (here - work.leaving[node]) / total
            work.riders[out.head[at]] += flow[edge]
            if moves:
                pace[edge] = -own_pace if edge == worst else own_pace
    return ahead + wait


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
