import _thread
import math
import threading

import highspy
import numpy as np
import pulp
import pytest

from tests.oda.made_up import brute_force, limits, problem_of, random_model
from transit_od.errors import InfeasibleError, InputError, NoSolutionError
from transit_od.oda.literal import solve, solve_literal, solvers, write_model
from transit_od.oda.settings import build_model
from transit_od.oda.solution import Limits
from transit_od.options.model import ModelOptions, model_options

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:pulp")


def table_2(counts=None):
    """Pair (1, 4) of the paper's Table 2, from where its two lines part."""
    problem = problem_of(
        [(0, 1), (0, 1), (1, 0)], [(0, 1, 150, {0: 0.5, 1: 0.5})], counts or {0: 120, 1: 80}
    )
    return build_model(problem, model_options("paper", bounds=(0.9, 1.5)))


def shared_segment(options):
    """Pairs of 100 and 300 trips, of which a count sees 420."""
    pairs = [(0, 1, 100, {0: 1}), (0, 2, 300, {0: 1, 1: 1})]
    return build_model(problem_of([(0, 1), (1, 2)], pairs, {0: 420}), options)


@pytest.mark.parametrize("solver", ["highs", "PULP_CBC_CMD"])
def test_table_2(solver):
    if solver != "highs" and solver not in pulp.listSolvers(onlyAvailable=True):
        pytest.skip("PuLP 4 bundles no CBC")
    with pytest.raises(InfeasibleError, match=r"ε = 0\.08"):
        solve_literal(table_2(), 0.08, limits(), solver=solver)
    found = solve_literal(table_2(), 0.1, limits(), solver=solver)
    assert found.demand.tolist() == [200]
    assert found.edge_flow.tolist() == [120, 80, 0]
    assert (found.objective, found.status) == (50, "optimal")


def test_a_whole_product_is_not_rounded():
    assert solve_literal(table_2({0: 76, 1: 75}), 0, limits()).demand.tolist() == [151]
    with pytest.raises(InfeasibleError):
        solve_literal(table_2({0: 76, 1: 74}), 0, limits())


def test_a_count_that_no_pair_crosses():
    assert solve_literal(table_2({2: 0}), 0, limits()).objective == 0
    with pytest.raises(InfeasibleError):
        solve_literal(table_2({2: 5}), 0, limits())


def test_ties_go_to_the_evenest_change():
    found = solve_literal(shared_segment(model_options("paper")), 0, limits())
    assert found.demand.tolist() == [105, 315]


def test_graded_cost_scales_both_pairs():
    options = ModelOptions(growth=1.0, hard_counts=True, integer=False)
    found = solve_literal(shared_segment(options), 0, limits(gap=1e-5))
    assert found.demand == pytest.approx([105, 315], abs=0.05)
    assert found.bound <= 420 * math.log(1.05) - 20 <= found.objective + 1e-9
    assert found.status == "optimal"


@pytest.mark.parametrize("seed", range(30))
def test_agrees_with_brute_force(seed):
    model, epsilon = random_model(seed, tiny=True, integer=True)
    best = brute_force(model, epsilon)
    if math.isinf(best):
        with pytest.raises(InfeasibleError):
            solve_literal(model, epsilon, limits())
    else:
        found = solve_literal(model, epsilon, limits())
        assert (found.objective, found.bound) == pytest.approx((best, best), abs=1e-4)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_another_program_solves_the_export(tmp_path, suffix):
    path = tmp_path / f"model{suffix}"
    write_model(table_2(), 0.1, path)
    assert "eq5_0_1" in path.read_text()
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(50)


@pytest.mark.parametrize(
    ("name", "cause"), [("model.txt", r"\.lp or \.mps"), ("absent/model.lp", "cannot be written")]
)
def test_bad_export_path(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        write_model(table_2(), 0, tmp_path / name)


def test_unknown_and_absent_solvers(monkeypatch):
    with pytest.raises(InputError, match=r"knows no solver.*HiGHS"):
        solve_literal(table_2(), 0, limits(), solver="abacus")
    monkeypatch.setattr(pulp.GLPK_CMD, "available", lambda self: False)
    with pytest.raises(InputError, match=r"cannot find it.*HiGHS"):
        solve_literal(table_2(), 0, limits(), solver="glpk_cmd")


def test_no_time_is_not_infeasibility():
    with pytest.raises(NoSolutionError, match="--time-limit"):
        solve_literal(table_2(), 0, limits(-1))


def test_a_model_too_large_is_not_built(monkeypatch):
    monkeypatch.setattr(solve, "MAX_FLOWS", 1)
    with pytest.raises(NoSolutionError, match="2 flow variables"):
        solve_literal(table_2(), 0, limits())


def market_split(slack):
    """Market split problems (Cornuéjols and Dawande, 1999) outlast any short limit."""
    lp = pulp.LpProblem("split")
    chosen = [lp.add_variable(f"x{i}", 0, 1, pulp.LpInteger) for i in range(50)]
    left = [lp.add_variable(f"left{i}", 0, None if slack else 0) for i in range(6)]
    weights = np.random.default_rng(0).integers(0, 100, (6, 50)).tolist()
    for row, rest in zip(weights, left, strict=True):
        lp += pulp.lpDot(row, chosen) + rest == sum(row) // 2
    lp.setObjective(pulp.lpSum(left))
    return lp


def test_ctrl_c_stops_the_solver():
    lp = market_split(slack=True)
    threading.Timer(0.5, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        solvers.run(lp, pulp.HiGHS, limits())
    assert lp.solverModel.getModelStatus() == highspy.HighsModelStatus.kInterrupt


@pytest.mark.parametrize("slack", [True, False])
def test_a_time_out_proves_nothing(slack):
    outcome = solvers.run(market_split(slack), pulp.HiGHS, limits(0.5))
    assert not outcome.infeasible
    assert outcome.bound < 1
    assert slack or not outcome.solved


def test_the_thread_count_may_change():
    for threads in (2, 1):
        assert solve_literal(table_2(), 0.1, Limits(math.inf, threads=threads)).objective == 50
