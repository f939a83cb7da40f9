"""Rounding constraints and cuts may remove no whole answer."""

import numpy as np
import pytest

from tests.oda.made_up import limits, random_model
from transit_od.errors import InfeasibleError
from transit_od.oda.milp import part_solver, solve_milp
from transit_od.oda.milp.attempt import Attempt
from transit_od.oda.milp.hull import floor_slack, floor_slope
from transit_od.oda.problem import floor
from transit_od.oda.verify import verify

FACTORS = [1 / 3, 0.27, -0.52, 0.07, 2**-0.5, -1 / 7]


@pytest.mark.parametrize("factor", FACTORS)
def test_the_slack_says_exactly_the_floor(factor):
    demand = np.arange(90.0, 400)
    slack = floor_slack(np.array([factor]), demand[:1], demand[-1:])
    assert np.array_equal(np.ceil(factor * demand - slack - 1e-9), floor(factor * demand))


@pytest.mark.parametrize("direction", [-1.0, 1.0])
@pytest.mark.parametrize("factor", FACTORS)
def test_the_slope_stays_under_the_floor(factor, direction):
    steps = np.arange(201)
    slope = floor_slope(np.array([factor]), np.array([523.0]), direction, np.array([200.0]))
    exact = floor(factor * (523 + direction * steps))
    assert (exact[0] + slope * steps <= exact + 1e-9).all()


def test_the_methods_for_large_parts_agree_with_branch_and_bound(monkeypatch):
    """Small parts are sent through the cuts and the local search, which they normally skip."""
    compared = 0
    for seed in range(400, 460):
        model, epsilon = random_model(seed, integer=True, objective="absolute")
        try:
            attempt = Attempt(model, epsilon, limits())
            attempt.find(limits(), persist=True)
        except InfeasibleError:
            continue
        exact = attempt.finish(limits(gap=1e-6))
        with monkeypatch.context() as patch:
            patch.setattr(part_solver, "SMALL", 0)
            large = solve_milp(model, epsilon, limits(gap=0.02))
        verify(model, large)
        assert large.bound <= exact.objective + 1e-4, seed
        assert exact.bound <= large.objective + 1e-4, seed
        compared += 1
    assert compared > 25
