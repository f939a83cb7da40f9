"""Short hops. A trip of a transit matrix is a ride, even where walking would be quicker."""

from dataclasses import replace

import numpy as np

from transit_od.arrays import Bools, Floats, Ints
from transit_od.assignment.assign import Assignment, assign
from transit_od.assignment.graph import RoutingGraph
from transit_od.parameters import PARAMETERS

_LONGEST_WAIT_MIN = 5_000.0
"""A dearer ride boards a line that does not run in the window."""


def with_rides(
    found: Assignment,
    graph: RoutingGraph,
    origin: Ints,
    destination: Ints,
    boards: Bools,
    walks: Bools,
    minutes: Floats,
    method: str = "strategies",
) -> Assignment:
    """Put on a vehicle the pairs that would walk all the way, if one takes them there directly.

    ``boards`` and ``walks`` tell which edges are boardings and walks between stops, and
    ``minutes`` what each edge takes, without waits. A vehicle that goes a long way round is no
    such ride: those pairs still walk.
    """
    routes = found.routes
    walkers = np.flatnonzero(routes.skim(1.0 * boards) == 0) if walks.any() else np.zeros(0, int)
    if not len(walkers):
        return found
    kept, pairs = np.flatnonzero(~walks), np.flatnonzero(found.reachable)[walkers]
    no_walks = RoutingGraph(*(column[kept] for column in vars(graph).values()))
    ends = origin[pairs], destination[pairs]
    riding = assign(no_walks, *ends, method=method, threads=routes.threads)
    rides = riding.routes.with_arcs(edge=kept.astype(np.uint32)[riding.routes.bushes.edge])
    direct = riding.cost_min < _LONGEST_WAIT_MIN
    on_foot = routes.skim(minutes)[walkers[riding.reachable]]
    direct[riding.reachable] &= (abs(rides.skim(1.0 * boards) - 1) < 0.5) & (
        rides.skim(minutes) <= PARAMETERS.slowest_hop * on_foot
    )
    return found.replacing(pairs[direct], replace(riding, routes=rides).select(direct))
