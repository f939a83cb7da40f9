"""Estimate, once, why the counts differ from the old matrix's loads.

    count = its source's level × (old load + change of demand + error of route choice) + noise

A first look takes the counts one by one, with heavy tails, and sets broken counters aside. The rest
are then taken together, by maximum likelihood. ``weights`` turns the outcome into the variances of
the fit, and ``transit_od.uncertainty`` into ranges. Variances here are in riders squared.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from transit_od import progress
from transit_od.arrays import Bools, Floats, Ints
from transit_od.assignment.graph import RoutingGraph
from transit_od.error_model import components, demand
from transit_od.error_model.demand import Cells
from transit_od.error_model.faults import Fault, gross_errors, swapped_directions
from transit_od.error_model.levels import MOST_SOURCES, list_sources, with_levels
from transit_od.learning.misfit import Trips
from transit_od.oda.decomposition.solver import shared_routes
from transit_od.oda.growth import estimate_growth, rider_weights
from transit_od.oda.problem import Problem
from transit_od.parameters import PARAMETERS

RIVALS, PLACE_DRAWS = 8, 16
"""The assignments on other networks, and the draws of places' growth, that variances come from."""
OUTLYING = 6.0
"""A misfit of more standard deviations says nothing of how good the other counts are."""
GATES = ("entries", "exits")
LABELS = ["source", "kind", "stop_id", "to_stop_id", "route_id", "direction_id"]


@dataclass(frozen=True)
class ErrorModel:
    """The sizes of the causes of misfit. Arrays are by count.

    Attributes
    ----------
    change, scatter
        The share by which its places have changed a typical cell, and the variance that chance
        leaves in a cell, over its trips.
    cell_price
        Where zones are spread over stops: how many times the cells' variance ``rider`` then is.
    rider
        A count's variance through demand, for each of its riders.
    route_error, route_error_scale
        Its variance through route choice, and the share of the assignment's variance that this is.
    noise
        Its variance through counting.
    sources
        By ``source`` and ``kind``: ``counts``, the ``level`` (counted over true; NaN where it
        cannot be told), whether that was ``corrected``, and which is the ``anchor``.
    faults, sound
        The counts that are set aside, and which are not.
    """

    change: float
    scatter: float
    cell_price: float
    rider: Floats
    route_error: Floats
    route_error_scale: float
    noise: Floats
    sources: pd.DataFrame
    faults: list[Fault]
    sound: Bools

    def select(self, keep: Bools) -> "ErrorModel":
        """Return the model for some of the counts. The rows of its faults are no longer theirs."""
        arrays = {k: v[keep] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]


def count_context(size: int) -> pd.DataFrame:
    """Return what is known of counts that come without a network, a row for each.

    Besides ``LABELS``: ``level_of`` (the kind whose level it shares), ``route`` (a number, or -1),
    and ``assignment_variance`` as :func:`assignment_variance` gives it.
    """
    labels = pd.DataFrame(index=range(size), columns=LABELS, dtype="string")
    return labels.assign(
        source="the counts", kind="load", level_of="load", route=-1, assignment_variance=0.0
    )


def assignment_variance(
    problem: Problem, graph: RoutingGraph, method: str, seed: int, threads: int
) -> Floats:
    """Return the variance of each count of the reference over networks with slightly other times.

    It is large where routes nearly tie, and 0 at a fare gate.
    """
    trips = Trips(problem.origin, problem.destination, problem.reference, method)
    own, squares = trips.flow(graph, threads), []
    waits, rng = np.isfinite(graph.frequency), np.random.default_rng(seed)
    with progress.step("Finding near-ties between routes", RIVALS) as advance:
        for _ in range(RIVALS):
            factor = rng.lognormal(0, PARAMETERS.time_spread, len(waits))
            cost = graph.cost_min * np.where(waits, 1.0, factor)
            rival = replace(graph, cost_min=cost, frequency=graph.frequency * factor)
            squares.append((problem.counts.matrix @ (trips.flow(rival, threads) - own)) ** 2)
            advance(1)
    return np.mean(squares, axis=0).round(6)


