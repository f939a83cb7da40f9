import numpy as np
import pytest

from tests.oda.made_up import limits
from transit_od.experiments.random_sets import instance_case
from transit_od.oda.milp import solve_milp
from transit_od.oda.milp.attempt import Attempt
from transit_od.oda.milp.differences import solve_differences
from transit_od.oda.milp.reduction import Arcs
from transit_od.oda.milp.reflow import reflow, reflow_on
from transit_od.oda.settings import build_model
from transit_od.options.model import model_options


@pytest.mark.parametrize("seed", range(3))
def test_whole_differences_bound_the_optimum_and_lead_to_valid_flows(seed):
    model = build_model(instance_case(5, 2, "epsilon", seed).problem, model_options("paper"))
    best = solve_milp(model, 0.2, limits())
    assert best.gap == 0
    cost = bound = 0.0
    for solver in Attempt(model, 0.2, limits()).solvers:
        flow, own_bound = solve_differences(solver.formulation, limits(), 0.0, 1000)
        assert solver.offer(flow)
        cost, bound = cost + solver.cost, bound + own_bound
    assert bound - 1e-6 <= best.objective <= cost <= 1.02 * best.objective


def test_the_search_for_a_blocks_flows_ends_however_stiff_its_arcs():
    # Three steps of two arcs that tie. At this stiffness, rounding error makes negative cycles.
    rng, tail, none = np.random.default_rng(0), np.repeat(np.arange(3), 2), np.zeros(6)
    work = reflow_on(Arcs(0 * tail, 0 * tail, tail, tail + 1, *[none] * 5))
    work.most[:], found = 20, 0
    for _ in range(500):
        work.aim[:] = np.repeat(rng.uniform(0, 5, 3), 2)
        work.stiffness[:] = np.repeat(10 ** rng.uniform(8, 14, 3), 2)
        if reflow(work, 0, 6, 12.0):
            found += 1
            assert work.flow.reshape(3, 2).sum(axis=1).tolist() == [12] * 3
    assert found
