"""Route choice when every edge has a price: the backward pass over the bushes."""

import numpy as np

from transit_od.arrays import Floats
from transit_od.assignment.loading import Bushes, Origins
from transit_od.assignment.strategies import Strategies
from transit_od.compiled import kernel
from transit_od.parallel import in_order


def choose(routes: Strategies, reward: Floats, tau: float, split: Floats) -> Floats:
    """Fill in the best new splits, and return each pair's reward less the cost of its splits."""
    value = np.empty(routes.pair_count)

    def choose_part(part: tuple[int, int]) -> None:
        ahead = np.empty(routes.largest[0])
        _choose(routes.bushes, routes.origins, *part, reward, tau, split, value, ahead)

    list(in_order(choose_part, routes.parts, routes.workers))
    return value


def rerouted_splits(routes: Strategies, reward: Floats, tau: float) -> Floats:
    """Return each arc's best split."""
    split = np.empty(len(routes.bushes.edge))
    choose(routes, reward, tau, split)
    return split


def best_gain(routes: Strategies, reward: Floats) -> Floats:
    """Return the reward of each pair's best path, which is its worth if moving costs nothing."""
    return choose(routes, reward.astype(float), np.inf, np.empty(len(routes.bushes.edge)))


@kernel
def _choose(
    bushes: Bushes,
    origins: Origins,
    first: int,
    last: int,
    reward: Floats,
    tau: float,
    split: Floats,
    value: Floats,
    ahead: Floats,
) -> None:
    """At each node, maximise the splits' reward less their cost.

    With z = exp(τ·reward ahead) on each arc, an old split s becomes s·z/Z and a detour takes
    η·(z/Z − 1) if that is positive; Z makes them add up to 1.
    """
    node_start, arc_start, head, edge, weight = bushes
    for bush in range(first, last):
        base = node_start[bush]
        ahead[0] = 0.0
        for node in range(1, node_start[bush + 1] - base):
            begin, end = arc_start[base + node], arc_start[base + node + 1]
            top, best = -np.inf, begin
            for arc in range(begin, end):
                gain = reward[edge[arc]] + ahead[head[arc]]
                split[arc] = 0.0
                if gain > top:
                    top, best = gain, np.uint32(arc)
            if weight[best] == 1.0 or tau == np.inf:
                split[best], ahead[node] = 1.0, top
                continue
            kept = 0.0
            for arc in range(begin, end):
                behind = reward[edge[arc]] + ahead[head[arc]] - top
                split[arc] = np.exp(max(tau * behind, -600.0)) if behind < 0 else 1.0
                kept += max(weight[arc], 0.0) * split[arc]
            scale, before = kept, 0.0
            while scale > before:
                before, total, shares = scale, kept, 1.0
                for arc in range(begin, end):
                    if weight[arc] < 0 and split[arc] > before:
                        total -= weight[arc] * split[arc]
                        shares -= weight[arc]
                scale = total / shares
            level = top + np.log(scale) / tau
            ahead[node] = level
            for arc in range(begin, end):
                ratio = split[arc] / scale
                if weight[arc] > 0:
                    split[arc] = weight[arc] * ratio
                elif ratio > 1:
                    split[arc] = weight[arc] * (1 - ratio)
                    ahead[node] += weight[arc] * (reward[edge[arc]] + ahead[head[arc]] - level)
                else:
                    split[arc] = 0.0
        for k in range(origins.start[bush], origins.start[bush + 1]):
            value[origins.pair[k]] = ahead[origins.node[k]]
