"""The search for the smallest ε at which the counts can be met."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

from transit_od.errors import InfeasibleError, NoSolutionError
from transit_od.oda.solution import Limits, Solution

T = TypeVar("T")


class Found(NamedTuple, Generic[T]):
    """The first step that gave a result, and how many steps are proved to have none."""

    step: int
    result: T
    ruled_out: int


def limits_for(limits: Limits, share: float) -> Limits:
    """Return the limits of a step that may use a share of the time left."""
    return replace(limits, deadline=time.monotonic() + share * limits.seconds_left)


def first_feasible(
    attempt: Callable[[float, Limits], T], grid: Sequence[float], limits: Limits
) -> Found[T]:
    """Find the first value of a rising grid for which ``attempt`` returns.

    Feasibility must be monotone along the grid. Strides double until one succeeds, since small
    values are the likely ones, and then halve. A step may use half of the time left, so that an
    undecided one leaves time for the next. If it does use that up, the grid's last step is next:
    it is the likeliest to succeed, and may use all the time.

    Raises
    ------
    InfeasibleError
        The last step's, if it is proved to have no solution.
    NoSolutionError
        If no step gave a solution and the last was undecided.
    """
    last = len(grid) - 1
    failed, ruled_out, hurried = -1, 0, False
    found: Found[T] | None = None
    while found is None or (found.step - failed > 1 and limits.seconds_left > 0):
        if found is not None:
            step = (failed + found.step) // 2
        else:
            step = last if hurried else min(max(2 * failed, failed + 1), last)
        half = limits_for(limits, 0.5)
        try:
            found = Found(step, attempt(grid[step], limits if step == last else half), 0)
        except (InfeasibleError, NoSolutionError) as error:
            if step == last:
                raise
            failed, hurried = step, half.seconds_left <= 0
            if isinstance(error, InfeasibleError):
                ruled_out = step + 1
    return found._replace(ruled_out=ruled_out)


def smallest_epsilon(
    attempt: Callable[[float, Limits], Solution], grid: Sequence[float], limits: Limits
) -> Solution:
    """Return the solution at the smallest ε of the grid for which one is found.

    ``attempt`` solves at one ε. It raises InfeasibleError where it has a proof, and
    NoSolutionError where it is undecided. ``epsilon_is_smallest`` is true only if every smaller
    ε is ruled out by a proof.
    """
    found = first_feasible(attempt, grid, limits)
    return replace(found.result, epsilon_is_smallest=found.ruled_out == found.step)
