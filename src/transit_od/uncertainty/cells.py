"""What is known of each cell of a matrix before its range is worked out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from transit_od.arrays import Bools, Floats, Ints


@dataclass(frozen=True, kw_only=True)
class Cells:
    """Every cell of a matrix, whether or not it is a pair of the model.

    Attributes
    ----------
    origin, destination
        The places, numbered from 0 alike at both ends.
    pair
        The cell's pair in the model, or -1 if it was carried over.
    prior
        Where the fit started, times growth.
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
    estimate: Floats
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
        """The cell of each pair."""
        modelled = np.flatnonzero(self.pair >= 0)
        return modelled[np.argsort(self.pair[modelled])]

    def sums(self, values: Floats) -> Floats:
        """Add a value up by origin (first row) and by destination (second row)."""
        ends = (self.origin, self.destination)
        return np.array([np.bincount(end, values, self.place_count) for end in ends])
