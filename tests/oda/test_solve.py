from dataclasses import replace

import numpy as np
import pytest

from tests.oda.made_up import problem_of
from tests.oda.networks import network_model
from transit_od.errors import InfeasibleError, InputError, NoSolutionError, VerificationError
from transit_od.notes import Notes
from transit_od.oda import solve as solve_module
from transit_od.oda import solvers
from transit_od.oda.decomposition.dual import MANY_COUNTS
from transit_od.oda.solve import solve
from transit_od.options.model import ModelOptions, model_options

# Two parallel edges that were used equally, and are now counted at 130 and 70.
FORK = problem_of([(0, 1), (0, 1), (1, 2)], [(0, 1, 200, {0: 0.5, 1: 0.5})], {0: 130, 1: 70})


@pytest.mark.parametrize("solver", ["auto", "milp", "decomposition", "literal"])
@pytest.mark.parametrize("hard", [True, False])
def test_every_solver_searches_to_the_same_epsilon(solver, hard):
    options = ModelOptions(epsilon="search", integer=False, hard_counts=hard, solver=solver)
    solution = solve(FORK, options).solution
    assert (solution.epsilon, solution.epsilon_is_smallest) == (0.16, True)
    assert solution.edge_flow == pytest.approx([130, 70, 0], abs=1e-3)


def test_soft_counts_that_no_epsilon_meets_are_fitted_at_the_largest():
    notes, search = Notes(), {"epsilon": "search", "epsilon_max": 0.1, "integer": False}
    solution = solve(FORK, ModelOptions(**search), notes=notes).solution
    assert (solution.epsilon, solution.epsilon_is_smallest) == (0.1, False)
    assert solution.edge_flow[0] / solution.demand[0] == pytest.approx(0.6, abs=1e-3)
    assert "found no ε up to 0.1" in notes.warnings[0]
    with pytest.raises(InfeasibleError):
        solve(FORK, ModelOptions(hard_counts=True, **search))


@pytest.mark.parametrize("integer", [False, True])
def test_the_search_works_on_hundreds_of_counts(integer):
    problem = network_model(1, stops=70, lines=140).problem
    truth = problem.reference * np.random.default_rng(0).lognormal(0, 0.3, len(problem.reference))
    flow = problem.routes.load(truth, problem.edge_count)
    problem = replace(
        problem, counts=replace(problem.counts, observed=problem.counts.matrix @ flow)
    )
    assert len(problem.counts) > MANY_COUNTS
    given = {"route_price": 1.0, "count_variance": 0.01, "tolerance": 0.02}
    update = solve(problem, ModelOptions(epsilon="search", integer=integer, **given))
    solution = update.solution
    assert (solution.solver, solution.epsilon) == ("decomposition", 0)
    assert (update.model.integer, update.model.hard) == (integer, not integer)
    assert problem.counts.matrix @ solution.edge_flow == pytest.approx(
        problem.counts.observed, rel=0.03, abs=5
    )


def test_the_solver_is_chosen_by_size_and_named():
    assert solve(FORK, ModelOptions()).solution.solver == "milp"
    assert solve(network_model(0).problem, ModelOptions()).solution.solver == "decomposition"


def test_a_model_too_large_for_memory_is_not_built(monkeypatch):
    monkeypatch.setattr(solvers, "MOST_BYTES", 0)
    with pytest.raises(NoSolutionError, match=r"not built.*default options"):
        solve(FORK, model_options("paper"))


def test_the_decomposition_refuses_the_absolute_objective():
    with pytest.raises(InputError, match="needs the graded objective"):
        solve(FORK, model_options("paper", solver="decomposition"))


def test_a_count_that_no_trip_crosses_is_left_out_and_reported():
    problem = problem_of([(0, 1), (1, 2)], [(0, 1, 200, {0: 1.0})], {0: 210, 1: 50})
    notes = Notes()
    update = solve(problem, model_options("paper"), notes=notes)
    assert (update.crossed.tolist(), update.solution.demand.tolist()) == ([True, False], [210])
    assert "edge 1" in notes.warnings[0]


@pytest.mark.parametrize(
    ("riders", "hard", "warned"), [(2, False, False), (2, True, True), (50, False, True)]
)
def test_a_few_riders_where_no_trip_goes_are_ordinary_unless_counts_are_hard(riders, hard, warned):
    problem = problem_of([(0, 1), (1, 2)], [(0, 1, 200, {0: 1.0})], {0: 210, 1: riders})
    notes = Notes()
    solve(problem, ModelOptions(hard_counts=hard), notes=notes)
    assert bool(notes.warnings) == warned


def test_no_answer_is_returned_unverified(monkeypatch):
    def faulty(*arguments):
        solution = solvers.solve_model(*arguments)
        return replace(solution, demand=solution.demand + np.ones(1))

    monkeypatch.setattr(solve_module, "solve_model", faulty)
    with pytest.raises(VerificationError):
        solve(FORK, ModelOptions())
