"""From journeys that are lists of rides to their paths on the routing graph."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from transit_od.arrays import Bools, Floats, Ints, typed
from transit_od.assignment.strategies import Bushes, Strategies
from transit_od.compiled import cached

if TYPE_CHECKING:
    from transit_od.demand.trip_ends import StopEdges

_STEPS = ["first_edge", "second_edge", "third_edge"]


@dataclass(frozen=True)
class Ways:
    """How riders get on, off and between the network's segments.

    Attributes
    ----------
    between
        The quickest way from a ``tail`` node to a ``head`` with at most one walk, dwell or stay:
        up to three edges (or -1), and ``cost_min``. It is sorted by its ``key``.
    board, alight
        For each segment, the edge that gets on at its start and the one that gets off at its end,
        or -1.
    access, egress
        For each stop, the edge from its own place and the one to it.
    """

    edges: StopEdges
    between: pd.DataFrame
    board: Ints
    alight: Ints
    access: Ints
    egress: Ints

    @classmethod
    def of(cls, edges: StopEdges) -> Ways:
        network, kind = edges.network, edges.kind
        table, places = network.edges, network.places[network.places["kind"] == "stop"]
        tail, head, segment = (table[name].to_numpy() for name in ("tail", "head", "segment"))
        between = _between(table)

        def first(chosen: Bools, owner: Ints, size: int) -> Ints:
            found, rows = np.full(size, -1), np.flatnonzero(chosen)[::-1]
            found[owner[rows]] = rows
            return found

        # Rules for changing add queues and doors of their own, which not every rider can use.
        is_open = (tail == edges.stop) | np.isin(_key(edges.stop, tail), between["key"])
        sizes = len(network.segments), len(edges.station)
        return cls(
            edges,
            between,
            first((kind == "board") & is_open, segment, sizes[0]),
            first((kind == "alight") & (tail == head[segment]), segment, sizes[0]),
            first(np.isin(tail, places["origin_node"]), edges.stop, sizes[1]),
            first(np.isin(head, places["destination_node"]), edges.stop, sizes[1]),
        )

    def routes(self, first: Ints, last: Ints, seated: Bools, threads: int) -> Strategies:
        """Return a pair for each journey, which takes that journey's path and no other.

        ``first`` and ``last`` are journeys by legs: the segments at each leg's two ends, and then
        -1. A ``seated`` journey stays aboard between its legs. The paths to one stop share their
        ends, as a tree, so that a city's take little room.
        """
        graph, legs = self.edges.network.graph, (first >= 0).sum(axis=1)
        origin, destination = self.end_stops(first, last)
        ends = self.access[origin], self.egress[destination]
        bush = np.unique(ends[1], return_inverse=True)[1]
        leg = np.arange(first.shape[1])
        on = np.where(seated[:, None] & (leg > 0), -1, self.board[first])
        off = np.where(seated[:, None] & (leg < legs[:, None] - 1), -1, self.alight[last])
        arrays = (
            np.argsort(bush, kind="stable"),
            *ends,
            first,
            last,
            on,
            off,
            graph.tail,
            graph.head,
        )
        ways = self.between["key"].to_numpy(), self.between[_STEPS].to_numpy()
        node, roots, parent, edge = _grow_trees(*(typed(x, np.int64) for x in (*arrays, *ways)))
        node_start = np.append(roots, len(edge))
        has_arc = np.ones(len(edge), bool)
        has_arc[roots] = False
        arc_start = np.append(0, has_arc.cumsum())
        parent, edge = (part[has_arc].astype(np.uint32) for part in (parent, edge))
        bushes = Bushes(node_start, arc_start.astype(np.uint32), parent, edge, np.ones(len(edge)))
        return Strategies(bushes, bush, node.astype(np.int32), threads=threads)

    def end_stops(self, first: Ints, last: Ints) -> tuple[Ints, Ints]:
        """Return the stop at which each journey begins, and the one at which it ends."""
        final = last[np.arange(len(last)), (last >= 0).sum(axis=1) - 1]
        return self.edges.stop[first[:, 0]], self.edges.next_stop[final]

    def costs(self, tail: Ints, head: Ints) -> Floats:
        """Return the cost of the way between each two nodes: 0 if they are one, inf if none."""
        known = pd.Series(self.between["cost_min"].to_numpy(), self.between["key"])
        return np.where(tail == head, 0.0, known.reindex(_key(tail, head), fill_value=np.inf))


def _key(tail: Ints, head: Ints) -> Ints:
    return tail.astype(np.int64) << 32 | head


def _between(edges: pd.DataFrame) -> pd.DataFrame:
    steps = edges.loc[edges["kind"].isin(("walk", "link", "dwell", "stay"))]
    steps = steps[["tail", "head", "cost_min"]].assign(
        edge=steps.index, far=steps["kind"] != "link"
    )
    ways = [steps.rename(columns={"edge": _STEPS[0]})]
    for column in _STEPS[1:]:
        onward = steps.set_axis(["head", "next", "more_min", column, "also_far"], axis=1)
        so_far, links = ways[-1], onward[~onward["also_far"]]
        on = pd.concat([so_far[~so_far["far"]].merge(onward), so_far[so_far["far"]].merge(links)])
        on["head"], on["far"] = on.pop("next"), on["far"] | on.pop("also_far")
        ways.append(on.assign(cost_min=on["cost_min"] + on.pop("more_min")))
    found = pd.concat(ways).fillna(-1).astype(dict.fromkeys(_STEPS, np.int64))
    found["key"] = _key(found["tail"].to_numpy(), found["head"].to_numpy())
    return found.sort_values(["key", "cost_min"], kind="stable").drop_duplicates("key")


@cached
def _grow_trees(
    order: Ints,
    access: Ints,
    egress: Ints,
    first: Ints,
    last: Ints,
    on: Ints,
    off: Ints,
    tail: Ints,
    head: Ints,
    key: Ints,
    steps: Ints,
) -> tuple[Ints, Ints, Ints, Ints]:
    """Lay each path from its end back, along its tree as far as that has the same edges.

    Returns each journey's node in its tree, the trees' roots, and each node's parent and edge.
    """
    node, roots = np.empty(len(order), np.int64), [0][:0]
    parent, edge, child, sibling, path = [0][:0], [0][:0], [0][:0], [0][:0], [0][:0]
    for journey in order:
        if not roots or edge[roots[-1] + 1] != egress[journey]:
            roots.append(len(edge))
            for column in (parent, edge, child, sibling):
                column.append(-1)
        wanted = [access[journey]]
        for leg in range(first.shape[1]):
            if first[journey, leg] >= 0:
                wanted.append(on[journey, leg])
                wanted.extend(range(first[journey, leg], last[journey, leg] + 1))
                wanted.append(off[journey, leg])
        wanted.append(egress[journey])
        path.clear()
        for step in wanted:
            if step >= 0 and path and head[path[-1]] != tail[step]:
                path.extend(
                    [
                        e
                        for e in steps[np.searchsorted(key, head[path[-1]] << 32 | tail[step])]
                        if e >= 0
                    ]
                )
            if step >= 0:
                path.append(step)
        at = roots[-1]
        for step in path[::-1]:
            found = child[at]
            while found >= 0 and edge[found] != step:
                found = sibling[found]
            if found < 0:
                found = len(edge)
                parent.append(at - roots[-1])
                edge.append(step)
                sibling.append(child[at])
                child.append(-1)
                child[at] = found
            at = found
        node[journey] = at - roots[-1]
    return node, np.array(roots), np.array(parent), np.array(edge)
