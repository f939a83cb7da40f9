"""From the error model to the counts' variances and the route price of the fit.

The fit's unit is the variance of one rider's coming and going, so each variance is divided by that.
"""

import time
from dataclasses import replace

import numpy as np
import pandas as pd

from transit_od.arrays import Floats, Ints
from transit_od.error_model.estimate import ErrorModel
from transit_od.error_model.faults import Fault
from transit_od.oda.decomposition.dual import Dual
from transit_od.oda.decomposition.solver import shared_routes
from transit_od.oda.problem import Model, Problem
from transit_od.oda.settings import Trust, build_model
from transit_od.oda.solution import Limits
from transit_od.options.model import ModelOptions
from transit_od.parameters import PARAMETERS

TRIAL_GAP, TRIAL_STEPS = 0.01, 30


def weigh_counts(
    problem: Problem,
    options: ModelOptions,
    errors: ErrorModel,
    context: pd.DataFrame,
    threads: int = 1,
) -> tuple[Trust, list[Fault]]:
    """Decide the route price and the variances that the options leave to ``auto``.

    The tails are heavy: a trial fit lets no cell change beyond belief, and the misfit that it
    leaves adds to the variance of that count and of its route. The routes and counts where it is
    large are returned too. ``options.growth`` must be a number.
    """
    counts, route = problem.counts, context["route"].to_numpy()
    model = build_model(problem, replace(options, objective="graded", integer=False))
    modelled = counts.matrix @ problem.routes.load(model.target, problem.edge_count)
    size, unsure = (
        np.maximum((counts.observed + modelled) / 2, 1.0),
        errors.route_error / errors.rider,
    )
    price = model.route_price
    if options.route_price == "auto":
        slope = PARAMETERS.route_price_slope * float(unsure.sum() / size.sum())
        price = round(
            max(1 / (1 / PARAMETERS.firm_route_price + slope), PARAMETERS.loose_route_price), 3
        )
    if options.count_variance != "auto":
        return Trust(model.variance, price), []

    variance = errors.noise / errors.rider + PARAMETERS.unshared_route_error * unsure
    variance += PARAMETERS.least_variance * size * counts.variance_factor
    sure = _by_route(route, context["assignment_variance"].to_numpy()) == 0
    model = replace(model, variance=variance, route_price=price)
    fitted = _plausible_counts(model, 1.0 * sure, options, threads)
    left = np.maximum(
        abs(fitted - counts.observed) - model.tolerance - PARAMETERS.ordinary_misfit * size, 0.0
    )
    squares = (left**2 + size * _by_route(route, left**2 / size)) / 2
    excess = np.maximum(squares / errors.rider - 2 * variance, 0.0)
    large = (excess > variance) & (left > 5 * np.sqrt(errors.rider * size)) & (left > size / 2)
    # A stray count among a route's many is ordinary, and no reason to call a person.
    large &= _by_route(route, left) > _by_route(route, size) / 4
    group = np.where(route >= 0, route, -1 - np.arange(len(route)))
    unexplained = [
        Fault(
            "route" if k >= 0 else "count",
            rows,
            counts.observed[rows].sum(),
            fitted[rows].sum(),
            "unexplained",
        )
        for k in np.unique(group[large])
        for rows in [np.flatnonzero(large & (group == k))]
    ]
    trust = Trust(variance + PARAMETERS.residual_inflation * excess, price, PARAMETERS.max_factor)
    return trust, unexplained


def _by_route(route: Ints, values: Floats) -> Floats:
    """Return the mean of a value over each count's route. A count with none keeps its own."""
    sums, sizes = np.bincount(route + 1, values), np.bincount(route + 1)
    return np.where(route < 0, values, sums[route + 1] / sizes[route + 1])


def _plausible_counts(model: Model, sure: Floats, options: ModelOptions, threads: int) -> Floats:
    """Return the counts of a trial fit. A cell may change more if a ``sure`` count sees it."""
    problem, counts = model.problem, model.problem.counts
    routes = shared_routes(problem, threads)
    seen = routes.skim(counts.matrix.T @ sure) > 0
    factor = np.where(seen, PARAMETERS.max_factor, PARAMETERS.max_factor_unsure) / problem.prices
    least, most = (
        np.clip(model.target * f, model.lower, model.upper) for f in (1 / factor, factor)
    )
    dual = Dual(replace(model, lower=least, upper=most), routes, flexible=options.epsilon != 0)
    at = dual.maximise(
        np.zeros(len(counts)),
        Limits(time.monotonic() + options.time_limit),
        lambda at, steps: at.within(TRIAL_GAP) or steps >= TRIAL_STEPS,
    )
    return counts.matrix @ at.edge_flow
