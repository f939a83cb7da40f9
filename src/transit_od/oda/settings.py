"""From options to a model."""

from dataclasses import dataclass

import numpy as np

from transit_od.arrays import Floats
from transit_od.oda.problem import WHOLE_TOLERANCE, Model, Problem, ceil, floor
from transit_od.options.model import ModelOptions

COUNT_VARIANCE = 0.001
ROUTE_PRICE = 0.3


@dataclass(frozen=True)
class Trust:
    """What was estimated in place of ``auto``.

    Attributes
    ----------
    variance
        Of each count that some trip can cross.
    most_growth
        No cell grows by more than this factor over its price, unless bounds are given.
    """

    variance: Floats
    route_price: float
    most_growth: float = np.inf
    demand_price: float = 1.0


def count_scale(problem: Problem) -> Floats:
    """Return each count's variance at a factor of 1."""
    return np.maximum(problem.counts.observed, 1.0) * problem.counts.variance_factor


def build_model(problem: Problem, options: ModelOptions, trust: Trust | None = None) -> Model:
    """Return the model that the options ask for, with plain values if nothing was estimated."""

    def given(value: float | str, default: float) -> float:
        return default if isinstance(value, str) else float(value)

    reference, counts = problem.reference, problem.counts
    none = np.zeros(len(reference), dtype=bool)
    frozen = none if problem.frozen is None else problem.frozen
    seeded = none if problem.seeded is None else problem.seeded
    graded = options.objective == "graded"
    lower, upper = np.zeros(len(reference)), np.full(len(reference), np.inf)
    price, target = problem.prices, given(options.growth, 1.0) * reference
    if trust is None:
        variance = given(options.count_variance, COUNT_VARIANCE) * count_scale(problem)
        trust = Trust(variance, given(options.route_price, ROUTE_PRICE))
    if options.bounds is not None:
        old = reference if problem.given is None else problem.given
        lower = np.where(seeded, lower, options.bounds[0] * old)
        upper = np.where(seeded, upper, options.bounds[1] * old)
    elif graded and trust.most_growth < np.inf:
        upper = np.ceil(trust.most_growth / price * target)
    if graded:
        upper = np.where(reference > 0, upper, 0.0)
    trips = problem.by_cell(reference * ~seeded)
    whole = np.allclose(trips, trips.round(), 0, WHOLE_TOLERANCE)
    integer = bool(whole and not seeded.all()) if options.integer is None else options.integer
    lower, upper = np.where(frozen, reference, lower), np.where(frozen, reference, upper)
    if integer and problem.cell is not None:
        limited = frozen | (~seeded & (options.bounds is not None))
        dealt = _dealt(problem, lower, np.where(limited, upper, lower))
        lower, upper = np.where(limited, dealt, (lower, upper))
    band = options.tolerance * counts.observed
    return Model(
        problem=problem,
        graded=graded,
        target=np.where(frozen, reference, target),
        lower=lower,
        upper=upper,
        deficit_price=options.alpha * price * trust.demand_price,
        excess_price=options.beta * price * trust.demand_price,
        route_price=trust.route_price,
        hard=options.hard_counts,
        tolerance=np.where(np.isnan(counts.tolerance), band, counts.tolerance),
        variance=trust.variance,
        integer=integer,
    )


def _dealt(problem: Problem, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return whole limits of the pairs that add up to those of their cells.

    A cell that has no whole value within its limits keeps them, to be reported.
    """
    least, most = ceil(problem.by_cell(lower)), floor(problem.by_cell(upper))
    possible = (least <= most)[problem.cell]
    low = problem.deal(least, problem.share)
    high = low + problem.deal(np.maximum(most - least, 0), problem.share)
    return np.where(possible, low, lower), np.where(possible, high, upper)
