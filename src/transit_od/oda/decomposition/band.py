"""Holding every pair's proportions within ε, by multipliers or by leaving some riders be."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from transit_od.arrays import Bools, Floats, Ints
from transit_od.assignment.proportions import Proportions
from transit_od.assignment.strategies import own_bushes
from transit_od.oda.decomposition.choice import choose
from transit_od.oda.decomposition.descent import least_slope
from transit_od.oda.decomposition.dual import Dual, Response, best_demand
from transit_od.oda.problem import Model
from transit_od.parallel import in_order

NOISE = 1e-7
"""A proportion that is out of its band by no more than this is in it."""
MARGIN = 1e-4
"""The multipliers aim so far inside ε, as a share of it, so that they get there in finite time."""


def flexible_shares(dual: Dual, epsilon: float) -> Floats:
    """Return the largest share of each pair that may take the new splits and stay within ε.

    A blend of two unit flows is a unit flow, and moves each proportion by that share of the way.
    """
    routes = dual.routes

    def shares(pairs: Ints) -> tuple[Ints, Floats]:
        traced = routes.trace(pairs, dual.split)
        allowed: float | Floats = epsilon
        if routes.arc_epsilon is not None:
            allowed = np.nan_to_num(routes.arc_epsilon[traced.arc], nan=epsilon)
        overshoot = abs(traced.new - traced.old) / (allowed + NOISE)
        return pairs, 1 / np.maximum(np.maximum.reduceat(overshoot, traced.start[:-1]), 1.0)

    flexible = np.empty(routes.pair_count)
    for pairs, some in in_order(shares, routes.blocks(), routes.workers):
        flexible[pairs] = some
    return flexible


@dataclass
class BandedDual(Dual):
    """The dual with a multiplier on (5, 6) for each pair and edge, after those of the counts.

    It is exact, but needs a bush for each pair, so it serves problems of moderate size.
    """

    least: Floats
    most: Floats

    @classmethod
    def of(cls, model: Model, entries: Proportions, epsilon: float, threads: int) -> BandedDual:
        problem = model.problem
        routes = own_bushes(entries, problem.tail, problem.head, threads)
        return cls(model, routes, np.ones(routes.pair_count), *entries.band(epsilon))

    def __post_init__(self) -> None:
        super().__post_init__()
        bushes = self.routes.bushes
        arcs, self.start = len(bushes.edge), bushes.arc_start[bushes.node_start].astype(np.int64)
        self.pair = np.repeat(np.arange(self.routes.pair_count), np.diff(self.start))
        entry = (self.start[:-1] + self.start[1:] - 1)[self.pair] - np.arange(arcs)
        self.least, self.most = self.least[entry], self.most[entry]
        self.by_arc = self.routes.with_arcs(edge=np.arange(arcs, dtype=np.uint32))
        old = self.by_arc.load(self.flexible, arcs)
        self.low = np.where(self.least > 0, self.least + MARGIN * (old - self.least), -1.0)
        self.high = np.where(self.most < 1, self.most - MARGIN * (self.most - old), 2.0)
        self.proportion = old

    @property
    def kinked(self) -> Bools:
        return np.concatenate([super().kinked, np.ones(len(self.pair), bool)])

    def evaluate(self, x: Floats) -> Response:
        """Evaluate at multipliers; a positive one pushes a proportion up to its least."""
        y, push = np.split(x, [len(self.variance)])
        worth = self.pushed_worth(y, push, self.low, self.high, self.tau, self.split)
        demand = best_demand(self.model, worth)
        self.proportion = self.by_arc.with_arcs(weight=self.split).load(self.flexible, len(push))
        riders, edge = demand[self.pair], self.routes.bushes.edge
        edge_flow = np.bincount(edge, riders * self.proportion, self.model.problem.edge_count)
        at = self.respond(y, worth, demand, edge_flow.astype(float))
        slope = riders * least_slope(push, self.proportion - self.high, self.proportion - self.low)
        outside = np.maximum(self.least - self.proportion, self.proportion - self.most)
        return at._replace(
            x=x,
            slope=np.concatenate([at.slope, slope]),
            slack=at.slack + float(abs(push * slope).sum()),
            strain=max(at.strain, float(outside[riders > 0].max(initial=0)) / NOISE),
        )

    def pushed_worth(
        self, y: Floats, push: Floats, low: Floats, high: Floats, tau: float, split: Floats
    ) -> Floats:
        reward = self.reward(y)[self.routes.bushes.edge] + push
        worth = choose(self.by_arc, reward, tau, split)
        return worth - np.add.reduceat(push * np.where(push > 0, low, high), self.start[:-1])

    def best_gain(self, x: Floats) -> Floats:
        """Return no less than the reward that each pair's riders can gain within ε."""
        y, push = np.split(x, [len(self.variance)])
        return self.pushed_worth(y, push, self.least, self.most, np.inf, np.empty(len(push)))

    def bound(self, at: Response) -> float:
        """Return the dual's value for ε itself, without the margin."""
        y, push = np.split(at.x, [len(self.variance)])
        worth = self.pushed_worth(y, push, self.least, self.most, self.tau, np.empty(len(push)))
        return -self.respond(y, worth, best_demand(self.model, worth), at.edge_flow).value

    def preconditioner(self, at: Response) -> Callable[[Floats], Floats]:
        counts, size = super().preconditioner(at), len(self.variance)
        sensitivity = (self.proportion * (1 - self.proportion) + 0.05) * self.tau
        # The edges of a chain move as one, so their multipliers must share one step.
        out = (at.slope[size:] != 0) | (at.x[size:] != 0)
        together = np.maximum(np.add.reduceat(1.0 * out, self.start[:-1]), 1.0)
        curvature = (np.maximum(at.demand, 1e-9) * together)[self.pair] * sensitivity
        return lambda slope: np.concatenate([counts(slope[:size]), slope[size:] / curvature])

    def settled(self, at: Response) -> tuple[Dual, Floats]:
        """Return the dual in the counts alone with these multipliers fixed, and where it starts."""
        y, push = np.split(at.x, [len(self.variance)])
        return _PushedDual(self.model, self.routes, self.flexible, self, push), y


@dataclass
class _PushedDual(Dual):
    banded: BandedDual
    push: Floats

    def reroute(self, y: Floats) -> Floats:
        return self.banded.pushed_worth(
            y, self.push, self.banded.low, self.banded.high, self.tau, self.split
        )
