"""A range for each cell: draw errors of the prior, let the fit correct them, see what is left."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array
from threadpoolctl import threadpool_limits

from transit_od.arrays import Floats, Ints, ratio
from transit_od.assignment.simd import BLOCK_LANES, new_block
from transit_od.error_model import demand as sources
from transit_od.error_model.demand import DEVIATIONS, Cells
from transit_od.error_model.estimate import ErrorModel
from transit_od.oda.problem import Model, ceil, floor
from transit_od.parameters import PARAMETERS
from transit_od.uncertainty.evidence import Evidence, weigh_evidence
from transit_od.uncertainty.refit import Refit

EMPTY = 0.5
"""The trips that an empty cell is taken to have, unless its prior gave it fewer."""
WORK, MOST_ROUNDS = 10_000_000, 8
"""A round draws sixteen errors. Rounds go on until about so many arcs and cells are visited."""
KEPT_PAIRS, KEPT_ROUNDS = 30_000, 4


class Range(NamedTuple):
    """Estimates, and the ends of the ranges of their true values."""

    estimate: Floats
    low: Floats
    high: Floats


class Errors(NamedTuple):
    """Errors left in the ``pairs`` that are most in doubt, a draw in each column.

    ``freedom`` is how readily the fit moves each pair of the model.
    """

    pairs: Ints
    draws: Floats
    freedom: Floats


@dataclass(frozen=True)
class Ranges:
    """How far the truth may lie from an estimate.

    Attributes
    ----------
    sums
        Of each place, as an origin in the first row and as a destination in the second.
    squared_error
        The expected square of each cell's error.
    """

    cells: Range
    sums: Range
    squared_error: Floats
    errors: Errors
    draws: int


def find_ranges(
    model: Model,
    cells: Cells,
    errors: ErrorModel,
    estimate: Floats,
    demand: Floats,
    edge_flow: Floats,
    *,
    seed: int = 0,
    threads: int = 1,
) -> Ranges:
    """Return the ranges of a model's answer: the cells' estimate, the pairs' demand and flows."""
    rng = np.random.default_rng(seed)
    # Linear algebra on several threads rounds differently.
    with threadpool_limits(1):
        evidence = weigh_evidence(model, cells, estimate, demand, edge_flow, threads)
        refit, centre = evidence.refit, evidence.centre
        rounds = int(np.clip(WORK // (refit.passes.work * (refit.steps + 2)), 1, MOST_ROUNDS))
        empty = np.where(cells.prior > 0, np.minimum(cells.prior, EMPTY), EMPTY)
        centre = np.where((centre > 0) | cells.frozen, centre, empty)
        source = _all_sources(cells, evidence, centre * ~cells.frozen, errors)
        noise = errors.rider * evidence.trust + evidence.noise
        scale = float(np.median(errors.rider)) if len(noise) else 0.0
        draws = _simulate(cells, source, refit, noise, scale, rng, rounds)
        variance, of_sums, left = _summarise(cells, source, refit, draws)
    # The same counts, made again, would seem to take out the error that they left the first time.
    variance = np.maximum(variance, cells.inherited * centre**2)
    sums = cells.sums(evidence.centre)
    sums = np.where(sums > 0, sums, cells.sums(centre))
    return Ranges(
        _range(estimate, centre, variance, model.integer),
        _range(cells.sums(estimate), sums, of_sums, model.integer),
        variance + (evidence.centre - estimate) ** 2,
        left,
        rounds * BLOCK_LANES,
    )


def _all_sources(
    cells: Cells, evidence: Evidence, size: Floats, errors: ErrorModel
) -> sources.Source:
    spread = np.where(cells.guess > 0, cells.guess, PARAMETERS.unseen_change * errors.change)
    wrong = PARAMETERS.miscorrected * (evidence.centre - cells.prior) * ~cells.frozen
    own = sources.independent(errors.scatter * size + wrong**2 + cells.inherited * size**2)
    return own.plus(sources.sampling(cells, size)).plus(sources.change(cells, size, spread))


def _simulate(
    cells: Cells,
    source: sources.Source,
    refit: Refit,
    noise: Floats,
    scale: float,
    rng: np.random.Generator,
    rounds: int,
) -> Iterator[tuple[Floats, Floats]]:
    """Yield each cell's mean squared error as drawn, and the block of errors that the fit left."""
    errors = new_block(len(cells))
    for _ in range(rounds):
        source.draw(cells, rng, errors)
        drawn = _mean_square(errors)
        miscounted = refit.miscounted(noise, scale, rng)
        refit.move(errors, -refit.solve(refit.counted(errors) + miscounted))
        yield drawn, errors


def _summarise(
    cells: Cells, source: sources.Source, refit: Refit, rounds: Iterator[tuple[Floats, Floats]]
) -> tuple[Floats, Floats, Errors]:
    """Return the variances of the cells and of the sums, and some of the errors themselves."""
    total, size = source.total, len(cells)
    kept = np.sort(np.argsort(-total[cells.rows], kind="stable")[:KEPT_PAIRS])
    adders = [
        csc_array((np.ones(size, np.float32), end, np.arange(size + 1)), (cells.place_count, size))
        for end in (cells.origin, cells.destination)
    ]
    before, after, of_sums, draws = np.zeros(size), np.zeros(size), [], list[Floats]()
    for drawn, errors in rounds:
        before += drawn
        after += _mean_square(errors)
        of_sums.append([_mean_square(adder @ errors) for adder in adders])
        if len(draws) < KEPT_ROUNDS:
            draws.append(errors[cells.rows[kept]])
    # The draws' luck is known before the fit, and is taken out as far as the fit left them alone.
    luck = ratio(before / len(of_sums), total)
    variance = ratio(after / len(of_sums), luck ** np.minimum(ratio(after, before), 1.0))
    left = Errors(kept, np.hstack(draws), refit.freedom[cells.rows])
    return variance, np.mean(of_sums, axis=0, dtype=float), left


def _mean_square(errors: Floats) -> Floats:
    return np.einsum("ij,ij->i", errors, errors) / BLOCK_LANES


def _range(estimate: Floats, centre: Floats, variance: Floats, whole: bool) -> Range:
    """Take errors as normal in the square root of the trips, and stretch to hold the estimate."""
    root = np.sqrt(centre)
    half = ratio(DEVIATIONS * np.sqrt(variance), 2 * root)
    low, high = np.maximum(root - half, 0.0) ** 2, (root + half) ** 2
    if whole:
        low, high = floor(low), ceil(high)
    low, high = (np.where(variance > 0, end, estimate) for end in (low, high))
    return Range(estimate, np.minimum(low, estimate), np.maximum(high, estimate))
