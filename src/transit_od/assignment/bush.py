"""From the labels of one destination to its bush: the routes in use, and acyclic detours."""

from typing import NamedTuple

import numpy as np

from transit_od.arrays import Floats, Ints
from transit_od.assignment.graph import Adjacency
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
    in_use: Ints
    order: Ints
    detours: Ints
    detour_weight: Floats


def new_bush(node_count: int, edge_count: int) -> Bush:
    return Bush(
        arc_start=np.zeros(node_count + 1, np.uint32),
        head=np.empty(edge_count, np.uint32),
        edge=np.empty(edge_count, np.uint32),
        weight=np.empty(edge_count),
        local=np.empty(node_count, np.int32),
        written=np.empty(node_count, np.uint32),
        state_before=np.empty(node_count, np.int32),
        paths=np.ones(node_count),
        best=np.empty(edge_count, np.uint32),
        best_end=np.empty(node_count, np.uint32),
        stack=np.empty(node_count + edge_count, np.uint32),
        in_use=np.empty(node_count, np.uint32),
        order=np.empty(node_count, np.uint32),
        detours=np.empty(DETOURS_A_NODE, np.uint32),
        detour_weight=np.empty(DETOURS_A_NODE),
    )


@kernel
def _tie(cost: float) -> float:
    """Return by how much two costs of this size may differ and yet be equal."""
    return TIE_MIN + 1e-13 * cost


@kernel
def _find_best(out: Adjacency, cost: Floats, bush: Bush, node: int, all_ties: bool) -> None:
    """List a node's best edges: one without a wait (or all that tie), else the attractive lines."""
    first = end = out.start[node]
    most = cost[node] + _tie(cost[node])
    for at in range(first, out.start[node + 1]):
        head = out.head[at]
        if cost[head] + out.cost[at] > most or out.frequency[at] > 0:
            continue
        usable = cost[head] < cost[node]
        if all_ties and not usable:
            # A tie with a node that is no nearer closes no cycle if that leads only downhill.
            usable = True
            for on in range(out.start[head], out.start[head + 1]):
                level = abs(cost[out.head[on]] - cost[head]) <= 4 * _tie(cost[head])
                usable &= not (level and out.cost[on] <= 8 * _tie(cost[head]))
        if usable and (all_ties or end == first):
            bush.best[end] = at
            end += 1
    if end == first:
        for at in range(first, out.start[node + 1]):
            head = out.head[at]
            nearer = (out.frequency[at] > 0) & (cost[head] < cost[node])
            bush.best[end] = at
            end += np.int64(nearer & (cost[head] + out.cost[at] <= most))
    bush.best_end[node] = end


@kernel
def _find_detours(out: Adjacency, cost: Floats, bush: Bush, node: int, allowance: float) -> int:
    """List the weightiest of a node's other edges that add no more than the allowance."""
    found, next_best, combined = 0, out.start[node], 0.0
    for k in range(out.start[node], bush.best_end[node]):
        combined += out.frequency[bush.best[k]]
    for at in range(out.start[node], out.start[node + 1]):
        if next_best < bush.best_end[node] and bush.best[next_best] == at:
            next_best += 1
            continue
        head, frequency = out.head[at], out.frequency[at]
        extra, weight = cost[head] + out.cost[at] - cost[node], DETOUR_WEIGHT
        if frequency > 0 and combined > 0:
            weight *= frequency / (frequency + combined)
        elif frequency > 0:
            extra += 1 / frequency
        if extra > allowance + _tie(cost[node]) or _leads_back(out, cost, head, node):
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
def _leads_back(out: Adjacency, cost: Floats, head: int, node: int) -> bool:
    """Tell whether the best step from ``head`` is straight back, as in boarding to alight."""
    if cost[head] > cost[node]:
        for at in range(out.start[head], out.start[head + 1]):
            if out.head[at] == node and out.frequency[at] == 0:
                return cost[node] + out.cost[at] <= cost[head] + _tie(cost[head])
    return False


