"""The routing graph, and its adjacency lists."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from transit_od.arrays import Floats, Ints


@dataclass(frozen=True)
class RoutingGraph:
    """Edges with a cost in minutes, and a frequency: 1 / expected wait, or infinite.

    All edges with a wait that leave one node must have one cost.
    """

    tail: Ints
    head: Ints
    cost_min: Floats
    frequency: Floats


class Adjacency(NamedTuple):
    """The edges at each node, side by side in memory. ``frequency`` is 0 for no wait."""

    start: Ints
    other_end: Ints
    edge: Ints
    cost: Floats
    frequency: Floats


def adjacency(graph: RoutingGraph, node_count: int, *, incoming: bool) -> Adjacency:
    """Return the edges that enter, or that leave, each node."""
    at, other = (graph.head, graph.tail) if incoming else (graph.tail, graph.head)
    order = np.argsort(at, kind="stable")
    return Adjacency(
        np.searchsorted(at[order], np.arange(node_count + 1)),
        other[order].astype(np.int64),
        order,
        graph.cost_min[order].astype(float),
        np.where(np.isinf(graph.frequency), 0.0, graph.frequency)[order],
    )


def check_graph(graph: RoutingGraph) -> None:
    """Refuse a graph on which settling nodes in order of cost would be wrong."""
    if not ((graph.cost_min >= 0).all() and (graph.frequency > 0).all()):
        raise ValueError("costs must not be negative, and frequencies must be positive")
    waits = np.isfinite(graph.frequency)
    tail, cost = graph.tail[waits], graph.cost_min[waits]
    cost_at = np.zeros(tail.max(initial=0) + 1)
    cost_at[tail] = cost
    if (cost_at[tail] != cost).any():
        raise ValueError("the edges with a wait that leave one node must have one cost")
