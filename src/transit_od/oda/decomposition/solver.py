"""The decomposition's steps: the dual without ε, then ε, then whole passengers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from transit_od import progress
from transit_od.arrays import Floats
from transit_od.assignment.strategies import Strategies, own_bushes
from transit_od.errors import InfeasibleError, NoSolutionError
from transit_od.oda import objective
from transit_od.oda.decomposition.answer import continuous_answer, whole_answer
from transit_od.oda.decomposition.capped import CappedDual
from transit_od.oda.decomposition.conflict import conflict
from transit_od.oda.decomposition.dual import Dual, Response, overshoot
from transit_od.oda.decomposition.whole_bound import cost_of_wholeness
from transit_od.oda.problem import Model, Problem, ceil, floor
from transit_od.oda.search import smallest_epsilon
from transit_od.oda.solution import Limits, Solution

FINE_GAP = 1e-6
FINE_WORK = 1e8
"""Arcs swept, over all steps, while the aim is ``FINE_GAP`` and not just the gap asked for."""
MOST_WORK = 1.5e9
FEWEST_STEPS, MOST_STEPS = 200, 3000
FIRST_PROOF = 32
"""Hard counts that are still missed are tested for a conflict at this step, and each double."""
ROUNDING_ROOM = 2.0
"""Passengers of a hard count's band that are kept for rounding, where it has twice as many."""


def shared_routes(problem: Problem, threads: int) -> Strategies:
    """Return the problem's routes as bushes."""
    if isinstance(problem.routes, Strategies):
        same = problem.routes.threads == threads
        return problem.routes if same else replace(problem.routes, threads=threads)
    return own_bushes(problem.routes, problem.tail, problem.head, threads)


def solve_decomposition(model: Model, epsilon: float, limits: Limits) -> Solution:
    """Solve the graded model at one ε.

    Whole flows may pass ε by rounding, as (5, 6) allow, so their bound is the one without ε.
    """
    return _solve_from(model, *_without_epsilon(model, epsilon, limits), epsilon, limits)


def search_decomposition(model: Model, grid: Sequence[float], limits: Limits) -> Solution:
    """Solve at the smallest ε of a rising grid at which the hard counts are met."""
    free, at = _without_epsilon(model, grid[-1], limits)
    return smallest_epsilon(partial(_solve_from, model, free, at), grid, limits)


def _without_epsilon(model: Model, epsilon: float, limits: Limits) -> tuple[Dual, Response]:
    """Fit with proportions free to move. Counts that this does not meet, no ε meets."""
    routes = shared_routes(model.problem, limits.threads)
    free = Dual(_continuous(model), routes)
    with progress.step("Fitting the counts"):
        at = _maximise(model, free, np.zeros(len(model.variance)), limits)
    if _misses(model, at.edge_flow):
        raise _unmet(model, free, at, epsilon)
    return free, at


def _solve_from(model: Model, dual: Dual, at: Response, epsilon: float, limits: Limits) -> Solution:
    bound = _bound(model, dual, at)
    whole_bound = max(bound + cost_of_wholeness(dual, at), 0.0) if model.integer else 0.0
    if epsilon < 1 or dual.routes.arc_epsilon is not None:
        dual, at = _within_epsilon(model, dual, at, epsilon, limits)
    bound = max(bound, _bound(model, dual, at), 0.0)
    if model.integer:
        answer = whole_answer(dual, at, epsilon, whole_bound, limits.seed)
        relaxed = continuous_answer(dual, at, epsilon, bound)
        before = {"objective": relaxed.objective, "bound": relaxed.bound, "gap": relaxed.gap}
        answer = replace(answer, details={"before_rounding": before})
    else:
        answer = continuous_answer(dual, at, epsilon, bound)
    if _misses(model, answer.edge_flow, whole=model.integer):
        raise _unmet(model, dual, at._replace(edge_flow=answer.edge_flow), epsilon, proof=False)
    return replace(answer, multipliers=at.x)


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
    return -at.value - float(room @ abs(at.x))


def _maximise(model: Model, dual: Dual, start: Floats, limits: Limits) -> Response:
    """Stop by work done and not by the clock, so that the answer is the same each time.

    The bound rises steadily but the answer's cost does not, so the last need not be the best.
    """
    closest: list[Response] = []

    def hopeless(at: Response, steps: int) -> bool:
        due = at.strain > 1 and steps >= FIRST_PROOF and steps.bit_count() == 1
        return due and conflict(model, dual.routes, at.x, dual.best_gain(at)) is not None

    def done(at: Response, steps: int) -> bool:
        closest[:] = [min([at, *closest], key=lambda response: response.slack)]
        gap = limits.gap if dual.work > FINE_WORK else min(FINE_GAP, limits.gap)
        spent = steps >= MOST_STEPS or (steps >= FEWEST_STEPS and dual.work > MOST_WORK)
        return at.within(gap) or spent or -at.value > 1e12 or hopeless(at, steps)

    last = dual.maximise(start, limits, done)
    return last if model.hard else closest[0]


def _within_epsilon(
    model: Model, free: Dual, at: Response, epsilon: float, limits: Limits
) -> tuple[Dual, Response]:
    """Return a dual and its response that keep within ε."""
    start: Floats
    if epsilon == 0 and free.routes.arc_epsilon is None:
        dual, start = Dual(free.model, free.routes, flexible=False), np.zeros(len(at.x))
    else:
        dual, start = CappedDual(free.model, free.routes, epsilon), at.x
    with progress.step(f"Holding the proportions within ε = {epsilon:g}"):
        at = _maximise(model, dual, start, limits)
    if _misses(model, at.edge_flow):
        raise _unmet(model, dual, at, epsilon)
    return dual, at


def _unmet(
    model: Model, dual: Dual, at: Response, epsilon: float, *, proof: bool = True
) -> InfeasibleError | NoSolutionError:
    """Return the error for hard counts that are not met: proved impossible, or undecided."""
    counts = model.problem.counts
    excess = objective.excess_misfit(model, at.edge_flow)
    advice = "Allow misfit with --soft-counts, or widen --tolerance, --bounds or --epsilon."
    culprits = None
    if proof:
        culprits = conflict(model, dual.routes, at.x, None if model.integer else dual.best_gain(at))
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
