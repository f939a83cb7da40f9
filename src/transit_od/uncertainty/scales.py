"""The sizes of the sources of error, from the reference and the fitted counts alone."""

from typing import NamedTuple

import numpy as np

from transit_od.arrays import Floats
from transit_od.uncertainty import sources
from transit_od.uncertainty.cells import Cells
from transit_od.uncertainty.evidence import Evidence
from transit_od.uncertainty.passes import block
from transit_od.uncertainty.refit import ratio

LEAST_SCATTER, FEWEST_RETURNS = 0.25, 30
USUAL_CHANGE, USUAL_SPREAD = 0.2, 0.7
"""What is believed of the change before any count: log-normal, with this median and spread."""
CHANGES = np.geomspace(0.01, 2.0, 200)
COUNTS_AN_OBSERVATION, MOST_OBSERVATIONS = 3, 60
"""Counts share their riders, and the sources are only a sketch of what happened."""
KNOWN, SCATTER, CHANGE, TRUST, NOISE = (slice(first, first + 3) for first in range(1, 16, 3))
"""The columns of a block that each source is drawn in. The first has the real misfit."""


class Scales(NamedTuple):
    """The sizes of the sources of error.

    Attributes
    ----------
    scatter
        The variance that chance leaves in a reference cell, over its trips.
    change
        The share by which its two places have changed a typical cell, apart from growth.
    counts
        What turns the fit's variance of a count into riders squared.
    """

    scatter: float
    change: float
    counts: float


def estimate_scales(
    cells: Cells, evidence: Evidence, rng: np.random.Generator, rounds: int
) -> Scales:
    """Find the change at which simulated misfits move the cells as far as the real one does."""
    moved, counts = _movements(cells, evidence, rng, rounds)
    real, scatter = float(moved[0]), measure_scatter(cells)
    known, by_scatter, by_change, trust, noise = (
        float(moved[lanes].mean()) for lanes in (KNOWN, SCATTER, CHANGE, TRUST, NOISE)
    )
    if not by_change or not by_scatter:
        return Scales(scatter, USUAL_CHANGE, counts)
    observations = min(len(evidence.misfit) / COUNTS_AN_OBSERVATION, MOST_OBSERVATIONS)
    # Scatter that the counts would have shown, and did not, is a real imbalance and no chance.
    most = real * (1 + 3 * (2 / observations) ** 0.5) / by_scatter
    scatter = min(scatter, max(most, 1.0))
    expected = known + noise + counts * trust + scatter * by_scatter + CHANGES**2 * by_change
    belief = -observations / 2 * (np.log(expected) + real / expected)
    belief -= np.log(CHANGES / USUAL_CHANGE) ** 2 / (2 * USUAL_SPREAD**2)
    change = np.average(CHANGES**2, weights=np.exp(belief - belief.max())) ** 0.5
    return Scales(scatter, float(change), counts)


def _movements(
    cells: Cells, evidence: Evidence, rng: np.random.Generator, rounds: int
) -> tuple[Floats, float]:
    """Return how far each column's misfit moves the reference's cells, and the counts' scale."""
    refit, size, misfit = evidence.refit, evidence.size, evidence.misfit
    real = 1.0 * (cells.guess == 0)
    weight = ratio(real, refit.freedom).astype(np.float32)
    drawn = [
        (KNOWN, sources.sampling(cells, size).plus(sources.change(cells, size, cells.guess))),
        (SCATTER, sources.independent(size)),
        (CHANGE, sources.change(cells, size, real)),
    ]
    work, moved = block(len(cells)), []
    for _ in range(rounds):
        for lanes, source in drawn:
            source.draw(cells, rng, work[:, lanes])
        misfits = refit.counted(work)
        misfits[:, 0] = misfit
        misfits[:, TRUST] = refit.miscounted(evidence.trust, 1.0, rng)[:, TRUST]
        misfits[:, NOISE] = np.sqrt(evidence.noise)[:, None] * sources.signs(rng, len(misfit), 3)
        multipliers = refit.solve(misfits)
        work[:] = 0.0
        refit.move(work, multipliers)
        moved.append(np.einsum("i,ij,ij->j", weight, work, work, dtype=float))
    return np.mean(moved, axis=0), max(float(misfit @ multipliers[:, 0]), 0.0) / max(len(misfit), 1)


def measure_scatter(cells: Cells) -> float:
    """Return a reference cell's variance over its trips, from how trips out and back differ.

    A place may send more than it gets, as in a peak; what that and a survey's sampling leave over
    is taken as chance. Where few cells have a way back, the reference is taken as a single day's.
    """
    size = cells.place_count
    known = np.flatnonzero((cells.prior > 0) & (cells.guess == 0) & ~cells.frozen)
    origin, destination = cells.origin[known].astype(np.int64), cells.destination[known]
    key = np.minimum(origin, destination) * size + np.maximum(origin, destination)
    order = np.argsort(key, kind="stable")
    twins = np.flatnonzero(np.diff(key[order]) == 0)
    if 2 * len(twins) < max(FEWEST_RETURNS, len(known) / 4):
        return 1.0
    out, back = known[order[twins]], known[order[twins + 1]]
    start, end, trips = cells.origin[out], cells.destination[out], cells.prior[out]
    both = trips + cells.prior[back]

    def sent(outward: Floats) -> Floats:
        return np.bincount(start, outward, size) + np.bincount(end, both - outward, size) + 1e-9

    observed, sends = sent(trips), np.ones(size)
    for _ in range(10):
        share = sends[start] / (sends[start] + sends[end])
        sends *= observed / sent(both * share)
    # On this scale a binomial share has a variance of 1, and its square a median of 0.455.
    misses = 4 * both * (np.arcsin(np.sqrt(trips / both)) - np.arcsin(np.sqrt(share))) ** 2
    sampled = np.median(cells.sampling[out] * trips)
    return max(float(np.median(misses) / 0.455 - sampled), LEAST_SCATTER)