def estimate_errors(
    problem: Problem,
    cells: Cells,
    context: pd.DataFrame,
    *,
    growth: float | None = None,
    screen: bool = True,
    seed: int = 0,
    threads: int = 1,
) -> ErrorModel:
    """Return the error model of a problem, each of whose counts some trip can cross.

    Parameters
    ----------
    cells, context
        The matrix before growth, and the counts as :func:`count_context` describes them.
    growth
        If it is not to be estimated.
    screen
        Whether counts may be set aside, and their sources' levels corrected.
    """
    with progress.step("Estimating the errors"), threadpool_limits(1):
        prior = _Prior(problem, context, seed, threads)
        counted, sound = problem.counts.observed, np.ones(len(context), bool)
        faults = _faults(prior, growth) if screen else []
        for fault in faults:
            sound[fault.rows] = False
        source, sources = list_sources(context, counted * sound)
        # A level that is off passes for noise at first, so what is corrected is looked at again.
        for _ in range(2):
            level = sources["level"].where(sources["corrected"], 1.0).to_numpy(float)[source]
            kept = replace(problem.counts, observed=counted / level).select(sound)
            found = growth or estimate_growth(replace(problem, counts=kept))
            misfit = _one_by_one(prior, counted / level, found, sound)
            sizes, noise, levels = _together(prior, misfit, cells, source)
            sources = levels(sources) if screen else sources
            if not sources["corrected"].any():
                break

    # The busier a count, the more its riders come and go together, as their places grow.
    rider = misfit.sizes["riders"] + misfit.variance("places") / misfit.size
    typical = max(float(np.median(rider[misfit.usual])), 0.1) if misfit.usual.any() else 1.0
    # One by one, the counts take some change of demand for errors of route choice, and overlook
    # the few routes that are all wrong. Together, they make too much of those.
    joint = sizes.get("routes", 0.0) + sizes.get("jumps", 0.0)
    scale = min(joint, max(misfit.sizes["routes"], PARAMETERS.joint_route_share * joint))
    # Scatter that the counts would have shown, and did not, is a real imbalance and no chance.
    scatter = min(demand.measure_scatter(cells.grown(found)), max(2 * typical, 1.0))
    change = float(np.sqrt(sizes.get("change", PARAMETERS.usual_change**2)))
    # Errors in which stops a zone's riders use pass for change. What is beyond the usual is theirs.
    excess = 1.0 if problem.cell is None else max(change / PARAMETERS.usual_change, 1.0)
    if scatter == PARAMETERS.least_scatter and "scatter" in sizes:
        # Between zones, trips out and back are often made equal, which hides their scatter. A
        # complete matrix has no more than a single day's.
        most = PARAMETERS.most_survey_scatter if cells.sampling.any() else 1.0
        scatter = float(np.clip(sizes["scatter"] / excess**2, scatter, most))
    return ErrorModel(
        change=change / excess,
        cell_price=PARAMETERS.cell_price * excess**2,
        scatter=scatter,
        rider=np.maximum(rider, typical),
        route_error=scale * misfit.patterns["routes"],
        route_error_scale=scale,
        noise=noise,
        sources=sources,
        faults=faults,
        sound=sound,
    )


