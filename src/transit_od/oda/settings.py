"""From options to a model."""

import numpy as np

from transit_od.arrays import Floats
from transit_od.oda.problem import WHOLE_TOLERANCE, Model, Problem
from transit_od.options.model import ModelOptions

COUNT_VARIANCE = 0.1
ROUTE_PRICE = 0.3
SEEDED_PRICE = 0.5
"""What changing a guessed cell costs, against 1 for a cell of the reference."""


def count_scale(problem: Problem) -> Floats:
    """Return each count's variance at a factor of 1."""
    return np.maximum(problem.counts.observed, 1.0) * problem.counts.doubt


def build_model(problem: Problem, options: ModelOptions) -> Model:
    """Return the model that the options ask for, with plain values for those left to ``auto``."""

    def given(value: float | str, default: float) -> float:
        return default if isinstance(value, str) else float(value)

    reference, counts = problem.reference, problem.counts
    none = np.zeros(len(reference), dtype=bool)
    frozen = none if problem.frozen is None else problem.frozen
    seeded = none if problem.seeded is None else problem.seeded
    graded = options.objective == "graded"
    lower, upper = np.zeros(len(reference)), np.full(len(reference), np.inf)
    if options.bounds is not None:
        lower = np.where(seeded, lower, options.bounds[0] * reference)
        upper = np.where(seeded, upper, options.bounds[1] * reference)
    if graded:
        upper = np.where(reference > 0, upper, 0.0)
    whole = np.allclose(reference[~seeded], reference[~seeded].round(), 0, WHOLE_TOLERANCE)
    price = np.where(seeded, SEEDED_PRICE, 1.0)
    band = options.tolerance * counts.observed
    return Model(
        problem=problem,
        graded=graded,
        target=np.where(frozen, reference, given(options.growth, 1.0) * reference),
        lower=np.where(frozen, reference, lower),
        upper=np.where(frozen, reference, upper),
        deficit_price=options.alpha * price,
        excess_price=options.beta * price,
        route_price=given(options.route_price, ROUTE_PRICE),
        hard=options.hard_counts,
        tolerance=np.where(np.isnan(counts.tolerance), band, counts.tolerance),
        variance=given(options.count_variance, COUNT_VARIANCE) * count_scale(problem),
        integer=bool(whole and not seeded.all()) if options.integer is None else options.integer,
    )
