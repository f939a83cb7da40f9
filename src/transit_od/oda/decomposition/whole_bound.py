"""How far the dual's bound rises, at the same multipliers, because passengers are whole.

A pair of g trips has at most g riders at any node, and they split in whole numbers. Let W(node)
be the most that one rider can be worth there, over all such crowds and splits, given W ahead.
Summed over the nodes, no whole flows of the pair are worth more than g × W(origin). A lane serves
each g up to ``LANES``. Above that only the demand is taken to be whole.
"""

from typing import NamedTuple

import numpy as np

from transit_od.arrays import Floats
from transit_od.assignment.loading import Bushes, Origins
from transit_od.assignment.simd import LANES, Lanes, get, log, most, new_rows, put, spread
from transit_od.compiled import kernel, signed
from transit_od.oda.decomposition.choice import Cells, choose_demand, gain_at
from transit_od.oda.decomposition.dual import Dual, Response
from transit_od.parallel import in_order

CROWDS = np.arange(1.0, LANES + 1)[None, :]
TOO_FEW = np.where(CROWDS < CROWDS.T, -np.inf, 0.0)
"""Row V − 1 shuts out the lanes whose pairs have fewer than V riders."""


class _Memory(NamedTuple):
    """W by node; by number of riders, the best of the arcs so far; and one arc's costs."""

    ahead: Floats
    best: Floats
    cost: Floats
    crowds: Floats
    too_few: Floats


def cost_of_wholeness(dual: Dual, at: Response) -> float:
    """Return what all pairs lose by being whole, against their response without ε."""
    routes, worth = dual.routes, at.worth[dual.order]
    terms = routes.bushes, routes.origins, dual.reward(at.x), float(dual.model.route_price)

    def lost(part: tuple[int, int]) -> float:
        rows = (new_rows(size) for size in (routes.largest[0], LANES + 1, 1))
        return float(
            _lost(*terms, *part, dual.cells, worth, _Memory._make((*rows, CROWDS, TOO_FEW)))
        )

    return sum(in_order(lost, routes.parts, routes.workers))


@kernel
def _worth(
    bushes: Bushes, reward: Floats, price: float, first: int, last: int, memory: _Memory
) -> Lanes:
    """Return W of the node with the arcs ``first:last``, by a knapsack for each crowd."""
    ahead, best, cost, crowds, too_few = memory
    if last - first == 1:
        return get(ahead, bushes.head[first]) + reward[bushes.edge[first]]
    worth = spread(-np.inf)
    for crowd in range(1, LANES + 1):
        for riders in range(crowd + 1):
            put(best, riders, -np.inf if riders else 0.0)
        for arc in range(first, last):
            weight = bushes.weight[arc]
            gain = get(ahead, bushes.head[arc]) + reward[bushes.edge[arc]]
            shifted = get(crowds, 0) + max(-weight, 0.0) * crowd
            put(cost, 0, price * shifted * log(shifted * (1 / max(abs(weight) * crowd, 1e-290))))
            for riders in range(crowd, crowd - 1 if arc == last - 1 else 0, -1):
                top = get(best, riders)
                for own in range(riders if arc == first else 1, riders + 1):
                    top = most(top, get(best, riders - own) + gain * float(own) - cost[0, own - 1])
                put(best, riders, top)
        worth = most(worth, get(best, crowd) * (1 / crowd) + get(too_few, crowd - 1))
    return worth


@kernel
def _lost(
    bushes: Bushes,
    origins: Origins,
    reward: Floats,
    price: float,
    first: int,
    last: int,
    cells: Cells,
    worth: Floats,
    memory: _Memory,
) -> float:
    lost, ahead = 0.0, memory.ahead
    for bush in range(first, last):
        arc_start = bushes.arc_start[bushes.node_start[bush] : bushes.node_start[bush + 1] + 1]
        for node in range(1, len(arc_start) - 1):
            arcs = signed(arc_start[node]), signed(arc_start[node + 1])
            put(ahead, node, _worth(bushes, reward, price, arcs[0], arcs[1], memory))
        for pair in range(origins.start[bush], origins.start[bush + 1]):
            demand, gain = choose_demand(cells, pair, worth[pair]), -np.inf
            for k in range(LANES + 3):
                trips = float(k) if k <= LANES else max(np.floor(demand), LANES) + k - LANES - 1
                if cells.lower[pair] <= trips <= cells.upper[pair]:
                    few = 1 <= trips <= LANES
                    own = ahead[origins.node[pair], int(trips) - 1] if few else worth[pair]
                    gain = max(gain, gain_at(cells, pair, own, trips))
            lost += max(cells.gain[pair] - gain, 0.0) if gain > -np.inf else 0.0
    return lost
