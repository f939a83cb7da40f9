"""Routes shared by destination: memory follows the strategies in use, not pairs × edges."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from transit_od.arrays import Bools, Floats, Ints
from transit_od.assignment import loading
from transit_od.assignment.loading import Bushes, Origins, Traced
from transit_od.assignment.proportions import Proportions
from transit_od.assignment.tiles import Tile, lay_out
from transit_od.parallel import in_order

__all__ = ["Bushes", "Strategies", "joined", "own_bushes"]

PAIRS_A_BLOCK = 2048
ARCS_A_PART = 100_000
MOST_PARTS = 16


@dataclass(frozen=True)
class Strategies:
    """Bushes, and for each pair its bush and its origin's node there.

    It answers to the same methods as ``Proportions``. ``arc_epsilon`` is an ε of the arc's own,
    or NaN, where each pair has a bush to itself.
    """

    bushes: Bushes
    pair_bush: Ints
    pair_node: Ints
    arc_epsilon: Floats | None = None
    threads: int = 1

    @property
    def pair_count(self) -> int:
        return len(self.pair_bush)

    @property
    def bush_count(self) -> int:
        return len(self.bushes.node_start) - 1

    @cached_property
    def origins(self) -> Origins:
        """The pairs, by bush."""
        pair = np.argsort(self.pair_bush, kind="stable")
        start = np.searchsorted(self.pair_bush[pair], np.arange(self.bush_count + 1))
        return Origins(start, pair, self.pair_node[pair].astype(np.uint32))

    @cached_property
    def largest(self) -> tuple[int, int]:
        """The most nodes, and the most arcs, in one bush."""
        node_start = self.bushes.node_start
        arcs = np.diff(self.bushes.arc_start[node_start])
        return int(np.diff(node_start).max(initial=1)), int(arcs.max(initial=1))

    @cached_property
    def parts(self) -> list[tuple[int, int]]:
        """Runs of bushes with like amounts of work. They do not depend on the threads."""
        arcs_before = self.bushes.arc_start[self.bushes.node_start]
        count = int(np.clip(arcs_before[-1] // ARCS_A_PART, 1, MOST_PARTS))
        cuts = np.searchsorted(arcs_before, np.arange(1, count) * (arcs_before[-1] / count))
        return list(pairwise([0, *cuts.tolist(), self.bush_count]))

    @cached_property
    def tiles(self) -> list[list[Tile]]:
        """The tiles of each part."""

        def lay_out_part(part: tuple[int, int]) -> list[Tile]:
            return lay_out(self.bushes, self.origins, *part)

        return list(in_order(lay_out_part, self.parts, self.workers))

    @property
    def workers(self) -> int:
        return min(self.threads, len(self.parts))

    def with_arcs(self, **fields: Floats | Ints) -> Strategies:
        """Return the same bushes and pairs with other weights or edges on the arcs."""
        other = replace(self, bushes=self.bushes._replace(**fields))  # type: ignore[arg-type]
        vars(other).update(origins=self.origins, largest=self.largest, parts=self.parts)
        return other

    def entry_count(self) -> int:
        """Return the size of ``proportions()``; past a few thousand pairs, from a sample."""
        sample = np.arange(0, self.pair_count, max(self.pair_count // PAIRS_A_BLOCK, 1))
        return round(self.trace(sample).start[-1] * self.pair_count / max(len(sample), 1))

    def blocks(self) -> Iterator[Ints]:
        """Yield sets of pairs whose entries fit in memory together."""
        for first in range(0, self.pair_count, PAIRS_A_BLOCK):
            yield self.origins.pair[first : first + PAIRS_A_BLOCK]

    def trace(self, pairs: Ints, split: Floats | None = None) -> Traced:
        """Follow pairs along all their arcs or, given new splits, along those with any flow."""
        ends = self.pair_bush[pairs].astype(np.int64), self.pair_node[pairs].astype(np.int64)
        return loading.trace(self.bushes, *ends, split, self.largest)

    def entries(self, traced: Traced) -> Proportions:
        """Return traced pairs as proportions."""
        edge, (share, detour) = np.empty(len(traced.arc), np.int32), np.empty((2, len(traced.arc)))
        loading.describe(self.bushes, traced.arc, edge, share, detour)
        own = None if self.arc_epsilon is None else self.arc_epsilon[traced.arc]
        return Proportions(traced.start, edge, traced.old, share, detour, own)

    def proportions(self, pairs: Ints | None = None) -> Proportions:
        """Write out the proportions of some pairs, or of all."""
        return self.entries(self.trace(np.arange(self.pair_count) if pairs is None else pairs))

    def load(self, demand: Floats, edge_count: int) -> Floats:
        """Return the flow on each edge under the old proportions."""
        demand = np.ascontiguousarray(demand, float)

        def load_part(part: tuple[int, int]) -> Floats:
            flow = np.zeros(edge_count)
            loading.load(self.bushes, self.origins, *part, demand, flow, np.empty(self.largest[0]))
            return flow

        return sum(in_order(load_part, self.parts, self.workers), np.zeros(edge_count))

    def open_edges(self, pairs: Bools, edge_count: int) -> Bools:
        """Return which edges are in the set of any of some pairs. The answer is remembered."""
        known, key = vars(self).setdefault("_open", {}), (hash(pairs.tobytes()), edge_count)
        if key not in known:
            known[key] = self._reached(pairs, edge_count)
        return known[key]

    def _reached(self, pairs: Bools, edge_count: int) -> Bools:
        arc_counts = np.diff(self.bushes.arc_start)
        # Any weights above zero would do; these keep a long way's product within range.
        every_arc = self.with_arcs(weight=np.repeat(np.maximum(arc_counts, 1) ** -0.5, arc_counts))
        return every_arc.load(1.0 * pairs, edge_count) > 0

    def skim(self, values: Floats) -> Floats:
        """Return each pair's expected sum of a value of the edges."""
        values, sums = np.array(values, float), np.empty(self.pair_count)

        def skim_part(part: tuple[int, int]) -> None:
            loading.skim(self.bushes, self.origins, *part, values, sums, np.empty(self.largest[0]))

        list(in_order(skim_part, self.parts, self.workers))
        return sums


