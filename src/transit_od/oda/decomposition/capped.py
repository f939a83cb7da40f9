"""The dual with (5, 6): each pair has multipliers of its own, where it reaches its cap."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from transit_od.arrays import Floats, Ints
from transit_od.assignment.loading import Bushes, Traced
from transit_od.assignment.simd import LANES, any_less, get, new_rows, put, spread, total
from transit_od.assignment.strategies import PAIRS_A_BLOCK, Strategies
from transit_od.compiled import kernel, signed
from transit_od.oda.decomposition.cap_multipliers import (
    NOISE,
    Bush,
    Group,
    begin,
    new_group,
    settle,
)
from transit_od.oda.decomposition.choice import FREE, Cells, choose_demand
from transit_od.oda.decomposition.dual import LEAST_WORK, Dual, Rerouted, Response
from transit_od.oda.problem import Model
from transit_od.parallel import in_order

ENTRIES_A_BLOCK = 4_000_000
"""A block's pairs could have no more entries than this, if each used a whole bush."""
FIRST_TOLERANCE, TIGHTENING = 0.3, 0.985
"""By what share of ε pairs may miss their bands at first, and its fall with each evaluation."""
LIMIT, WORTH, DEMAND = range(3)


class CapMultipliers(NamedTuple):
    """Pair k of a block has the multipliers ``start[k]:start[k + 1]``, on these arcs."""

    start: Ints
    arc: Ints
    multiplier: Floats


class _Pass(NamedTuple):
    """What all blocks share. From ``bush`` on, all is by pair, in the order of the cells."""

    bushes: Bushes
    width: Floats
    reward: Floats
    tau: float
    bush: Ints
    origin: Ints
    tolerance: Floats
    cells: Cells


class _Memory(NamedTuple):
    """One thread's memory. ``arcs`` lists the group's; ``lanes`` has the three rows named above."""

    group: Group
    arc_start: Ints
    reward: Floats
    arcs: Ints
    lanes: Floats


def _new_memory(nodes: int, arcs: int) -> _Memory:
    starts, listed = np.empty(nodes + 1, np.uint32), np.empty(arcs, np.uint32)
    return _Memory(new_group(nodes, arcs), starts, np.empty(arcs), listed, new_rows(3))


