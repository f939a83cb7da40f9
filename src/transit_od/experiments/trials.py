"""Run a method on a problem whose true matrix is known, and score it afterwards."""

import time
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from transit_od.arrays import Floats
from transit_od.errors import InfeasibleError, NoSolutionError
from transit_od.oda import baselines
from transit_od.oda.problem import Problem
from transit_od.oda.solution import Solution
from transit_od.oda.solve import solve
from transit_od.options.model import model_options

TIME_LIMIT_S = 30.0


def rmse(a: Floats, b: Floats) -> float:
    """Return the root mean square difference."""
    return float(np.sqrt(np.mean((a - b) ** 2)))


class Estimate(NamedTuple):
    """A method's demand, its flow on each edge, and the seconds that it took."""

    demand: Floats
    flow: Floats
    seconds: float


@dataclass(frozen=True)
class Case:
    """A problem, and the true demand of each pair. Only scoring reads the truth."""

    problem: Problem
    truth: Floats

    @property
    def counted_edges(self) -> Any:
        """The edge of each count. In the paper a count is of one segment."""
        return self.problem.counts.matrix.indices

    @property
    def true_flow(self) -> Floats:
        """The count where there is one, and elsewhere the truth under the old proportions."""
        flow = self.problem.routes.load(self.truth, self.problem.edge_count)
        flow[self.counted_edges] = self.problem.counts.observed
        return flow

    def scores(self, method: str, estimate: Estimate) -> dict[str, float]:
        """Return the paper's RMSE(ĝ, g), RMSE(ḡ, g) and RMSE(v̄, v), and the time."""
        return {
            f"{method}_change": rmse(estimate.demand, self.problem.reference),
            f"{method}_error": rmse(estimate.demand, self.truth),
            f"{method}_flow_error": rmse(estimate.flow, self.true_flow),
            f"{method}_seconds": estimate.seconds,
        }


class Trial(NamedTuple):
    """A row of scores, with the solution behind it unless none was found."""

    row: dict[str, Any]
    solution: Solution | None


def run_oda(case: Case, threads: int, **options: Any) -> Trial:
    """Run the paper's preset. The time covers building, the ε search and verification."""
    settings = model_options("paper", time_limit=TIME_LIMIT_S, **options)
    row: dict[str, Any] = {"reference_error": rmse(case.problem.reference, case.truth)}
    started = time.perf_counter()
    try:
        solution = solve(case.problem, settings, threads=threads).solution
    except (InfeasibleError, NoSolutionError) as error:
        status = "infeasible" if isinstance(error, InfeasibleError) else "undecided"
        return Trial(row | {"status": status, "solved": False}, None)
    estimate = Estimate(solution.demand, solution.edge_flow, time.perf_counter() - started)
    facts = ("status", "epsilon", "epsilon_is_smallest", "objective", "gap")
    row |= {"solved": True} | {name: getattr(solution, name) for name in facts}
    return Trial(row | case.scores("oda", estimate), solution)


def run_baselines(case: Case) -> dict[str, Estimate]:
    """Run the methods that keep the proportions.

    Like the paper's preset, they assume no growth and take the counts as exact.
    """
    problem, estimates = case.problem, {}
    lagrangian = partial(baselines.augmented_lagrangian, rounds=baselines.MAX_ROUNDS)
    for name, method in (("al", lagrangian), ("spiess", baselines.spiess)):
        started = time.perf_counter()
        demand = method(problem, scale=False)
        flow = problem.routes.load(demand, problem.edge_count)
        estimates[name] = Estimate(demand, flow, time.perf_counter() - started)
    return estimates
