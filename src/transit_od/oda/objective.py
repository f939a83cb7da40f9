"""The cost of an answer, in its three parts. Every solver minimises this.

With kl(a, b) = a·ln(a / b) − a + b:

- demand: α·deficit + β·excess against the target r (1–3), or, graded, kl(g, r) times α below r
  and β above it;
- route choice, graded only: 1/τ times kl(v + η·V, (s + η)·V) for each pair and edge, where v is
  the flow, V the pair's flow out of the edge's tail, s the old split and η the detour weight.
  This is the relative entropy of the new splits, shifted so that a detour can gain riders and
  yet the old proportions cost nothing;
- soft counts: the squared misfit beyond the tolerance, over twice the variance.
"""

import numpy as np
from scipy.special import kl_div

from transit_od.arrays import Floats, Ints, typed
from transit_od.assignment.proportions import Proportions
from transit_od.compiled import kernel
from transit_od.oda.problem import Model


def demand_cost(model: Model, demand: Floats) -> Floats:
    """Return the cost of each pair's change."""
    price = np.where(demand < model.target, model.deficit_price, model.excess_price)
    return price * (kl_div(demand, model.target) if model.graded else abs(demand - model.target))


def route_cost(model: Model, routes: Proportions, flow: Floats) -> float:
    """Return the cost of the route choice of the pairs in ``routes``."""
    if not model.graded:
        return 0.0
    ends = typed(routes.start, np.int64), typed(routes.edge, np.int32)
    splits = (typed(part, float) for part in (routes.share, routes.detour, flow))
    entropy = _relative_entropy(*ends, typed(model.problem.tail, np.int32), *splits)
    return model.route_price * max(float(entropy), 0.0)


@kernel
def _relative_entropy(
    start: Ints, edge: Ints, tail: Ints, share: Floats, detour: Floats, flow: Floats
) -> float:
    """At a node the linear terms of kl cancel, and an edge without flow adds nothing."""
    total = 0.0
    for pair in range(len(start) - 1):
        first, last, outflow = start[pair], start[pair + 1], 0.0
        for end in range(first + 1, last + 1):
            outflow += max(flow[end - 1], 0.0)
            if end < last and tail[edge[end]] == tail[edge[first]]:
                continue
            for k in range(first, end):
                new, old = flow[k] + detour[k] * outflow, (share[k] + detour[k]) * outflow
                if flow[k] > 0 and new != old:
                    total += new * np.log(new / old)
            first, outflow = end, 0.0
    return total


def excess_misfit(model: Model, edge_flow: Floats) -> Floats:
    """Return how far each count is from being met, in passengers."""
    counts = model.problem.counts
    return np.maximum(abs(counts.matrix @ edge_flow - counts.observed) - model.tolerance, 0.0)


def misfit_cost(model: Model, edge_flow: Floats) -> float:
    """Return the cost of the soft counts' misfit."""
    if model.hard:
        return 0.0
    return float((excess_misfit(model, edge_flow) ** 2 / (2 * model.variance)).sum())