class _Prior:
    """The old matrix as the counts see it, and each count's variance if places grow at random."""

    def __init__(self, problem: Problem, context: pd.DataFrame, seed: int, threads: int) -> None:
        self.problem, self.context, self.seed = problem, context, seed
        self.routes = shared_routes(problem, threads)
        self.seen, self.weight = rider_weights(self.routes, problem.reference, problem.counts)
        size = 1 + max(problem.origin.max(), problem.destination.max())
        factors = np.random.default_rng(seed).normal(size=(PLACE_DRAWS, 2, size))
        changes = (factor[0, problem.origin] + factor[1, problem.destination] for factor in factors)
        squares = [self.counts_of(problem.reference * change) ** 2 for change in changes]
        self.by_place = np.mean(squares, axis=0)

    def counts_of(self, trips: Floats) -> Floats:
        return self.problem.counts.matrix @ self.routes.load(trips, self.problem.edge_count)

    def crossings(self, counts: Floats) -> Floats:
        """Return how many of some counts, marked by 1, see a rider of each pair."""
        return self.routes.skim(self.problem.counts.matrix.T @ counts)

    def grown(self, growth: float) -> Floats:
        frozen = self.problem.frozen
        return self.problem.reference * (growth if frozen is None else np.where(frozen, 1, growth))


class _Misfit(NamedTuple):
    """Counts beside the grown matrix's, and the sizes of three patterns of variance between them.

    ``size`` lies midway between the two, and ``usual`` marks the counts that are no outliers.
    """

    growth: float
    counted: Floats
    expected: Floats
    size: Floats
    patterns: dict[str, Floats]
    sizes: components.Sizes
    usual: Bools

    def variance(self, *names: str) -> Floats:
        return np.sum([self.sizes[name] * self.patterns[name] for name in names], axis=0)


def _one_by_one(prior: _Prior, counted: Floats, growth: float, used: Bools) -> _Misfit:
    """Size the causes of misfit from some counts, each taken by itself and with heavy tails."""
    expected = prior.counts_of(prior.grown(growth))
    size, used = np.maximum((counted + expected) / 2, 1.0), used & (counted + expected > 0)
    ties = prior.context["assignment_variance"].to_numpy(float)
    patterns = {"riders": size, "places": growth**2 * prior.by_place, "routes": growth**2 * ties}
    sizes, misfit = dict.fromkeys(patterns, 0.0), counted - expected
    if expected[used].any():
        own = {name: pattern[used] for name, pattern in patterns.items()}
        belief = {"routes": PARAMETERS.route_error_scale}
        sizes = components.sizes_apart(misfit[used], own, prior.weight[used], belief)
    found = _Misfit(growth, counted, expected, size, patterns, sizes, used)
    near = misfit**2 <= OUTLYING**2 * found.variance(*sizes) + size
    return found._replace(usual=used & (near | prior.context["kind"].isin(GATES).to_numpy()))


def _faults(prior: _Prior, growth: float | None) -> list[Fault]:
    """Return the broken counters, judged against the growth of the median counted rider."""
    counted, seen = prior.problem.counts.observed, prior.seen
    some = (seen > 0) & (counted > 0)
    if not some.any():
        return []
    weights, ratios = (prior.weight * seen)[some], counted[some] / seen[some]
    growth = growth or float(np.quantile(ratios, 0.5, weights=weights, method="inverted_cdf"))
    near = abs(np.log((counted + 1) / (growth * seen + 1))) < np.log(PARAMETERS.gross_factor)
    misfit = _one_by_one(prior, counted, growth, near)
    expected, route_sd = misfit.expected, np.sqrt(misfit.variance("routes"))
    demand_sd = np.sqrt((misfit.sizes["riders"] + 1) * (expected + 1) + misfit.variance("places"))
    swapped, counted = (
        swapped_directions(prior.context, counted, expected, route_sd),
        counted.copy(),
    )
    for fault in swapped:
        counted[fault.rows] = expected[fault.rows]
    return swapped + gross_errors(prior.context, counted, expected, demand_sd, route_sd)