def joined(first: Bushes, second: Bushes) -> Bushes:
    """Return two sets of bushes end to end."""
    starts = (np.append(a, b[1:] + a[-1]) for a, b in zip(first[:2], second[:2], strict=True))
    return Bushes(*starts, *map(np.append, first[2:], second[2:]))


def own_bushes(routes: Proportions, tail: Ints, head: Ints, threads: int = 1) -> Strategies:
    """Give each pair a bush of its own, whose arcs are its entries in reverse."""
    pair, span = routes.pair, int(max(tail.max(), head.max())) + 1
    order = (routes.start[:-1] + routes.start[1:] - 1)[pair] - np.arange(len(pair))
    edge = routes.edge[order]
    leaves, enters = pair * span + tail[edge], pair * span + head[edge]
    first_arc = np.flatnonzero(np.diff(leaves, prepend=-1))
    inner_start = np.searchsorted(first_arc, routes.start)
    local = np.arange(len(first_arc)) - inner_start[pair[first_arc]] + 1
    by_key = np.argsort(leaves[first_arc])
    found = by_key[np.searchsorted(leaves[first_arc][by_key], enters).clip(max=len(by_key) - 1)]
    arc_start = np.append(np.insert(first_arc, inner_start[:-1], routes.start[:-1]), len(edge))
    bushes = Bushes(
        inner_start + np.arange(len(inner_start)),
        arc_start.astype(np.uint32),
        np.where(leaves[first_arc][found] == enters, local[found], 0).astype(np.uint32),
        edge.astype(np.uint32),
        (routes.share - routes.detour)[order],
    )
    own = None if routes.epsilon is None else routes.epsilon[order]
    return Strategies(bushes, np.arange(routes.pair_count), np.diff(inner_start), own, threads)
