"""The equilibrium of a network whose vehicles fill (Cepeda, Cominetti and Florian, 2006).

A line that is nearly full is hard to board, which riders meet as a lower *effective frequency*, and
is uncomfortable to ride. In equilibrium nobody has a cheaper strategy at the costs that everybody's
choices cause. The *gap* is the riders' total cost, less what it would be on the best strategies,
over the latter.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from transit_od import progress
from transit_od.arrays import Floats, Ints
from transit_od.assignment.assign import assign
from transit_od.assignment.graph import RoutingGraph
from transit_od.assignment.mixtures import Mixture, bushes_of, improved, searches
from transit_od.assignment.strategies import Strategies, joined

GAP = 0.01
"""The gap that every network should reach."""
_FINE_GAP, _FINE_WORK = 2e-5, 2e8
"""A small network goes on to this gap, until its steps add up to so many destinations × edges."""
_MOST_STEPS, _MOST_FINE_STEPS = 100, 400
_BLOCKS = 16
"""Costs are brought up to date after each of so many blocks of destinations."""
_MARGINS = (0.1, 0.02, 0.004)
"""The shares of a vehicle's places short of full at which the wait leaves its formula, in turn."""
_LONGEST_WAIT = 100.0
"""In usual waits. It keeps the answer finite where demand is beyond all capacity."""
_LEAST_DEMAND = 1e-9


@dataclass(frozen=True)
class Vehicles:
    """How riders fill a graph's vehicles. Edge i is the ride along segment i.

    Attributes
    ----------
    places
        Of each segment, in all its vehicles of the window; infinite where they never fill.
    segment
        Of each edge: the one that it boards or is on.
    boards, aboard
        The edges on which riders wait for a vehicle, and those on which they are in it.
    power
        β in the effective frequency μ·[1 − (boarding / (places − load + boarding))^β].
    discomfort
        A minute aboard costs 1 + discomfort·(load / places)² times as much.
    """

    places: Floats
    segment: Ints
    boards: Ints
    aboard: Ints
    power: float
    discomfort: float

    def crowded(self, graph: RoutingGraph, flow: Floats, margin: float) -> RoutingGraph:
        """Return the graph at the frequencies and costs that some flows cause.

        The formula's wait is infinite in a full vehicle. So from ``margin`` short of full it goes
        on along its tangent, and rises by at least one usual wait for each further margin.
        """
        full = (flow[: len(self.places)] / self.places).clip(0)
        boarded = self.segment[self.boards]
        boarding = (np.bincount(boarded, flow[self.boards], len(full)) / self.places).clip(0)
        room = np.maximum(1 - full, margin)
        failing = (boarding / (boarding + room)) ** self.power
        waits = 1 / np.maximum(1 - failing, 1 / _LONGEST_WAIT)
        slope = np.maximum(waits**2 * self.power * failing / (boarding + room), 1 / margin)
        waits = np.minimum(waits + slope * (room - (1 - full)), _LONGEST_WAIT)
        cost, frequency = graph.cost_min.copy(), graph.frequency.copy()
        cost[self.aboard] *= 1 + self.discomfort * full.clip(max=2)[self.segment[self.aboard]] ** 2
        frequency[self.boards] /= waits[boarded]
        return replace(graph, cost_min=cost, frequency=frequency)


class Equilibrium(NamedTuple):
    """The crowded graph, each pair's routes and least cost on it, and how near that is.

    ``formula_holds_to`` is the load over the places up to which waits follow their formula.
    """

    graph: RoutingGraph
    routes: Strategies
    cost_min: Floats
    demand: Floats
    gap: float
    steps: int
    formula_holds_to: float
    mixtures: list[Mixture | None]


