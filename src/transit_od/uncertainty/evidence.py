"""What a solved model says: where the cells stand, how the counts miss the prior, and the fit."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from transit_od.arrays import Floats, ratio
from transit_od.assignment.simd import BLOCK_LANES, new_block
from transit_od.error_model.demand import Cells
from transit_od.oda.decomposition.solver import shared_routes
from transit_od.oda.problem import Model, ceil, floor
from transit_od.uncertainty.passes import Passes, SharedPasses
from transit_od.uncertainty.refit import Refit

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
    trust
        The variance that the fit gave each count. It is relative to the cells' freedom.
    noise
        A further variance, in riders squared. What the fit left unmet, or met by moving riders
        between routes, is a doubt about the count and says nothing of the cells.
    """

    refit: Refit
    centre: Floats
    trust: Floats
    noise: Floats


def weigh_evidence(
    model: Model, cells: Cells, estimate: Floats, demand: Floats, edge_flow: Floats, threads: int
) -> Evidence:
    """Linearise the fit between the prior and the answer that has these flows."""
    problem, counts, rows, prior = model.problem, model.problem.counts, cells.rows, cells.prior

    def counted(trips: Floats) -> Floats:
        return counts.matrix @ problem.routes.load(trips, problem.edge_count)

    held = not model.graded or _share_at_bounds(model, cells, estimate) > HELD_FROM
    centre = np.where(cells.frozen | ((cells.pair >= 0) & (not held)), estimate, prior)
    size, freedom = np.where(cells.frozen, 0.0, (centre + prior) / 2), np.zeros(len(cells))
    price = problem.cell_means(model.deficit_price + model.excess_price, demand) / 2
    freedom[rows] = ratio(size[rows], price)

    misfit = counts.observed - counted(problem.spread(prior[rows]))
    # What bounds left unmet is no fault of the count.
    reached = counts.matrix @ edge_flow if held else counts.observed
    noise = (reached - counted(demand)) ** 2 + model.tolerance**2 / 3
    trust = np.zeros(len(counts)) if model.hard else model.variance
    moved_a_count = ratio((estimate - prior) ** 2, freedom).sum() / max(len(counts), 1)
    routes, free = shared_routes(problem, threads), problem.spread(freedom[rows])
    if problem.cell is None:
        passes = Passes(routes, rows, problem.edge_count)
    else:
        entries = np.arange(len(free)), rows[problem.cell]
        shares = csr_array((problem.share, entries), (len(free), len(cells)))
        free = problem.spread(size[rows])
        passes = SharedPasses(routes, shares, free, problem.edge_count)
    refit = Refit(
        problem,
        passes,
        freedom,
        routes.load(free, problem.edge_count),
        trust + noise / max(moved_a_count, 1.0),
    )
    if held:
        moves = new_block(len(cells))
        refit.move(moves, refit.solve(np.tile(misfit[:, None], BLOCK_LANES)))
        centre = np.maximum(centre + moves[:, 0], centre / 10)
    return Evidence(refit, centre, trust, noise)


def _share_at_bounds(model: Model, cells: Cells, estimate: Floats) -> float:
    """Return the share of the free trips that are in cells which a bound holds."""
    trips = (estimate * ~cells.frozen)[cells.rows]
    lower, upper = map(model.problem.by_cell, (model.lower, model.upper))
    if model.integer:
        lower, upper = ceil(lower), floor(upper)
    at_one = (trips <= lower * (1 + 1e-6)) | (trips >= upper * (1 - 1e-6))
    return float(trips[at_one].sum() / max(trips.sum(), 1e-300))
