"""The ways in which a prior differs from today's true matrix, and random draws of them."""

from typing import NamedTuple

import numpy as np

from transit_od.arrays import Floats, Ints
from transit_od.compiled import kernel
from transit_od.uncertainty.cells import Cells
from transit_od.uncertainty.passes import LANES
from transit_od.uncertainty.refit import ratio

OWN_CHANGE = 0.42
"""A typical cell's own change, against that from its two places. From real pairs of matrices."""
BOTH_WAYS = 0.8
"""The correlation between the change in the trips from a place and in the trips to it."""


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
        """Fill some columns of a block with errors of the prior.

        Only variances are wanted, and random signs give them best: their squares are exact.
        """
        bits = rng.integers(0, 1 << LANES, len(cells), np.uint16)
        places = signs(rng, 2, cells.place_count, out.shape[1])
        places[1] = np.where(rng.random(places[0].shape) < BOTH_WAYS, places[0], places[1])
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
    own = (OWN_CHANGE * spread) ** 2 * size * np.sqrt(size * (size @ size) / trips)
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
