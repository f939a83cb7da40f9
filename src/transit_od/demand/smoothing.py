"""An expanded sample, drawn toward what its gravity model and nearby cells expect."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import digamma

from transit_od.arrays import Bools, Floats
from transit_od.demand.candidates import Candidates
from transit_od.demand.gravity import fit_gravity, log_likelihood
from transit_od.demand.neighbours import nearest_places, sums_nearby

REACHES = (2, 8)
"""Neighbours are taken at two scales: the next few places, and the district."""


def smooth(
    pairs: Candidates, records: Floats, places: pd.DataFrame, seen: Bools
) -> tuple[Floats, Floats]:
    """Return the mean and the shape of each pair's gamma posterior, in interviews.

    A cell's interviews are Poisson, about a rate that is gamma. The rate's mean is the gravity
    model's, times (1 + Σ w·interviews) / (1 + Σ w·expected) over groups of cells nearby. The
    weights w and the gamma's shape are those that make each cell likeliest given the others.
    """
    gravity = fit_gravity(pairs, records, seen)
    inside = seen[pairs.origin] & seen[pairs.destination]
    found, expected = (_nearby(pairs, x * inside, places, seen) for x in (records, gravity))
    exposure = pairs.stands_for * inside

    def rates(values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        above, below = (1 + sums @ np.exp(values[2:]) for sums in (found, expected))
        mean = gravity * above / below
        # Large cells stray less from their mean, in proportion, than small ones.
        return mean, np.exp(values[0]) * mean ** values[1], above, below

    def misfit(values: Floats) -> tuple[float, Floats]:
        mean, shape, above, below = rates(values)
        total = shape + mean
        by_shape = digamma(records + shape) - digamma(shape) + np.log(shape / total)
        by_shape = exposure * shape * (by_shape + (mean - records) / total)
        by_mean = exposure * shape * (records - mean) / total + by_shape * values[1]
        by_weight = np.exp(values[2:]) * (by_mean / above @ found - by_mean / below @ expected)
        slope = np.array([by_shape.sum(), by_shape @ np.log(mean), *by_weight])
        away = (values - start) / spread
        cost = away @ away / 2 - exposure @ log_likelihood(records, mean, shape)
        return float(cost), away / spread - slope

    # A weak prior on the values decides where a small survey cannot.
    groups = found.shape[1]
    start, spread = np.array([1, 0.5, *[-2] * groups]), np.array([1.5, 0.3, *[2] * groups])
    bounds = [(-4, 7), (0, 1), *[(-9, 4)] * groups]
    options = {"maxiter": 30, "ftol": 1e-5}
    best = minimize(misfit, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    mean, shape, *_ = rates(best.x)
    return mean * (shape + records) / (shape + mean), shape + records


def _nearby(pairs: Candidates, values: Floats, places: pd.DataFrame, seen: Bools) -> Floats:
    """Return pairs by groups: the way back, and the cells beside each way. None has the pair."""
    there, back = (pairs.origin, pairs.destination), (pairs.destination, pairs.origin)
    matrix = pairs.matrix(values)
    groups = [matrix[back]]
    for reach in REACHES:
        near = nearest_places(places, seen, reach)
        one, both = sums_nearby(matrix, near, *back)
        itself = near[there] * near[back] * values * pairs.stands_for
        groups += [*sums_nearby(matrix, near, *there), one, np.maximum(both - itself, 0)]
    return np.column_stack(groups)
