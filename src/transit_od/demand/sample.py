"""Telling an expanded sample from a complete matrix, and what one interview stands for."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from transit_od.arrays import Floats
from transit_od.demand.candidates import Candidates
from transit_od.demand.gravity import fit_gravity
from transit_od.demand.places import trip_ends

LEAST_WEIGHT = 1.5
"""A cell below this is a rider or a share of one, and no expanded interview."""
LEAST_MEAN_WEIGHT = 3
"""No survey meets a third of all riders. Such a matrix is a count that was scaled."""
LEAST_LONE_SHARE = 0.002
"""With less of the trips in cells of one interview, there is nothing to gain by smoothing."""
LEAST_NOISE, MOST_NOISE = 0.65, 1.8
LEAST_CELLS = 20
"""Fewer cells than this are no evidence."""
POOLED = 3
"""An origin's weight is drawn toward the overall one, as by this many interviews."""


def may_be_sample(trips: csr_array) -> bool:
    """Tell cheaply whether a matrix has empty cells, and few too small for an interview."""
    origins, destinations = (np.unique(end) for end in trips.nonzero())
    pairs = len(origins) * len(destinations) - len(np.intersect1d(origins, destinations))
    return LEAST_CELLS <= trips.nnz < pairs and bool(np.mean(trips.data < LEAST_WEIGHT) < 0.25)


def recognised_weights(pairs: Candidates) -> Floats | None:
    """Return the trips that an interview stands for at each origin, or None for a complete matrix.

    The weight is the step of which all cells are multiples, or else it is read from the cells
    that must hold about one interview. It is believed only if the matrix is as noisy as a sample.
    """
    filled = pairs.trips > 0
    if filled.sum() < LEAST_CELLS or filled.all():
        return None
    step = _common_step(pairs.trips[filled])
    weights = _whole_steps(pairs, step) if step else _uneven_weights(pairs)
    if weights is None or not _has_lone_interviews(pairs, weights):
        return None
    return weights if LEAST_NOISE < _noise(pairs, weights) < MOST_NOISE else None


def origin_weights(trips: Floats, squares: Floats) -> Floats:
    """Return Σw²/Σw of each origin's interviews: the variance of a cell, over its trips."""
    overall = squares.sum() / trips.sum()
    pooled = POOLED * overall
    return (squares + pooled * overall) / (trips + pooled)


def _common_step(trips: Floats) -> float | None:
    """Return the smallest cell, if all are its multiples but for rounding."""
    step = float(trips.min())
    for reach in 2.0 ** np.arange(1, 12):
        # Rounding blurs the step, so each longer stretch of multiples sharpens it for the next.
        some = trips[trips < (reach + 0.5) * step]
        multiple = np.round(some / step)
        step = float(some @ multiple / (multiple @ multiple))
    off = np.abs(trips - step * np.round(trips / step))
    return step if step >= LEAST_WEIGHT and np.mean(off <= min(1, step / 4)) > 0.95 else None


def _whole_steps(pairs: Candidates, step: float) -> Floats:
    """Return the step, or a multiple of it for an origin whose cells all share one."""
    common = np.zeros(len(pairs.service), int)
    np.gcd.at(common, pairs.origin, np.round(pairs.trips / step).astype(int))
    cells = np.bincount(pairs.origin, pairs.trips > 0, len(common))
    return step * np.where(cells >= 3, np.maximum(common, 1), 1)


def _uneven_weights(pairs: Candidates) -> Floats | None:
    """Read the weights from the filled cells of pairs whose like are often empty."""
    filled, size = pairs.trips > 0, len(pairs.service)
    trips, origin, everywhere = pairs.trips[filled], pairs.origin[filled], np.ones(size, bool)
    chance = fit_gravity(pairs, filled.astype(float), everywhere)
    # A sample fills some kinds of pair more often than others, by more than the model's freedom.
    usual = filled.sum() / pairs.stands_for.sum()
    contrast = pairs.stands_for @ (chance - usual) ** 2 / (usual * (1 - usual))
    if contrast < len(np.unique(origin)) + LEAST_CELLS:
        return None
    chance = chance[filled]
    sparse = chance <= min(float(np.median(chance)), 0.8)
    if sparse.sum() < LEAST_CELLS or (least := np.quantile(trips[sparse], 0.25)) < LEAST_WEIGHT:
        return None
    mean = least * fit_gravity(pairs, pairs.trips / least, everywhere)[filled]
    # Weights often go by where riders were met, so each origin has a level of its own.
    level = np.full(size, least)
    for _ in range(3):
        lone = (chance < 0.4) | (mean <= np.maximum(level[origin], np.sort(mean)[LEAST_CELLS - 1]))
        logs, at = np.log(trips[lone]), origin[lone]
        pooled = np.bincount(at, logs, size) + logs.mean()
        level = np.exp(pooled / (np.bincount(at, None, size) + 1))
    cells, mean = trips / level[origin], mean / level[origin]
    # Those pairs have more trips too, unless nearly all cells are lone. Cells that were left out
    # by a rule are empty whatever the demand.
    if np.log(chance).std() < 0.6 and not _rise_together(cells, chance):
        return None
    # For a Poisson sum of weights, E[x²] / E[x] is Σw² / Σw plus the mean.
    cells, mean = np.minimum(cells[lone], np.quantile(cells[lone], 0.98)), mean[lone]
    return level * max(cells @ (cells - mean) / cells.sum(), np.quantile(cells, 0.25))


def _rise_together(one: Floats, other: Floats) -> bool:
    together = pd.DataFrame({"one": one, "other": other}).corr("spearman").to_numpy()[0, 1]
    return bool(together > max(0.1, 3 / len(one) ** 0.5))


def _has_lone_interviews(pairs: Candidates, weights: Floats) -> bool:
    """Tell whether cells of one interview are many, as they are wherever chance leaves none."""
    weight, filled = weights[pairs.origin], pairs.trips > 0
    lone = filled & (pairs.trips < 1.5 * weight)
    empty = 1 - filled.sum() / pairs.stands_for.sum()
    return bool(
        np.average(weight, weights=pairs.trips) >= LEAST_MEAN_WEIGHT
        and lone.sum() >= filled.sum() * empty / 3
        and pairs.trips[lone].sum() >= LEAST_LONE_SHARE * pairs.trips.sum()
    )


def _noise(pairs: Candidates, weights: Floats) -> float:
    """Return how far trips out and back differ, over how far they would in a sample.

    A few interviews between two places split binomially between the two ways, whatever the
    demand. The gravity model gives the odds, so that a peak's imbalance does not pass for chance.
    Rounding, averaging and dropping small cells leave less, and leaving cells out by a rule more.
    """
    out, weight = pairs.trips, weights[pairs.origin]
    mean = fit_gravity(pairs, out / weight[out > 0].mean(), np.ones(len(weights), bool))
    leaving, arriving = trip_ends(pairs.matrix(mean)) + 1e-9
    sends = leaving / arriving
    share = sends[pairs.origin] / (sends[pairs.origin] + sends[pairs.destination])
    both = out + pairs.matrix(out)[pairs.destination, pairs.origin]
    weight = weight * (1 - share) + weights[pairs.destination] * share
    few = (out > 0) & (both > 1.5 * weight) & (both < 8 * weight)
    # Each two places are taken once, by their filled cells: an empty one may not have been drawn.
    once = np.where(both > out, 0.5, 1.0) * few / weight**2
    found, expected = once @ (out - both * share) ** 2, once @ (both * share * (1 - share) * weight)
    return float(found / expected) if expected else 0.0
