"""How long the riders on each edge have been under way."""

import numpy as np

from transit_od.arrays import Bools, Floats
from transit_od.assignment.loading import Bushes, Origins
from transit_od.assignment.strategies import Strategies
from transit_od.compiled import kernel


def elapsed_moments(
    routes: Strategies, demand: Floats, starts: Bools, wait_min: Floats, time_min: Floats
) -> Floats:
    """Load the demand, and add up on each edge the time since its riders' journeys began.

    Parameters
    ----------
    starts
        The edges on which a journey begins, unless it has begun already.
    wait_min, time_min
        The wait for each edge if it were the only choice, which passes before riders are counted
        on it, and the time on the edge, which passes after.

    Returns
    -------
    ndarray
        A row for each edge: the riders whose journeys have not begun before it, the other
        riders, the sum of their minutes, and the sum of those minutes' squares.
    """
    sums, at_node = np.zeros((len(starts), 4)), np.empty((routes.largest[0], 4))
    demand = np.ascontiguousarray(demand, float)
    _carry(routes.bushes, routes.origins, demand, starts, wait_min, time_min, at_node, sums)
    return sums


@kernel
def _carry(
    bushes: Bushes,
    origins: Origins,
    demand: Floats,
    starts: Bools,
    wait_min: Floats,
    time_min: Floats,
    at_node: Floats,
    sums: Floats,
) -> None:
    """Carry the four sums from the origins down each bush."""
    node_start, arc_start, heads, edges, weight = bushes
    for bush in range(len(node_start) - 1):
        base, size = node_start[bush], node_start[bush + 1] - node_start[bush]
        for node in range(size):
            for column in range(4):
                at_node[node, column] = 0.0
        for k in range(origins.start[bush], origins.start[bush + 1]):
            at_node[origins.node[k], 0] += demand[origins.pair[k]]
        for node in range(size - 1, 0, -1):
            for arc in range(arc_start[base + node], arc_start[base + node + 1]):
                split, edge, head = max(weight[arc], 0.0), edges[arc], heads[arc]
                fresh, riders = split * at_node[node, 0], split * at_node[node, 1]
                minutes, squares = split * at_node[node, 2], split * at_node[node, 3]
                # Lines share riders by frequency, so the wait for any is one's split of its own.
                wait, time = split * wait_min[edge], time_min[edge]
                squares += wait * (2 * minutes + wait * riders)
                minutes += wait * riders
                sums[edge, 0] += fresh
                sums[edge, 1] += riders
                sums[edge, 2] += minutes
                sums[edge, 3] += squares
                if starts[edge]:
                    fresh, riders = 0.0, riders + fresh
                at_node[head, 0] += fresh
                at_node[head, 1] += riders
                at_node[head, 2] += minutes + time * riders
                at_node[head, 3] += squares + time * (2 * minutes + time * riders)
