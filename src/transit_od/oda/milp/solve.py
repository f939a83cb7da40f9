"""The exact method at one ε, and along a grid of them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from transit_od.oda.milp.attempt import Attempt, first_solvable
from transit_od.oda.milp.conflict import Conflict
from transit_od.oda.milp.explanation import explain
from transit_od.oda.milp.screening import screen
from transit_od.oda.problem import Model
from transit_od.oda.solution import Limits, Solution


def check_obvious(model: Model, epsilon: float) -> None:
    """Raise InfeasibleError if a quick look finds a cell or a count that rules out a solution."""
    try:
        screen(model, epsilon)
    except Conflict as conflict:
        raise explain(model, epsilon, conflict, Limits(math.inf)) from None


def solve_milp(
    model: Model, epsilon: float, limits: Limits, *, start: Solution | None = None
) -> Solution:
    """Solve ODA-MILP(ε), or return the best solution found by the deadline."""
    try:
        attempt = Attempt(model, epsilon, limits)
        if start is not None:
            attempt.start_from(start)
        attempt.find(limits, persist=True)
    except Conflict as conflict:
        raise explain(model, epsilon, conflict, limits) from None
    return attempt.finish(limits)


def search_milp(model: Model, grid: Sequence[float], limits: Limits) -> Solution:
    """Solve at the smallest ε of a rising grid at which the hard counts can be met."""
    try:
        found = first_solvable(partial(Attempt, model), grid, limits)
    except Conflict as conflict:
        raise explain(model, grid[-1], conflict, limits) from None
    return replace(found.result.finish(limits), epsilon_is_smallest=found.ruled_out == found.step)
