"""One valid answer, checked by hand, and a change to it that breaks each constraint alone."""

from dataclasses import replace

import numpy as np
import pytest

from tests.oda.made_up import problem_of
from transit_od.errors import VerificationError
from transit_od.oda.settings import build_model
from transit_od.oda.solution import Solution, single_block
from transit_od.oda.verify import verify
from transit_od.options.model import model_options

# One pair of 100 trips: two edges from 0 to 1, two from 1 to 2, and two from 2 to 3. Edge 6 is
# not in its set. The count of 60 on edge 0 is met by 110 trips, 60 and 50 all the way.
EDGES = [(0, 1), (0, 1), (1, 2), (1, 2), (2, 3), (2, 3), (0, 3)]
PROBLEM = problem_of(EDGES, [(0, 3, 100, dict.fromkeys(range(6), 0.5))], {0: 60})
VALID = [60, 50, 60, 50, 60, 50]


def check(flow=VALID, demand=110.0, *, options=None, routes=PROBLEM.routes, **changes):
    model = build_model(PROBLEM, model_options("paper", **(options or {})))
    flow = np.array(flow, float)
    answer = Solution(
        demand=np.array([demand]),
        edge_flow=np.bincount(routes.edge, flow, len(EDGES)),
        blocks=single_block(routes, flow),
        objective=abs(demand - 100),
        bound=0.0,
        epsilon=0.1,
        solver="milp",
    )
    verify(model, replace(answer, **changes))


def test_floor_and_ceiling_are_the_limits_of_whole_flows():
    # 0.4 × 109 = 43.6 and 0.6 × 109 = 65.4
    check([60, 49, 43, 66, 60, 49], 109)
    with pytest.raises(VerificationError, match=r"\(5\)"):
        check([60, 49, 43, 66, 60, 49], 109, options={"integer": False})


def test_a_product_that_is_whole_but_for_rounding_error_gives_no_extra_room():
    check([60, 50, 44, 66, 60, 50])
    with pytest.raises(VerificationError, match=r"\(5\)"):
        check([60, 50, 43, 67, 60, 50])


@pytest.mark.parametrize(
    ("tampered", "fault"),
    [
        ({"objective": 9.0}, r"objective is 10, not 9 \(1\)"),
        ({"flow": [59, 51, 60, 50, 60, 50]}, r"edge 0 is not met \(4\)"),
        ({"flow": [60, 50, 43, 67, 60, 50]}, r"\(5\)"),
        ({"flow": [60, 50, 67, 43, 60, 50]}, r"\(6\)"),
        ({"flow": [60, 49, 60, 50, 60, 50]}, r"\(7\)"),
        ({"flow": [60, 50, 60, 50, 60, 49]}, r"\(8\)"),
        ({"flow": [60, 50, 60, 49, 60, 50]}, r"\(9\)"),
        ({"flow": [60, 50, 111, 0, 60, 50], "epsilon": 1.0}, r"\(10\)"),
        ({"flow": [60, 50, 59.5, 50.5, 60, 50]}, r"flow .* \(11\)"),
        ({"flow": [60, 50, -1, 110, 60, 50], "epsilon": 1.0}, r"negative .* \(11\)"),
        ({"flow": [60, 50, np.nan, 50, 60, 50]}, r"\(11\)"),
        ({"demand": 109.5}, r"demand .* \(11\)"),
        ({"flow": [60, 51, 60, 51, 60, 51], "demand": 111.0}, r"\(12\)"),
        ({"flow": [45, 44, 45, 44, 45, 44], "demand": 89.0}, r"\(12\)"),
        ({"routes": replace(PROBLEM.routes, edge=np.array([0, 1, 2, 3, 4, 6]))}, "outside"),
        ({"routes": replace(PROBLEM.routes, proportion=np.full(6, 0.6))}, "not the problem's"),
        ({"edge_flow": np.array([60.0, 50, 60, 50, 60, 50, 1])}, "not the sums"),
        ({"blocks": lambda: iter(())}, "no one set of flows"),
        ({"bound": 10.5}, "bound 10.5 is above"),
    ],
)
def test_a_tampered_answer_is_rejected(tampered, fault):
    check()
    with pytest.raises(VerificationError, match=fault):
        check(**tampered)


def test_a_count_is_met_within_its_tolerance_and_no_further():
    check([57, 53, 60, 50, 60, 50], options={"tolerance": 0.05})
    with pytest.raises(VerificationError, match=r"\(4\)"):
        check([56, 54, 60, 50, 60, 50], options={"tolerance": 0.05})


def test_a_soft_counts_misfit_must_be_in_the_objective():
    flow, soft = [57, 53, 60, 50, 60, 50], {"hard_counts": False, "count_variance": 0.1}
    check(flow, options=soft, objective=10 + 3**2 / (2 * 0.1 * 60))
    with pytest.raises(VerificationError, match=r"\(1\)"):
        check(flow, options=soft)
