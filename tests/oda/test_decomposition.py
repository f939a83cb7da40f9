from dataclasses import replace

import numpy as np
import pytest

from tests.oda.made_up import brute_force, limits, problem_of, random_model
from tests.oda.networks import network_model
from transit_od.errors import InfeasibleError, NoSolutionError
from transit_od.oda.decomposition import solve_decomposition
from transit_od.oda.decomposition.capped import CappedDual
from transit_od.oda.milp import solve_milp
from transit_od.oda.problem import ceil, floor
from transit_od.oda.settings import build_model
from transit_od.oda.verify import verify
from transit_od.options.model import ModelOptions


def largest_move(solution):
    moves = []
    for pairs, routes, flow in solution.blocks():
        moves.append(abs(flow / solution.demand[pairs][routes.pair] - routes.proportion).max())
    return max(moves)


def outcome(solve, model, epsilon):
    try:
        return solve(model, epsilon, limits(gap=1e-4))
    except (InfeasibleError, NoSolutionError) as error:
        return InfeasibleError if isinstance(error, InfeasibleError) else NoSolutionError


@pytest.mark.parametrize("seed", range(40))
def test_it_agrees_with_the_milps_relaxation(seed):
    model, epsilon = random_model(seed, objective="graded", integer=False)
    ours, theirs = (outcome(solve, model, epsilon) for solve in (solve_decomposition, solve_milp))
    if theirs is InfeasibleError:
        assert ours in (InfeasibleError, NoSolutionError)
    elif ours is NoSolutionError:
        assert model.hard
    else:
        verify(model, ours)
        assert ours.objective == pytest.approx(theirs.objective, rel=5e-3, abs=2e-3)
        assert ours.bound <= theirs.objective * (1 + 1e-5) + 1e-5
        assert ours.objective - ours.bound <= 5e-3 * ours.objective + 1e-4


@pytest.mark.parametrize("seed", range(30))
def test_whole_answers_are_valid_and_their_bound_is_below_the_true_optimum(seed):
    model, epsilon = random_model(seed, tiny=True, objective="graded", integer=True)
    if (ceil(model.lower) > floor(model.upper)).any():
        model = replace(model, lower=0 * model.lower, upper=ceil(model.upper))
    best, ours = brute_force(model, epsilon), outcome(solve_decomposition, model, epsilon)
    if ours is InfeasibleError:
        assert best == np.inf
    elif ours is NoSolutionError:
        assert model.hard
    else:
        verify(model, ours)
        assert ours.bound - 1e-6 <= best <= ours.objective + 1e-6


def test_counts_that_the_reference_meets_move_nothing():
    model = network_model(0)
    problem = model.problem
    before = problem.routes.load(problem.reference, problem.edge_count)
    met = replace(problem.counts, observed=problem.counts.matrix @ before)
    solution = solve_decomposition(
        replace(model, problem=replace(problem, counts=met)), 1, limits()
    )
    assert solution.demand == pytest.approx(problem.reference)
    assert solution.edge_flow == pytest.approx(before)
    assert solution.status == "optimal"


def test_epsilon_holds_for_every_pair_and_edge():
    model = network_model(1, route_price=0.3)
    fixed, capped, free = (solve_decomposition(model, e, limits(gap=0.01)) for e in (0, 0.05, 1))
    for solution in (fixed, capped, free):
        verify(model, solution)
    assert largest_move(fixed) < 1e-9
    assert 0.04 < largest_move(capped) < 0.05 + 1e-6 < largest_move(free)
    assert free.objective <= capped.bound * 1.001 <= capped.objective * 1.001 < fixed.objective
    assert capped.gap <= 0.01


def test_rounding_keeps_the_total_and_the_fit_where_cells_are_small():
    model = network_model(2, stops=60, trips=0.5, growth=1.1)
    smooth = solve_decomposition(model, 0.2, limits(gap=0.01))
    whole_model = replace(model, integer=True)
    whole = solve_decomposition(whole_model, 0.2, limits(gap=0.01))
    verify(whole_model, whole)
    assert whole.demand.sum() == round(smooth.demand.sum())
    assert abs(whole.demand - smooth.demand).max() < 1
    matrix, size = model.problem.counts.matrix, model.problem.edge_count
    nearest = model.problem.routes.load(smooth.demand.round() - smooth.demand, size)
    lost = np.linalg.norm(matrix @ (whole.edge_flow - smooth.edge_flow))
    assert lost < 0.3 * np.linalg.norm(matrix @ nearest)


def test_threads_change_nothing():
    model = network_model(3, stops=40, integer=True)
    one, two = (solve_decomposition(model, 1, replace(limits(gap=0.01), threads=n)) for n in (1, 2))
    assert np.array_equal(one.demand, two.demand)
    assert np.array_equal(one.edge_flow, two.edge_flow)


def test_out_of_time_it_still_returns_a_valid_answer_and_its_gap():
    model = network_model(4)
    solution = solve_decomposition(model, 0.1, limits(seconds=0))
    verify(model, solution)
    assert solution.status == "feasible"
    assert solution.gap > 0.5


def test_hard_counts_out_of_reach_are_proved_so_and_named():
    model = network_model(5, hard_counts=True, tolerance=0.5, bounds=(0.5, 2))
    model.problem.counts.observed[3] = 1e6
    with pytest.raises(InfeasibleError, match=f"conflict: {model.problem.counts.names[3]}"):
        solve_decomposition(model, 1, limits())


def test_an_epsilon_that_is_too_small_is_ruled_out_in_a_few_steps(monkeypatch):
    evaluations, evaluate = [], CappedDual.evaluate
    monkeypatch.setattr(CappedDual, "evaluate", lambda *a: evaluations.append(1) or evaluate(*a))
    fork = problem_of([(0, 1), (0, 1)], [(0, 1, 200, {0: 0.5, 1: 0.5})], {0: 130, 1: 70})
    model = build_model(fork, ModelOptions(integer=False, hard_counts=True))
    with pytest.raises(InfeasibleError, match="These conflict"):
        solve_decomposition(model, 0.14, limits())
    assert 0 < len(evaluations) < 500
