"""The gravity model: trips = a(origin) · b(destination) · f(the journey between).

log f is a sum of curves in the journey's cost, distance, boardings and so on. With a matrix to
learn from, :func:`fit_gravity` finds the curves and the factors. With trip ends alone, the curves
are the straight lines of :func:`deterrence`, and :func:`balance` finds the factors.
"""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import gammaln

from transit_od.arrays import Bools, Floats, Ints
from transit_od.demand.candidates import Candidates

KNOTS = 5
ROUNDS = 25
FURNESS_ROUNDS = 60
SETTLED = 0.01
"""The fit ends when no coefficient of log f moves by more than this."""


def fit_gravity(pairs: Candidates, records: Floats, known: Bools) -> Floats:
    """Return the records to expect of each pair, by Poisson regression on the known places.

    log f is piecewise linear in each trait of a journey. The factors a and b have a gamma prior
    of mean 1 whose spread is estimated, so a place with few records is drawn toward those with
    its level of service, and a place that is not known is one of them.
    """
    ends = pairs.origin, pairs.destination
    exposure = pairs.stands_for * (known[ends[0]] & known[ends[1]])
    records = records * (exposure > 0)
    traits = _traits(pairs)
    totals = [np.bincount(end, records, len(known)).astype(float) for end in ends]
    expected = np.full(len(records), records.sum() / exposure.sum())
    factors, slopes = np.ones((2, len(known))), np.zeros(traits.shape[1])
    # A prior of a few records, or of a few average cells if they are large, steadies rare traits.
    ridge = max(records.sum() / np.count_nonzero(records), 1.0)
    for _ in range(ROUNDS):
        mean = expected * exposure
        curvature = (traits.T * mean) @ traits + ridge * np.eye(len(slopes))
        step = np.linalg.solve(curvature, traits.T @ (records - mean) - ridge * slopes)
        step /= max(np.abs(step).max(), 1.0)
        slopes += step
        expected *= np.exp(traits @ step)
        for end, total, factor in zip(ends, totals, factors, strict=True):
            expected /= factor[end]
            plain = np.bincount(end, expected * exposure, len(known)).astype(float)
            shape = _gamma_shape(total[plain > 0], plain[plain > 0])
            factor[:] = (total + shape) / (plain + shape)
            expected *= factor[end]
        if np.abs(step).max() < SETTLED:
            break
    return expected


def deterrence(pairs: Candidates, per_minute: float, per_change: float) -> Floats:
    """Return f, where log f falls evenly with cost and with changes of vehicle.

    It also falls by 1 for each minute that walking to other stops would save. A stop on the
    northbound side so sends its riders north, though they could cross the street.
    """
    changes = np.maximum(pairs.boardings - 1, 0)
    return np.exp(-per_minute * pairs.cost_min - per_change * changes - pairs.walk_away_min)


def balance(weight: Floats, origin: Ints, destination: Ints, ends: Floats) -> Floats:
    """Scale rows and columns in turn toward their totals: Furness's method.

    ``ends`` has the trips from each place, and to it; NaN leaves a total free. The rounds are
    fixed, since counted totals often cannot all be met; the rows are scaled last.
    """
    trips = weight.astype(float)
    for _ in range(FURNESS_ROUNDS):
        for place, wanted in ((destination, ends[1]), (origin, ends[0])):
            total = np.bincount(place, trips, len(wanted))
            bound = (total > 1e-12) & ~np.isnan(wanted)
            trips *= np.divide(wanted, total, out=np.ones(len(total)), where=bound)[place]
    return trips


def log_likelihood(records: Floats, mean: Floats, shape: Floats | float) -> Floats:
    """Return the negative binomial's, without the terms that depend on the records alone."""
    odds = shape * np.log(shape / (shape + mean)) + records * np.log(mean / (shape + mean))
    return gammaln(records + shape) - gammaln(shape) + odds


def _gamma_shape(records: Floats, mean: Floats) -> float:
    def misfit(log_shape: float) -> float:
        return -float(log_likelihood(records, mean, np.exp(log_shape)).sum())

    return float(np.exp(minimize_scalar(misfit, bounds=(-2, 6), options={"xatol": 0.02}).x))


def _traits(pairs: Candidates) -> Floats:
    """Return pairs by the terms of log f."""
    service = np.log(pairs.service + 1)
    service -= service[pairs.origin].mean()
    cost, distance = np.log(pairs.cost_min + 1), np.log(pairs.distance_m + 100)
    terms = [
        *_tents(cost, _even_knots(cost)),
        *_tents(distance, _even_knots(distance)),
        *_tents(pairs.boardings, np.array([1.0, 2.0, 3.0])),
        *_tents(pairs.walk_away_min, np.array([0.0, 2.0, 10.0])),
        service[pairs.origin] + service[pairs.destination],
    ]
    return np.column_stack(terms)


def _even_knots(values: Floats) -> Floats:
    low, high = np.quantile(values, [0.002, 0.998])
    return np.linspace(float(low), float(high), KNOTS)


def _tents(values: Floats, knots: Floats) -> list[Floats]:
    """Return a term for each knot: 1 there, falling to 0 at the knots beside it."""
    knots = np.unique(knots)
    return [np.interp(values, knots, peak) for peak in np.eye(len(knots))]
