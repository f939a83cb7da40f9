"""Learn from the counts which of its zones' stops a cell's riders use.

The fit is the graded model with one more level, as in a nested logit. Changing a cell is far dearer
than changing the shares within it. So the shares take up all the misfit that they can, and cells
move only where a whole zone's counts ask for it.
"""

import time
from dataclasses import replace

import numpy as np
from scipy.special import kl_div

from transit_od import progress
from transit_od.arrays import Floats
from transit_od.assignment.strategies import Strategies
from transit_od.oda.decomposition.choice import MOST_GROWTH
from transit_od.oda.decomposition.dual import Dual, Response
from transit_od.oda.decomposition.shared import best_gain, respond
from transit_od.oda.decomposition.solver import shared_routes
from transit_od.oda.problem import Model, Problem
from transit_od.oda.settings import Trust, build_model
from transit_od.oda.solution import Limits
from transit_od.oda.solve import crossed_counts, with_growth
from transit_od.options.model import ModelOptions
from transit_od.parameters import PARAMETERS

GAP, MOST_STEPS = 0.02, 40


class NestedDual(Dual):
    """The dual in which the pairs of a cell share its riders.

    With a worth ρ for each pair, its share s becomes s·exp(ρ) / Z, and the cell is worth ln Z.
    ``share`` holds the shares of the last evaluation.
    """

    def __init__(self, model: Model, routes: Strategies, *, flexible: bool) -> None:
        super().__init__(model, routes, flexible=flexible)
        problem = model.problem
        assert problem.cell is not None
        assert problem.share is not None
        self.cell, self.prior, self.share = problem.cell, problem.share, problem.share
        self.first = np.flatnonzero(np.diff(self.cell, prepend=-1))
        limits = model.target, model.lower, model.upper
        self.target, self.lower, self.upper = map(problem.by_cell, limits)

    def evaluate(self, y: Floats, near: Response | None = None) -> Response:
        reward, pairs, routes, model = self.reward(y), self.cells, self.routes, self.model
        worth = best_gain(routes, reward, self.tau) if self.flexible else routes.skim(reward)
        top = np.maximum.reduceat(worth, self.first)
        odds = self.prior * np.exp(worth - top[self.cell]) + 1e-300
        total = np.add.reduceat(odds, self.first)
        self.share, value = odds / total[self.cell], top + np.log(total)
        price = np.where(value < 0, model.deficit_price[self.first], model.excess_price[self.first])
        wanted = self.target * np.exp(np.minimum(value / price, MOST_GROWTH))
        trips = np.clip(wanted, self.lower, self.upper)
        demand = trips[self.cell] * self.share
        pairs.lower[:] = pairs.upper[:] = pairs.demand[:] = demand[self.order]
        if self.flexible:
            flow = respond(routes, reward, self.tau, pairs)
        else:
            flow = routes.load(demand, len(reward))
        pairs.gain[:] = 0.0
        pairs.gain[: len(trips)] = trips * value - price * kl_div(trips, self.target)
        return self.response(y, flow)


def with_learned_shares(
    problem: Problem,
    options: ModelOptions,
    trust: Trust | None,
    cell_price: float,
    threads: int = 1,
) -> tuple[Problem, Trust]:
    """Return the problem with the shares of the nested fit, and the trust for fitting its cells."""
    fitted = replace(problem, counts=problem.counts.select(crossed_counts(problem, options)))
    whole, options = build_model(fitted, options).integer, with_growth(fitted, options)
    options = replace(options, integer=False)
    if trust is None:
        plain = build_model(fitted, options)
        trust = Trust(plain.variance, plain.route_price)
    # The objective's unit is a change of shares, so making those cheaper scales all else.
    price = max(cell_price, PARAMETERS.least_share_freedom)
    trust = replace(trust, demand_price=price, variance=trust.variance * cell_price / price)
    model = build_model(fitted, options, trust)
    dual = NestedDual(model, shared_routes(problem, threads), flexible=options.epsilon != 0)
    with progress.step("Learning which stops the zones' riders use"):
        at = dual.maximise(
            np.zeros(len(model.variance)),
            Limits(time.monotonic() + options.time_limit),
            lambda at, steps: at.within(GAP) or steps >= MOST_STEPS,
        )
    dual.evaluate(at.x)
    share = dual.share
    if whole:
        # Whole trips are dealt out now, so that the final fit can make up for the lumps.
        trips = np.maximum(problem.by_cell(at.demand).round(), 1)
        share = problem.deal(trips, share) / trips[dual.cell]
    # A share that is all but gone must still have a logarithm.
    share = share + 1e-9 * dual.prior
    return problem.with_shares(share / problem.by_cell(share)[dual.cell]), trust
