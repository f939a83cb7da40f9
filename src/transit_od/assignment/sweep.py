"""The routing graph in the order in which labels are worked out: lines, and hubs between them."""

from typing import Any, NamedTuple

import numpy as np

from transit_od.arrays import Bools, Ints
from transit_od.assignment.graph import RoutingGraph

LEAST_COST = 1e-300
EDGE = np.dtype([("tail", "u4"), ("head", "u4"), ("cost", "f8")], align=True)
POSITION = np.dtype(
    [(name, "f8") for name in ("ride_cost", "exit_cost", "entry_cost", "frequency")]
    + [(name, "u4") for name in ("node", "exit", "entry")],
    align=True,
)


class Sweep(NamedTuple):
    """A graph's edges, by the part that they play. Node ``node_count`` stands for none.

    Attributes
    ----------
    positions
        The nodes on board, from each line's end backward, with their three edges: the ride to
        the position before in this list, the exit to a hub, and the entry from one.
    hubs
        The other nodes whose labels can change from round to round.
    walks
        The edges between hubs that need no wait.
    first_edges, last_edges
        Those out of a node that nothing enters, and into one that nothing leaves.
    """

    node_count: int
    positions: Any
    hubs: Ints
    walks: Any
    first_edges: Any
    last_edges: Any


def plan_sweep(graph: RoutingGraph, node_count: int, destinations: Ints) -> Sweep:
    """Sort any graph's edges. It is quickest where a line's positions are numbered in order."""
    tail, head, cost = graph.tail, graph.head, np.maximum(graph.cost_min, LEAST_COST)
    waits = np.isfinite(graph.frequency)
    entered, left, waiting = (
        np.bincount(e, minlength=node_count) > 0 for e in (head, tail, tail[waits])
    )
    may_ride = entered & left & ~waiting
    may_ride[destinations] = False
    # A ride is never free, which spares the inner loop a step.
    aboard, rides = _on_board(tail, head, may_ride, (head == tail + 1) & (cost > 1e-6))
    nodes = np.flatnonzero(aboard)[::-1]
    place = np.zeros(node_count, np.int64)
    place[nodes] = np.arange(len(nodes))
    exits, entries = aboard[tail] & ~rides, aboard[head] & ~rides
    between = ~aboard[tail] & ~aboard[head]

    # A wait between two hubs is a position with no node of its own.
    direct = between & waits
    positions = np.empty(len(nodes) + direct.sum(), POSITION)
    positions[:] = (np.inf, np.inf, np.inf, 0.0, node_count, node_count, node_count)
    positions["node"][: len(nodes)] = nodes
    positions["ride_cost"][place[tail[rides]]] = cost[rides]
    rest = slice(len(nodes), None)
    for rows, edges, paid in ((place[tail[exits]], exits, cost[exits]), (rest, direct, 0.0)):
        positions["exit"][rows], positions["exit_cost"][rows] = head[edges], paid
    for rows, edges in ((place[head[entries]], entries), (rest, direct)):
        positions["entry"][rows], positions["entry_cost"][rows] = tail[edges], cost[edges]
        positions["frequency"][rows] = graph.frequency[edges]

    def records(chosen: Bools) -> Any:
        edges = np.flatnonzero(chosen & between & ~waits)
        edges = edges[np.argsort(head[edges], kind="stable")]
        table = np.empty(len(edges), EDGE)
        table["tail"], table["head"], table["cost"] = tail[edges], head[edges], cost[edges]
        return table

    hubs = np.flatnonzero(~aboard & (entered & left | waiting)).astype(np.uint32)
    first, last = ~entered[tail], ~left[head]
    return Sweep(
        node_count, positions, hubs, records(~first & ~last), records(first), records(last)
    )


def _on_board(tail: Ints, head: Ints, aboard: Bools, may_ride: Bools) -> tuple[Bools, Bools]:
    """Narrow nodes down to those with at most one ride, exit and entry; return the rides too."""

    def several(ends: Ints) -> Bools:
        return np.bincount(ends, minlength=len(aboard)) > 1

    while True:
        within = aboard[tail] & aboard[head]
        rides = within & may_ride
        hubs = aboard & (several(tail[~rides]) | several(head[~rides]) | several(tail[rides]))
        if not hubs.any():
            hubs[np.minimum(tail, head)[within & ~rides]] = True
        if not hubs.any():
            return aboard, rides
        aboard = aboard & ~hubs
