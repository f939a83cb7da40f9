"""The paper's small examples. tests/test_sample_feeds.py has them again, from files."""

import numpy as np
import pandas as pd
import pytest

import transit_od
from tests.oda.milp.cases import GRID, limits, paper, problem_of, table_two, wu_lam
from transit_od.errors import InfeasibleError
from transit_od.oda.milp import search_milp, solve_milp
from transit_od.oda.objective import demand_cost
from transit_od.oda.verify import verify


def searched(model, grid=GRID):
    solution = search_milp(model, grid, limits())
    verify(model, solution)
    assert solution.epsilon_is_smallest
    assert solution.status == "optimal"
    return solution


@pytest.mark.parametrize(
    ("grid", "epsilon", "objective", "trips", "error"),
    [(GRID[::5], 0.3, 144, [214, 186, 186, 214], 14), (GRID, 0.26, 192, [202, 198, 198, 202], 2)],
)
def test_wu_and_lam(grid, epsilon, objective, trips, error):
    solution = searched(paper(wu_lam(), bounds=(0.8, 1.5)), grid)
    assert (solution.epsilon, solution.objective) == (epsilon, objective)
    assert solution.demand.tolist() == trips
    assert np.sqrt(np.mean((solution.demand - 200) ** 2)) == error


def test_the_papers_printed_answer_is_not_optimal_nor_within_its_bounds():
    printed, model = np.array([212.0, 225, 151, 212]), paper(wu_lam())
    assert demand_cost(model, printed).sum() == 152
    assert ((printed < model.lower) | (printed > model.upper)).sum() == 3


def test_table_2():
    model = paper(table_two(), bounds=(0.9, 1.5))
    solution = searched(model)
    assert (solution.epsilon, solution.demand.item()) == (0.1, 200)
    assert (model.problem.counts.matrix @ solution.edge_flow / 200).tolist() == [0.6, 0.4]


def test_a_product_that_is_whole_but_for_rounding_error_is_not_rounded_up():
    assert 0.07 * 100 > 7
    routes = {(1, 0, 1): 0.07, (2, 0, 1): 0.93}
    model = paper(problem_of([(100, routes)], {(1, 0, 1): 8}), bounds=(1, 1))
    assert searched(model, [0, 0.01]).epsilon == 0.01


def test_ties_go_to_the_evenest_relative_change():
    pairs = [(100, {(1, 0, 1): 1}), (300, {(1, 0, 1): 1, (1, 1, 2): 1})]
    assert searched(paper(problem_of(pairs, {(1, 0, 1): 420}))).demand.tolist() == [105, 315]


@pytest.mark.parametrize(("count", "cost"), [(104, 4 * 5), (96, 4 * 3)])
def test_alpha_prices_a_deficit_and_beta_an_excess(count, cost):
    problem = problem_of([(100, {(1, 0, 1): 1})], {(1, 0, 1): count})
    assert searched(paper(problem, alpha=3, beta=5)).objective == cost


LINE_3, LINE_4 = (0, (3, 9, 10)), (0, (4, 9, 10))


def test_an_entrys_own_epsilon_may_be_wider_than_the_models():
    model = paper(table_two(epsilon={LINE_3: 0.1, LINE_4: 0.1}), bounds=(0.9, 1.5))
    solution = searched(model)
    assert (solution.epsilon, solution.demand.item()) == (0, 200)


def test_an_entrys_own_epsilon_may_be_narrower_than_the_models():
    model = paper(table_two(epsilon={LINE_4: 0.05}), bounds=(0.9, 1.5))
    with pytest.raises(InfeasibleError, match="epsilon column"):
        solve_milp(model, 1.0, limits())


@pytest.mark.parametrize("solver", ["milp", "literal"])
def test_the_epsilon_column_moves_one_pair_and_holds_the_other(solver):
    tables = {
        "segments": pd.DataFrame(
            {"segment_id": list("xyz"), "from_node": list("AAB"), "to_node": list("BBC")}
        ),
        "proportions": pd.DataFrame(
            {
                "origin": "A",
                "destination": list("BBCCC"),
                "segment_id": list("xyxyz"),
                "proportion": [0.5, 0.5, 0.5, 0.5, 1],
                "epsilon": [0.2, 0.2, None, None, None],
            }
        ),
        "reference": pd.DataFrame({"origin": "A", "destination": list("BC"), "trips": 100}),
        "counts": pd.DataFrame({"segment_id": list("xy"), "count": [120, 80]}),
    }
    result = transit_od.solve(tables, preset="paper", solver=solver, threads=1)
    assert (result.summary["epsilon"], result.summary["objective"]) == (0, 0)
    after = result.proportions.set_index(["destination", "segment_id"])["proportion_after"]
    assert (after["B", "x"], after["C", "x"]) == (0.7, 0.5)