class CappedDual(Dual):
    """The dual in the counts' multipliers, in which each pair finds its best routes within ε.

    Cap multipliers start from those of the response ``near``, and sharpen as the gap closes. Where
    they fall short, enough riders keep the old proportions to hold the pair within ε. So every
    response keeps within ε, and gives a bound.
    """

    # An evaluation is dear, so more is kept of what each one shows.
    memory, refresh_steps = 100, (8,)

    def __init__(self, model: Model, routes: Strategies, epsilon: float) -> None:
        super().__init__(model, routes)
        self.width = np.full(len(routes.bushes.edge), float(epsilon))
        if routes.arc_epsilon is not None:
            self.width = np.where(np.isnan(routes.arc_epsilon), self.width, routes.arc_epsilon)
        self.bush = routes.pair_bush[self.order].astype(np.int64)
        self.origin = routes.pair_node[self.order].astype(np.uint32)
        size = int(np.clip(ENTRIES_A_BLOCK // routes.largest[1], LANES, PAIRS_A_BLOCK))
        self.blocks = list(pairwise([*range(0, routes.pair_count, size), routes.pair_count]))
        self.tolerance = FIRST_TOLERANCE

    def pair_order(self) -> Ints:
        """Return the pairs by bush, and within it so that neighbours share most of their routes."""
        routes = self.routes
        place = np.ones(len(routes.bushes.arc_start), np.int64)
        _place_in_tree(routes.bushes, place, np.empty((2, routes.largest[0]), np.int64))
        return np.argsort(
            place[routes.bushes.node_start[routes.pair_bush] + routes.pair_node], kind="stable"
        )

    def evaluate(self, y: Floats, near: Response | None = None) -> Response:
        if near is None:
            trips, given = (
                self.cells.target,
                [_room(last - first, 0) for first, last in self.blocks],
            )
        else:
            trips, given = near.demand[self.order], near.cap_multipliers
            gap = near.slack / max(near.slack - near.value, near.slack, 1e-9)
            self.tolerance = max(min(TIGHTENING * self.tolerance, 2 * gap), 1e-10)
        # A pair's error counts by its riders.
        tolerance = self.tolerance * (trips.mean() + 1e-9) / (trips + 1e-9)
        edge_flow, multipliers, forgone = self._travel(self._pass(y, self.tau, tolerance), given)
        at = self.response(y, edge_flow)
        return at._replace(slack=at.slack + forgone, cap_multipliers=multipliers)

    def sharpen(self) -> bool:
        self.tolerance /= 10
        return self.tolerance > NOISE

    def best_gain(self, at: Response) -> Floats:
        self._travel(self._pass(at.x, FREE), at.cap_multipliers)
        return self.cells.worth[self.place]

    def rerouted(self, at: Response) -> Rerouted:
        shared, (nodes, arcs) = self._pass(at.x, self.tau), self.routes.largest

        def trace(block: int) -> tuple[Ints, Traced]:
            first, last = self.blocks[block]
            start, room = np.zeros(last - first + 1, np.int64), (last - first) * arcs + 1
            out = Traced(start, np.empty(room, np.uint32), *np.empty((2, room)))
            _trace(shared, first, at.cap_multipliers[block], _new_memory(nodes, arcs), out)
            used = slice(start[-1])
            return self.order[first:last], Traced(
                start, out.arc[used], out.old[used], out.new[used]
            )

        blocks, routes = range(len(self.blocks)), self.routes
        return Rerouted(routes, False, lambda: in_order(trace, blocks, routes.threads))

    def _pass(self, y: Floats, tau: float, tolerance: Floats | None = None) -> _Pass:
        """Return the terms of a pass, which without a tolerance keeps the multipliers."""
        within = np.full(len(self.order), np.inf) if tolerance is None else tolerance
        pairs = self.bush, self.origin, within, self.cells
        return _Pass(self.routes.bushes, self.width, self.reward(y), tau, *pairs)

    def _travel(
        self, shared: _Pass, given: list[CapMultipliers]
    ) -> tuple[Floats, list[CapMultipliers], float]:
        """Fill in the cells. Return the flows, the new multipliers, and the gain forgone."""
        nodes, arcs = self.routes.largest

        def travel(block: int) -> tuple[Floats, CapMultipliers, tuple[float, float]]:
            first, last = self.blocks[block]
            found, flow = _room(last - first, arcs), np.zeros(len(shared.reward))
            sums = _travel(shared, first, given[block], _new_memory(nodes, arcs), found, flow)
            used = slice(found.start[-1])
            return (
                flow,
                CapMultipliers(found.start, found.arc[used].copy(), found.multiplier[used].copy()),
                sums,
            )

        edge_flow, multipliers, totals = np.zeros(len(shared.reward)), [], np.zeros(2)
        for flow, found, sums in in_order(travel, range(len(given)), self.routes.threads):
            edge_flow += flow
            multipliers.append(found)
            totals += sums
        self.work += LEAST_WORK + totals[1]
        return edge_flow, multipliers, float(totals[0])


def _room(pairs: int, each: int) -> CapMultipliers:
    return CapMultipliers(
        np.zeros(pairs + 1, np.int64),
        np.empty(pairs * each + 1, np.uint32),
        np.empty(pairs * each + 1),
    )


@kernel
def _place_in_tree(bushes: Bushes, place: Ints, scratch: Ints) -> None:
    """Number the nodes depth first, along each one's busiest arc."""
    node_start, arc_start, head, _, weight = bushes
    parent, size = scratch[0], scratch[1]
    for bush in range(len(node_start) - 1):
        base, count = node_start[bush], node_start[bush + 1] - node_start[bush]
        for node in range(count):
            size[node] = 1
        for node in range(count - 1, 0, -1):
            best = signed(arc_start[base + node])
            for arc in range(best, signed(arc_start[base + node + 1])):
                best = arc if weight[arc] > weight[best] else best
            parent[node] = head[best]
            size[parent[node]] += size[node]
        # From here on, ``size`` is the place of a node's next child.
        place[base], size[0] = base, base + 1
        for node in range(1, count):
            place[base + node] = size[parent[node]]
            size[parent[node]] += size[node]
            size[node] = place[base + node] + 1


@kernel
def _settle_next(
    shared: _Pass, first: int, done: int, given: CapMultipliers, memory: _Memory
) -> tuple[Bush, int, int, int, float]:
    """Settle the next pairs of a block that share a bush, and fill in ``memory.lanes``.

    Return the bush, its first arc, the number of pairs and of their arcs, and the work done.
    """
    node_start, arc_start, head, edge, weight = shared.bushes
    group, index, count = memory.group, shared.bush[first + done], 1
    while count < min(LANES, len(given.start) - 1 - done):
        if shared.bush[first + done + count] != index:
            break
        count += 1
    base, end = arc_start[node_start[index]], arc_start[node_start[index + 1]]
    if done == 0 or shared.bush[first + done - 1] != index:
        for node, start in enumerate(arc_start[node_start[index] : node_start[index + 1] + 1]):
            memory.arc_start[node] = start - base
        for arc, step in enumerate(edge[base:end]):
            memory.reward[arc] = shared.reward[step]
    own = head[base:end], weight[base:end], shared.width[base:end]
    bush = Bush(memory.arc_start, own[0], own[1], own[2], memory.reward)
    nodes = begin(bush, shared.origin[first + done : first + done + count], group)
    put(memory.lanes, LIMIT, np.inf)
    for lane in range(count):
        memory.lanes[LIMIT, lane] = shared.tolerance[first + done + lane]
        for k in range(given.start[done + lane], given.start[done + lane + 1]):
            group.multiplier[given.arc[k], lane] = given.multiplier[k]
    limit, worth, share, steps = settle(bush, nodes, shared.tau, get(memory.lanes, LIMIT), group)
    arcs, old_worth = 0, spread(0.0)
    for node in group.nodes[:nodes]:
        for arc in range(bush.arc_start[node], bush.arc_start[node + 1]):
            old = get(group.old, arc)
            put(group.new, arc, old + share * (get(group.new, arc) - old))
            old_worth += old * bush.reward[arc]
            memory.arcs[arcs] = arc
            arcs += 1
    put(memory.lanes, LIMIT, limit)
    put(memory.lanes, WORTH, old_worth + share * (worth - old_worth))
    return bush, signed(base), count, arcs, arcs * (steps + 1.5)


@kernel
def _travel(
    shared: _Pass,
    first: int,
    given: CapMultipliers,
    memory: _Memory,
    found: CapMultipliers,
    flow: Floats,
) -> tuple[float, float]:
    group, lanes = memory.group, memory.lanes
    done, used, forgone, work = signed(0), 0, 0.0, 0.0
    while done < len(given.start) - 1:
        _, base, count, arcs, swept = _settle_next(shared, first, done, given, memory)
        put(lanes, DEMAND, 0.0)
        for lane in range(count):
            lanes[DEMAND, lane] = choose_demand(
                shared.cells, first + done + lane, lanes[LIMIT, lane]
            )
            forgone += lanes[DEMAND, lane] * (lanes[LIMIT, lane] - lanes[WORTH, lane])
        capped = 0
        for arc in memory.arcs[:arcs]:
            flow[shared.bushes.edge[base + arc]] += total(get(group.new, arc) * get(lanes, DEMAND))
            memory.arcs[capped] = arc
            capped += signed(any_less(0.0, get(group.multiplier, arc) * get(group.multiplier, arc)))
        for lane in range(count):
            for arc in memory.arcs[:capped]:
                found.arc[used], found.multiplier[used] = arc, group.multiplier[arc, lane]
                used += signed(group.multiplier[arc, lane] != 0)
            found.start[done + lane + 1] = used
        done, work = done + count, work + swept
    return forgone, work


@kernel
def _trace(shared: _Pass, first: int, given: CapMultipliers, memory: _Memory, out: Traced) -> None:
    done, used = signed(0), 0
    while done < len(given.start) - 1:
        _, base, count, arcs, _ = _settle_next(shared, first, done, given, memory)
        for lane in range(count):
            for arc in memory.arcs[:arcs]:
                old, new = memory.group.old[arc, lane], memory.group.new[arc, lane]
                out.arc[used], out.old[used], out.new[used] = base + arc, old, new
                used += signed((old > 0) | (new > 0))
            out.start[done + lane + 1] = used
        done += count
