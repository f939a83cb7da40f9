"""The decomposition's steps: the dual without ε, then ε, then whole passengers."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from transit_od import progress
from transit_od.arrays import Floats
from transit_od.assignment.strategies import Strategies, own_bushes
from transit_od.errors import InfeasibleError, NoSolutionError
from transit_od.oda import objective
from transit_od.oda.decomposition.answer import continuous_answer, whole_answer
from transit_od.oda.decomposition.band import BandedDual, flexible_shares
from transit_od.oda.decomposition.conflict import conflict
from transit_od.oda.decomposition.dual import Dual, Response, overshoot
from transit_od.oda.problem import Model, Problem, ceil, floor
from transit_od.oda.search import smallest_epsilon
from transit_od.oda.solution import Limits, Solution

FINE_GAP = 1e-6
FINE_WORK = 1e8
"""Arcs swept, over all steps, while the aim is ``FINE_GAP`` and not just the gap asked for."""
MOST_WORK = 1.5e9
FEWEST_STEPS, MOST_STEPS = 200, 3000
BANDED_ENTRIES = 400_000
"""Up to so many pair-edge entries, ε is met exactly, by multipliers."""
BLEND_MARGINS = (1.0, 0.95, 0.9, 0.8)
"""In each round, a pair that is beyond ε is pulled back to this share of it."""
ROUGH_STEPS = 15
"""On a large problem, the steps of each round but the last."""
ROUNDING_ROOM = 2.0
"""Passengers of a hard count's band that are kept for rounding, where it has twice as many."""


def shared_routes(problem: Problem, threads: int) -> Strategies:
    """Return the problem's routes as bushes."""
    if isinstance(problem.routes, Strategies):
        return replace(problem.routes, threads=threads)
    return own_bushes(problem.routes, problem.tail, problem.head, threads)


def solve_decomposition(model: Model, epsilon: float, limits: Limits) -> Solution:
    """Solve the graded model at one ε.

    Whole flows may pass ε by rounding, as (5, 6) allow, so their bound is the one without ε.
    """
    return _solve_from(model, *_without_epsilon(model, epsilon, limits), epsilon, limits)


def search_decomposition(model: Model, grid: Sequence[float], limits: Limits) -> Solution:
    """Solve at the smallest ε of a rising grid at which the hard counts are met."""
    free, at = _without_epsilon(model, grid[-1], limits)

    def attempt(epsilon: float, share: Limits) -> Solution:
        own = replace(free)
        return _solve_from(model, own, own.evaluate(at.x), epsilon, share)

    return smallest_epsilon(attempt, grid, limits)


def _without_epsilon(model: Model, epsilon: float, limits: Limits) -> tuple[Dual, Response]:
    """Fit with proportions free to move. Counts that this does not meet, no ε meets."""
    routes = shared_routes(model.problem, limits.threads)
    free = Dual(_continuous(model), routes, np.ones(routes.pair_count))
    with progress.step("Fitting the counts"):
        at = _maximise(free, np.zeros(len(model.variance)), limits)
    if _misses(model, at.edge_flow):
        raise _unmet(model, free, at, epsilon, None)
    return free, at


def _solve_from(model: Model, dual: Dual, at: Response, epsilon: float, limits: Limits) -> Solution:
    free_bound = bound = _bound(model, dual, at)
    if _is_capped(dual.routes, epsilon) and (flexible_shares(dual, epsilon) < 1).any():
        with progress.step(f"Holding the proportions within ε = {epsilon:g}"):
            dual, at, capped_bound = _within_epsilon(model, dual, at, epsilon, limits)
        bound = max(bound, capped_bound)
    if model.integer:
        answer = whole_answer(dual, at.demand, epsilon, free_bound, limits.seed)
        relaxed = continuous_answer(dual, at, epsilon, bound)
        before = {"objective": relaxed.objective, "bound": relaxed.bound, "gap": relaxed.gap}
        answer = replace(answer, details={"before_rounding": before})
    else:
        answer = continuous_answer(dual, at, epsilon, bound)
    if _misses(model, answer.edge_flow, whole=model.integer):
        raise _unmet(
            model, dual, at._replace(edge_flow=answer.edge_flow), epsilon, None, proof=False
        )
    return replace(answer, multipliers=at.x[: len(model.variance)])


def _misses(model: Model, edge_flow: Floats, *, whole: bool = False) -> bool:
    """Tell whether a hard count is not met."""
    slack = 9e-7 * (1 if whole else np.maximum(model.problem.counts.observed, 1))
    return model.hard and bool((objective.excess_misfit(model, edge_flow) > slack).any())


def _continuous(model: Model) -> Model:
    """Return the model that the dual gets: whole bounds, and room in hard counts' bands."""
    band = model.tolerance
    if model.integer:
        band = band - np.minimum(band / 2, ROUNDING_ROOM + 0.1 * band) * model.hard
        model = replace(model, lower=ceil(model.lower), upper=floor(model.upper))
    return replace(model, tolerance=band / (1 + overshoot(model)))


