"""The pairs of a synthetic prior: all that ride, or on a large network a sample of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from transit_od.arrays import Floats, Ints
from transit_od.assignment.assign import expected_costs
from transit_od.assignment.graph import RoutingGraph
from transit_od.demand.trip_ends import StopEdges
from transit_od.network.costs import without_last_resort

MAX_PAIRS = 200_000
BLOCK_CELLS = 1_000_000
"""Costs are found for this many pairs at a time."""
WALK_AWAY_MIN = 1.0
"""Each such saving from walking to another stop, or all the way, thins a pair by a factor e."""
LEAST_FIT = 1e-3


@dataclass(frozen=True)
class Pairs:
    """Pairs, as rows of some places, with their cost and the pairs that each stands for."""

    origin: Ints
    destination: Ints
    cost_min: Floats
    weight: Floats


def riding_pairs(edges: StopEdges, places: pd.DataFrame, ends: Floats, threads: int) -> Pairs:
    """Return pairs whose riders board at their origin and alight at their destination.

    A stop on the northbound side so sends riders north, though they could cross the street.
    """
    starts, finishes = np.flatnonzero(ends[0] > 0), np.flatnonzero(ends[1] > 0)
    origins, destinations = (places[f"{end}_node"].to_numpy() for end in ("origin", "destination"))
    graphs = edges.network.graph, riding_graph(edges)
    each = max(MAX_PAIRS / max(len(finishes), 1), 1)
    random, parts = np.random.default_rng(0), []
    blocks = max(len(starts) * len(finishes) // BLOCK_CELLS, 0) + 1
    for block in np.array_split(finishes, blocks):
        cost, riding = (
            expected_costs(graph, origins[starts], destinations[block], threads=threads).T
            for graph in graphs
        )
        possible = np.isfinite(riding) & (block[:, None] != starts)
        cost, riding = np.where(possible, cost, 0), np.where(possible, riding, 0)
        fit = np.exp(np.minimum(cost - riding, 0) / WALK_AWAY_MIN) * possible
        fit[fit < LEAST_FIT] = 0
        cost = without_last_resort(cost)
        usual = (cost * fit).sum(axis=1, keepdims=True) / (fit.sum(axis=1, keepdims=True) + 1e-9)
        size = fit * np.sqrt(ends[0][starts]) * np.exp(-2 * cost / np.maximum(usual, 1))
        chance = chances(size, each)
        # Systematic sampling: each destination keeps its quota, and each pair has its chance.
        passed = np.floor(np.cumsum(chance, axis=1) + random.random((len(block), 1)))
        row, column = np.nonzero(np.diff(passed, axis=1, prepend=0))
        weight = fit[row, column] / chance[row, column]
        parts.append((starts[column], block[row], cost[row, column], weight))
    return Pairs(*(np.concatenate(part) for part in zip(*parts, strict=True)))


def chances(size: Floats, quota: Floats | float) -> Floats:
    """Return chances in proportion to size, none above 1, that add up to the quota in each row."""
    certain = (size > 0) & ((size > 0).sum(axis=1, keepdims=True) <= quota)
    while True:
        rest = size * ~certain
        left = quota - certain.sum(axis=1, keepdims=True)
        chance = rest * left / np.maximum(rest.sum(axis=1, keepdims=True), 1e-300)
        if not (chance > 1).any():
            return chance + certain
        certain |= chance > 1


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
