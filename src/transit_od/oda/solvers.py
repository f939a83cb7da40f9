"""Which solver runs. Each takes a model and a grid of ε, and answers at the smallest it can."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from transit_od.errors import InfeasibleError, InputError, NoSolutionError
from transit_od.oda.decomposition import search_decomposition, solve_decomposition
from transit_od.oda.milp import check_obvious, estimate_size, search_milp, solve_milp
from transit_od.oda.problem import Model
from transit_od.oda.search import smallest_epsilon
from transit_od.oda.solution import Limits, Solution
from transit_od.options.model import ModelOptions

MOST_BYTES = 2 * 2**30
"""No MILP is built that is estimated to need more memory."""
SOFT_VARIABLES = 300
"""With soft counts, rounding the decomposition's answer is as good as the MILP past this size."""
QUICK_VARIABLES = 3_000
"""Up to this size the MILP takes seconds on the graded objective, so hard counts go to it."""
HARD_VARIABLES = 200_000
"""Up to this size the MILP is tried where the decomposition neither meets nor rules out counts."""


def check_solver(options: ModelOptions) -> None:
    """Refuse a solver that is unknown, or that cannot take the objective."""
    if options.solver == "decomposition" and options.objective != "graded":
        raise InputError(
            "--solver decomposition needs the graded objective. "
            "Give --objective graded, or --solver milp."
        )
    if options.solver not in ("auto", "milp", "decomposition", "literal"):
        from transit_od.oda.literal.solvers import find_solver

        find_solver(options.solver)


def solve_model(model: Model, grid: Sequence[float], solver: str, limits: Limits) -> Solution:
    """Solve at the smallest ε of the grid that has an answer, with the named solver or ``auto``."""
    check_obvious(model, grid[-1])
    if solver == "auto":
        return _graded(model, grid, limits) if model.graded else _milp(model, grid, limits)
    if solver == "decomposition":
        return _decomposition(model, grid, limits)
    if solver == "milp":
        return _milp(model, grid, limits)
    from transit_od.oda.literal import solve_literal

    _check_size(model, grid[-1])
    name = "HiGHS" if solver == "literal" else solver
    attempt = partial(solve_literal, model, solver=name)
    return smallest_epsilon(attempt, grid, limits) if len(grid) > 1 else attempt(grid[0], limits)


def _graded(model: Model, grid: Sequence[float], limits: Limits) -> Solution:
    """Prefer the decomposition, which is exact in continuous passengers, at any size."""

    def within(variables: int) -> bool:
        few_pairs = len(model.target) <= variables
        return few_pairs and estimate_size(model, grid[-1]).variables <= variables

    if model.integer and within(QUICK_VARIABLES if model.hard else SOFT_VARIABLES):
        return _milp(model, grid, limits)
    # The MILP decides the cases that the decomposition leaves open, and explains conflicts better.
    try:
        solution = _decomposition(model, grid, limits)
    except (InfeasibleError, NoSolutionError) as error:
        proved = isinstance(error, InfeasibleError)
        if not (limits.seconds_left and within(QUICK_VARIABLES if proved else HARD_VARIABLES)):
            raise
        return _milp(model, grid, limits)
    if solution.epsilon_is_smallest is False and within(QUICK_VARIABLES):
        with suppress(NoSolutionError):
            return _milp(model, [step for step in grid if step <= solution.epsilon], limits)
    return solution


def _milp(model: Model, grid: Sequence[float], limits: Limits) -> Solution:
    _check_size(model, grid[-1])
    return search_milp(model, grid, limits) if len(grid) > 1 else solve_milp(model, grid[0], limits)


def _decomposition(model: Model, grid: Sequence[float], limits: Limits) -> Solution:
    if len(grid) > 1:
        return search_decomposition(model, grid, limits)
    return solve_decomposition(model, grid[0], limits)


def _check_size(model: Model, epsilon: float) -> None:
    size = estimate_size(model, epsilon)
    if size.bytes > MOST_BYTES:
        raise NoSolutionError(
            f"The MILP would have about {size.variables:,} variables and need about "
            f"{size.bytes / 2**30:,.0f} GB, so it was not built. Use the default options (the "
            "graded objective and soft counts), which update a whole city, or a zone matrix "
            "with fewer pairs."
        )
