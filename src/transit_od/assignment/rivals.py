"""The loads of a matrix if riders minded walking, boarding or waiting more, or less."""

from dataclasses import replace

import numpy as np

from transit_od.arrays import Bools, Floats, Ints
from transit_od.assignment.assign import edge_loads
from transit_od.assignment.graph import RoutingGraph

PENALTY_STEP_MIN = 4.0


def rival_loads(
    graph: RoutingGraph,
    walks: Bools,
    origin: Ints,
    destination: Ints,
    demand: Floats,
    pairs: Bools,
    *,
    method: str,
    threads: int,
) -> dict[str, Floats]:
    """Return the loads of some pairs under six other tastes, each named by the option to change."""
    origin, destination, demand = origin[pairs], destination[pairs], demand[pairs]
    cost, frequency = graph.cost_min, graph.frequency
    step = PENALTY_STEP_MIN * np.isfinite(frequency)
    rivals = {
        "a lower --walk-weight": replace(graph, cost_min=np.where(walks, cost / 2, cost)),
        "a higher --walk-weight": replace(graph, cost_min=np.where(walks, cost * 2, cost)),
        "a lower --boarding-penalty": replace(graph, cost_min=np.maximum(cost - step, 0.0)),
        "a higher --boarding-penalty": replace(graph, cost_min=cost + step),
        "a lower --wait-weight": replace(graph, frequency=frequency * 2),
        "a higher --wait-weight": replace(graph, frequency=frequency / 2),
    }
    return {
        name: edge_loads(rival, origin, destination, demand, method=method, threads=threads).flow
        for name, rival in rivals.items()
    }
