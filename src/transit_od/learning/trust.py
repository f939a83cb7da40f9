"""How far each count is to be trusted, and how dear it is for riders to change route.

``docs/method.md`` states the model. All variances here are first in passengers squared, and are
then divided by that of one rider's coming and going, which is the unit of the objective.
"""

import time
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from transit_od import progress
from transit_od.arrays import Bools, Floats, Ints
from transit_od.assignment.graph import RoutingGraph
from transit_od.assignment.strategies import Strategies
from transit_od.learning import components
from transit_od.learning.misfit import Trips
from transit_od.oda.decomposition.dual import Dual
from transit_od.oda.decomposition.solver import shared_routes
from transit_od.oda.growth import rider_weights
from transit_od.oda.problem import Model, Problem
from transit_od.oda.settings import Trust, build_model
from transit_od.oda.solution import Limits
from transit_od.options.model import ModelOptions

RIVALS, SPREAD = 8, 0.25
"""The reference is assigned so many more times, with each time and headway off by about so much."""
ROUTE_DOUBT = 0.3
"""How much of that wavering the real network is believed to have, until the counts tell."""
UNSHARED_ROUTE, UNSHARED_LINE = 0.5, 0.01
"""The part of an error that a count bears alone, where its neighbours along the line share it."""
GROSS = 6.0
"""A misfit of more standard deviations says nothing of how good the other counts are."""
LEAST_VARIANCE = 1e-3
FIRM_PRICE, LOOSE_PRICE, PRICE_SLOPE = 0.35, 0.025, 12.0
PLAUSIBLE, BELIEVABLE = 3.0, 20.0
"""The factor by which counts whose routes are unsure may change a cell, and any counts."""
TRIAL_GAP, TRIAL_STEPS = 0.01, 30
HEED = 2.0
"""A misfit that the trial leaves adds so many times its square to the count's variance."""


@dataclass(frozen=True)
class Setting:
    """What is known of the counts besides the problem.

    Attributes
    ----------
    wavering
        The variance of each count of the reference over slightly different networks.
    route, kind
        A label of each count, or -1. Counts of one route err together, and those of one kind alike.
    """

    wavering: Floats
    route: Ints
    kind: Ints

    @classmethod
    def unknown(cls, size: int) -> "Setting":
        """Return the setting of counts that come without a network."""
        return cls(np.zeros(size), np.full(size, -1), np.zeros(size, int))

    def select(self, keep: Bools) -> "Setting":
        return Setting(self.wavering[keep], self.route[keep], self.kind[keep])

    def pooled(self, values: Floats) -> Floats:
        """Return the mean of a value over each count's route. A count with none keeps its own."""
        sums, sizes = np.bincount(self.route + 1, values), np.bincount(self.route + 1)
        return np.where(self.route < 0, values, sums[self.route + 1] / sizes[self.route + 1])


@dataclass(frozen=True)
class Estimated:
    """Trust, the size of the errors of route, and the counts that no plausible matrix explains."""

    trust: Trust
    route_doubt: float
    unexplained: Bools


@dataclass(frozen=True)
class _Errors:
    """Each count's variance of demand for one rider, the route doubt, and each count's noise."""

    rider: Floats
    route_doubt: float
    noise: Floats


def wavering(problem: Problem, graph: RoutingGraph, method: str, seed: int, threads: int) -> Floats:
    """Return how much each count of the reference depends on near-ties between routes."""
    trips = Trips(problem.origin, problem.destination, problem.reference, method)
    own, squares = problem.routes.load(problem.reference, problem.edge_count), []
    waits, rng = np.isfinite(graph.frequency), np.random.default_rng(seed)
    with progress.step("Finding near-ties between routes", RIVALS) as advance:
        for _ in range(RIVALS):
            factor = rng.lognormal(0, SPREAD, len(waits))
            cost = graph.cost_min * np.where(waits, 1.0, factor)
            rival = replace(graph, cost_min=cost, frequency=graph.frequency * factor)
            squares.append((problem.counts.matrix @ (trips.flow(rival, threads) - own)) ** 2)
            advance(1)
    return np.mean(squares, axis=0).round(6)


def estimate_trust(
    problem: Problem, options: ModelOptions, setting: Setting, threads: int = 1
) -> Estimated:
    """Decide the route price and the variances, where the options leave them to ``auto``.

    Some trip must be able to cross each count, and ``options.growth`` must be a number.
    """
    counts, routes = problem.counts, shared_routes(problem, threads)
    model = build_model(problem, replace(options, objective="graded", integer=False))
    modelled = counts.matrix @ routes.load(model.target, problem.edge_count)
    size = np.maximum((counts.observed + modelled) / 2, 1.0)
    setting = replace(setting, wavering=setting.wavering * float(options.growth) ** 2)
    with progress.step("Estimating trust in the counts"), threadpool_limits(1):
        errors = _errors(model, routes, modelled, size, setting, options.seed)
    unsure = errors.route_doubt * setting.wavering / errors.rider
    price = 1 / (1 / FIRM_PRICE + PRICE_SLOPE * float(unsure.sum() / size.sum()))
    price = (
        round(max(price, LOOSE_PRICE), 3) if options.route_price == "auto" else model.route_price
    )
    unexplained = np.zeros(len(counts), bool)
    if options.count_variance != "auto":
        return Estimated(Trust(model.variance, price), errors.route_doubt, unexplained)

    variance = errors.noise / errors.rider + UNSHARED_ROUTE * unsure
    variance += LEAST_VARIANCE * size * counts.doubt
    model = replace(model, variance=variance, route_price=price)
    left = _left_by_plausible_matrix(model, routes, setting, options)
    squares = (left**2 + size * setting.pooled(left**2 / size)) / 2
    excess = np.maximum(squares / errors.rider - 2 * variance, 0.0)
    unexplained = (
        (excess > variance) & (left > 5 * np.sqrt(errors.rider * size)) & (left > size / 2)
    )
    trust = Trust(variance + HEED * excess, price, BELIEVABLE)
    return Estimated(trust, errors.route_doubt, unexplained)


