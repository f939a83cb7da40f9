"""The graded model's Lagrangian dual: one multiplier a count, and no pair-by-edge matrix.

A count's multiplier y rewards each rider whom it counts. Given the rewards, every destination's
riders choose their splits apart from all others, and every pair its demand, in closed form. The
dual's value is a lower bound for any y, and its slope is the counts' misfit.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from transit_od.arrays import Bools, Floats
from transit_od.assignment.strategies import Strategies
from transit_od.oda.decomposition.choice import choose
from transit_od.oda.decomposition.curvature import count_preconditioner
from transit_od.oda.decomposition.descent import descend, least_slope
from transit_od.oda.objective import demand_cost
from transit_od.oda.problem import Model
from transit_od.oda.solution import Limits

MOST_GROWTH = 40.0
"""A cell is not searched beyond exp(40) times its target, which keeps every number finite."""
MANY_COUNTS = 300
REFRESH_STEPS = (8, 40, 150)
"""After so many steps the guess at the Hessian is made again."""


class Response(NamedTuple):
    """What riders do at some multipliers ``x``. ``value`` is minus the dual bound.

    ``worth`` is each pair's reward less its route cost, per rider. ``slack`` is how much the
    answer costs beyond the bound, and ``strain`` how far it is from meeting the constraints, in
    units of what is allowed.
    """

    x: Floats
    value: float
    slope: Floats
    demand: Floats
    edge_flow: Floats
    worth: Floats
    slack: float
    strain: float

    def within(self, gap: float) -> bool:
        return self.strain <= 1 and self.slack <= gap * (self.slack - self.value) + 1e-9


@dataclass
class Dual:
    """The dual without (5, 6). ``split`` holds the new splits of the last evaluation.

    Only the share ``flexible`` of each pair takes the new splits; the rest keep the old.
    """

    model: Model
    routes: Strategies
    flexible: Floats

    def __post_init__(self) -> None:
        model = self.model
        self.tau = 1 / model.route_price
        self.split = np.maximum(self.routes.bushes.weight, 0.0)
        self.variance = np.zeros(len(model.variance)) if model.hard else model.variance

    @property
    def kinked(self) -> Bools:
        return self.model.tolerance > 0

    def rerouted(self) -> Strategies:
        """Return the routes with the new splits in place of the old."""
        return self.routes.with_arcs(weight=self.split)

    def load(self, demand: Floats) -> Floats:
        """Return the flow on each edge."""
        size = self.model.problem.edge_count
        flow = np.zeros(size)
        for routes, share in self._groups():
            flow += routes.load(demand * share, size)
        return flow

    def skim(self, values: Floats) -> Floats:
        """Return each pair's expected sum of a value of the edges."""
        return np.sum([share * routes.skim(values) for routes, share in self._groups()], axis=0)

    def _groups(self) -> list[tuple[Strategies, Floats]]:
        groups = ((self.rerouted(), self.flexible), (self.routes, 1 - self.flexible))
        return [(routes, share) for routes, share in groups if share.any()]

    def evaluate(self, x: Floats) -> Response:
        worth = np.zeros(len(self.flexible))
        if self.flexible.any():
            worth += self.flexible * self.reroute(x)
        if (self.flexible < 1).any():
            worth += (1 - self.flexible) * self.routes.skim(self.reward(x))
        demand = best_demand(self.model, worth)
        return self.respond(x, worth, demand, self.load(demand))

    def reward(self, y: Floats) -> Floats:
        """Return what a rider gains on each edge."""
        return self.model.problem.counts.matrix.T @ y

    def reroute(self, y: Floats) -> Floats:
        """Choose the new splits, and return what they are worth to each pair's riders."""
        return choose(self.routes, self.reward(y), self.tau, self.split)

    def respond(self, y: Floats, worth: Floats, demand: Floats, edge_flow: Floats) -> Response:
        """Return the dual's value and slope in the counts' multipliers."""
        model, counts = self.model, self.model.problem.counts
        misfit = counts.matrix @ edge_flow - counts.observed
        conjugate = self.variance * y**2 / 2 + model.tolerance * abs(y)
        gained = (demand * worth - demand_cost(model, demand)).sum()
        smooth = misfit + self.variance * y
        slope = least_slope(y, smooth - model.tolerance, smooth + model.tolerance)
        excess = np.maximum(abs(misfit) - model.tolerance, 0.0)
        slack, strain = conjugate + y * misfit, 0.0
        if model.hard:
            allowed = 5e-7 * np.maximum(counts.observed, 1) + overshoot(model) * model.tolerance
            strain = float((excess / allowed).max(initial=0))
        else:
            slack = slack + excess**2 / (2 * self.variance)
        value = float(gained + conjugate.sum() - y @ counts.observed)
        return Response(y, value, slope, demand, edge_flow, worth, float(abs(slack).sum()), strain)

    def preconditioner(self, at: Response) -> Callable[[Floats], Floats]:
        return count_preconditioner(self.model.problem, at.edge_flow, self.variance)

    def maximise(
        self, start: Floats, limits: Limits, done: Callable[[Response, int], bool]
    ) -> Response:
        """Raise the bound until ``done(response, steps)``, the deadline, or no step helps."""
        at, steps = self.evaluate(start), 0
        while not done(at, steps) and limits.seconds_left and at.slope.any():
            for at in descend(self.evaluate, at, self.kinked, self.preconditioner(at)):  # noqa: B020
                steps += 1
                if steps in REFRESH_STEPS or done(at, steps) or not limits.seconds_left:
                    break
            else:
                break
        return at


def overshoot(model: Model) -> float:
    """Return the share of its band by which a hard count may be missed and yet be taken as met.

    Thousands of counts reach the very edges of their bands only after thousands of steps, so the
    solver gives the dual narrower bands, and stops within the true ones.
    """
    return 0.2 if model.hard and len(model.tolerance) > MANY_COUNTS else 0.0


def best_demand(model: Model, worth: Floats) -> Floats:
    """Return the demand at which one more trip costs what it is worth."""
    price = np.where(worth < 0, model.deficit_price, model.excess_price)
    demand = model.target * np.exp(np.minimum(worth / price, MOST_GROWTH))
    return np.clip(demand, model.lower, model.upper)


def without_counts(model: Model, dropped: Bools) -> Model:
    """Return the model with some counts left out."""
    problem = replace(model.problem, counts=model.problem.counts.select(~dropped))
    return replace(
        model,
        problem=problem,
        tolerance=model.tolerance[~dropped],
        variance=model.variance[~dropped],
    )
