"""What riders do when every edge has a reward: their splits at a node, and each pair's demand."""

from typing import NamedTuple

import numpy as np

from transit_od.arrays import Floats, Ints
from transit_od.assignment.simd import Lanes, any_less, exp, get, if_less, log, most, put, spread
from transit_od.compiled import kernel
from transit_od.oda.problem import Model

FREE = 1e300
"""A τ at which new splits cost nothing."""
MOST_GROWTH = 40.0
"""A cell is not searched beyond exp(40) times its target, which keeps every number finite."""


class Cells(NamedTuple):
    """The model's terms for each pair, and room for what the pair does.

    ``worth`` is the pair's reward less its route cost, per rider. ``gain`` is that of all its
    ``demand``, less the cost of the demand.
    """

    target: Floats
    lower: Floats
    upper: Floats
    deficit_price: Floats
    excess_price: Floats
    worth: Floats
    demand: Floats
    gain: Floats


def cells_of(model: Model, pairs: Ints) -> Cells:
    """Return the cells of the pairs, in an order that passes over the bushes can read quickly."""
    terms = model.target, model.lower, model.upper, model.deficit_price, model.excess_price
    return Cells(*(term[pairs].astype(float) for term in terms), *np.empty((3, len(pairs))))


@kernel
def gain_at(cells: Cells, pair: int, worth: float, demand: float) -> float:
    """Return the worth of some demand, less its cost."""
    target = cells.target[pair]
    change = target - demand + (demand * np.log(demand / target) if demand > 0 else 0.0)
    price = cells.deficit_price[pair] if demand < target else cells.excess_price[pair]
    return float(demand * worth - price * change)


@kernel
def choose_demand(cells: Cells, pair: int, worth: float) -> float:
    """Fill in and return the demand at which one more trip costs what it is worth."""
    price = cells.deficit_price[pair] if worth < 0 else cells.excess_price[pair]
    wanted = cells.target[pair] * np.exp(min(worth / price, MOST_GROWTH))
    demand = min(max(wanted, cells.lower[pair]), cells.upper[pair])
    cells.worth[pair], cells.demand[pair] = worth, demand
    if demand == wanted and worth < price * MOST_GROWTH:
        cells.gain[pair] = price * (demand - cells.target[pair])
    else:
        cells.gain[pair] = gain_at(cells, pair, worth, demand)
    return float(demand)


@kernel
def choose_demands(cells: Cells, worth: Floats) -> None:
    for pair in range(len(worth)):
        choose_demand(cells, pair, worth[pair])


@kernel
def choose_splits(
    gain: Floats, weight: Floats, first: int, last: int, top: Lanes, tau: float, split: Floats
) -> Lanes:
    """Fill in the splits of a node's arcs ``first:last``, and return their reward less their cost.

    ``gain`` has the reward ahead on each arc, from row 0, and ``top`` the most of them. With
    z = exp(τ·gain), an old split s becomes s·z/Z, and a detour takes η·(z/Z − 1) if that is
    positive; Z makes them add up to 1.
    """
    kept, keenest = spread(0.0), spread(0.0)
    for arc in range(first, last):
        z = put(split, arc, exp(most((get(gain, arc - first) - top) * tau, -600.0)))
        kept += most(get(weight, arc), 0.0) * z
        keenest = most(keenest, if_less(get(weight, arc), 0.0, z, 0.0))
    scale, again = kept, any_less(kept, keenest)
    while again:
        total, shares, weakest = kept, spread(1.0), spread(np.inf)
        for arc in range(first, last):
            z = get(split, arc)
            detour = if_less(scale, z, most(0.0 - get(weight, arc), 0.0), 0.0)
            total, shares = total + detour * z, shares + detour
            weakest = if_less(0.0, detour, if_less(z, weakest, z, weakest), weakest)
        scale = most(total / shares, scale)
        again = any_less(weakest, scale)
    level, inverse = top + log(scale) * (1 / tau), 1.0 / scale
    ahead = level
    for arc in range(first, last):
        old, ratio = get(weight, arc), get(split, arc) * inverse
        detour = if_less(1.0, ratio, most(0.0 - old, 0.0), 0.0)
        put(split, arc, most(old, 0.0) * ratio + detour * (ratio - 1.0))
        ahead -= detour * (get(gain, arc - first) - level)
    return ahead
