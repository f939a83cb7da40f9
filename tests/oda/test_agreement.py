"""The reduced model, the literal model and brute force are three ways to one answer.

For a longer run: ``python -m tests.oda.test_agreement FIRST_SEED LAST_SEED``.
"""

import math
import sys
from collections import Counter

import pytest

from tests.oda.made_up import brute_force, limits, random_model
from transit_od.errors import InfeasibleError
from transit_od.oda.literal import solve_literal
from transit_od.oda.milp import search_milp, solve_milp
from transit_od.oda.verify import verify

CURVED_GAP = 1e-3
ROUNDING = 1e-4


def gap_of(model):
    return 0.0 if model.hard and not model.graded else CURVED_GAP


def answer(solver, model, epsilon, **options):
    """Return a verified solution within the gap, or None for a proof that there is none."""
    try:
        solution = solver(model, epsilon, limits(gap=gap_of(model)), **options)
    except InfeasibleError:
        return None
    verify(model, solution)
    assert solution.objective * (1 - gap_of(model)) <= solution.bound + ROUNDING, solution.solver
    return solution


def compare(seed, *, tiny=False, **fixed):
    """Check that no bound is above any answer, and return whether there is an answer."""
    model, epsilon = random_model(seed, tiny=tiny, **fixed)
    answers = [
        answer(solve_milp, model, epsilon),
        answer(solve_literal, model, epsilon, evenest=False),
    ]
    ranges = [(math.inf,) * 2 if a is None else (a.bound, a.objective) for a in answers]
    if tiny and model.integer:
        ranges.append((brute_force(model, epsilon),) * 2)
    bounds, costs = zip(*ranges, strict=True)
    assert max(bounds) <= min(costs) * (1 + 1e-6) + ROUNDING, f"reduced, literal, brute: {ranges}"
    return math.isfinite(costs[0])


@pytest.mark.parametrize("seed", range(40))
def test_any_options(seed):
    compare(seed)


def test_the_papers_options():
    paper = {"objective": "absolute", "hard_counts": True, "integer": True, "tolerance": 0.0}
    feasible = [compare(seed, **paper) for seed in range(100, 160)]
    assert 10 < sum(feasible) < 50, "both verdicts must be exercised"


@pytest.mark.parametrize("seed", range(200, 240))
def test_brute_force(seed):
    compare(seed, tiny=True, integer=True)


def test_the_search_stops_where_a_walk_up_the_grid_does():
    grid, found = [0.0, 0.05, 0.1, 0.2, 0.4, 1.0], []
    for seed in range(300, 340):
        model, _ = random_model(seed, objective="absolute", hard_counts=True)
        answers = (answer(solve_literal, model, epsilon, evenest=False) for epsilon in grid)
        expected = next(filter(None, answers), None)
        if expected is None:
            with pytest.raises(InfeasibleError):
                search_milp(model, grid, limits())
            continue
        solution = search_milp(model, grid, limits())
        assert (solution.epsilon, solution.epsilon_is_smallest) == (expected.epsilon, True), seed
        assert solution.objective == pytest.approx(expected.objective, abs=ROUNDING), seed
        found.append(solution.epsilon)
    assert len(set(found)) > 2


if __name__ == "__main__":
    tally = Counter()
    for seed in range(int(sys.argv[1]), int(sys.argv[2]) + 1):
        try:
            tally["solved" if compare(seed, tiny=seed % 3 == 0) else "infeasible"] += 1
        except Exception as error:
            tally["disagreed"] += 1
            print(f"compare({seed}, tiny={seed % 3 == 0}): {error!r}", flush=True)
    print(dict(tally))
    sys.exit(bool(tally["disagreed"]))
