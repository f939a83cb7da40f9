"""A range for each cell: draw errors of the prior, let the fit correct them, see what is left."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array
from threadpoolctl import threadpool_limits

from transit_od.arrays import Floats, Ints
from transit_od.oda.problem import Model, Problem, ceil, floor
from transit_od.uncertainty import sources
from transit_od.uncertainty.cells import Cells
from transit_od.uncertainty.evidence import Evidence, weigh_evidence
from transit_od.uncertainty.passes import LANES, block
from transit_od.uncertainty.refit import Refit, ratio
from transit_od.uncertainty.scales import Scales, estimate_scales

LEVEL = 0.9
DEVIATIONS = NormalDist().inv_cdf((1 + LEVEL) / 2)
MISCORRECTED = 0.2
"""The fit's own correction of a cell is taken to be wrong by this share of it."""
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
    scales: Scales
    errors: Errors
    draws: int


def find_ranges(
    model: Model,
    cells: Cells,
    demand: Floats,
    edge_flow: Floats,
    *,
    drawn: Problem,
    seed: int = 0,
    threads: int = 1,
) -> Ranges:
    """Return the ranges of a model's answer, given its cells, its demand and its flows.

    ``drawn`` is the problem before it learned the shares of its pairs.
    """
    rng = np.random.default_rng(seed)
    # Linear algebra on several threads rounds differently.
    with threadpool_limits(1):
        evidence = weigh_evidence(model, cells, demand, edge_flow, drawn, threads)
        refit, centre = evidence.refit, evidence.centre
        rounds = int(np.clip(WORK // (refit.passes.work * (refit.steps + 2)), 1, MOST_ROUNDS))
        scales = estimate_scales(cells, evidence, rng, rounds)
        empty = np.where(cells.prior > 0, np.minimum(cells.prior, EMPTY), EMPTY)
        centre = np.where((centre > 0) | cells.frozen, centre, empty)
        source = _all_sources(cells, evidence, centre * ~cells.frozen, scales)
        noise = scales.counts * evidence.trust + evidence.noise
        left = _summarise(
            cells, source, refit, _simulate(cells, source, refit, noise, scales.counts, rng, rounds)
        )
    variance, of_sums, errors = left
    # The same counts, made again, would seem to take out the error that they left the first time.
    variance = np.maximum(variance, cells.inherited * centre**2)
    sums = cells.sums(evidence.centre)
    sums = np.where(sums > 0, sums, cells.sums(centre))
    return Ranges(
        _range(cells.estimate, centre, variance, model.integer),
        _range(cells.sums(cells.estimate), sums, of_sums, model.integer),
        variance + (evidence.centre - cells.estimate) ** 2,
        scales,
        errors,
        rounds * LANES,
    )


def _all_sources(cells: Cells, evidence: Evidence, size: Floats, scales: Scales) -> sources.Source:
    spread = np.where(cells.guess > 0, cells.guess, scales.change)
    corrected = (evidence.centre - cells.prior) * ~cells.frozen
    variance = scales.scatter * size + (MISCORRECTED * corrected) ** 2 + cells.inherited * size**2
    own = sources.independent(variance)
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
    errors = block(len(cells))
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
    return np.einsum("ij,ij->i", errors, errors) / LANES


def relative_variance(estimate: Floats, high: Floats) -> Floats:
    """Return the variance that gave a range its high end, over the square of its estimate."""
    return (2 * np.maximum(np.sqrt(ratio(high, estimate)) - 1, 0.0) / DEVIATIONS) ** 2


def _range(estimate: Floats, centre: Floats, variance: Floats, whole: bool) -> Range:
    """Take errors as normal in the square root of the trips, and stretch to hold the estimate."""
    root = np.sqrt(centre)
    half = ratio(DEVIATIONS * np.sqrt(variance), 2 * root)
    low, high = np.maximum(root - half, 0.0) ** 2, (root + half) ** 2
    if whole:
        low, high = floor(low), ceil(high)
    low, high = (np.where(variance > 0, end, estimate) for end in (low, high))
    return Range(estimate, np.minimum(low, estimate), np.maximum(high, estimate))