def _bound(model: Model, dual: Dual, at: Response) -> float:
    """Return the dual's bound for the bands of the model itself."""
    room = model.tolerance - dual.model.tolerance
    value = dual.bound(at) if isinstance(dual, BandedDual) else -at.value
    return max(value - float(room @ abs(at.x[: len(room)])), 0.0)


def _is_capped(routes: Strategies, epsilon: float) -> bool:
    return epsilon < 1 or routes.arc_epsilon is not None


def _maximise(dual: Dual, start: Floats, limits: Limits) -> Response:
    return dual.maximise(start, limits, _stop_rule(dual, limits))


def _stop_rule(dual: Dual, limits: Limits) -> Callable[[Response, int], bool]:
    """Stop by work done and not by the clock, so that the answer is the same each time."""
    work = len(dual.split) * (5 if isinstance(dual, BandedDual) else 1) + 20_000
    most_steps = np.clip(MOST_WORK / work, FEWEST_STEPS, MOST_STEPS)

    def done(at: Response, steps: int) -> bool:
        gap = limits.gap if steps * work > FINE_WORK else min(FINE_GAP, limits.gap)
        return at.within(gap) or steps >= most_steps or -at.value > 1e12

    return done


def _within_epsilon(
    model: Model, free: Dual, at: Response, epsilon: float, limits: Limits
) -> tuple[Dual, Response, float]:
    """Return a dual and its response that keep within ε, and a bound on continuous answers."""
    routes, dual, y, bound, worth = free.routes, free, at.x, 0.0, None
    if epsilon == 0 and routes.arc_epsilon is None:
        dual.flexible = np.zeros(routes.pair_count)
        at = _maximise(dual, np.zeros(len(y)), limits)
        if _misses(model, at.edge_flow):
            raise _unmet(model, dual, at, epsilon, at.worth)
        return dual, at, _bound(model, dual, at)
    if routes.entry_count() <= BANDED_ENTRIES:
        banded = BandedDual.of(
            free.model, model.problem.routes.proportions(), epsilon, limits.threads
        )
        at = _maximise(banded, np.concatenate([y, np.zeros(len(banded.split))]), limits)
        if at.strain <= 1:
            return banded, at, _bound(model, banded, at)
        bound, worth = _bound(model, banded, at), banded.best_gain(at.x)
        dual, y = banded.settled(at)
        at = dual.evaluate(y)
        if at.strain > 1e3:
            raise _unmet(model, dual, at, epsilon, worth)
    return dual, _blend(dual, at, epsilon, limits), bound


def _blend(dual: Dual, at: Response, epsilon: float, limits: Limits) -> Response:
    """Keep enough of each pair on its old proportions to hold it within ε, and fit again."""
    done = _stop_rule(dual, limits)
    hurried = not dual.model.hard and len(dual.split) * ROUGH_STEPS > FINE_WORK / 4

    def roughly(at: Response, steps: int) -> bool:
        return done(at, steps) or (hurried and steps >= ROUGH_STEPS)

    for margin in BLEND_MARGINS:
        allowed = flexible_shares(dual, epsilon)
        if (dual.flexible <= allowed).all() and done(at, 0):
            return at
        dual.flexible = np.where(dual.flexible > allowed, margin * allowed, dual.flexible)
        at = dual.maximise(at.x, limits, done if margin == BLEND_MARGINS[-1] else roughly)
    dual.flexible = np.minimum(dual.flexible, flexible_shares(dual, epsilon))
    return at


def _unmet(
    model: Model,
    dual: Dual,
    at: Response,
    epsilon: float,
    gain: Floats | None,
    *,
    proof: bool = True,
) -> InfeasibleError | NoSolutionError:
    """Return the error for hard counts that are not met: proved impossible, or undecided."""
    counts = model.problem.counts
    excess = objective.excess_misfit(model, at.edge_flow)
    advice = "Allow misfit with --soft-counts, or widen --tolerance, --bounds or --epsilon."
    y = at.x[: len(counts)]
    culprits = conflict(model, dual.routes, y, None if model.integer else gain) if proof else None
    if culprits is not None:
        names = "; ".join(counts.names[row] for row in culprits[:8])
        more = f", and {len(culprits) - 8:,} more" if len(culprits) > 8 else ""
        return InfeasibleError(
            f"No matrix meets the hard counts at ε = {epsilon:g}. These conflict: {names}{more}. "
            + advice
        )
    worst = int(np.argmax(excess))
    return NoSolutionError(
        f"The decomposition did not meet the hard counts at ε = {epsilon:g}, nor prove that "
        f"impossible. The worst is {counts.names[worst]}, off by {excess[worst]:,.3g} passengers. "
        + ("Whole passengers need a band of a few; try --continuous. " if model.integer else "")
        + advice
    )
