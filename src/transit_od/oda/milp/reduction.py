"""Exact reductions: from a model at one ε to small independent models on arcs.

Each pair keeps one *trunk* arc, whose flow is its demand and which stands for everything that
all of its riders cross. After it come the *blocks* in which riders have a choice that matters,
with one arc for each chain of edges.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import block_array, csc_array, csr_array
from scipy.sparse.csgraph import connected_components

from transit_od.arrays import Bools, Floats, Ints, ragged_rows
from transit_od.assignment.proportions import Proportions
from transit_od.oda import objective
from transit_od.oda.milp.blocks import shape_of
from transit_od.oda.problem import Counts, Model, Problem, ceil, floor


class Arcs(NamedTuple):
    """Arcs in order of pair, block and tail. Each block carries the whole of its pair.

    ``tail`` and ``head`` count from 0 within the block, and ``low`` and ``high`` are the factors
    of (5, 6). The rest are as in ``Proportions``.
    """

    pair: Ints
    block: Ints
    tail: Ints
    head: Ints
    low: Floats
    high: Floats
    proportion: Floats
    share: Floats
    detour: Floats

    def take(self, rows: Ints) -> Arcs:
        return Arcs(*(column[rows] for column in self))  # type: ignore[arg-type]


def run_starts(labels: Ints) -> Ints:
    """Return the offsets of the runs of equal labels, and the end of the last."""
    return np.append(np.flatnonzero(np.diff(labels, prepend=-1)), len(labels))


def demand_limits(model: Model) -> tuple[Floats, Floats]:
    """Return (12), rounded inward if passengers are whole."""
    return (ceil(model.lower), floor(model.upper)) if model.integer else (model.lower, model.upper)


def best_demand(model: Model) -> Floats:
    """Return each pair's cheapest demand, were there no counts."""
    lower, upper = demand_limits(model)
    best = np.clip(model.target, lower, upper)
    if not model.integer:
        return best
    below, above = floor(best), ceil(best)
    cheaper = objective.demand_cost(model, above) < objective.demand_cost(model, below)
    return np.where(cheaper, above, below)


@dataclass(frozen=True)
class Part:
    """A model whose edges are arcs, each of one pair.

    ``pairs``, ``counts`` and ``positions`` say where its pairs, counts and arcs are in the whole.
    """

    model: Model
    arcs: Arcs
    routes: Proportions
    pairs: Ints
    counts: Ints
    positions: Ints

    @property
    def trunk(self) -> Ints:
        """The arc of each pair whose flow is its demand."""
        return self.routes.start[:-1]

    @cached_property
    def count_limits(self) -> tuple[Floats, Floats]:
        """The least and the most flow that meets each count."""
        counts = self.model.problem.counts
        least = counts.observed - self.model.tolerance
        most = counts.observed + self.model.tolerance
        if self.model.integer and self.model.hard and not (counts.matrix.data % 1).any():
            return ceil(least), floor(most)
        return least, most

    def cost(self, flow: Floats) -> float:
        """Return the exact cost of flows on the arcs."""
        return total_cost(self.model, self.routes, flow[self.trunk], flow, flow)

    def admits(self, flow: Floats) -> bool:
        """Return whether whole flows satisfy every constraint."""
        model, arcs, problem = self.model, self.arcs, self.model.problem
        demand = flow[self.trunk]
        lower, upper = demand_limits(model)
        nodes = problem.head.max() + 1
        balance = np.bincount(problem.tail, flow, nodes) - np.bincount(problem.head, flow, nodes)
        balance[problem.origin] = balance[problem.destination] = 0
        return bool(
            not balance.any()
            and ((lower <= demand) & (demand <= upper)).all()
            and (floor(arcs.low * demand[arcs.pair]) <= flow).all()
            and (flow <= ceil(arcs.high * demand[arcs.pair])).all()
            and not (model.hard and (objective.excess_misfit(model, flow) > 1e-6).any())
        )


def total_cost(
    model: Model, routes: Proportions, demand: Floats, flow: Floats, edge_flow: Floats
) -> float:
    """Add up the three parts of ``oda.objective``."""
    change = float(objective.demand_cost(model, demand).sum())
    choice = objective.route_cost(model, routes, flow)
    return change + choice + objective.misfit_cost(model, edge_flow)


@dataclass(frozen=True)
class Reduction:
    """Some pairs' entries as arcs.

    Attributes
    ----------
    entry_arc
        The arc whose flow each entry carries, or -1 if it carries none.
    kept
        The arcs left to the solver. The other blocks keep their old proportions, rounded: no
        count can tell, and no cost.
    matrix
        Counts by arcs. A block that is not kept is counted on its trunk.
    """

    routes: Proportions
    arcs: Arcs
    entry_arc: Ints
    kept: Bools
    matrix: csc_array


