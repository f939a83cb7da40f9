"""Checks that each pair's proportions are one rider's flow on an acyclic set of segments."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from transit_od.adapters.tables import Table
from transit_od.arrays import Bools, Floats, Ints
from transit_od.assignment.proportions import Proportions, from_entries
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.notes import Notes
from transit_od.oda.problem import Problem

ROUNDING = 0.005
"""How far a proportion printed with two decimals can be from its value."""
NOISE = 1e-6


@dataclass(frozen=True)
class _Graphs:
    """Every pair's segments as one graph, with a vertex for each pair and node."""

    problem: Problem
    pair: Ints
    edge: Ints

    @cached_property
    def _vertices(self) -> tuple[Ints, list[Ints]]:
        problem, size = self.problem, len(self.edge)
        pairs = np.arange(len(problem.origin))
        ends = [problem.tail[self.edge], problem.head[self.edge]]
        nodes = np.concatenate([*ends, problem.origin, problem.destination])
        keys = np.concatenate([self.pair, self.pair, pairs, pairs]) * self._span + nodes
        distinct, vertex = np.unique(keys, return_inverse=True)
        return distinct, np.split(vertex, [size, 2 * size, 2 * size + len(pairs)])

    @property
    def _span(self) -> int:
        return len(self.problem.node_names or ())

    @property
    def size(self) -> int:
        return len(self._vertices[0])

    @property
    def ends(self) -> list[Ints]:
        """The vertices that each entry leaves and enters, and where each pair begins and ends."""
        return self._vertices[1]

    def pair_and_node(self, vertex: int) -> tuple[str, str]:
        pair, node = divmod(int(self._vertices[0][vertex]), self._span)
        return self.problem.pair_name(pair), (self.problem.node_names or ())[node]


def unit_flows(
    problem: Problem,
    pair: Ints,
    edge: Ints,
    proportion: Floats,
    epsilon: Floats | None,
    table: Table,
    notes: Notes,
) -> Proportions:
    """Return exact proportions from the rows of a table, or refuse it.

    ``problem`` gives the graph, the pairs and the nodes' names; its routes are not used.
    """
    graphs = _Graphs(problem, pair, edge)
    _check_conserved(graphs, proportion, table)
    _check_acyclic(graphs, proportion > 0, table)
    usable = _on_a_path(graphs)
    _check_acyclic(graphs, usable, table)
    if (dead := np.flatnonzero(~usable)).size:
        notes.repair(
            f"{table.name}: rows on no path from their origin to their destination were left out "
            f"({len(dead):,}, the first is row {table.row(dead[0])})."
        )
    routes = from_entries(
        pair[usable],
        edge[usable],
        proportion[usable],
        tail=problem.tail,
        head=problem.head,
        pair_count=len(problem.origin),
        epsilon=None if epsilon is None else epsilon[usable],
    )
    exact = _follow_splits(_Graphs(problem, routes.pair, routes.edge), routes.share)
    change = np.abs(exact - routes.proportion).max()
    if change > NOISE:
        notes.repair(
            f"{table.name}: rounded proportions were adjusted by up to {change:.2g}, so that each "
            "pair's riders are conserved."
        )
    return replace(routes, proportion=exact) if change > 1e-12 else routes


def _check_conserved(graphs: _Graphs, proportion: Floats, table: Table) -> None:
    """Refuse proportions of a pair whose flow into a node differs from that out of it."""
    leaves, enters, begins, ends = graphs.ends
    arriving = np.bincount(enters, proportion, graphs.size)
    leaving = np.bincount(leaves, proportion, graphs.size)
    arriving[begins] += 1
    leaving[ends] += 1
    terms = np.bincount(np.concatenate([leaves, enters]), np.tile(proportion > 0, 2), graphs.size)
    tolerance = ROUNDING * np.clip(terms, 2, 10) + NOISE
    if (broken := np.flatnonzero(np.abs(arriving - leaving) > tolerance)).size:
        vertex = broken[0]
        pair, node = graphs.pair_and_node(vertex)
        raise InputError(
            f"{table.name}: for the pair {pair}, {arriving[vertex]:.4g} of the riders begin at or "
            f"reach node {node!r}, but {leaving[vertex]:.4g} leave it or end there. List every "
            "segment that the pair uses, walks included, so that its proportions carry one rider "
            f"from origin to destination. ({len(broken):,} nodes of pairs do not balance.)"
        )


def _adjacency(tails: Ints, heads: Ints, size: int) -> csr_array:
    return csr_array((np.ones(len(tails)), (tails, heads)), shape=(size, size))


def _check_acyclic(graphs: _Graphs, among: Bools, table: Table) -> None:
    """Refuse proportions that take a pair's riders round a cycle."""
    leaves, enters, _, _ = graphs.ends
    adjacency = _adjacency(leaves[among], enters[among], graphs.size)
    _, component = connected_components(adjacency, connection="strong")
    if (cyclic := among & (component[leaves] == component[enters])).any():
        first = int(np.argmax(cyclic))
        members = cyclic & (component[leaves] == component[leaves[first]])
        raise table.error(
            first,
            "segment_id",
            f"the segments {some(table.text('segment_id')[members], 8)} of the pair "
            f"{graphs.pair_and_node(leaves[first])[0]} form a cycle, on which riders would go "
            "nowhere. Remove one, or give a line that passes a stop twice a node for each visit.",
        )


def _on_a_path(graphs: _Graphs) -> Bools:
    """Tell which entries lie between their pair's origin and its destination."""
    leaves, enters, begins, ends = graphs.ends
    onward = (enters != begins[graphs.pair]) & (leaves != ends[graphs.pair])

    def reached(tails: Ints, heads: Ints, sources: Ints) -> Bools:
        root = graphs.size
        tails = np.concatenate([tails[onward], np.full(len(sources), root)])
        adjacency = _adjacency(tails, np.concatenate([heads[onward], sources]), root + 1)
        found = np.zeros(root + 1, dtype=bool)
        found[breadth_first_order(adjacency, root, return_predecessors=False)] = True
        return found

    return onward & reached(leaves, enters, begins)[leaves] & reached(enters, leaves, ends)[enters]


def _follow_splits(graphs: _Graphs, share: Floats) -> Floats:
    """Send one rider of each pair through its splits, a segment further at each step."""
    leaves, enters, begins, _ = graphs.ends
    flow = np.zeros(len(share))
    while True:
        present = np.bincount(enters, flow, graphs.size)
        present[begins] = 1
        flow, before = np.minimum(present[leaves] * share, 1), flow
        if np.array_equal(flow, before):
            return flow
