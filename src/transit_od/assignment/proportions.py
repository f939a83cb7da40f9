"""Link proportions written out for each pair."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from transit_od.arrays import Bools, Floats, Ints, ragged_rows

DETOUR_WEIGHT = 0.1
"""η of a detour that costs no more than the best route: see ``oda.objective``."""


@dataclass(frozen=True)
class Proportions:
    """Each pair's edge set S and its proportions π, as a ragged array of entries.

    A pair's entries form an acyclic graph in which every edge is on a path from its origin to
    its destination. Entries with one tail stand together, after all that enter that tail.

    Attributes
    ----------
    start
        The entries of pair k are ``start[k]:start[k + 1]``.
    edge
        The edge of each entry.
    proportion
        π: the share of the pair that uses the edge; 0 on a detour.
    share
        The old split: the share of the pair's riders at the edge's tail who take it.
    detour
        η: how readily the edge gains riders where ``share`` is 0; elsewhere 0.
    epsilon
        An ε of the entry's own, or NaN; None if no entry has one.
    """

    start: Ints
    edge: Ints
    proportion: Floats
    share: Floats
    detour: Floats
    epsilon: Floats | None = None

    @property
    def pair_count(self) -> int:
        return len(self.start) - 1

    @property
    def pair(self) -> Ints:
        """The pair of each entry."""
        return np.repeat(np.arange(self.pair_count), np.diff(self.start))

    def entry_count(self) -> int:
        return len(self.edge)

    def proportions(self, pairs: Ints | None = None) -> Proportions:
        """Return the proportions of some pairs, or of all."""
        if pairs is None:
            return self
        start, rows = ragged_rows(self.start, pairs)
        own = None if self.epsilon is None else self.epsilon[rows]
        return Proportions(
            start, self.edge[rows], self.proportion[rows], self.share[rows], self.detour[rows], own
        )

    def blocks(self) -> Iterator[Ints]:
        """Yield sets of pairs whose entries fit in memory together."""
        yield np.arange(self.pair_count)

    def load(self, demand: Floats, edge_count: int) -> Floats:
        """Return the flow on each edge under the old proportions."""
        flow = self.proportion * np.repeat(demand, np.diff(self.start))
        return np.bincount(self.edge, flow, minlength=edge_count).astype(float)

    def open_edges(self, pairs: Bools, edge_count: int) -> Bools:
        """Return which edges are in the set of any of some pairs."""
        return np.bincount(self.edge[pairs[self.pair]], minlength=edge_count) > 0

    def skim(self, values: Floats) -> Floats:
        """Return each pair's expected sum of a value of the edges."""
        terms = self.proportion * values[self.edge]
        return np.bincount(self.pair, terms, minlength=self.pair_count).astype(float)

    def band(self, epsilon: float) -> tuple[Floats, Floats]:
        """Return max(π − ε, 0) and min(π + ε, 1) of (5, 6); an entry's own ε wins."""
        own = self.epsilon
        width = epsilon if own is None else np.where(np.isnan(own), epsilon, own)
        return np.maximum(self.proportion - width, 0.0), np.minimum(self.proportion + width, 1.0)


def from_entries(
    pair: Ints,
    edge: Ints,
    proportion: Floats,
    *,
    tail: Ints,
    head: Ints,
    pair_count: int,
    epsilon: Floats | None = None,
) -> Proportions:
    """Put entries in order and derive their splits. Each pair's edges must be acyclic.

    Riders who reach a node by a detour alone split equally there.
    """
    span = int(max(tail.max(initial=0), head.max(initial=0))) + 1
    keys = np.concatenate([tail[edge], head[edge]]) + np.tile(pair.astype(np.int64), 2) * span
    nodes, local = np.unique(keys, return_inverse=True)
    leaves, enters = np.split(local, 2)
    depth = np.zeros(len(nodes), dtype=np.int64)
    for _ in range(int(np.bincount(pair).max(initial=0)) + 1):
        late = depth[enters] <= depth[leaves]
        if not late.any():
            break
        np.maximum.at(depth, enters[late], depth[leaves[late]] + 1)
    else:
        raise ValueError("a pair's edges form a cycle")
    outflow = np.bincount(leaves, proportion)[leaves]
    share = np.divide(proportion, outflow, out=1.0 / np.bincount(leaves)[leaves], where=outflow > 0)
    order = np.lexsort((edge, leaves, depth[leaves], pair))
    return Proportions(
        start=np.searchsorted(pair[order], np.arange(pair_count + 1)).astype(np.int64),
        edge=edge[order].astype(np.int32),
        proportion=proportion[order].astype(float),
        share=share[order],
        detour=np.where(share[order] > 0, 0.0, DETOUR_WEIGHT),
        epsilon=None if epsilon is None else epsilon[order].astype(float),
    )
