"""The compiled core of the local search: one pair at a time takes its best whole flows."""

# Compiled code draws from Numba's own generator, which has only the older interface.
# ruff: noqa: NPY002

from typing import Any, NamedTuple

import numpy as np

from transit_od.arrays import Floats, Ints
from transit_od.compiled import kernel
from transit_od.oda.milp.reflow import Reflow, reflow
from transit_od.oda.problem import WHOLE_TOLERANCE

CANDIDATES = 24
"""How many of the pairs on a missed count are tried in one step."""
LEAP = 8
"""The largest change of demand that is tried at random."""
DECAY = 0.9
LEAN = 10.0
"""How much faster than its weight a missed count's toll moves."""


class Pairs(NamedTuple):
    """What a pair may do, and at what cost.

    Attributes
    ----------
    start
        The arcs of pair k are ``start[k]:start[k + 1]``, its trunk first.
    owner, block_end, low, high
        Of each arc: its pair, the end of its block, and the factors of (5, 6).
    first_demand, demand_cost
        ``demand_cost[k, j]`` is the cost of the demand ``first_demand[k] + j``, or infinite.
    price, pull, proportion
        A flow v on an arc costs price·v + pull·(v − proportion·g)².
    """

    start: Ints
    owner: Ints
    block_end: Ints
    low: Floats
    high: Floats
    first_demand: Floats
    demand_cost: Floats
    price: Floats
    pull: Floats
    proportion: Floats


class Tally(NamedTuple):
    """The counts, by arc and by count, and how far the flows are from them.

    A count that is missed by m riders costs weight·m if ``hard``, and else weight·m², and
    each rider on it pays its ``toll``, which may be negative.
    ``missed`` lists the hard counts that are missed, and ``place`` is each one's place in it.
    """

    arc_start: Ints
    arc_count: Ints
    arc_factor: Floats
    count_start: Ints
    count_arc: Ints
    least: Floats
    most: Floats
    hard: bool
    load: Floats
    weight: Floats
    toll: Floats
    missed: Ints
    place: Ints


class State(NamedTuple):
    """The flows, and room for the best move of a step."""

    pairs: Pairs
    tally: Tally
    work: Reflow
    flow: Floats
    chosen: Floats


@kernel
def descend(state: State, seed: int) -> int:
    """Let each pair in turn make its best move; return how many moved."""
    np.random.seed(seed)
    moved = 0
    for pair in range(len(state.pairs.start) - 1):
        best = -1e-9
        for change in (0.0, 1.0, -1.0):
            best = _consider(state, pair, change, best)
        if best < -1e-9:
            _accept(state, pair)
            moved += 1
    return moved


@kernel
def repair(
    state: State, steps: int, rest: float, rise: float, period: int, rises: int, seed: int
) -> tuple[int, int]:
    """Work on missed counts until there are none or the steps are spent.

    A step makes the best move among the pairs on one missed count. If none helps, that count's
    weight goes up by ``rise`` and its toll leans against the miss. After each ``period`` of
    rises, weights decay toward ``rest`` and tolls toward 0. Returns how many counts are still
    missed, and ``rises`` brought up to date.
    """
    np.random.seed(seed)
    pairs, tally = state.pairs, state.tally
    tally.place[:] = -1
    missed: Any = np.int64(0)  # A literal 0 would be compiled as a type of its own.
    for count in range(len(tally.load)):
        missed = _note(tally, count, missed)
    for _ in range(steps):
        if missed == 0:
            break
        count = tally.missed[np.random.randint(missed)]
        mover = _best_mover(state, count)
        if mover >= 0:
            _accept(state, mover)
            for at in range(
                tally.arc_start[pairs.start[mover]], tally.arc_start[pairs.start[mover + 1]]
            ):
                missed = _note(tally, tally.arc_count[at], missed)
            continue
        tally.weight[count] += rise
        tally.toll[count] += LEAN * rise * (1 if tally.load[count] > tally.most[count] else -1)
        rises += 1
        if rises % period == 0:
            for other in range(len(tally.weight)):
                tally.weight[other] = rest + DECAY * (tally.weight[other] - rest)
                tally.toll[other] *= DECAY
    return missed, rises


@kernel
def _best_mover(state: State, count: int) -> int:
    """Choose the best move that the pairs on a count can make; return its pair, or -1."""
    pairs, tally, flow = state.pairs, state.tally, state.flow
    direction = 1.0 if tally.load[count] < tally.least[count] else -1.0
    first = tally.count_start[count]
    size = tally.count_start[count + 1] - first
    best, mover = -1e-9, -1
    for turn in range(min(size, CANDIDATES)):
        arc = tally.count_arc[first + (turn if size <= CANDIDATES else np.random.randint(size))]
        pair = pairs.owner[arc]
        # The least change of demand at which (5, 6) let this arc's flow change.
        factor, stride = pairs.high[arc] if direction > 0 else pairs.low[arc], 1.0
        if factor > 0:
            needed = direction * (flow[arc] / factor - flow[pairs.start[pair]])
            stride = max(np.floor(needed + WHOLE_TOLERANCE) + 1, 1.0)
        # Another change may leave the pair's floors and ceilings better placed.
        leap = np.random.randint(1, LEAP + 1) * (1.0 if np.random.random() < 0.8 else -1.0)
        for change in (0.0, direction * stride, direction * leap):
            gain = _consider(state, pair, change, best)
            if gain < best:
                best, mover = gain, pair
    return mover


