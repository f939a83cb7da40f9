"""Passes over the bushes for sixteen matrices at once, at little more than the cost of one."""

from functools import reduce
from itertools import pairwise
from operator import iadd
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from transit_od.arrays import Bools, Floats, Ints
from transit_od.assignment.loading import Bushes, Origins
from transit_od.assignment.simd import BLOCK_LANES, add_row, new_block
from transit_od.assignment.strategies import Strategies
from transit_od.compiled import kernel
from transit_od.parallel import in_order

WORK_A_PART, MOST_PARTS = 400_000, 4


class Arcs(NamedTuple):
    """The arcs that carry riders, without detours. Bush b has ``start[b]:start[b + 1]``."""

    start: Ints
    tail: Ints
    head: Ints
    edge: Ints
    split: Floats


class Passes:
    """Moves blocks between cells and edges. Pair k of the routes is the cell in ``rows[k]``."""

    def __init__(self, routes: Strategies, rows: Ints, edge_count: int) -> None:
        self.routes, self.rows, self.edge_count = routes, rows, edge_count
        self.origins = routes.origins._replace(pair=rows[routes.origins.pair])
        most = len(routes.bushes.edge)
        start = np.zeros(routes.bush_count + 1, np.int64)
        # The system gives no memory for the ends of these arrays, which are never touched.
        tail, head, edge = np.empty((3, most), np.uint32)
        self.arcs = Arcs(start, tail, head, edge, np.empty(most, np.float32))
        _list_arcs(routes.bushes, routes.origins, np.empty(routes.largest[0], bool), self.arcs)
        self.work = int(start[-1]) + len(rows)
        # Parts do not depend on the threads, so neither does the order in which flows add up.
        count = int(np.clip(self.work // WORK_A_PART, 1, MOST_PARTS))
        cuts = np.searchsorted(start, np.arange(1, count) * (start[-1] / count))
        self.parts = list(pairwise([0, *cuts.tolist(), routes.bush_count]))

    def load(self, cells: Floats) -> Floats:
        """Return the flow of each column's trips on each edge."""
        return self._sweep(new_block(0), cells, np.zeros(0, np.float32), self.edge_count)

    def add_skim(self, cells: Floats, rewards: Floats, weight: Floats) -> None:
        """Add to each cell its weight times its expected sum of the edges' rewards."""
        self._sweep(rewards, cells, weight, 0)

    def load_skim(self, rewards: Floats, weight: Floats) -> Floats:
        """Return the flows of what ``add_skim`` would add, without holding it."""
        return self._sweep(rewards, new_block(0), weight, self.edge_count)

    def share_errors(self, rng: np.random.Generator) -> Floats:
        """Return the flows of random errors in how the cells are shared among their pairs."""
        return new_block(self.edge_count)

    def _sweep(self, rewards: Floats, cells: Floats, weight: Floats, edges: int) -> Floats:
        def sweep_part(part: tuple[int, int]) -> Floats:
            flow, (ahead, riders) = new_block(edges), map(new_block, [self.routes.largest[0]] * 2)
            _sweep(self.arcs, self.origins, *part, rewards, weight, cells, flow, ahead, riders)
            return flow

        flows = in_order(sweep_part, self.parts, min(self.routes.threads, len(self.parts)))
        return reduce(iadd, flows)


class SharedPasses(Passes):
    """The same, where several pairs share a cell. Their shares are free too, and unknown.

    ``shares`` is pairs by cells, and ``freedom`` how readily the fit moves each pair within its
    cell. That adds to the covariance of the counts: A·(diag(f) − f·fᵀ / Σf)·Aᵀ for each cell.
    """

    def __init__(self, routes: Strategies, shares: csr_array, freedom: Floats, edges: int) -> None:
        super().__init__(routes, np.arange(routes.pair_count), edges)
        self.shares, self.freedom = shares.astype(np.float32), freedom.astype(np.float32)
        self.of_cells = (self.shares > 0).T @ self.freedom

    def load(self, cells: Floats) -> Floats:
        return super().load(self.shares @ cells)

    def add_skim(self, cells: Floats, rewards: Floats, weight: Floats) -> None:
        cells += weight[:, None] * (self.shares.T @ self._skim(rewards))

    def load_skim(self, rewards: Floats, weight: Floats) -> Floats:
        pairs = self._skim(rewards)
        cells = (weight - self.of_cells)[:, None] * (self.shares.T @ pairs)
        return super().load(self.freedom[:, None] * pairs + self.shares @ cells)

    def share_errors(self, rng: np.random.Generator) -> Floats:
        errors = np.sqrt(self.freedom)[:, None] * rng.choice(
            np.array([-1, 1], np.float32), (len(self.freedom), BLOCK_LANES)
        )
        return super().load(errors - self.shares @ ((self.shares > 0).T @ errors))

    def _skim(self, rewards: Floats) -> Floats:
        pairs = new_block(len(self.freedom))
        super().add_skim(pairs, rewards, np.ones(len(pairs), np.float32))
        return pairs


@kernel
def _list_arcs(bushes: Bushes, origins: Origins, reached: Bools, out: Arcs) -> None:
    """List each bush's arcs from the origins on."""
    node_start, arc_start, head, edge, weight = bushes
    used = 0
    for bush in range(len(node_start) - 1):
        base, size = node_start[bush], node_start[bush + 1] - node_start[bush]
        for node in range(size):
            reached[node] = False
        for k in range(origins.start[bush], origins.start[bush + 1]):
            reached[origins.node[k]] = True
        for node in range(size - 1, 0, -1):
            for arc in range(arc_start[base + node], arc_start[base + node + 1]):
                if reached[node] and weight[arc] > 0:
                    reached[head[arc]] = True
                    out.tail[used], out.head[used] = node, head[arc]
                    out.edge[used], out.split[used] = edge[arc], weight[arc]
                    used += 1
        out.start[bush + 1] = used


@kernel
def _sweep(
    arcs: Arcs,
    origins: Origins,
    first: int,
    last: int,
    rewards: Floats,
    weight: Floats,
    cells: Floats,
    flow: Floats,
    ahead: Floats,
    riders: Floats,
) -> None:
    """Skim some bushes unless ``rewards`` is empty, and then load them unless ``flow`` is."""
    start, tail, head, edge, split = arcs
    for bush in range(first, last):
        begin, end = start[bush], start[bush + 1]
        for node in range(tail[begin] + 1 if end > begin else 1):
            for lane in range(BLOCK_LANES):
                ahead[node, lane] = 0.0
            for lane in range(BLOCK_LANES):
                riders[node, lane] = 0.0
        if len(rewards):
            for arc in range(end - 1, begin - 1, -1):
                add_row(ahead, tail[arc], split[arc], rewards, edge[arc])
                add_row(ahead, tail[arc], split[arc], ahead, head[arc])
        for k in range(origins.start[bush], origins.start[bush + 1]):
            cell, node = origins.pair[k], origins.node[k]
            if not len(rewards):
                add_row(riders, node, 1.0, cells, cell)
            elif len(flow):
                add_row(riders, node, weight[cell], ahead, node)
            else:
                add_row(cells, cell, weight[cell], ahead, node)
        if len(flow):
            for arc in range(begin, end):
                add_row(riders, head[arc], split[arc], riders, tail[arc])
                add_row(flow, edge[arc], split[arc], riders, tail[arc])