@kernel
def _write(out: Adjacency, bush: Bush, node: int, size: int) -> None:
    """Write a node and its best edges: by frequency where riders wait, else equally by path."""
    first = arc = np.int64(bush.arc_start[size])
    total = 0.0
    for k in range(out.start[node], bush.best_end[node]):
        at = bush.best[k]
        head = bush.local[out.head[at]]
        bush.head[arc], bush.edge[arc] = head, out.edge[at]
        bush.weight[arc] = out.frequency[at] if out.frequency[at] > 0 else bush.paths[head]
        total += bush.weight[arc]
        arc += 1
    for own in range(first, arc):
        bush.weight[own] /= total
    bush.paths[size] = total if out.frequency[bush.best[out.start[node]]] == 0 else 1.0
    bush.written[size], bush.state_before[size] = node, bush.local[node]
    bush.local[node], bush.arc_start[size + 1] = size, arc


@kernel
def _write_ahead(
    out: Adjacency, cost: Floats, bush: Bush, root: int, size: int, all_ties: bool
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
            _find_best(out, cost, bush, node, all_ties)
            bush.local[node] = SEEN
        depth_before = depth
        for k in range(out.start[node], bush.best_end[node]):
            if bush.local[out.head[bush.best[k]]] < 0:
                bush.stack[depth] = out.head[bush.best[k]]
                depth += 1
        if depth == depth_before:
            _write(out, bush, node, size)
            size += 1
    return size


@kernel
def _list_in_use(out: Adjacency, cost: Floats, bush: Bush, origins: Ints, all_ties: bool) -> int:
    """List the nodes on the origins' best routes, and return their number."""
    local, found, done = bush.local, 0, 0
    for origin in origins:
        if cost[origin] < np.inf and local[origin] == UNSEEN:
            local[origin], bush.in_use[found] = IN_USE, origin
            found += 1
    while done < found:
        node = bush.in_use[done]
        done += 1
        _find_best(out, cost, bush, node, all_ties)
        for k in range(out.start[node], bush.best_end[node]):
            head = out.head[bush.best[k]]
            if local[head] == UNSEEN:
                local[head], bush.in_use[found] = IN_USE, head
                found += 1
    return found


@kernel
def _sort_by_cost(cost: Floats, nodes: Ints, order: Ints, bucket: Ints) -> None:
    """Put nodes in ``order``: into as many buckets as there are nodes, and then by insertion."""
    size, most = len(nodes), 1.0
    for k in range(size):
        most, bucket[k] = max(most, cost[nodes[k]]), 0
    scale = (size - 1) / most
    for node in nodes:
        bucket[int(cost[node] * scale)] += 1
    for k in range(1, size):
        bucket[k] += bucket[k - 1]
    for node in nodes:
        bucket[int(cost[node] * scale)] -= 1
        order[bucket[int(cost[node] * scale)]] = node
    for k in range(1, size):
        node, at = order[k], k
        while at and cost[order[at - 1]] > cost[node]:
            order[at] = order[at - 1]
            at -= 1
        order[at] = node


@kernel
def grow(
    out: Adjacency,
    cost: Floats,
    destination: int,
    origins: Ints,
    allowance: float,
    all_ties: bool,
    bush: Bush,
) -> int:
    """Write the origins' bush, heads before tails, and return its number of nodes.

    A detour leaves a node that is in use, and goes on by the best routes from its head.
    """
    local, size = bush.local, np.int64(1)
    for node in range(len(local)):
        local[node] = UNSEEN
    local[destination] = 0
    if allowance == 0:
        for origin in origins:
            if cost[origin] < np.inf:
                size = _write_ahead(out, cost, bush, origin, size, all_ties)
        return int(size)
    in_use = _list_in_use(out, cost, bush, origins, all_ties)
    _sort_by_cost(cost, bush.in_use[:in_use], bush.order, bush.stack)
    for node in bush.order[:in_use]:
        if local[node] != IN_USE:
            continue
        local[node] = OPEN
        for k in range(out.start[node], bush.best_end[node]):
            if local[out.head[bush.best[k]]] < 0:
                size = _write_ahead(out, cost, bush, out.head[bush.best[k]], size, all_ties)
        found = _find_detours(out, cost, bush, node, allowance)
        for k in range(found):
            size = _write_ahead(out, cost, bush, out.head[bush.detours[k]], size, all_ties)
        _write(out, bush, node, size)
        size += 1
        for k in range(found):
            at, arc = bush.detours[k], bush.arc_start[size]
            if 0 <= local[out.head[at]] < size - 1:
                bush.head[arc], bush.edge[arc] = local[out.head[at]], out.edge[at]
                bush.weight[arc] = -bush.detour_weight[k]
                bush.arc_start[size] += 1
    return int(size)
