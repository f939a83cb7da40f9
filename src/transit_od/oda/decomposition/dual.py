"""The graded model's Lagrangian dual: one multiplier a count, and no pair-by-edge matrix.

A count's multiplier y rewards each rider whom it counts. Given the rewards, every destination's
riders choose their splits apart from all others, and every pair its demand, in closed form. The
dual's value is a lower bound for any y, and its slope is the counts' misfit.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from transit_od.arrays import Bools, Floats, Ints
from transit_od.assignment.loading import Traced
from transit_od.assignment.strategies import Strategies
from transit_od.oda.decomposition.choice import cells_of, choose_demands
from transit_od.oda.decomposition.curvature import count_preconditioner
from transit_od.oda.decomposition.descent import MEMORY, descend, least_slope
from transit_od.oda.decomposition.shared import best_gain, rerouted_splits, respond
from transit_od.oda.problem import Model
from transit_od.oda.solution import Limits
from transit_od.parallel import in_order

MANY_COUNTS = 300
LEAST_WORK = 20_000
"""An evaluation takes as long as so many arcs, besides those that it sweeps."""


class Response(NamedTuple):
    """What riders do at some multipliers ``x``. ``value`` is minus the dual bound.

    ``worth`` is each pair's reward less its route cost, per rider. ``slack`` is how much the
    answer costs beyond the bound, and ``strain`` how far it is from meeting the constraints, in
    units of what is allowed. ``cap_multipliers`` are those of (5, 6), if there are any.
    """

    x: Floats
    value: float
    slope: Floats
    demand: Floats
    edge_flow: Floats
    worth: Floats
    slack: float
    strain: float
    cap_multipliers: Any = None

    def within(self, gap: float) -> bool:
        return self.strain <= 1 and self.slack <= gap * (self.slack - self.value) + 1e-9


class Rerouted(NamedTuple):
    """The riders' new routes.

    ``shared`` are bushes that are quick to load: the routes themselves if ``exact``, or else near
    them. ``traces`` yields all pairs, a block at a time, with their old and new proportions.
    """

    shared: Strategies
    exact: bool
    traces: Callable[[], Iterator[tuple[Ints, Traced]]]


class Dual:
    """The dual without (5, 6). Unless ``flexible``, riders keep the old splits, as at ε = 0."""

    memory = MEMORY
    refresh_steps: tuple[int, ...] = (8, 40, 150)
    """After so many steps the guess at the Hessian is made again."""

    def __init__(self, model: Model, routes: Strategies, *, flexible: bool = True) -> None:
        self.model, self.routes, self.flexible = model, routes, flexible
        self.tau = 1 / model.route_price
        self.variance = np.zeros(len(model.variance)) if model.hard else model.variance
        self.order = self.pair_order()
        self.place = np.empty_like(self.order)
        self.place[self.order] = np.arange(len(self.order))
        self.cells = cells_of(model, self.order)
        self.work = 0.0
        """Arcs swept so far, as a measure of time that is the same on every machine."""

    def pair_order(self) -> Ints:
        return self.routes.origins.pair

    @property
    def kinked(self) -> Bools:
        return self.model.tolerance > 0

    def reward(self, y: Floats) -> Floats:
        """Return what a rider gains on each edge."""
        return self.model.problem.counts.matrix.T @ y

    def rerouted(self, at: Response) -> Rerouted:
        """Return where each pair's riders go."""
        split = np.maximum(self.routes.bushes.weight, 0.0)
        if self.flexible:
            split = rerouted_splits(self.routes, self.reward(at.x), self.tau)
        routes = self.routes.with_arcs(weight=split)

        def trace(pairs: Ints) -> tuple[Ints, Traced]:
            return pairs, self.routes.trace(pairs, split)

        return Rerouted(routes, True, lambda: in_order(trace, routes.blocks(), routes.workers))

    def best_gain(self, at: Response) -> Floats:
        """Return no less than the reward that each pair's riders can gain, whatever the cost."""
        return best_gain(self.routes, self.reward(at.x)) if self.flexible else at.worth

    def evaluate(self, y: Floats, near: Response | None = None) -> Response:
        """Return the dual's value and slope. A response ``near`` it may shorten the work."""
        reward = self.reward(y)
        self.work += len(self.routes.bushes.edge) + LEAST_WORK
        if self.flexible:
            return self.response(y, respond(self.routes, reward, self.tau, self.cells))
        choose_demands(self.cells, self.routes.skim(reward)[self.order])
        return self.response(y, self.routes.load(self.cells.demand[self.place], len(reward)))

    def response(self, y: Floats, edge_flow: Floats) -> Response:
        """Add up the cells, as they were last filled in, and the counts."""
        model, counts, cells = self.model, self.model.problem.counts, self.cells
        misfit = counts.matrix @ edge_flow - counts.observed
        conjugate = self.variance * y**2 / 2 + model.tolerance * abs(y)
        smooth = misfit + self.variance * y
        slope = least_slope(y, smooth - model.tolerance, smooth + model.tolerance)
        excess = np.maximum(abs(misfit) - model.tolerance, 0.0)
        slack, strain = conjugate + y * misfit, 0.0
        if model.hard:
            allowed = 5e-7 * np.maximum(counts.observed, 1) + overshoot(model) * model.tolerance
            strain = float((excess / allowed).max(initial=0))
        else:
            slack = slack + excess**2 / (2 * self.variance)
        value = float(cells.gain.sum() + conjugate.sum() - y @ counts.observed)
        demand, worth = cells.demand[self.place], cells.worth[self.place]
        return Response(y, value, slope, demand, edge_flow, worth, float(abs(slack).sum()), strain)

    def sharpen(self) -> bool:
        """Make later evaluations more exact, and tell whether they could be."""
        return False

    def preconditioner(self, at: Response) -> Callable[[Floats], Floats]:
        return count_preconditioner(self.model.problem, at.edge_flow, self.variance)

    def maximise(
        self, start: Floats, limits: Limits, done: Callable[[Response, int], bool]
    ) -> Response:
        """Raise the bound until ``done(response, steps)``, the deadline, or no step helps."""
        at, steps = self.evaluate(start), 0

        def evaluate(y: Floats) -> Response:
            return self.evaluate(y, at)

        while not done(at, steps) and limits.seconds_left:
            guess = self.preconditioner(at)
            for at in descend(evaluate, at, self.kinked, guess, self.memory):  # noqa: B020
                steps += 1
                if steps in self.refresh_steps or done(at, steps) or not limits.seconds_left:
                    break
            else:
                # No step in the counts' multipliers helps, but one in the caps' may.
                sharper = self.sharpen()
                again = evaluate(at.x)
                if again.slack >= at.slack and not sharper:
                    break
                at, steps = again, steps + 1
        return at


def overshoot(model: Model) -> float:
    """Return the share of its band by which a hard count may be missed and yet be taken as met.

    Thousands of counts reach the very edges of their bands only after thousands of steps, so the
    solver gives the dual narrower bands, and stops within the true ones.
    """
    return 0.2 if model.hard and len(model.tolerance) > MANY_COUNTS else 0.0