def equilibrium(
    graph: RoutingGraph,
    origin: Ints,
    destination: Ints,
    demand: Floats,
    vehicles: Vehicles,
    *,
    other_flow: Floats | float = 0.0,
    respond: Callable[[Floats], Floats] | None = None,
    start: Equilibrium | None = None,
    method: str = "strategies",
    detour_min: float = 0.0,
    threads: int = 1,
) -> Equilibrium:
    """Find the equilibrium of some pairs of nodes, each of which has a route.

    Parameters
    ----------
    other_flow
        What fills the edges besides these pairs.
    respond
        Gives the pairs' demand at their costs, if it depends on them.
    start
        An earlier answer for the same pairs, to go on from.
    method, detour_min
        As for ``assign``.
    """
    targets, number = np.unique(destination, return_inverse=True)
    count, edges = min(_BLOCKS, len(targets)), len(graph.tail)
    blocks = [np.flatnonzero(number % count == block) for block in range(count)]
    demand = np.maximum(demand if start is None else start.demand, _LEAST_DEMAND)
    cost = np.empty(len(demand))
    search = searches(graph, origin, destination, blocks, method)

    def sweep(most: float, margin: float) -> float:
        """Move each block's riders in turn, and return the gap that they met."""
        excess_min = 0.0
        for block, pairs in enumerate(blocks):
            crowded = vehicles.crowded(graph, other_flow + loads.sum(axis=0), margin)
            taken = improved(mixtures[block], search(block, crowded), demand[pairs], most, threads)
            cost[pairs], excess_min = taken.cost_min, excess_min + taken.excess_min
            if most:
                mixtures[block], loads[block] = taken.mixture, taken.mixture.loads(edges)
        return excess_min / float(cost @ demand)

    mixtures: list[Mixture | None] = [None] * count if start is None else [*start.mixtures]
    loads = np.array([np.zeros(edges) if m is None else m.loads(edges) for m in mixtures])
    if start is None:
        sweep(1.0, _MARGINS[0])
    fine_steps = min(
        _FINE_WORK / ((len(targets) + 8 * count) * edges + 3e4 * count), _MOST_FINE_STEPS
    )
    steps, kept = 0, None
    with progress.bar("Filling the vehicles", _MOST_STEPS) as advance:
        for margin in _MARGINS:
            for taken in range(_MOST_FINE_STEPS):
                unmet, steps = 0.0, steps + 1
                if respond is not None:
                    wanted = (
                        np.maximum(respond(cost), _LEAST_DEMAND) if taken or not start else demand
                    )
                    unmet = abs(wanted - demand).sum() / demand.sum()
                    demand = demand + (wanted - demand) * max(2 / (taken + 4), 0.1)
                met = sweep(_most(taken), margin)
                advance(int(steps <= _MOST_STEPS))
                goal = _FINE_GAP if taken < fine_steps else GAP
                last = taken + 1 >= max(fine_steps, _MOST_STEPS if kept is None else 0)
                # A sweep meets costs that change as it goes, so the gap is measured at rest too.
                if (last or max(met, unmet) <= goal) and (
                    (gap := sweep(0.0, margin)) <= goal or last
                ):
                    break
            if kept is None or gap <= GAP / 10:
                crowded = vehicles.crowded(graph, other_flow + loads.sum(axis=0), margin)
                kept = crowded, cost.copy(), demand, max(gap, 0.0), 1 - margin, [*mixtures]
            fullest = (other_flow + loads.sum(axis=0))[: len(vehicles.places)] / vehicles.places
            if gap > GAP / 10 or fullest.max() <= 1 - margin or taken >= 3 * fine_steps:
                break
    assert kept is not None
    crowded, cost, demand, gap, holds_to, mixtures = kept
    parts, (bush, node), before = [], np.empty((2, len(demand)), np.int32), 0
    for mixture, pairs in zip(mixtures, blocks, strict=True):
        assert mixture is not None
        ends, best = (origin[pairs], destination[pairs]), None
        if detour_min:
            best = assign(crowded, *ends, method=method, detour_min=detour_min).routes.bushes
        bushes, node[pairs] = bushes_of(mixture, graph, *ends, best)
        bush[pairs], before = before + number[pairs] // count, before + len(bushes.node_start) - 1
        parts.append(bushes)
    routes = Strategies(reduce(joined, parts), bush.astype(np.int64), node, threads=threads)
    return Equilibrium(crowded, routes, cost.round(10), demand, gap, steps, holds_to, mixtures)


def _most(taken: int) -> float:
    """Return the largest share of a node's riders that may move in a step."""
    return 3 / (taken + 4)
