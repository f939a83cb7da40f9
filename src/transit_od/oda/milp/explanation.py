"""What to tell the user of a conflict: which counts, and what would let them be met."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from transit_od.arrays import Bools, Ints
from transit_od.assignment.proportions import Proportions
from transit_od.errors import InfeasibleError, NoSolutionError
from transit_od.oda.milp.attempt import Attempt, first_solvable
from transit_od.oda.milp.conflict import Conflict, OutOfReach, PartConflict, culprits
from transit_od.oda.milp.reduction import demand_limits
from transit_od.oda.milp.screening import NAMED, listing
from transit_od.oda.problem import Model
from transit_od.oda.search import limits_for
from transit_od.oda.solution import Limits

SECONDS = 20.0
"""The most time that goes into an explanation."""
MOST_ENTRIES = 200_000
"""No remedy is tried on a larger model."""
EPSILONS = tuple(step / 50 for step in range(1, 51))
TOLERANCES = (0.001, 0.002, 0.005, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1.0)
WIDENINGS = (0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7, 1.0, 2.0, 4.0, 9.0)
"""What is taken off the lower factor of the bounds, and added to the upper."""


def explain(model: Model, epsilon: float, conflict: Conflict, limits: Limits) -> InfeasibleError:
    """Return an error that names the counts, and each change of one option that is enough."""
    limits = replace(limits, deadline=min(limits.deadline, time.monotonic() + SECONDS))
    rows, finding = _finding(model, conflict, limits_for(limits, 0.4))
    lines = [f"No matrix meets the hard counts at ε = {epsilon:g}. {finding}"]
    lines += _frozen_cells(model, rows)
    routes = model.problem.routes
    if isinstance(routes, Proportions) and routes.epsilon is not None:
        lines.append("Where the epsilon column has a value, --epsilon does not apply.")
    if routes.entry_count() > MOST_ENTRIES:
        lines.append("Check them, or widen --tolerance, --bounds or --epsilon.")
    elif remedies := list(_remedies(model, epsilon, limits)):
        lines.append(f"Any one of these lets all counts be met:{listing(remedies, 0)}")
    else:
        lines.append(
            "No wider --tolerance, --bounds or --epsilon was found to be enough by itself. "
            "Check these counts, or widen more than one."
        )
    lines.append("--soft-counts fits the counts as nearly as the other limits allow.")
    return InfeasibleError("\n".join(lines))


def _finding(model: Model, conflict: Conflict, limits: Limits) -> tuple[Ints, str]:
    """Return the counts at fault, and a sentence that lists them."""
    counts = model.problem.counts
    if isinstance(conflict, OutOfReach):
        rows = conflict.counts
        title = "This count is" if len(rows) == 1 else f"These {len(rows):,} counts are"
        title += " out of reach"
        notes = [
            _shortfall(counts.observed[row], least, most)
            for row, least, most in zip(rows[:NAMED], conflict.least, conflict.most, strict=False)
        ]
    else:
        assert isinstance(conflict, PartConflict)
        rows, notes = culprits(conflict.part, limits), [""] * NAMED
        title = "This count cannot be met" if len(rows) == 1 else f"These {len(rows):,} conflict"
    lines = [
        f"{counts.names[row]}: counted {counts.observed[row]:,.8g}{note}"
        for row, note in zip(rows, notes, strict=False)
    ]
    return rows, f"{title}:{listing(lines, len(rows))}"


def _shortfall(observed: float, least: float, most: float) -> str:
    if observed < least:
        return f", but at least {least:,.8g} must cross it"
    if observed > most:
        return f", but at most {most:,.8g} can cross it"
    return ", which is not a whole number"


def _frozen_cells(model: Model, rows: Ints) -> list[str]:
    """Say so if cells on some counts have room to move, but not by a whole passenger."""
    problem, (lower, upper) = model.problem, demand_limits(model)
    crossing = problem.routes.skim(problem.counts.matrix[rows].sum(axis=0)) > 0
    frozen = np.flatnonzero(crossing & (lower == upper) & (model.lower < model.upper))
    if not len(frozen):
        return []
    pair = int(frozen[0])
    return [
        f"Small cells are frozen: {len(frozen):,} of the {crossing.sum():,} that cross these have "
        f"only one whole value within their bounds, such as {problem.pair_name(pair)} "
        f"({model.lower[pair]:g} to {model.upper[pair]:g})."
    ]


def _remedies(model: Model, epsilon: float, limits: Limits) -> Iterator[str]:
    """Yield options under each of which a solution was found."""

    def least(
        changed: Callable[[float], tuple[Model, float]], grid: Sequence[float]
    ) -> list[float]:
        def attempt(value: float, share: Limits) -> Attempt:
            return Attempt(*changed(value), share)

        try:
            found = first_solvable(attempt, grid, limits_for(limits, 0.5), rough=True)
        except (InfeasibleError, NoSolutionError):
            return []
        return [grid[found.step]]

    if larger := [value for value in EPSILONS if value > epsilon]:
        for value in least(lambda value: (model, value), larger):
            yield f"--epsilon {value:g}"
    for value in least(lambda share: (_tolerant(model, share), epsilon), TOLERANCES):
        yield f"--tolerance {value:g}"
    if len(bounded := np.flatnonzero(_bounded(model))):
        reference = model.problem.reference[bounded[0]]
        low, high = model.lower[bounded[0]] / reference, model.upper[bounded[0]] / reference

        def widened(by: float) -> tuple[float, float]:
            return round(max(low - by, 0.0), 4), round(high + by, 4)

        for value in least(lambda by: (_within(model, *widened(by)), epsilon), WIDENINGS):
            yield "--bounds {:g} {:g}".format(*widened(value))
    if model.integer and least(lambda _: (replace(model, integer=False), epsilon), [0.0]):
        yield "--continuous"


def _tolerant(model: Model, share: float) -> Model:
    counts = model.problem.counts
    band = np.where(np.isnan(counts.tolerance), share * counts.observed, counts.tolerance)
    return replace(model, tolerance=band)


def _bounded(model: Model) -> Bools:
    """Return the cells whose limits come from ``--bounds``."""
    problem = model.problem
    bounded = (problem.reference > 0) & np.isfinite(model.upper)
    return bounded if problem.frozen is None else bounded & ~problem.frozen


def _within(model: Model, low: float, high: float) -> Model:
    bounded, reference = _bounded(model), model.problem.reference
    return replace(
        model,
        lower=np.where(bounded, low * reference, model.lower),
        upper=np.where(bounded, high * reference, model.upper),
    )
