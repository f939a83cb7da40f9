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


def first_feasible(
    attempt: Callable[[float, Limits], T], grid: Sequence[float], limits: Limits
) -> Found[T]:
    """Find the first value of a rising grid for which ``attempt`` returns.

    Feasibility must be monotone along the grid. Strides double until one succeeds, since small
    values are the likely ones, and then halve. A step may use half of the time left, so that an
    undecided one leaves time for the next; the grid's last step may use it all.

    Raises
    ------
    InfeasibleError
        The last step's, if it is proved to have no solution.
    NoSolutionError
        If no step gave a solution and the last was undecided.
    """
    last = len(grid) - 1
    failed, ruled_out = -1, 0
    found: Found[T] | None = None
    while found is None or (found.step - failed > 1 and limits.seconds_left > 0):
        if found is not None:
            step = (failed + found.step) // 2
        else:
            step = min(max(2 * failed, failed + 1), last) if limits.seconds_left > 0 else last
        half = replace(limits, deadline=time.monotonic() + limits.seconds_left / 2)
        try:
            found = Found(step, attempt(grid[step], limits if step == last else half), 0)
        except (InfeasibleError, NoSolutionError) as error:
            if step == last:
                raise
            failed = step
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
