"""The pairs that a reference has or could have, with what sets their demand apart."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from transit_od import progress
from transit_od.arrays import Bools, Floats, Ints
from transit_od.assignment.assign import expected_costs
from transit_od.assignment.graph import RoutingGraph
from transit_od.demand.trip_ends import DOORS, StopEdges
from transit_od.network.costs import without_last_resort
from transit_od.network.earth import distance_m

MAX_EMPTY_PAIRS = 150_000
BLOCK_CELLS = 1_000_000
"""Costs are found for this many pairs at a time."""
PROBE_MIN = 1.0
"""Boarding is made this much dearer, and a pair's rise in cost then tells its boardings."""


@dataclass(frozen=True)
class Candidates:
    """Pairs of places that a route joins, in order of destination.

    Attributes
    ----------
    origin, destination
        Rows of the network's places.
    trips
        In the matrix.
    stands_for
        The pairs that each stands for: 1, or more for an empty pair that was drawn.
    cost_min, distance_m
        Of the best routes, and as the crow flies.
    boardings, walk_away_min
        Of riders who board at the origin and alight at the destination, and what walking to
        other stops or all the way would save them.
    service
        The vehicles that call at each place.
    """

    origin: Ints
    destination: Ints
    trips: Floats
    stands_for: Floats
    cost_min: Floats
    distance_m: Floats
    boardings: Floats
    walk_away_min: Floats
    service: Floats

    def among(self, places: Bools) -> Candidates:
        """Return the pairs between some of the places."""
        return self.select(places[self.origin] & places[self.destination])

    def select(self, keep: Bools) -> Candidates:
        """Return some of the pairs."""
        by_pair = {name: values for name, values in vars(self).items() if name != "service"}
        return replace(self, **{name: values[keep] for name, values in by_pair.items()})

    def matrix(self, values: Floats) -> csr_array:
        """Return a value of each pair, times the pairs that it stands for, as places by places."""
        shape = (len(self.service),) * 2
        return csr_array((values * self.stands_for, (self.origin, self.destination)), shape)


def candidate_pairs(edges: StopEdges, trips: csr_array, size: Floats, threads: int) -> Candidates:
    """Return the filled cells of ``trips``, and the empty ones between places that have a size.

    Past ``MAX_EMPTY_PAIRS`` the empty ones are drawn: the larger and nearer, the likelier. Costs
    are found for a few destinations at a time, so that no array has a value for every pair.
    """
    places, active = edges.network.places, np.flatnonzero(size > 0)
    origins, destinations = (places[f"{end}_node"].to_numpy() for end in ("origin", "destination"))
    riding, dearer = riding_graph(edges), riding_graph(edges, PROBE_MIN)
    everything = len(active) * (len(active) - 1) <= MAX_EMPTY_PAIRS
    root = np.sqrt(size[active])
    quota = np.maximum(MAX_EMPTY_PAIRS * root / root.sum(), 1) + everything * len(active)
    arriving = trips[active][:, active].T.tocsr()
    random, parts = np.random.default_rng(0), []
    blocks = np.array_split(np.arange(len(active)), len(active) ** 2 // BLOCK_CELLS + 1)
    with progress.step("Weighing the pairs that could have trips", len(blocks)) as advance:
        for block in blocks:
            cost, ride, probe = (
                expected_costs(
                    graph, origins[active], destinations[active[block]], threads=threads
                ).T
                for graph in (edges.network.graph, riding, dearer)
            )
            joined = np.isfinite(cost) & (block[:, None] != np.arange(len(active)))
            rides = joined & np.isfinite(ride)
            cost, ride, probe = (
                np.where(*use, 0) for use in ((joined, cost), (rides, ride), (rides, probe))
            )
            boardings, saving = (probe - ride) / PROBE_MIN, np.maximum(ride - cost, 0)
            cost = without_last_resort(cost)
            given = arriving[block].toarray() * joined
            likely = size[active] / (cost + 1) / (saving + 1) / np.maximum(boardings, 1) ** 2
            weight = draw(likely * (rides & (given == 0)), quota[block, None], random) + (given > 0)
            at = np.nonzero(weight)
            ends = active[at[1]], active[block[at[0]]]
            parts.append((*ends, given[at], weight[at], cost[at], boardings[at], saving[at]))
            advance(1)
    origin, destination, given, stands_for, cost, boardings, saving = (
        np.concatenate(part) for part in zip(*parts, strict=True)
    )
    points = places[["lon", "lat"]].to_numpy()
    apart = distance_m(points[origin], points[destination])
    service = edges.connectors(places) @ edges.by_stop(edges.service, DOORS).mean(axis=0)
    return Candidates(
        origin, destination, given, stands_for, cost, apart, boardings, saving, service
    )


def draw(size: Floats, quota: Floats | float, random: np.random.Generator) -> Floats:
    """Draw a quota from each row, by size. Return how many each entry stands for: 0 if not drawn.

    The draw is systematic, so every stretch of a row gets its fair part.
    """
    certain = (size > 0) & ((size > 0).sum(axis=1, keepdims=True) <= quota)
    while True:
        rest = size * ~certain
        left = quota - certain.sum(axis=1, keepdims=True)
        chance = rest * left / np.maximum(rest.sum(axis=1, keepdims=True), 1e-300)
        if not (chance > 1).any():
            break
        certain |= chance > 1
    chance += certain
    passed = np.floor(np.cumsum(chance, axis=1) + random.random((len(size), 1)))
    drawn = np.diff(passed, axis=1, prepend=0) > 0
    return np.divide(1, chance, out=np.zeros(size.shape), where=drawn)


def draw_columns(options: csr_array, rows: Ints, random: np.random.Generator) -> Ints:
    """Draw a column for each of some rows, in proportion to the row's entries."""
    passed, start = np.append(0, options.data.cumsum()), options.indptr
    low, high = passed[start[rows]], passed[start[rows + 1]]
    entry = np.searchsorted(passed, low + random.random(len(rows)) * (high - low)) - 1
    return options.indices[entry.clip(start[rows], start[rows + 1] - 1)]


def riding_graph(edges: StopEdges, extra_boarding_min: float = 0.0) -> RoutingGraph:
    """Return the graph in which a journey begins by boarding and ends on alighting."""
    graph = edges.network.graph
    before = int(max(graph.tail.max(), graph.head.max())) + 1
    after = before + len(edges.station)
    board, alight = (np.flatnonzero(edges.kind == kind) for kind in ("board", "alight"))
    tail = np.where(edges.kind == "egress", after + edges.stop, graph.tail)
    head = np.where(edges.kind == "access", before + edges.stop, graph.head)
    rows = np.concatenate([np.arange(len(tail)), board, alight])
    return RoutingGraph(
        np.concatenate([tail, before + edges.stop[board], tail[alight]]),
        np.concatenate([head, head[board], after + edges.stop[alight]]),
        (graph.cost_min + extra_boarding_min * (edges.kind == "board"))[rows],
        graph.frequency[rows],
    )
