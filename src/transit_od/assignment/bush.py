"""From the labels of one destination to its bush: the routes in use, and acyclic detours."""

from typing import NamedTuple

import numpy as np

from transit_od.arrays import Floats, Ints
from transit_od.assignment.graph import Adjacency
from transit_od.assignment.labels import UNSETTLED, Labels
from transit_od.assignment.proportions import DETOUR_WEIGHT
from transit_od.compiled import kernel

TIE_MIN = 1e-9
DETOUR_DECAY_MIN = 5.0
"""A detour's weight falls by a factor of e for each so many minutes that it adds."""
DETOURS_A_NODE = 2
UNSEEN, SEEN, IN_USE, OPEN = -1, -2, -3, -4


class Bush(NamedTuple):
    """One thread's memory for a bush, in the layout of ``strategies.Bushes``.

    ``local`` is a graph node's number in the bush once it is written, and a state before that.
    The best edges of a node are ``best[outgoing.start[node]:best_end[node]]``.
    """

    arc_start: Ints
    head: Ints
    edge: Ints
    weight: Floats
    local: Ints
    written: Ints
    state_before: Ints
    paths: Floats
    best: Ints
    best_end: Ints
    stack: Ints
    detours: Ints
    detour_weight: Floats


def new_bush(node_count: int, edge_count: int) -> Bush:
    return Bush(
        arc_start=np.zeros(node_count + 1, np.int64),
        head=np.empty(edge_count, np.uint32),
        edge=np.empty(edge_count, np.uint32),
        weight=np.empty(edge_count),
        local=np.empty(node_count, np.int32),
        written=np.empty(node_count, np.int64),
        state_before=np.empty(node_count, np.int32),
        paths=np.ones(node_count),
        best=np.empty(edge_count, np.int64),
        best_end=np.empty(node_count, np.int64),
        stack=np.empty(node_count + edge_count, np.int64),
        detours=np.empty(DETOURS_A_NODE, np.int64),
        detour_weight=np.empty(DETOURS_A_NODE),
    )


@kernel
def _find_best(out: Adjacency, labels: Labels, bush: Bush, node: int, all_ties: bool) -> None:
    """List a node's best edges: one without a wait (or all that tie), else the attractive lines."""
    cost, rank = labels.cost, labels.rank
    first = end = out.start[node]
    for at in range(first, out.start[node + 1]):
        head = out.other_end[at]
        if out.frequency[at] > 0 or rank[head] == UNSETTLED:
            continue
        if cost[head] + out.cost[at] > cost[node] + TIE_MIN:
            continue
        usable = rank[head] < rank[node]
        if all_ties and not usable:
            # A tie with a node settled later closes no cycle if that node leads only downhill.
            usable = True
            for on in range(out.start[head], out.start[head + 1]):
                level = abs(cost[out.other_end[on]] - cost[head]) <= 4 * TIE_MIN
                usable &= not (level and out.cost[on] <= 8 * TIE_MIN)
        if usable and (all_ties or end == first):
            bush.best[end] = at
            end += 1
    if end == first:
        for at in range(first, out.start[node + 1]):
            head = out.other_end[at]
            early = out.frequency[at] > 0 and rank[head] < rank[node]
            if early and cost[head] + out.cost[at] <= cost[node] + TIE_MIN:
                bush.best[end] = at
                end += 1
    bush.best_end[node] = end


@kernel
def _find_detours(out: Adjacency, labels: Labels, bush: Bush, node: int, allowance: float) -> int:
    """List the weightiest of a node's other edges that add no more than the allowance."""
    found, next_best, combined = 0, out.start[node], 0.0
    for k in range(out.start[node], bush.best_end[node]):
        combined += out.frequency[bush.best[k]]
    for at in range(out.start[node], out.start[node + 1]):
        if next_best < bush.best_end[node] and bush.best[next_best] == at:
            next_best += 1
            continue
        head, frequency = out.other_end[at], out.frequency[at]
        if labels.rank[head] == UNSETTLED:
            continue
        extra, weight = labels.cost[head] + out.cost[at] - labels.cost[node], DETOUR_WEIGHT
        if frequency > 0 and combined > 0:
            weight *= frequency / (frequency + combined)
        elif frequency > 0:
            extra += 1 / frequency
        if extra > allowance or _leads_back(out, labels, head, node):
            continue
        weight *= np.exp(-max(extra, 0.0) / DETOUR_DECAY_MIN)
        slot = found
        if found == DETOURS_A_NODE:
            slot = 0
            for k in range(found):
                slot = k if bush.detour_weight[k] < bush.detour_weight[slot] else slot
            if bush.detour_weight[slot] >= weight:
                continue
        else:
            found += 1
        bush.detours[slot], bush.detour_weight[slot] = at, weight
    return found


