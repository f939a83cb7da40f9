"""The exact method at one ε, and along a grid of them."""

from collections.abc import Sequence
from dataclasses import replace

from transit_od.oda.milp.attempt import Attempt
from transit_od.oda.problem import Model
from transit_od.oda.search import first_feasible
from transit_od.oda.solution import Limits, Solution


def solve_milp(
    model: Model, epsilon: float, limits: Limits, *, start: Solution | None = None
) -> Solution:
    """Solve ODA-MILP(ε), or return the best solution found by the deadline."""
    attempt = Attempt(model, epsilon, limits)
    if start is not None:
        attempt.start_from(start)
    attempt.find(limits, persist=True)
    return attempt.finish(limits)


def search_milp(model: Model, grid: Sequence[float], limits: Limits) -> Solution:
    """Solve at the smallest ε of a rising grid at which the hard counts can be met."""
    relaxed = first_feasible(lambda epsilon, share: Attempt(model, epsilon, share), grid, limits)

    def find(epsilon: float, share: Limits) -> Attempt:
        known = epsilon == relaxed.result.epsilon
        attempt = relaxed.result if known else Attempt(model, epsilon, share)
        attempt.find(share, persist=epsilon == grid[-1])
        return attempt

    found = first_feasible(find, grid[relaxed.step :], limits)
    proved = found.ruled_out == found.step and (found.step > 0 or relaxed.ruled_out == relaxed.step)
    return replace(found.result.finish(limits), epsilon_is_smallest=proved)
