"""From the relaxation to whole flows: round, then repair by a weighted local search.

Moves are judged by their reduced cost, the cost less what the relaxation's duals pay for the
riders put on counts. That is least at the relaxation's optimum, so the weights of missed counts
need only pay for rounding. A count that stays missed also gets a toll, which corrects its dual.
"""

import numpy as np

from transit_od.arrays import Floats
from transit_od.oda.milp import moves
from transit_od.oda.milp.reduction import Part, demand_limits, run_starts
from transit_od.oda.milp.reflow import reflow_on, round_flows
from transit_od.oda.objective import demand_cost
from transit_od.oda.solution import Limits

REACH = 48
"""How far the search may take a pair's demand from where it starts."""
CHUNK = 2000
"""Steps between looks at the clock."""
STEPS_A_COUNT = 20
"""The length of a round of repair."""
MEMORY = 3
"""Weights decay after this many rises for each count."""
REST = 0.4
"""The weight of a count that is never missed, in riders' worth."""
SWEEPS = 50


def rounded(part: Part, flow: Floats) -> Floats:
    """Return the whole flows within (5–12) that are nearest to some flows."""
    demand = np.clip(flow[part.trunk].round(), *demand_limits(part.model))
    aim = flow + part.arcs.proportion * (demand - flow[part.trunk])[part.arcs.pair]
    return round_flows(part.arcs, demand, aim)


class LocalSearch:
    """A search from some flows, given the relaxation's duals of the counts."""

    def __init__(self, part: Part, start: Floats, duals: Floats, rng: np.random.Generator) -> None:
        model, arcs, matrix = part.model, part.arcs, part.model.problem.counts.matrix
        self.flow, self._rng = rounded(part, start), rng
        self._rises = 0
        demand = self.flow[part.trunk]
        prices = (model.deficit_price + model.excess_price) / 2
        self._unit = float(np.mean(prices / (demand + 1) if model.graded else prices)) or 1.0

        lower, upper = demand_limits(model)
        demands = demand + np.arange(-REACH, REACH + 1)[:, None]
        allowed = (lower <= demands) & (demands <= upper)
        costs = np.where(allowed, demand_cost(model, np.clip(demands, lower, upper)), np.inf)
        blocks = run_starts(arcs.block)
        price = -(matrix.T @ duals) * model.hard
        pull: Floats = np.zeros(len(start))
        proportion = arcs.proportion
        if model.graded:
            # The cost of route choice, to second order about the start.
            carried = start[part.trunk]
            proportion = np.where(carried[arcs.pair] > 0, start, proportion)
            proportion = proportion / proportion[part.trunk][arcs.pair]
            pull = model.route_price / (2 * start + 1)
            price = price + _route_slopes(part, start)
        pairs = moves.Pairs(
            part.routes.start,
            arcs.pair,
            np.repeat(blocks[1:], np.diff(blocks)),
            arcs.low,
            arcs.high,
            demand - REACH,
            costs.T.copy(),
            price,
            pull,
            proportion,
        )
        by_arc, counts = matrix.tocsc(), matrix.shape[0]
        tally = moves.Tally(
            by_arc.indptr.astype(np.int64),
            by_arc.indices.astype(np.int64),
            by_arc.data.astype(float),
            matrix.indptr.astype(np.int64),
            matrix.indices.astype(np.int64),
            *part.count_limits,
            bool(model.hard),
            matrix @ self.flow,
            np.full(counts, REST * self._unit) if model.hard else 0.5 / model.variance,
            np.zeros(counts),
            np.zeros(counts, np.int64),
            np.zeros(counts, np.int64),
        )
        self._state = moves.State(pairs, tally, reflow_on(arcs), self.flow, self.flow.copy())

    def descend(self) -> None:
        """Move pairs while that pays."""
        for _ in range(SWEEPS):
            if not moves.descend(self._state, self._seed()):
                return

    def loosen(self, share: float) -> None:
        """Keep only a share of the weights, and let the flows slip toward lower cost."""
        self._state.tally.weight[:] *= share
        self._state.tally.toll[:] *= share
        self.descend()

    def repair(self, force: float, limits: Limits) -> int:
        """Try for one round to meet the hard counts, and return how many are still missed.

        ``force`` is the mean weight that the counts gain, in riders' worth. More of it meets
        them sooner, at a higher cost.
        """
        counts = len(self._state.tally.load)
        rise = force * self._unit * (1 - moves.DECAY) / MEMORY
        pace = CHUNK, REST * self._unit, rise, MEMORY * counts
        for _ in range(max(STEPS_A_COUNT * counts // CHUNK, 1)):
            missed, self._rises = moves.repair(self._state, *pace, self._rises, self._seed())
            if not missed or limits.seconds_left <= 0:
                break
        return missed

    def _seed(self) -> int:
        return int(self._rng.integers(2**31))


def _route_slopes(part: Part, flow: Floats) -> Floats:
    """Return the slope of the cost of route choice in each arc's flow."""
    arcs, tail = part.arcs, part.model.problem.tail
    outflow = np.bincount(tail, flow)[tail]
    split = np.divide(flow, outflow, out=arcs.share.copy(), where=outflow > 1e-6)
    old = (arcs.share + arcs.detour).clip(1e-9)
    ratio = ((split + arcs.detour) / old).clip(1e-3)
    shared = np.bincount(tail, arcs.detour * np.log(ratio) + old * (1 - ratio))[tail]
    return part.model.route_price * (np.log(ratio) + shared)
