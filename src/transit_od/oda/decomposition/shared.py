"""The riders' response without ε, when all pairs to a destination take the same splits."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from transit_od.arrays import Floats, typed
from transit_od.assignment.simd import gather, get, most, new_rows, put, scatter, spread
from transit_od.assignment.strategies import Strategies
from transit_od.assignment.tiles import DESTINATION, NOWHERE, Tile
from transit_od.compiled import kernel
from transit_od.oda.decomposition.choice import FREE, Cells, choose_demand, choose_splits
from transit_od.parallel import in_order


def respond(routes: Strategies, reward: Floats, tau: float, cells: Cells) -> Floats:
    """Fill in what each pair does, and return the edges' flows."""

    def respond_part(tiles: list[Tile]) -> Floats:
        flow = np.zeros(len(reward))
        for tile, nodes, split in _chosen(tiles, reward, tau):
            _load(tile, cells, split, nodes, nodes.ravel(), flow)
        return flow

    return sum(in_order(respond_part, routes.tiles, routes.workers), np.zeros(len(reward)))


def rerouted_splits(routes: Strategies, reward: Floats, tau: float) -> Floats:
    """Return each arc's best split."""
    splits = np.empty(len(routes.bushes.edge))
    for tile, _, split in _chosen(list(chain(*routes.tiles)), reward, tau):
        split[tile.start[:-1][np.diff(tile.start) == 1]] = 1.0
        splits[tile.first_arc :][: len(tile.place)] = split.ravel()[tile.place]
    return splits


def best_gain(routes: Strategies, reward: Floats, tau: float = FREE) -> Floats:
    """Return each pair's worth: by default that of its best path, as if moving cost nothing."""
    best = np.empty(routes.pair_count)
    for tile, nodes, _ in _chosen(list(chain(*routes.tiles)), reward, tau):
        pairs = routes.origins.pair[tile.first_pair :][: len(tile.origin)]
        best[pairs] = nodes.ravel()[tile.origin]
    return best


def _chosen(tiles: list[Tile], reward: Floats, tau: float) -> Iterator[tuple[Tile, Floats, Floats]]:
    """Yield each tile with its nodes' worth and its splits, in memory that the next one takes."""
    rows = max((len(tile.head) for tile in tiles), default=0) + 1
    nodes, gain, split = (new_rows(rows) for _ in range(3))
    reward = typed(reward, float)
    for tile in tiles:
        _choose(tile, reward, float(tau), nodes, nodes.ravel(), gain, split)
        yield tile, nodes, split


@kernel
def _choose(
    tile: Tile,
    reward: Floats,
    tau: float,
    groups: Floats,
    ahead: Floats,
    gain: Floats,
    split: Floats,
) -> None:
    """From the destinations back, find each node's splits and their worth ``ahead``."""
    start, head, edge, weight = tile.start, tile.head, tile.edge, tile.weight
    ahead[DESTINATION], ahead[NOWHERE] = 0.0, -1e200
    for group in range(1, len(start) - 1):
        first, last = np.int64(start[group]), np.int64(start[group + 1])
        top = spread(-np.inf)
        for row in range(first, last):
            here = gather(reward, edge, row) + gather(ahead, head, row)
            top = most(top, put(gain, row - first, here))
        if last - first > 1:
            top = choose_splits(gain, weight, first, last, top, tau, split)
        put(groups, group, top)


@kernel
def _load(
    tile: Tile, cells: Cells, split: Floats, groups: Floats, nodes: Floats, flow: Floats
) -> None:
    """Choose the demand from the worth in ``nodes``, which then holds riders, and load it."""
    start, head, edge = tile.start, tile.head, tile.edge
    for k, origin in enumerate(tile.origin):
        choose_demand(cells, tile.first_pair + k, nodes[origin])
    for group in range(len(start) - 1):
        put(groups, group, 0.0)
    for k, origin in enumerate(tile.origin):
        nodes[origin] += cells.demand[tile.first_pair + k]
    for group in range(len(start) - 2, 0, -1):
        first, last = start[group], start[group + 1]
        riders = get(groups, group)
        for row in range(first, last):
            moving = riders * get(split, row) if last - first > 1 else riders
            scatter(nodes, head, row, moving)
            scatter(flow, edge, row, moving)
