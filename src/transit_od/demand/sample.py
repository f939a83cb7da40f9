"""Telling an expanded sample from a complete matrix, and what one interview stands for."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.stats import spearmanr

from transit_od.arrays import Floats
from transit_od.demand.candidates import Candidates
from transit_od.demand.gravity import fit_gravity

LEAST_WEIGHT = 1.5
"""A cell below this is a rider or a share of one, and no expanded interview."""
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
    return weights if weights is not None and _is_noisy(pairs, weights) else None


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
    return bool(np.ptp(other) > 0 and spearmanr(one, other)[0] > max(0.25, 3 / len(one) ** 0.5))


def _is_noisy(pairs: Candidates, weights: Floats) -> bool:
    """Tell whether chance has left its marks, which rounding or dropping small cells does not."""
    records = pairs.trips / weights[pairs.origin]
    # No spread of so many interviews fills more cells than an even one.
    size, interviews = pairs.stands_for.sum(), np.maximum(records, records > 0).sum()
    if np.count_nonzero(records) > 1.25 * size * (1 - np.exp(-interviews / size)):
        return False
    # Two Poisson counts differ by at least the root of their sum, whatever their means.
    back = pairs.matrix(pairs.trips)[pairs.destination, pairs.origin]
    both, weight = pairs.trips + back, (weights[pairs.origin] + weights[pairs.destination]) / 2
    small = (both > 0) & (both < 10 * weight)
    squares = (pairs.trips - back)[small] ** 2
    return bool(small.any() and squares.sum() > 0.55 * (both * weight)[small].sum())
