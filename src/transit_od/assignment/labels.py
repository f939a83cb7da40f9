"""Expected cost to one destination from every node (Spiess and Florian, 1989).

The textbook method takes edges in order of cost. As the boarding edges out of a stop share one
cost, taking nodes in order gives the same labels with a third of the queue's traffic. The queue
is a row of narrow buckets, with a heap for the current bucket alone.
"""

from typing import NamedTuple

import numpy as np

from transit_od.arrays import Bools, Floats, Ints
from transit_od.assignment.graph import Adjacency
from transit_od.compiled import kernel

BUCKETS_PER_MINUTE = 64
BUCKETS = 1 << 16
UNSETTLED = np.iinfo(np.int32).max


class Labels(NamedTuple):
    """One thread's memory for a search. ``rank`` is a node's place in ``order``."""

    cost: Floats
    rank: Ints
    order: Ints
    wanted: Bools
    lines: Floats
    bucket: Ints
    item_next: Ints
    item_node: Ints
    heap_key: Floats
    heap_node: Ints


def new_labels(node_count: int, edge_count: int) -> Labels:
    return Labels(
        cost=np.empty(node_count),
        rank=np.empty(node_count, np.int32),
        order=np.empty(node_count, np.int64),
        wanted=np.zeros(node_count, np.bool_),
        lines=np.empty((node_count, 2)),
        bucket=np.zeros(BUCKETS, np.uint32),
        item_next=np.empty(edge_count + 2, np.uint32),
        item_node=np.empty(edge_count + 2, np.uint32),
        heap_key=np.empty(edge_count + 2),
        heap_node=np.empty(edge_count + 2, np.uint32),
    )


@kernel
def _push(keys: Floats, nodes: Ints, at: int, key: float, node: int) -> None:
    while at > 0 and keys[(at - 1) >> 1] > key:
        keys[at], nodes[at] = keys[(at - 1) >> 1], nodes[(at - 1) >> 1]
        at = (at - 1) >> 1
    keys[at], nodes[at] = key, node


@kernel
def _drop_first(keys: Floats, nodes: Ints, size: int) -> None:
    at, child = 0, 1
    while child < size:
        if child + 1 < size and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= keys[size]:
            break
        keys[at], nodes[at] = keys[child], nodes[child]
        at, child = child, 2 * child + 1
    keys[at], nodes[at] = keys[size], nodes[size]


@kernel
def settle(
    incoming: Adjacency,
    blank: Floats,
    destination: int,
    origins: Ints,
    margin: float,
    labels: Labels,
) -> int:
    """Settle nodes until ``margin`` minutes past the last origin, and return their number.

    ``blank`` is the first label of each node: infinite, or negative to leave the node out
    unless it is one of the origins.
    """
    start, tail, _, edge_cost, frequency = incoming
    cost, rank, order, wanted, lines, bucket, item_next, item_node, keys, nodes = labels
    for node in range(len(cost)):
        cost[node], rank[node] = blank[node], UNSETTLED
        lines[node, 0], lines[node, 1] = 0.0, 1.0
    waiting = 0
    for origin in origins:
        waiting += not wanted[origin]
        wanted[origin], cost[origin] = True, np.inf
    cost[destination] = keys[0] = 0.0
    nodes[0] = destination
    size, items, settled, current, last, limit = np.int64(1), 0, 0, 0, 0, np.inf
    while size > 0 or current < last:
        if size == 0:
            current += 1
            item, bucket[current] = bucket[current], 0
            while item:
                if rank[item_node[item]] == UNSETTLED:
                    _push(keys, nodes, size, cost[item_node[item]], item_node[item])
                    size += 1
                item = item_next[item]
            continue
        label, head = keys[0], nodes[0]
        size -= 1
        _drop_first(keys, nodes, size)
        if rank[head] != UNSETTLED:
            continue
        if label > limit:
            break
        rank[head], order[settled] = settled, head
        settled += 1
        if wanted[head]:
            waiting -= 1
            if waiting == 0:
                limit = label + margin
        for position in range(start[head], start[head + 1]):
            at = np.uint32(position)
            before, key = np.uint32(tail[at]), label + edge_cost[at]
            if key >= cost[before]:
                continue
            if frequency[at] > 0:
                lines[before, 0] += frequency[at]
                lines[before, 1] += frequency[at] * key
                key = max(key, lines[before, 1] / lines[before, 0])
                if key >= cost[before]:
                    continue
            cost[before] = key
            slot = int(min(key * BUCKETS_PER_MINUTE, BUCKETS - 1))
            if slot <= current:
                _push(keys, nodes, size, key, before)
                size += 1
            else:
                items += 1
                item_node[items], item_next[items] = before, bucket[slot]
                bucket[slot], last = items, max(last, slot)
    for slot in range(current, last + 1):
        bucket[slot] = 0
    for origin in origins:
        wanted[origin] = False
    return settled
