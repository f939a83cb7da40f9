"""From a problem and options to a verified answer."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from transit_od.arrays import Bools
from transit_od.errors import InfeasibleError, InputError, NoSolutionError
from transit_od.notes import Notes
from transit_od.oda.decomposition.dual import MANY_COUNTS
from transit_od.oda.growth import estimate_growth
from transit_od.oda.problem import Counts, Model, Problem
from transit_od.oda.settings import Trust, build_model, count_scale
from transit_od.oda.solution import Limits, Solution
from transit_od.oda.solvers import check_solver, solve_model
from transit_od.oda.verify import verify
from transit_od.options.model import ModelOptions

FEW_RIDERS = 0.05
"""Counts that no trip crosses are ordinary while they hold no more than this share of riders."""


@dataclass(frozen=True)
class Update:
    """A verified answer, the model that it answers, and the settings that were estimated.

    ``crossed`` tells which of the problem's counts some trip can cross. The model has only those.
    """

    solution: Solution
    model: Model
    crossed: Bools
    settings: dict[str, Any]


def solve(
    problem: Problem,
    options: ModelOptions,
    *,
    threads: int = 1,
    notes: Notes | None = None,
    trust: Trust | None = None,
) -> Update:
    """Update the matrix and the proportions.

    Raises
    ------
    InfeasibleError
        If it is proved that the hard counts or the bounds cannot be met.
    NoSolutionError
        If no answer was found within the limits on time and size.
    """
    notes = notes or Notes()
    check_solver(options)
    limits = Limits(time.monotonic() + options.time_limit, options.gap, threads, options.seed)
    crossed = crossed_counts(problem, options)
    _warn_of_uncrossed(problem.counts, crossed, 0.0 if options.hard_counts else FEW_RIDERS, notes)
    problem = replace(problem, counts=problem.counts.select(crossed))
    options = with_growth(problem, options)
    model = build_model(problem, options, trust)
    settings = _settings(model, options)
    if options.epsilon == "search":
        model, solution = _search(model, options, limits, notes)
    else:
        solution = solve_model(model, [float(options.epsilon)], options.solver, limits)
        solution = replace(solution, epsilon_is_smallest=solution.epsilon == 0)
    if not limits.seconds_left:
        notes.warn(
            f"The solve was cut short at --time-limit {options.time_limit:g} with a gap of "
            f"{solution.gap:.1%}. Another run may give another answer; more time, a better one."
        )
    verify(model, solution, threads=threads)
    return Update(solution, model, crossed, settings)


def with_growth(problem: Problem, options: ModelOptions) -> ModelOptions:
    """Return the options with a number for the growth."""
    return (
        replace(options, growth=estimate_growth(problem)) if options.growth == "auto" else options
    )


def _settings(model: Model, options: ModelOptions) -> dict[str, Any]:
    settings = {"growth": options.growth}
    if model.graded:
        settings["route_price"] = model.route_price
    if not model.hard:
        factors = model.variance / count_scale(model.problem)
        typical = float(f"{np.median(factors):.3g}") if len(factors) else 0.0
        given = options.count_variance
        settings["count_variance"] = typical if given == "auto" else given
    return settings


def crossed_counts(problem: Problem, options: ModelOptions) -> Bools:
    """Return which counts some trip can cross, on its best routes or on a detour."""
    if not len(problem.reference):
        raise InputError(
            "No pair of the reference can travel on this network, so there is nothing to update. "
            "Check the places of the matrix, the date and the window."
        )
    may_travel = (problem.reference > 0) | (options.objective == "absolute" and not options.bounds)
    return problem.counts.matrix @ problem.routes.open_edges(may_travel, problem.edge_count) > 0


def _warn_of_uncrossed(counts: Counts, crossed: Bools, allowed: float, notes: Notes) -> None:
    missed = np.flatnonzero(~crossed & (counts.observed > 0))
    if counts.observed[missed].sum() > allowed * counts.observed.sum():
        names = "; ".join(counts.names[row] for row in missed[:3])
        notes.warn(
            f"No trip of the matrix crosses {len(missed):,} of the counts above zero, so they are "
            f"not fitted ({names}{'; ...' if len(missed) > 3 else ''}). The matrix may lack "
            "places, or the network may send their riders another way."
        )
    if not crossed.any():
        notes.warn("No count is fitted, so the estimate says nothing that the reference did not.")


def _search(
    model: Model, options: ModelOptions, limits: Limits, notes: Notes
) -> tuple[Model, Solution]:
    """Find the smallest ε at which the counts are met. Soft counts may stay unmet at the last."""
    steps = int(np.ceil(options.epsilon_max / options.epsilon_step - 1e-9))
    grid = [round(step * options.epsilon_step, 12) for step in range(steps)] + [options.epsilon_max]
    hard = replace(model, hard=True)
    if model.graded and not model.hard and len(model.tolerance) > MANY_COUNTS:
        # Rounding would miss some of so many bands at any ε, and soft counts allow that.
        hard = replace(hard, integer=False)
    share = 1.0 if model.hard else 0.5
    own_limits = replace(limits, deadline=time.monotonic() + share * limits.seconds_left)
    try:
        solution = solve_model(hard, grid, options.solver, own_limits)
    except (InfeasibleError, NoSolutionError):
        if model.hard:
            raise
        notes.warn(
            f"The search found no ε up to {options.epsilon_max:g} at which every count is met, so "
            "the soft counts are fitted as well as they can be at that ε. Try a wider --tolerance."
        )
        solution = solve_model(model, grid[-1:], options.solver, limits)
        return model, replace(solution, epsilon_is_smallest=False)
    if hard.integer != model.integer:
        notes.warn(
            f"The counts are met at ε = {solution.epsilon:g} in continuous passengers. In whole "
            "ones they are fitted as well as they can be at that ε."
        )
        solution = solve_model(model, [solution.epsilon], options.solver, limits)
        return model, replace(solution, epsilon_is_smallest=solution.epsilon == 0)
    if solution.epsilon == 0:
        return hard, replace(solution, epsilon_is_smallest=True)
    if not solution.epsilon_is_smallest:
        notes.warn(
            f"ε = {solution.epsilon:g} is not proved smallest: a smaller one was left undecided."
        )
    return hard, solution
