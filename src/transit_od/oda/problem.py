"""The data of an update, and the model that options make of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from transit_od.arrays import Bools, Floats, Ints
from transit_od.assignment.proportions import Proportions

if TYPE_CHECKING:
    from transit_od.assignment.strategies import Strategies

WHOLE_TOLERANCE = 1e-6
"""A product this near a whole number is that number, in (5, 6) and (12)."""


@dataclass(frozen=True)
class Counts:
    """Observations, each of the flow on a set of edges.

    Attributes
    ----------
    matrix
        Counts by edges: how often a count counts a rider on the edge, nearly always 0 or 1.
    observed
        φ, in passengers.
    names
        How a message names each count.
    tolerance
        The count's own band in passengers, or NaN.
    variance_factor
        Variance relative to a full count of that size: 1, or more where few trips were counted.
    """

    matrix: csr_array
    observed: Floats
    names: Sequence[str]
    tolerance: Floats
    variance_factor: Floats

    @classmethod
    def on_edges(
        cls, edges: Ints, observed: Floats, edge_count: int, names: Sequence[str] | None = None
    ) -> Counts:
        """Return one full count on each of some edges."""
        size = len(edges)
        matrix = csr_array((np.ones(size), (np.arange(size), edges)), shape=(size, edge_count))
        names = [f"edge {edge}" for edge in edges] if names is None else names
        return cls(matrix, np.asarray(observed, float), names, np.full(size, np.nan), np.ones(size))

    def __len__(self) -> int:
        return len(self.observed)

    def select(self, keep: Bools) -> Counts:
        rows = np.flatnonzero(keep)
        names = [self.names[row] for row in rows.tolist()]
        return Counts(
            self.matrix[rows],
            self.observed[rows],
            names,
            self.tolerance[rows],
            self.variance_factor[rows],
        )

    def over(self, edge_count: int) -> Counts:
        """Return the same counts on a graph that differs only in its last, uncounted edges."""
        entries = self.matrix.data, self.matrix.indices, self.matrix.indptr
        return replace(self, matrix=csr_array(entries, shape=(len(self), edge_count)))

    def shared_label(self, labels: Ints) -> Ints:
        """Return the label that all the edges of each count have, or -1."""
        own, first = labels[self.matrix.indices], self.matrix.indptr[:-1]
        least, most = np.minimum.reduceat(own, first), np.maximum.reduceat(own, first)
        return np.where(least == most, least, -1)


@dataclass(frozen=True)
class Problem:
    """A graph, pairs that can travel on it, their old matrix and proportions, and counts.

    Attributes
    ----------
    tail, head
        The nodes of each edge.
    origin, destination
        The two different nodes of each pair.
    routes
        Each pair's edge set and proportions, written out or shared by destination.
    reference
        ĝ of each pair.
    node_names
        How a message names each origin and destination node.
    frozen
        Pairs that keep their reference.
    seeded
        Pairs whose reference is a guess: (12) does not bind them.
    given
        The reference before it was smoothed, if it was. The limits (12) are factors on this.
    price
        What changing each pair costs, against 1 for a cell that was observed.
    length
        Each pair's expected cost in minutes, where known.
    cell, share
        Where zones are spread over their stops, several pairs make up one cell of the matrix. These
        are each pair's cell, rising from 0, and the share of it that ``reference`` gives the pair.
    """

    tail: Ints
    head: Ints
    origin: Ints
    destination: Ints
    routes: Proportions | Strategies
    reference: Floats
    counts: Counts
    node_names: Sequence[str] | None = None
    frozen: Bools | None = None
    seeded: Bools | None = None
    given: Floats | None = None
    price: Floats | None = None
    length: Floats | None = None
    cell: Ints | None = None
    share: Floats | None = None

    @property
    def edge_count(self) -> int:
        return len(self.tail)

    @property
    def prices(self) -> Floats:
        return np.ones(len(self.reference)) if self.price is None else self.price

    def by_cell(self, values: Floats) -> Floats:
        """Add up a value of the pairs over each cell."""
        return values if self.cell is None else np.bincount(self.cell, values).astype(float)

    def spread(self, trips: Floats) -> Floats:
        """Share some trips of each cell among its pairs."""
        return trips if self.share is None else trips[self.cell] * self.share

    def cell_means(self, values: Floats, demand: Floats) -> Floats:
        """Return the mean of a value of the pairs over each cell's riders, given the pairs'."""
        if self.share is None:
            return values
        weight = demand + 1e-12 * self.share
        return self.by_cell(weight * values) / self.by_cell(weight)

    def deal(self, trips: Floats, weight: Floats | None) -> Floats:
        """Deal each cell's whole trips to its pairs, each within one of its share by weight."""
        if self.cell is None or weight is None:
            return trips
        weight = weight + 1e-200
        share = weight / self.by_cell(weight)[self.cell]
        first = np.flatnonzero(np.diff(self.cell, prepend=-1))
        passed = np.cumsum(share)
        passed -= (passed - share)[first][self.cell]
        passed[np.append(first[1:], len(share)) - 1] = 1.0
        # Offsets by the golden ratio favour no position in the cell.
        offset = 0.01 + 0.98 * (self.cell * 0.6180339887 % 1)
        dealt = np.floor(trips[self.cell] * passed.clip(0, 1) + offset)
        before = np.roll(dealt, 1)
        before[first] = 0.0
        return dealt - before

    def with_shares(self, share: Floats) -> Problem:
        """Return the same cells, shared otherwise among their pairs."""
        reference = self.by_cell(self.reference)[self.cell] * share
        given = None if self.given is None else self.by_cell(self.given)[self.cell] * share
        return replace(self, reference=reference, given=given, share=share)

    def pair_name(self, pair: int) -> str:
        ends = (int(self.origin[pair]), int(self.destination[pair]))
        return " → ".join(self.node_names[n] if self.node_names else str(n) for n in ends)


@dataclass(frozen=True)
class Model:
    """ODA-MILP(ε) with every setting but ε decided. ``oda.objective`` defines its cost.

    Attributes
    ----------
    graded
        The graded objective, or else the paper's absolute one.
    target
        r: the reference times growth, from which change is costed.
    lower, upper
        The limits (12) of each pair, not rounded; ``upper`` may be infinite.
    deficit_price, excess_price
        α and β of each pair.
    route_price
        1/τ, in the graded objective.
    hard
        Whether each count must be met to within ``tolerance`` passengers.
    variance
        Of each soft count.
    """

    problem: Problem
    graded: bool
    target: Floats
    lower: Floats
    upper: Floats
    deficit_price: Floats
    excess_price: Floats
    route_price: float
    hard: bool
    tolerance: Floats
    variance: Floats
    integer: bool


def floor(values: Floats) -> Floats:
    """⌊x⌋, forgiving rounding error."""
    return np.floor(values + WHOLE_TOLERANCE)


def ceil(values: Floats) -> Floats:
    """⌈x⌉, forgiving rounding error."""
    return np.ceil(values - WHOLE_TOLERANCE)
