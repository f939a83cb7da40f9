"""Overall growth since the reference."""

import numpy as np

from transit_od.oda.problem import Problem


def estimate_growth(problem: Problem) -> float:
    """Return counted over modelled riders, each rider weighing the same however often counted."""
    counts, routes, size = problem.counts, problem.routes, problem.edge_count
    fixed = problem.reference * (0.0 if problem.frozen is None else problem.frozen)
    free = problem.reference - fixed
    seen = counts.matrix @ routes.load(free, size)
    if not seen.any():
        return 1.0
    crossings = counts.matrix @ routes.load(free * routes.skim(counts.matrix.sum(axis=0)), size)
    weight = np.divide(seen, crossings, out=np.zeros(len(seen)), where=seen > 0)
    weight[seen == 0] = weight @ seen / seen.sum()
    counted = counts.observed - counts.matrix @ routes.load(fixed, size)
    return max(float(weight @ counted / (weight @ seen)), 1e-3)
