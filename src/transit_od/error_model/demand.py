"""The ways in which the old matrix differs from today's, and random draws of them."""

from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from transit_od.arrays import Bools, Floats, Ints, ratio
from transit_od.compiled import kernel
from transit_od.parameters import PARAMETERS

LEVEL = 0.9
"""The share of true cells that a range is to hold."""
DEVIATIONS = NormalDist().inv_cdf((1 + LEVEL) / 2)
FEWEST_RETURNS = 30


@dataclass(frozen=True, kw_only=True)
class Cells:
    """Every cell of a matrix, whether or not it is in the problem.

    Attributes
    ----------
    origin, destination
        The places, numbered from 0 alike at both ends.
    pair
        The cell's number among those of the problem, or -1 if it was carried over.
    prior
        Where the fit starts.
    frozen
        Cells that the user vouches for.
    guess
        0 where the prior comes from a reference. Else how wrong it is, as a spread of change.
    sampling
        The variance that a survey's sampling leaves in the prior, over the prior's square.
    sample_weight
        The trips that one interview stands for, or 0 if the reference is complete.
    inherited
        The variance that an earlier update left in the prior, over the prior's square.
    """

    origin: Ints
    destination: Ints
    pair: Ints
    prior: Floats
    frozen: Bools
    guess: Floats
    sampling: Floats
    sample_weight: Floats
    inherited: Floats

    def __len__(self) -> int:
        return len(self.pair)

    @cached_property
    def place_count(self) -> int:
        return 1 + int(max(self.origin.max(), self.destination.max()))

    @cached_property
    def rows(self) -> Ints:
        """The row of each cell of the problem."""
        modelled = np.flatnonzero(self.pair >= 0)
        return modelled[np.argsort(self.pair[modelled])]

    def grown(self, growth: float) -> "Cells":
        """Return the cells at today's level of demand."""
        prior = self.prior * np.where(self.frozen, 1.0, growth)
        return replace(self, prior=prior, sample_weight=self.sample_weight * growth)

    def sums(self, values: Floats) -> Floats:
        """Add a value up by origin (first row) and by destination (second row)."""
        ends = (self.origin, self.destination)
        return np.array([np.bincount(end, values, self.place_count) for end in ends])


class Source(NamedTuple):
    """Variances of each cell: its own, and those that it shares with all cells of an end."""

    own: Floats
    origin: Floats
    destination: Floats

    @property
    def total(self) -> Floats:
        return self.own + self.origin + self.destination

    def plus(self, other: "Source") -> "Source":
        return Source(*map(np.add, self, other))

    def draw(self, cells: Cells, rng: np.random.Generator, out: Floats) -> None:
        """Fill up to 16 columns of a block with errors of the prior.

        Only variances are wanted, and random signs give them best: their squares are exact.
        """
        bits = rng.integers(0, 1 << 16, len(cells), np.uint16)
        places = signs(rng, 2, cells.place_count, out.shape[1])
        places[1] = np.where(
            rng.random(places[0].shape) < PARAMETERS.both_ways, places[0], places[1]
        )
        _draw(self, cells.origin, cells.destination, bits, places, out)


def signs(rng: np.random.Generator, *shape: int) -> Floats:
    """Return an array of 1 and −1 at random."""
    return rng.choice([-1.0, 1.0], shape)


def independent(variance: Floats) -> Source:
    """Errors that no two cells share."""
    return Source(variance, *np.zeros((2, len(variance))))


def change(cells: Cells, size: Floats, spread: Floats) -> Source:
    """Change since the reference, by the share ``spread`` in a cell between typical places.

    The variance of a cell or a place grows with the power 1.5 of its trips, so small ones change
    by larger shares. Typical is the size that the mean trip finds itself in.
    """
    trips = max(float(size.sum()), 1e-300)
    own = (PARAMETERS.own_change * spread) ** 2 * size * np.sqrt(size * (size @ size) / trips)
    roots, shared = np.sqrt(cells.sums(size)), (spread * size) ** 2 / 2
    places = ratio(np.ones(roots.shape), roots * roots.sum(axis=1, keepdims=True) / trips)
    return Source(own, shared * places[0, cells.origin], shared * places[1, cells.destination])


def sampling(cells: Cells, size: Floats) -> Source:
    """A survey's sampling: in each cell, and in the number of interviews at each place."""
    places = ratio(cells.sums(size * cells.sample_weight), cells.sums(size) ** 2)
    shares = cells.sampling, places[0, cells.origin], places[1, cells.destination]
    return Source(*(share * size**2 for share in shares))


@kernel
def _draw(
    source: Source, origin: Ints, destination: Ints, bits: Ints, places: Floats, out: Floats
) -> None:
    for cell in range(len(bits)):
        own, leaving = np.sqrt(source.own[cell]), np.sqrt(source.origin[cell])
        arriving = np.sqrt(source.destination[cell])
        for lane in range(out.shape[1]):
            out[cell, lane] = (
                own * (2 * ((np.int64(bits[cell]) >> lane) & 1) - 1)
                + leaving * places[0, origin[cell], lane]
                + arriving * places[1, destination[cell], lane]
            )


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
    return max(float(np.median(misses) / 0.455 - sampled), PARAMETERS.least_scatter)


def relative_variance(estimate: Floats, high: Floats) -> Floats:
    """Return the variance that gave a range its high end, over the square of its estimate."""
    return (2 * np.maximum(np.sqrt(ratio(high, estimate)) - 1, 0.0) / DEVIATIONS) ** 2