@kernel
def _leads_back(out: Adjacency, labels: Labels, head: int, node: int) -> bool:
    """Tell whether the best step from ``head`` is straight back, as in boarding to alight."""
    if labels.rank[head] > labels.rank[node]:
        for at in range(out.start[head], out.start[head + 1]):
            if out.other_end[at] == node and out.frequency[at] == 0:
                return labels.cost[node] + out.cost[at] <= labels.cost[head] + TIE_MIN
    return False


@kernel
def _write(out: Adjacency, bush: Bush, node: int, size: int) -> None:
    """Write a node and its best edges: by frequency where riders wait, else equally by path."""
    first = arc = bush.arc_start[size]
    total = 0.0
    for k in range(out.start[node], bush.best_end[node]):
        at = bush.best[k]
        head = bush.local[out.other_end[at]]
        bush.head[arc], bush.edge[arc] = head, out.edge[at]
        bush.weight[arc] = out.frequency[at] if out.frequency[at] > 0 else bush.paths[head]
        total += bush.weight[arc]
        arc += 1
    for k in range(first, arc):
        bush.weight[k] /= total
    bush.paths[size] = total if out.frequency[bush.best[out.start[node]]] == 0 else 1.0
    bush.written[size], bush.state_before[size] = node, bush.local[node]
    bush.local[node], bush.arc_start[size + 1] = size, arc


@kernel
def _write_ahead(
    out: Adjacency, labels: Labels, bush: Bush, root: int, size: int, all_ties: bool
) -> int:
    """Write the best routes from ``root``, unless they reach the open node; return the new size."""
    size_before, depth = size, 1
    bush.stack[0] = root
    while depth:
        node = bush.stack[depth - 1]
        if bush.local[node] >= 0:
            depth -= 1
            continue
        if bush.local[node] == OPEN:
            for k in range(size_before, size):
                bush.local[bush.written[k]] = bush.state_before[k]
            return size_before
        if bush.local[node] == UNSEEN:
            _find_best(out, labels, bush, node, all_ties)
            bush.local[node] = SEEN
        depth_before = depth
        for k in range(out.start[node], bush.best_end[node]):
            if bush.local[out.other_end[bush.best[k]]] < 0:
                bush.stack[depth] = out.other_end[bush.best[k]]
                depth += 1
        if depth == depth_before:
            _write(out, bush, node, size)
            size += 1
    return size


@kernel
def grow(
    out: Adjacency,
    labels: Labels,
    settled: int,
    origins: Ints,
    allowance: float,
    all_ties: bool,
    bush: Bush,
) -> int:
    """Write the bush of the settled origins, heads before tails, and return its number of nodes.

    A detour leaves a node that is in use, and goes on by the best routes from its head.
    """
    local = bush.local
    for node in range(len(local)):
        local[node] = UNSEEN
    local[labels.order[0]] = 0
    depth = 0
    for origin in origins:
        if labels.rank[origin] != UNSETTLED and local[origin] == UNSEEN:
            local[origin], bush.stack[depth] = IN_USE, origin
            depth += 1
    while depth:
        depth -= 1
        node = bush.stack[depth]
        _find_best(out, labels, bush, node, all_ties)
        for k in range(out.start[node], bush.best_end[node]):
            head = out.other_end[bush.best[k]]
            if local[head] == UNSEEN:
                local[head], bush.stack[depth] = IN_USE, head
                depth += 1
    size = np.int64(1)
    for rank in range(1, settled):
        node = labels.order[rank]
        if local[node] != IN_USE:
            continue
        local[node] = OPEN
        for k in range(out.start[node], bush.best_end[node]):
            if local[out.other_end[bush.best[k]]] < 0:
                size = _write_ahead(out, labels, bush, out.other_end[bush.best[k]], size, all_ties)
        found = _find_detours(out, labels, bush, node, allowance) if allowance > 0 else 0
        for k in range(found):
            size = _write_ahead(out, labels, bush, out.other_end[bush.detours[k]], size, all_ties)
        _write(out, bush, node, size)
        size += 1
        for k in range(found):
            at, arc = bush.detours[k], bush.arc_start[size]
            if 0 <= local[out.other_end[at]] < size - 1:
                bush.head[arc], bush.edge[arc] = local[out.other_end[at]], out.edge[at]
                bush.weight[arc] = -bush.detour_weight[k]
                bush.arc_start[size] += 1
    return int(size)
