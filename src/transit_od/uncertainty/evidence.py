"""What a solved model says: where the cells stand, how the counts miss the prior, and the fit."""

from dataclasses import dataclass

import numpy as np

from transit_od.arrays import Floats
from transit_od.oda.decomposition.solver import shared_routes
from transit_od.oda.problem import Model, ceil, floor
from transit_od.uncertainty.cells import Cells
from transit_od.uncertainty.passes import LANES, Passes, block
from transit_od.uncertainty.refit import Refit, ratio

HELD_FROM = 0.05
"""Bounds that hold a smaller share of the trips have left the estimate as a whole alone."""


@dataclass(frozen=True)
class Evidence:
    """A solved model, in the terms of its linearised fit.

    Attributes
    ----------
    centre
        The best guess at each true cell. It is the estimate, unless bounds or the absolute
        objective kept that from following the counts evenly, or the cell was carried over.
    size
        Each cell's trips midway from the prior to the estimate; 0 if it is frozen.
    misfit
        Counted riders less the prior's.
    trust
        The variance that the fit gave each count. It is relative to the cells' freedom.
    noise
        A further variance, in riders squared. What the fit left unmet, or met by moving riders
        between routes, is a doubt about the count and says nothing of the cells.
    """

    refit: Refit
    centre: Floats
    size: Floats
    misfit: Floats
    trust: Floats
    noise: Floats


def weigh_evidence(model: Model, cells: Cells, edge_flow: Floats, threads: int) -> Evidence:
    """Linearise the fit between the prior and the answer that has these flows."""
    problem, counts, rows, prior = model.problem, model.problem.counts, cells.rows, cells.prior

    def counted(trips: Floats) -> Floats:
        return counts.matrix @ problem.routes.load(trips[rows], problem.edge_count)

    held = not model.graded or _share_at_bounds(model, cells) > HELD_FROM
    centre = np.where(cells.frozen | ((cells.pair >= 0) & (not held)), cells.estimate, prior)
    size, freedom = np.where(cells.frozen, 0.0, (centre + prior) / 2), np.zeros(len(cells))
    freedom[rows] = ratio(2 * size[rows], model.deficit_price + model.excess_price)

    misfit = counts.observed - counted(prior)
    # What bounds left unmet is no fault of the count.
    reached = counts.matrix @ edge_flow if held else counts.observed
    noise = (reached - counted(cells.estimate)) ** 2 + model.tolerance**2 / 3
    trust = np.zeros(len(counts)) if model.hard else model.variance
    moved_a_count = ratio((cells.estimate - prior) ** 2, freedom).sum() / max(len(counts), 1)
    passes = Passes(shared_routes(problem, threads), rows, problem.edge_count)
    refit = Refit(problem, passes, freedom, trust + noise / max(moved_a_count, 1.0))
    if held:
        moves = block(len(cells))
        refit.move(moves, refit.solve(np.tile(misfit[:, None], LANES)))
        centre = np.maximum(centre + moves[:, 0], centre / 10)
    return Evidence(refit, centre, size, misfit, trust, noise)


def _share_at_bounds(model: Model, cells: Cells) -> float:
    """Return the share of the free trips that are in cells which a bound holds."""
    trips, lower, upper = (cells.estimate * ~cells.frozen)[cells.rows], model.lower, model.upper
    if model.integer:
        lower, upper = ceil(lower), floor(upper)
    at_one = (trips <= lower * (1 + 1e-6)) | (trips >= upper * (1 - 1e-6))
    return float(trips[at_one].sum() / max(trips.sum(), 1e-300))
