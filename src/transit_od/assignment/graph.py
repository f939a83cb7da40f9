"""The routing graph, and its adjacency lists."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from transit_od.arrays import Floats, Ints


@dataclass(frozen=True)
class RoutingGraph:
    """Edges with a cost in minutes, and a frequency: 1 / expected wait, or infinite."""

    tail: Ints
    head: Ints
    cost_min: Floats
    frequency: Floats


class Adjacency(NamedTuple):
    """The edges that leave each node, side by side in memory. ``frequency`` is 0 for no wait."""

    start: Ints
    head: Ints
    edge: Ints
    cost: Floats
    frequency: Floats


def adjacency(graph: RoutingGraph, node_count: int) -> Adjacency:
    """Return the edges that leave each node."""
    order = np.argsort(graph.tail, kind="stable")
    return Adjacency(
        np.append(0, np.bincount(graph.tail, minlength=node_count).cumsum()).astype(np.uint32),
        graph.head[order].astype(np.uint32),
        order.astype(np.uint32),
        graph.cost_min[order].astype(float),
        np.where(np.isinf(graph.frequency), 0.0, graph.frequency)[order],
    )


def check_graph(graph: RoutingGraph) -> None:
    """Refuse a graph on which labels would mean nothing."""
    if not ((graph.cost_min >= 0).all() and (graph.frequency > 0).all()):
        raise ValueError("costs must not be negative, and frequencies must be positive")
