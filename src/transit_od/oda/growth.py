"""Overall growth since the reference."""

import numpy as np

from transit_od.arrays import Floats
from transit_od.assignment.proportions import Proportions
from transit_od.assignment.strategies import Strategies
from transit_od.oda.problem import Counts, Problem


def rider_weights(
    routes: Proportions | Strategies, demand: Floats, counts: Counts
) -> tuple[Floats, Floats]:
    """Return the riders whom each count sees, and 1 over the number of counts that see them."""
    size = counts.matrix.shape[1]
    seen = counts.matrix @ routes.load(demand, size)
    crossings = counts.matrix @ routes.load(demand * routes.skim(counts.matrix.sum(axis=0)), size)
    weight = np.divide(seen, crossings, out=np.zeros(len(seen)), where=seen > 0)
    weight[seen == 0] = weight @ seen / (seen.sum() or 1.0)
    return seen, weight


def estimate_growth(problem: Problem) -> float:
    """Return counted over modelled riders, each rider weighing the same however often counted."""
    counts, routes = problem.counts, problem.routes
    fixed = problem.reference * (0.0 if problem.frozen is None else problem.frozen)
    seen, weight = rider_weights(routes, problem.reference - fixed, counts)
    if not seen.any():
        return 1.0
    counted = counts.observed - counts.matrix @ routes.load(fixed, problem.edge_count)
    return max(float(weight @ counted / (weight @ seen)), 1e-3)
