"""A proof that hard counts cannot be met, from multipliers that have run away (Farkas)."""

import numpy as np

from transit_od.arrays import Floats, Ints
from transit_od.assignment.strategies import Strategies
from transit_od.oda.decomposition.shared import best_gain
from transit_od.oda.problem import Model

TRIED_SIZES = (2, 8, 64, 512)


def conflict(model: Model, routes: Strategies, y: Floats, gain: Floats | None) -> Ints | None:
    """Return counts that no answer meets together, weightiest first, or None for no proof.

    Weighted by y, the counts ask for more than all pairs could bring on their best paths.
    ``gain`` may give a tighter limit on what each pair's riders can bring under all of y.
    """
    weightiest = np.argsort(-abs(y) * np.sqrt(model.problem.counts.observed + 1), kind="stable")
    most = _most_demand(model, routes)
    for size in (*(size for size in TRIED_SIZES if size < len(y)), len(y)):
        weights = np.zeros(len(y))
        weights[weightiest[:size]] = y[weightiest[:size]]
        brought = best_gain(routes, model.problem.counts.matrix.T @ weights)
        if gain is not None and size == len(y):
            brought = np.minimum(brought, gain)
        asked = weights * model.problem.counts.observed - abs(weights) * model.tolerance
        offered = brought @ np.where(brought > 0, most, model.lower)
        if offered < asked.sum() - 1e-6 * (abs(asked).sum() + abs(weights).sum()):
            return weightiest[: min(size, np.count_nonzero(y))]
    return None


def _most_demand(model: Model, routes: Strategies) -> Floats:
    """Return limits on demand: a pair that no path spares a count cannot exceed all counts."""
    counts = model.problem.counts
    fewest_crossed = -best_gain(routes, -counts.matrix.sum(axis=0))
    total = (counts.observed + model.tolerance).sum()
    return np.minimum(
        model.upper, np.where(fewest_crossed > 0, total / fewest_crossed.clip(1e-9), np.inf)
    )
