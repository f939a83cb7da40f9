"""Bushes laid out so that a pass over them takes ``LANES`` nodes at a time.

A **tile** is a run of bushes that fits in the processor's cache. Its nodes are sorted by their
depth from the destination, and then by their number of arcs. So the nodes of a **group** do not
depend on one another, and need about the same work.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from transit_od.arrays import Floats, Ints
from transit_od.assignment.loading import Bushes, Origins
from transit_od.assignment.simd import LANES, new_rows
from transit_od.compiled import kernel

ARCS_A_TILE = 50_000
DESTINATION, NOWHERE = 0, 1
"""Nodes in each tile's first group. Arcs that only fill up a row lead nowhere, with no weight."""


class Tile(NamedTuple):
    """Group g has the nodes from ``LANES × g``, and their arcs in rows ``start[g]:start[g + 1]``.

    ``origin`` has the node of each pair from ``first_pair``, in the order of ``Origins``.
    ``place`` tells where in the rows, read as one list, the bushes' arcs from ``first_arc`` are.
    """

    start: Ints
    head: Ints
    edge: Ints
    weight: Floats
    first_pair: int
    origin: Ints
    first_arc: int
    place: Ints


def lay_out(bushes: Bushes, origins: Origins, first: int, last: int) -> list[Tile]:
    """Return the tiles of a run of bushes."""
    arcs_before = bushes.arc_start[bushes.node_start[first:last]]
    cuts = first + np.unique(arcs_before // ARCS_A_TILE, return_index=True)[1]
    return [_tile(bushes, origins, *run) for run in pairwise([*cuts.tolist(), last])]


def _tile(bushes: Bushes, origins: Origins, first: int, last: int) -> Tile:
    node_start = bushes.node_start[first : last + 1] - bushes.node_start[first]
    arc_start = bushes.arc_start[bushes.node_start[first] : bushes.node_start[last] + 1]
    arcs, degree = slice(arc_start[0], arc_start[-1]), np.diff(arc_start)
    ways = bushes.head[arcs], bushes.edge[arcs], bushes.weight[arcs]
    own = Bushes(node_start, arc_start - arc_start[0], *ways)
    depth = np.zeros(len(degree), np.int64)
    _find_depths(own, depth)
    key = depth * 256 + 255 - np.minimum(degree, 255)
    order = np.argsort(key.astype(np.min_scalar_type(key.max())), kind="stable")[last - first :]
    widths = np.bincount(depth[order])
    spare = np.append(LANES, -widths % LANES).cumsum()
    node = np.full(len(degree), DESTINATION, np.uint32)
    node[order] = np.arange(len(order)) + spare[depth[order]]
    degrees = np.zeros(len(order) + spare[-1], np.uint32)
    degrees[node] = degree
    start = np.append(0, degrees.reshape(-1, LANES).max(axis=1).cumsum()).astype(np.uint32)

    # A node that only fills up a group goes straight to the destination.
    head, weight = np.full((start[-1], LANES), NOWHERE, np.uint32), new_rows(int(start[-1]))
    head[start[1:-1]], weight[start[1:-1]] = DESTINATION, 1.0
    pairs = slice(origins.start[first], origins.start[last])
    base = np.repeat(node_start[:-1], np.diff(origins.start[first : last + 1]))
    ends = int(origins.start[first]), node[base + origins.node[pairs]]
    place = np.empty(len(own.head), np.uint32)
    tile = Tile(start, head, np.zeros_like(head), weight, *ends, int(arc_start[0]), place)
    _fill(own, node, tile)
    return tile


@kernel
def _find_depths(bushes: Bushes, depth: Ints) -> None:
    node_start, arc_start, head, _, _ = bushes
    for bush in range(len(node_start) - 1):
        base = node_start[bush]
        for node in range(base + 1, node_start[bush + 1]):
            for arc in range(arc_start[node], arc_start[node + 1]):
                depth[node] = max(depth[node], depth[base + head[arc]] + 1)


@kernel
def _fill(bushes: Bushes, number: Ints, tile: Tile) -> None:
    node_start, arc_start, head, edge, weight = bushes
    for bush in range(len(node_start) - 1):
        base = node_start[bush]
        for node in range(base + 1, node_start[bush + 1]):
            row, lane = np.int64(tile.start[number[node] // LANES]), number[node] % LANES
            for arc in range(arc_start[node], arc_start[node + 1]):
                tile.head[row, lane], tile.edge[row, lane] = number[base + head[arc]], edge[arc]
                tile.weight[row, lane], tile.place[arc] = weight[arc], row * LANES + lane
                row += 1