def _together(
    prior: _Prior, misfit: _Misfit, cells: Cells, source: Ints
) -> tuple[components.Sizes, Floats, Callable[[pd.DataFrame], pd.DataFrame]]:
    """Size the causes of misfit from the counts' covariance.

    Return the sizes, each count's noise, and a function that gives the sources their levels.
    """
    problem, context, rng = prior.problem, prior.context, np.random.default_rng(prior.seed)
    growth, counted, expected, size, _, _, used = misfit
    if not expected[used].any():
        return {}, np.zeros(len(size)), lambda sources: sources
    route, kind, trips = (
        context["route"].to_numpy(),
        context["kind"].to_numpy(str),
        prior.grown(growth),
    )
    # No other count repeats a gate's, so its noise could not be told from a real change.
    noises = {
        f"noise {name} {power}": size**power * problem.counts.variance_factor * (kind == name)
        for name in sorted(set(kind[used]) - set(GATES))
        for power in (1, 2)
    }
    cells = cells.grown(growth)
    free = cells.prior * ~cells.frozen
    changes = {
        "change": demand.change(cells, free, 1.0 * (cells.guess == 0)),
        "known": demand.sampling(cells, free).plus(demand.change(cells, free, cells.guess)),
    }
    if problem.cell is not None:
        changes["scatter"] = demand.independent(free)
    changes = {name: one for name, one in changes.items() if one.total[cells.rows].any()}
    stop = pd.factorize(context["stop_id"])[0]
    blocks = components.choose_blocks(np.flatnonzero(used), route, stop, rng)
    patterns = components.demand_patterns(problem, prior.routes, trips, cells, changes, blocks, rng)

    # A source's level must be told from growth, and from the growth of just the riders it sees.
    member = 1.0 * (source[:, None] == np.arange(1, min(source.max() + 1, MOST_SOURCES)))
    growths = [expected] if member.size else []
    overlaps, anchored = [], prior.crossings(1.0 * (source == 0)).clip(max=1)
    for own in member.T:
        crossings = prior.crossings(own)
        seen, both = prior.counts_of(trips * crossings), trips @ (anchored * crossings.clip(max=1))
        overlaps.append(both / (min(trips @ anchored, trips @ crossings.clip(max=1)) + 1e-9))
        growths.append(PARAMETERS.usual_change * seen * (own @ expected) / (own @ seen + 1e-9))
    shifts = np.column_stack([*growths, member * expected[:, None]])
    for block, own in zip(blocks, patterns, strict=True):
        # Two counts share an error of route choice as they share riders.
        ties = misfit.patterns["routes"][block]
        scale = np.sqrt(ties / (np.diag(own["riders"]) + 1e-12))
        own["routes"] = own["riders"] * np.outer(scale, scale)
        own["routes"][np.diag_indices(len(block))] = ties
        on_route = (expected * (route >= 0))[block]
        own["lines"] = np.outer(on_route, on_route) * (route[block] == route[block, None])
        own |= {"jumps": ties, "floor": size[block], "fixed": shifts[block] @ shifts[block].T}
        own |= {name: pattern[block] for name, pattern in noises.items()}
    belief = dict.fromkeys((*noises, "lines", "jumps"), 0.0) | {"known": 1.0}
    belief |= {"routes": PARAMETERS.route_error_scale, "change": PARAMETERS.usual_change**2}
    misfits = [(counted - expected)[block] for block in blocks]
    sizes = components.sizes_together(misfits, patterns, belief, prior.routes.workers)
    noise = PARAMETERS.unshared_line_error * sizes["lines"] * size**2 * (route >= 0)
    noise += sum(sizes[name] * pattern for name, pattern in noises.items())

    def inverses() -> Iterator[tuple[Ints, Floats]]:
        for block, own in zip(blocks, patterns, strict=True):
            grow = shifts[block, : len(growths)]
            fixed = grow @ grow.T + np.diag(0.01 * size[block])
            yield block, components.precision([own[name] for name in sizes], sizes.values(), fixed)

    def levels(sources: pd.DataFrame) -> pd.DataFrame:
        return (
            with_levels(sources, member, np.array(overlaps), counted, expected, inverses())
            if growths
            else sources
        )

    return sizes, noise, levels
