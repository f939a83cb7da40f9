"""The exact method on instances too large for the literal model."""

import _thread
import threading
import time
from dataclasses import replace

import numpy as np
import pytest

from tests.oda.milp.cases import GRID, instance, limits, paper, problem_of
from tests.oda.networks import network_model
from transit_od.errors import NoSolutionError
from transit_od.experiments.random_sets import instance_case
from transit_od.oda.milp import estimate_size, part_solver, search_milp, solve_milp
from transit_od.oda.milp.attempt import Attempt
from transit_od.oda.milp.highs import Program, terms
from transit_od.oda.objective import demand_cost
from transit_od.oda.solution import Limits
from transit_od.oda.verify import verify


@pytest.mark.parametrize("set_name", ["ed", "ed-half"])
@pytest.mark.parametrize(("nodes", "lines"), [(9, 1), (10, 2), (14, 4)])
def test_the_ed_sets_are_solved_at_epsilon_0(nodes, lines, set_name):
    case = instance_case(nodes, lines, set_name, 1)
    model = paper(case.problem)
    solution = search_milp(model, GRID, limits())
    verify(model, solution)
    assert (solution.epsilon, solution.epsilon_is_smallest) == (0, True)
    assert solution.gap <= 0.01
    assert solution.bound <= demand_cost(model, case.truth).sum()


def test_the_epsilon_set_needs_proportions_to_move():
    model = paper(instance(12, 3, "epsilon"))
    solution = search_milp(model, GRID, limits(gap=0.02))
    verify(model, solution)
    assert solution.epsilon > 0
    assert solution.epsilon_is_smallest
    assert solution.gap <= 0.02


def test_uneven_proportions_with_detours():
    model = network_model(3, stops=12, trips=200, objective="absolute", integer=True)
    demand = (1.05 * model.target).round()
    problem = model.problem
    # Counts of whole flows within ε = 0 of the old proportions, so that a solution exists.
    free = paper(replace(problem, reference=demand), bounds=(1, 1), hard_counts=False)
    observed = problem.counts.matrix @ solve_milp(free, 0, limits(gap=1)).edge_flow
    model = paper(replace(problem, counts=replace(problem.counts, observed=observed)))
    solution = solve_milp(model, 0.04, limits(gap=0.02))
    verify(model, solution)
    assert (problem.routes.proportions().proportion % 0.5 > 0).any()
    assert solution.objective <= demand_cost(model, demand).sum()
    assert solution.gap <= 0.02


def test_a_seed_repeats_its_answer():
    model = paper(instance(12, 3, "ed"))
    first, second = (solve_milp(model, 0, limits(seed=4)) for _ in range(2))
    assert np.array_equal(next(first.blocks()).flow, next(second.blocks()).flow)


def test_parts_that_share_no_count_are_solved_apart():
    pairs = [(100, {(1, 0, 1): 1}), (50, {(1, 1, 2): 1}), (7, {(1, 2, 3): 1})]
    solution = solve_milp(paper(problem_of(pairs, {(1, 0, 1): 104, (1, 1, 2): 48})), 0, limits())
    assert solution.demand.tolist() == [104, 48, 7]
    assert solution.details == {"parts": 2, "variables": 2}


def test_the_size_is_estimated_within_a_small_factor():
    model = paper(instance(12, 3, "ed"))
    built = sum(solver.formulation.program.width for solver in Attempt(model, 0, limits()).solvers)
    assert built / 2 < estimate_size(model, 0).variables < 2 * built


def test_at_the_deadline_the_best_answer_comes_with_its_bound():
    model = paper(instance(12, 3, "ed"))
    attempt = Attempt(model, 0, limits())
    attempt.find(limits(), persist=False, rough=True)
    solution = attempt.finish(limits(0, gap=0))
    verify(model, solution)
    assert 0 < solution.bound < solution.objective
    assert solution.status == "feasible"


def test_an_earlier_solution_is_kept_unless_bettered(monkeypatch):
    model = paper(instance(12, 3, "ed"))
    start = solve_milp(model, 0, limits())
    monkeypatch.setattr(part_solver, "LocalSearch", None)
    assert solve_milp(model, 0.02, limits(gap=1), start=start).objective <= start.objective


def test_no_time_is_not_infeasibility():
    with pytest.raises(NoSolutionError, match="--time-limit"):
        search_milp(paper(instance(12, 3, "ed")), GRID, limits(0))


def test_an_undecided_step_leaves_epsilon_unproved(monkeypatch):
    find = Attempt.find

    def give_up_at_0(attempt, *arguments, **options):
        if attempt.epsilon == 0:
            raise NoSolutionError("gave up")
        find(attempt, *arguments, **options)

    monkeypatch.setattr(Attempt, "find", give_up_at_0)
    solution = search_milp(paper(instance(9, 1, "ed")), GRID, limits())
    assert (solution.epsilon, solution.epsilon_is_smallest) == (0.02, False)


def test_ctrl_c_stops_branch_and_bound():
    # A market split problem (Cornuéjols and Dawande, 1999) would run for days.
    program, weights = Program(), np.random.default_rng(0).integers(0, 100, (7, 60))
    chosen = program.add_columns(60, 0, 1, whole=True)
    for row in weights:
        total = terms((row, chosen), width=60).sum(axis=0)[None]
        program.add_rows(total, row.sum() // 2, row.sum() // 2)
    before = set(threading.enumerate())
    threading.Timer(0.3, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        program.branch(Limits(time.monotonic() + 600), gap=0)
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()
