"""Round the demand so that the total stays, and the counts see nearly what they saw."""

from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from transit_od.arrays import Floats
from transit_od.assignment.strategies import Strategies
from transit_od.oda.decomposition.curvature import count_preconditioner
from transit_od.oda.decomposition.descent import descend
from transit_od.oda.problem import Problem

SOFTNESS = 0.04
"""The width of the threshold between rounding down and up, in trips."""
STEPS = 25
TOTAL_PRICE_RANGE = 50.0


class _Rounding(NamedTuple):
    x: Floats
    value: float
    slope: Floats
    chance: Floats


def whole_demand(
    problem: Problem, routes: Strategies, demand: Floats, edge_flow: Floats, seed: int
) -> Floats:
    """Return each cell's floor or ceiling.

    Nearest rounding is biased where cells are small: a district of cells at 1.2 loses a sixth of
    its trips. So a price on each count and on the total shifts the threshold of the cells that it
    sees, until the bias is gone. Cells left at their threshold are drawn systematically.

    A cell of several pairs is rounded as one. Its pairs get their floors, and the trips that are
    left are dealt to them by their fractions.
    """
    if problem.cell is None:
        return _rounded(problem, routes, demand, edge_flow, seed)
    floors = np.floor(demand + 1e-9)
    fractions = np.maximum(demand - floors, 0.0)
    left = problem.by_cell(fractions)
    parts = fractions / np.maximum(left, 1e-300)[problem.cell]
    return floors + problem.deal(_rounded(problem, routes, left, edge_flow, seed, parts), fractions)


def _rounded(
    problem: Problem,
    routes: Strategies,
    demand: Floats,
    edge_flow: Floats,
    seed: int,
    parts: Floats | None = None,
) -> Floats:
    """Round the cells. If they have several pairs, ``parts`` says how those share a trip."""
    counts, size = problem.counts, problem.edge_count

    def counted(trips: Floats) -> Floats:
        return counts.matrix @ routes.load(
            trips if parts is None else trips[problem.cell] * parts, size
        )

    def charged(prices: Floats) -> Floats:
        paid = routes.skim(counts.matrix.T @ prices)
        return paid if parts is None else problem.by_cell(paid * parts)

    floor = np.floor(demand + 1e-9)
    fraction = demand - floor
    open_cells = fraction > 1e-9
    ups = round(float(fraction.sum()))
    if ups in (0, open_cells.sum()):
        return floor + open_cells * (ups > 0)
    # Chance alone leaves each count off by about the root of the cells it sees; aim no closer.
    ease = 0.05 * np.maximum(counts.matrix @ edge_flow, 1.0)

    def evaluate(prices: Floats) -> _Rounding:
        pull = (fraction - 0.5 + charged(prices))[open_cells] / SOFTNESS
        level = _level_for_total(pull, ups)
        chance = np.zeros(len(demand))
        chance[open_cells] = expit(pull + level)
        value = SOFTNESS * (np.logaddexp(0, pull + level).sum() - level * ups)
        value += prices @ (ease * prices / 2 - wanted)
        slope = counted(chance) - wanted + ease * prices
        return _Rounding(prices, float(value), slope, chance)

    wanted = counted(fraction)
    at = evaluate(np.zeros(len(counts)))
    if at.slope.any():
        precondition = count_preconditioner(problem, edge_flow, ease)
        *_, at = (
            at,
            *islice(descend(evaluate, at, np.zeros(len(counts), bool), precondition), STEPS),
        )
    order = routes.origins.pair if parts is None else np.arange(len(demand))
    passed = np.cumsum(at.chance[order])
    drawn = np.floor(passed * (ups / passed[-1]) + np.random.default_rng(seed).uniform(0.01, 0.99))
    floor[order] += np.minimum(np.diff(drawn, prepend=0.0), open_cells[order])
    return floor


def _level_for_total(pull: Floats, ups: int) -> float:
    """Return the shift at which the chances of rounding up add up to ``ups``."""
    low, high = -pull.max() - TOTAL_PRICE_RANGE, -pull.min() + TOTAL_PRICE_RANGE
    level = -float(np.partition(pull, -ups)[-ups])
    for _ in range(100):
        chance = expit(pull + level)
        excess = chance.sum() - ups
        if abs(excess) < 1e-7:
            break
        low, high = (low, level) if excess > 0 else (level, high)
        level -= excess / max(float(chance @ (1 - chance)), 1e-12)
        if not low < level < high:
            level = (low + high) / 2
    return level