def _errors(
    model: Model, routes: Strategies, modelled: Floats, size: Floats, setting: Setting, seed: int
) -> _Errors:
    """Size the sources of misfit.

    One by one, the counts show how much demand has changed, but take some of it for errors of
    route. Together, they show the noise, but make too much of a gross error. So the route doubt is
    the smaller of the two.
    """
    problem, counts, rng = model.problem, model.problem.counts, np.random.default_rng(seed)
    misfit, used = counts.observed - modelled, np.flatnonzero(counts.observed + modelled > 0)
    if not modelled.any():
        return _Errors(np.ones(len(counts)), 0.0, np.zeros(len(counts)))
    by_place = _variance_by_place(problem, routes, model.target, rng)
    patterns = {"riders": size, "places": by_place, "routes": setting.wavering}
    weight = rider_weights(routes, model.target, counts)[1]
    used_patterns = {name: pattern[used] for name, pattern in patterns.items()}
    belief = {"routes": ROUTE_DOUBT}
    apart = components.sizes_apart(misfit[used], used_patterns, weight[used], belief)

    noises = {
        f"noise {kind} {power}": size**power * counts.doubt * (setting.kind == kind)
        for kind in np.unique(setting.kind)
        for power in (1, 2)
    }
    usual = misfit**2 <= GROSS**2 * sum(apart[name] * patterns[name] for name in patterns) + size
    blocks = components.choose_blocks(used[usual[used]], setting.route, rng)
    of_blocks = components.demand_patterns(problem, routes, model.target, blocks, rng)
    for block, own in zip(blocks, of_blocks, strict=True):
        # Two counts share an error of route as they share riders.
        scale = np.sqrt(setting.wavering[block] / (np.diag(own["riders"]) + 1e-12))
        own["routes"] = own["riders"] * np.outer(scale, scale)
        own["routes"][np.diag_indices(len(block))] = setting.wavering[block]
        route, on_route = setting.route[block], (modelled * (setting.route >= 0))[block]
        own["lines"] = np.outer(on_route, on_route) * (route == route[:, None])
        own |= {"jumps": setting.wavering[block], "floor": size[block]}
        own |= {name: pattern[block] for name, pattern in noises.items()}
    belief |= dict.fromkeys((*noises, "lines", "jumps"), 0.0)
    misfits = [misfit[block] for block in blocks]
    sizes = components.sizes_together(misfits, of_blocks, belief, routes.workers)

    # The busier a count, the more its riders come and go together, as their places grow.
    rider = apart["riders"] + apart["places"] * by_place / size
    noise = sum(sizes[name] * pattern for name, pattern in noises.items())
    return _Errors(
        rider=np.maximum(rider, max(float(np.median(rider[used])), 0.1)),
        route_doubt=min(sizes["routes"] + sizes["jumps"], apart["routes"]),
        noise=noise + UNSHARED_LINE * sizes["lines"] * size**2 * (setting.route >= 0),
    )


def _variance_by_place(
    problem: Problem, routes: Strategies, demand: Floats, rng: np.random.Generator
) -> Floats:
    """Return each count's variance if every origin and destination grows by a factor of its own."""
    squares = []
    for _ in range(2 * RIVALS):
        growth = rng.normal(size=(2, 1 + max(problem.origin.max(), problem.destination.max())))
        change = demand * (growth[0, problem.origin] + growth[1, problem.destination])
        squares.append((problem.counts.matrix @ routes.load(change, problem.edge_count)) ** 2)
    return np.mean(squares, axis=0)


def _left_by_plausible_matrix(
    model: Model, routes: Strategies, setting: Setting, options: ModelOptions
) -> Floats:
    """Return each count's misfit after a trial fit in which no cell changes beyond belief."""
    problem, counts = model.problem, model.problem.counts
    sure = setting.pooled(setting.wavering) == 0
    factor = np.where(routes.skim(counts.matrix.T @ (1.0 * sure)) > 0, BELIEVABLE, PLAUSIBLE)
    factor = factor / problem.prices
    least, most = (
        np.clip(model.target * f, model.lower, model.upper) for f in (1 / factor, factor)
    )
    dual = Dual(replace(model, lower=least, upper=most), routes, flexible=options.epsilon != 0)
    limits = Limits(time.monotonic() + options.time_limit)
    at = dual.maximise(
        np.zeros(len(counts)),
        limits,
        lambda at, steps: at.within(TRIAL_GAP) or steps >= TRIAL_STEPS,
    )
    return np.maximum(abs(counts.matrix @ at.edge_flow - counts.observed) - model.tolerance, 0.0)