@kernel
def _consider(state: State, pair: int, change: float, best: float) -> float:
    """Find a pair's best flows for a change of demand, and choose them if they beat ``best``."""
    pairs, tally, work, flow, chosen = state
    trunk, end = pairs.start[pair], pairs.start[pair + 1]
    demand, reach = flow[trunk] + change, max(abs(change), 1.0)
    now, then = int(flow[trunk] - pairs.first_demand[pair]), int(demand - pairs.first_demand[pair])
    if not 0 <= then < pairs.demand_cost.shape[1] or pairs.demand_cost[pair, then] == np.inf:
        return best
    work.flow[trunk] = demand
    for arc in range(trunk + 1, end):
        lowest = np.floor(pairs.low[arc] * demand + WHOLE_TOLERANCE)
        highest = np.ceil(pairs.high[arc] * demand - WHOLE_TOLERANCE)
        work.least[arc] = max(lowest, flow[arc] - reach)
        work.most[arc] = min(highest, flow[arc] + reach)
        _fit_parabola(state, arc, demand)
    block = trunk + 1
    while block < end:
        if not reflow(work, block, pairs.block_end[block], demand):
            return best
        block = pairs.block_end[block]
    cost = pairs.demand_cost[pair, then] - pairs.demand_cost[pair, now]
    for arc in range(trunk, end):
        after = work.flow[arc] - pairs.proportion[arc] * demand
        before = flow[arc] - pairs.proportion[arc] * flow[trunk]
        step = work.flow[arc] - flow[arc]
        cost += pairs.pull[arc] * (after**2 - before**2) + pairs.price[arc] * step
        cost += _shift(tally, arc, step)
    cost *= 1 + 1e-6 * np.random.random()  # Ties fall at random.
    for arc in range(trunk, end):
        _shift(tally, arc, flow[arc] - work.flow[arc])
        if cost < best:
            chosen[arc] = work.flow[arc]
    return min(cost, best)


@kernel
def _fit_parabola(state: State, arc: int, demand: float) -> None:
    """Give an arc the parabola through its costs at one rider fewer, the same, and one more."""
    pairs, tally, work, flow, _ = state
    pull = pairs.pull[arc]
    slope = pairs.price[arc] + 2 * pull * (flow[arc] - pairs.proportion[arc] * demand)
    bend = pull + 1e-6
    for at in range(tally.arc_start[arc], tally.arc_start[arc + 1]):
        count, factor = tally.arc_count[at], tally.arc_factor[at]
        load = tally.load[count]
        more, fewer = _penalty(tally, count, load + factor), _penalty(tally, count, load - factor)
        slope += (more - fewer) / 2
        bend += (more + fewer) / 2 - _penalty(tally, count, load)
    work.stiffness[arc] = bend
    work.aim[arc] = flow[arc] - slope / (2 * bend) + 1e-3 * (np.random.random() - 0.5)


@kernel
def _penalty(tally: Tally, count: int, load: float) -> float:
    miss = max(tally.least[count] - load, load - tally.most[count], 0.0)
    return tally.weight[count] * (miss if tally.hard else miss * miss) + tally.toll[count] * load


@kernel
def _shift(tally: Tally, arc: int, step: float) -> float:
    """Add riders to the loads of an arc's counts, and return the change in their penalties."""
    cost = 0.0
    if step != 0:
        for at in range(tally.arc_start[arc], tally.arc_start[arc + 1]):
            count = tally.arc_count[at]
            cost -= _penalty(tally, count, tally.load[count])
            tally.load[count] += step * tally.arc_factor[at]
            cost += _penalty(tally, count, tally.load[count])
    return cost


@kernel
def _accept(state: State, pair: int) -> None:
    for arc in range(state.pairs.start[pair], state.pairs.start[pair + 1]):
        _shift(state.tally, arc, state.chosen[arc] - state.flow[arc])
        state.flow[arc] = state.chosen[arc]


@kernel
def _note(tally: Tally, count: int, missed: int) -> int:
    """Keep the list of missed counts up to date for one count, and return its length."""
    load, place = tally.load[count], tally.place[count]
    wrong = max(tally.least[count] - load, load - tally.most[count]) > 1e-7
    if wrong and place < 0:
        tally.missed[missed], tally.place[count] = count, missed
        return missed + 1
    if place >= 0 and not wrong:
        last = tally.missed[missed - 1]
        tally.missed[place], tally.place[last] = last, place
        tally.place[count] = -1
        return missed - 1
    return missed
