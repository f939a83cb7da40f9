"""Tight linear forms of the floor and the ceiling in (5, 6).

All are written for v ≥ ⌊a·g⌋. The ceiling follows from ⌈a·g⌉ = −⌊−a·g⌋.
"""

import numpy as np

from transit_od.arrays import Floats, Ints
from transit_od.compiled import cached
from transit_od.oda.problem import WHOLE_TOLERANCE

SCAN = 4096
"""How many values of g are looked at, before a bound that holds for all the rest is used."""


@cached
def floor_slack(factor: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return the most that ⌊a·g⌋ falls short of a·g, for whole g between two limits.

    It is below 1, so for whole v the row v ≥ a·g − slack says exactly v ≥ ⌊a·g⌋. For a = p/q
    it is (q − 1)/q, which gives the integer hull.
    """
    slack = np.zeros(len(factor), np.float64)
    for row in range(len(factor)):
        for step in range(int(min(upper[row] - lower[row], SCAN)) + 1):
            product = factor[row] * (lower[row] + step)
            slack[row] = max(slack[row], product - np.floor(product + WHOLE_TOLERANCE))
            period = factor[row] * (step + 1)
            if abs(period - np.floor(period + 0.5)) < 1e-13 * (step + 1):
                break
        else:
            if upper[row] - lower[row] > SCAN:
                slack[row] = 1 - WHOLE_TOLERANCE
    return slack


@cached
def floor_slope(factor: Floats, anchor: Floats, direction: float, room: Floats) -> Floats:
    """Return the largest s with ⌊a·(c ± d)⌋ ≥ ⌊a·c⌋ + s·d for every whole d up to ``room``."""
    slope = np.zeros(len(factor), np.float64)
    for row in range(len(factor)):
        product, rate = factor[row] * anchor[row], factor[row] * direction
        base = np.floor(product + WHOLE_TOLERANCE)
        least = np.inf if room[row] >= 1 else 0.0
        for step in range(1, int(min(room[row], 64)) + 1):
            least = min(least, (np.floor(product + rate * step + WHOLE_TOLERANCE) - base) / step)
        if room[row] > 64 and abs(rate) % 1 > 0:
            least = min(least, rate + (product - base - 1) / 65)
        slope[row] = least
    return slope


@cached
def cheapest_whole(
    start: Ints, factor: Floats, price: Floats, demands: Floats, change_prices: Floats
) -> Floats:
    """Return each pair's least of Σ price·⌊a·g⌋ plus the cost of change, over whole g.

    The arcs of pair k are ``start[k]:start[k + 1]``. The rows of ``demands`` are the least, the
    cheapest and the most g; those of ``change_prices`` are α and β. A pair whose range is too
    wide to look through gets −∞.
    """
    least = np.full(len(start) - 1, -np.inf)
    for pair in range(len(least)):
        lower, anchor, upper = demands[:, pair]
        if upper - lower > 4 * SCAN:
            continue
        least[pair] = np.inf
        for demand in range(int(lower), int(upper) + 1):
            cost = abs(demand - anchor) * change_prices[int(demand > anchor), pair]
            for arc in range(start[pair], start[pair + 1]):
                cost += price[arc] * np.floor(factor[arc] * demand + WHOLE_TOLERANCE)
            least[pair] = min(least[pair], cost)
    return least
