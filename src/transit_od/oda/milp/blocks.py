"""The shape of each pair's edge set: dead edges, chains, and the blocks between its cut nodes."""

from typing import NamedTuple

import numpy as np

from transit_od.arrays import Bools, Floats, Ints
from transit_od.assignment.proportions import Proportions
from transit_od.compiled import cached
from transit_od.oda.problem import Problem


class Shape(NamedTuple):
    """What each entry is to its pair. Blocks and chains are named by their first entry.

    Attributes
    ----------
    block
        The stretch between two nodes that all of the pair must pass; -1 if no rider can use
        the entry.
    chain
        The run of entries with no branch between them, which all carry one flow.
    tail, head
        The entry's nodes, numbered in topological order within the pair.
    on_path
        Marks one path from origin to destination.
    matters
        Whether the counts can tell the paths through the entry's block apart.
    """

    block: Ints
    chain: Ints
    tail: Ints
    head: Ints
    on_path: Bools
    matters: Bools


def shape_of(problem: Problem, routes: Proportions, usable: Bools) -> Shape:
    """Return the shape of some pairs' edge sets, of which only ``usable`` entries are open."""
    # Two paths cross the same counts if their random signatures agree. The sums are exact, so
    # the chance of a false match is about 1e-12.
    weights = np.random.default_rng(0).integers(2**40, size=len(problem.counts))
    signature = problem.counts.matrix.T @ weights.astype(float)
    size = routes.entry_count()
    numbers = (np.full(size, -1, dtype=np.int64) for _ in range(4))
    block, chain, tail, head = numbers
    shape = Shape(block, chain, tail, head, np.zeros(size, bool), np.zeros(size, bool))
    leaves, enters = (nodes[routes.edge].astype(np.int64) for nodes in (problem.tail, problem.head))
    _number_nodes(routes.start.astype(np.int64), leaves, enters, shape)
    _trace(routes.start.astype(np.int64), usable.copy(), signature[routes.edge], shape)
    return shape._replace(matters=shape.matters[block] & (block >= 0))


@cached
def _number_nodes(start: Ints, tail: Ints, head: Ints, shape: Shape) -> None:
    top = 0
    for entry in range(len(tail)):
        top = max(top, tail[entry], head[entry])
    number = np.zeros(top + 1, np.int64)
    for pair in range(len(start) - 1):
        first, end = start[pair], start[pair + 1]
        nodes = 0
        for entry in range(first, end):
            if entry == first or tail[entry] != tail[entry - 1]:
                number[tail[entry]] = nodes
                nodes += 1
        number[head[end - 1]] = nodes
        for entry in range(first, end):
            shape.tail[entry], shape.head[entry] = number[tail[entry]], number[head[entry]]


@cached
def _trace(start: Ints, live: Bools, signature: Floats, shape: Shape) -> None:
    tail, head = shape.tail, shape.head
    for pair in range(len(start) - 1):
        first, end = start[pair], start[pair + 1]
        nodes = head[end - 1] + 1
        entering, leaving = np.zeros(nodes, np.int64), np.zeros(nodes, np.int64)
        for entry in range(first, end):
            live[entry] &= tail[entry] == 0 or entering[tail[entry]] > 0
            entering[head[entry]] += live[entry]
        for entry in range(end - 1, first - 1, -1):
            if live[entry] and head[entry] != nodes - 1 and leaving[head[entry]] == 0:
                live[entry] = False
                entering[head[entry]] -= 1
            leaving[tail[entry]] += live[entry]
        arrival = np.zeros(nodes, np.int64)
        crossed = np.zeros(nodes, np.float64)
        block, source, farthest, walker = 0, 0, 0, 0
        for entry in range(first, end):
            if not live[entry]:
                continue
            here, there = tail[entry], head[entry]
            if farthest == here:
                block, source = entry, here
                crossed[here] = 0.0
            farthest = max(farthest, there)
            follows = here != source and entering[here] == 1 and leaving[here] == 1
            shape.block[entry] = block
            shape.chain[entry] = arrival[here] - 1 if follows else entry
            total = crossed[here] + signature[entry]
            if arrival[there] > 0 and abs(crossed[there] - total) > 0.25:
                shape.matters[block] = True
            arrival[there], crossed[there] = shape.chain[entry] + 1, total
            if here == walker:
                shape.on_path[entry], walker = True, there