def reduce_routes(model: Model, routes: Proportions, epsilon: float) -> Reduction:
    """Reduce the pairs in ``routes``."""
    low, high = routes.band(epsilon)
    shape = shape_of(model.problem, routes, high > 0)
    pair, pairs, size = routes.pair, routes.pair_count, routes.entry_count()
    live = shape.block >= 0
    branched = live & (np.bincount(shape.block[live], minlength=size)[shape.block] > 1)
    kept = branched & (shape.matters | (model.graded and model.integer))
    weight = shape.on_path.astype(float)
    if not model.integer:
        pinned = kept & ~np.isin(shape.block, shape.block[kept & (low < high)])
        weight[pinned], kept = routes.proportion[pinned], kept & ~pinned
    weight[kept] = 1.0

    leads = np.flatnonzero(branched & (shape.chain == np.arange(size)))
    number = np.zeros(size, dtype=np.int64)
    number[leads] = np.arange(len(leads)) + pair[leads] + 1
    trunk = np.searchsorted(pair[leads], np.arange(pairs)) + np.arange(pairs)
    entry_arc = np.where(branched, number[shape.chain], np.where(live, trunk[pair], -1))
    total = len(leads) + pairs

    def column(on_trunk: float | Ints, on_leads: Floats | Ints | Bools) -> Floats:
        values = np.empty(total, dtype=np.result_type(on_trunk, on_leads))
        values[trunk], values[number[leads]] = on_trunk, on_leads
        return values

    chain, ends = shape.chain[branched], shape.head.copy()
    np.maximum.at(ends, chain, shape.head[branched])
    np.maximum.at(low, chain, low[branched])
    np.minimum.at(high, chain, high[branched])
    block = shape.block[leads]
    keys = np.stack([shape.tail[leads], ends[leads]]) + block * (size + 1)
    nodes = np.unique(keys, return_inverse=True)[1].reshape(keys.shape)
    tail, head = nodes - nodes[0, np.searchsorted(leads, block)]
    arcs = Arcs(
        column(np.arange(pairs), pair[leads]),  # type: ignore[arg-type]
        column(trunk, number[block]),  # type: ignore[arg-type]
        column(0, tail),  # type: ignore[arg-type]
        column(1, head),  # type: ignore[arg-type]
        column(1.0, low[leads]),
        column(1.0, high[leads]),
        column(1.0, routes.proportion[leads]),
        column(1.0, routes.share[leads]),
        column(0.0, routes.detour[leads]),
    )
    used = weight > 0
    counted_on = np.where(kept, entry_arc, trunk[pair])[used]
    edges = csc_array(
        (weight[used], (routes.edge[used], counted_on)), shape=(model.problem.edge_count, total)
    )
    matrix = csc_array(model.problem.counts.matrix @ edges)
    return Reduction(routes, arcs, entry_arc, column(True, kept[leads]).astype(bool), matrix)


def independent_parts(model: Model, reduction: Reduction) -> list[Part]:
    """Split into parts that share no count, leaving out pairs that have nothing to decide."""
    arcs, pairs = reduction.arcs, reduction.routes.pair_count
    kept = np.flatnonzero(reduction.kept)
    start = run_starts(arcs.pair[kept])
    crossing = reduction.matrix.tocoo()
    links = csr_array(
        (crossing.data, (arcs.pair[crossing.col], crossing.row)), shape=(pairs, crossing.shape[0])
    )
    label = connected_components(block_array([[None, links], [links.T, None]]), directed=False)[1]
    undecided = (np.diff(links.indptr) > 0) | (np.diff(start) > 1)
    parts = []
    for name in np.unique(label[:pairs][undecided]):
        members, counts = (np.flatnonzero(side == name) for side in np.split(label, [pairs]))
        positions = kept[ragged_rows(start, members)[1]]
        parts.append(_part(model, reduction, members, counts, positions))
    return parts


def _part(model: Model, reduction: Reduction, pairs: Ints, rows: Ints, positions: Ints) -> Part:
    arcs = reduction.arcs.take(positions)
    arcs = arcs._replace(
        pair=np.searchsorted(pairs, arcs.pair), block=np.searchsorted(positions, arcs.block)
    )
    start, blocks = run_starts(arcs.pair), run_starts(arcs.block)
    span = arcs.head[blocks[1:] - 1]
    offset = np.repeat(np.cumsum(span) - span, np.diff(blocks)) + arcs.pair
    tail, head = arcs.tail + offset, arcs.head + offset
    routes = Proportions(start, np.arange(len(tail)), arcs.proportion, arcs.share, arcs.detour)
    whole = model.problem.counts
    counts = Counts(
        csr_array(reduction.matrix[:, positions][rows]),
        whole.observed[rows],
        [whole.names[row] for row in rows],
        whole.tolerance[rows],
        whole.variance_factor[rows],
    )
    ends = tail[start[:-1]], head[start[1:] - 1]
    small = replace(
        model,
        problem=Problem(tail, head, *ends, routes, model.problem.reference[pairs], counts),
        target=model.target[pairs],
        lower=model.lower[pairs],
        upper=model.upper[pairs],
        deficit_price=model.deficit_price[pairs],
        excess_price=model.excess_price[pairs],
        tolerance=model.tolerance[rows],
        variance=model.variance[rows],
    )
    return Part(small, arcs, routes, pairs, rows, positions)
