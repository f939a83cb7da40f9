"""Passes over bushes: load demand, add up a value, or follow one pair."""

from typing import NamedTuple

import numpy as np

from transit_od.arrays import Floats, Ints
from transit_od.assignment.simd import highest_bit
from transit_od.compiled import kernel


class Bushes(NamedTuple):
    """Acyclic graphs that each lead to one destination, end to end in flat arrays.

    Bush b has the nodes ``node_start[b]:node_start[b + 1]``, and node n the arcs
    ``arc_start[n]:arc_start[n + 1]``. An arc's ``head`` counts from the bush's first node, which
    is the destination, and is always an earlier node than its tail. ``weight`` is the arc's
    split or, on a detour, minus its η.
    """

    node_start: Ints
    arc_start: Ints
    head: Ints
    edge: Ints
    weight: Floats


class Origins(NamedTuple):
    """Bush b carries the pairs ``pair[start[b]:start[b + 1]]``, from these nodes of its own."""

    start: Ints
    pair: Ints
    node: Ints


class Traced(NamedTuple):
    """The arcs of some pairs from the origin on, with their old and new proportions."""

    start: Ints
    arc: Ints
    old: Floats
    new: Floats


@kernel
def send(
    arc_start: Ints, head: Ints, edge: Ints, weight: Floats, riders: Floats, flow: Floats
) -> None:
    """Send the riders at each node of one bush on to its destination, and add them to ``flow``."""
    for node in range(len(arc_start) - 2, 0, -1):
        here = riders[node]
        if here != 0:
            for arc in range(arc_start[node], arc_start[node + 1]):
                moving = here * max(weight[arc], 0.0)
                riders[head[arc]] += moving
                flow[edge[arc]] += moving


@kernel
def load(
    bushes: Bushes,
    origins: Origins,
    first: int,
    last: int,
    demand: Floats,
    flow: Floats,
    riders: Floats,
) -> None:
    """Add to ``flow`` the demand of some bushes, under the old splits."""
    node_start, arc_start, head, edge, weight = bushes
    for bush in range(first, last):
        base, size = node_start[bush], node_start[bush + 1] - node_start[bush]
        for node in range(size):
            riders[node] = 0.0
        for k in range(origins.start[bush], origins.start[bush + 1]):
            riders[origins.node[k]] += demand[origins.pair[k]]
        send(arc_start[base : base + size + 1], head, edge, weight, riders, flow)


@kernel
def skim(
    bushes: Bushes,
    origins: Origins,
    first: int,
    last: int,
    values: Floats,
    sums: Floats,
    ahead: Floats,
) -> None:
    """Put in ``sums`` each pair's expected sum of ``values``, for some bushes."""
    node_start, arc_start, head, edge, weight = bushes
    for bush in range(first, last):
        base = node_start[bush]
        for node in range(node_start[bush + 1] - base):
            total = 0.0
            for arc in range(arc_start[base + node], arc_start[base + node + 1]):
                total += max(weight[arc], 0.0) * (values[edge[arc]] + ahead[head[arc]])
            ahead[node] = total
        for k in range(origins.start[bush], origins.start[bush + 1]):
            sums[origins.pair[k]] = ahead[origins.node[k]]


@kernel
def describe(bushes: Bushes, arcs: Ints, edge: Ints, share: Floats, detour: Floats) -> None:
    """Fill in the edge, the old split and η of some arcs."""
    for k, arc in enumerate(arcs):
        weight = bushes.weight[arc]
        edge[k], share[k], detour[k] = bushes.edge[arc], max(weight, 0.0), max(-weight, 0.0)


def trace(
    bushes: Bushes, bush: Ints, node: Ints, split: Floats | None, largest: tuple[int, int]
) -> Traced:
    """Follow pairs along all their arcs or, given new splits, along those with any flow."""
    reached, ahead = np.zeros((largest[0], 2)), np.zeros(largest[0] // 32 + 1, np.int64)
    size = 512 * len(bush) + largest[1]
    out = Traced(np.zeros(len(bush) + 1, np.int64), np.empty(size, np.uint32), *np.empty((2, size)))
    every_arc, split = split is None, bushes.weight if split is None else split
    done = 0
    while True:
        done = _trace(bushes, bush, node, split, every_arc, done, largest[1], reached, ahead, out)
        used = out.start[done]
        if done == len(bush):
            return Traced(out.start, out.arc[:used], out.old[:used], out.new[:used])
        size = max(2 * size, int(1.1 * used * len(bush) / max(done, 1)))
        larger = Traced(out.start, np.empty(size, np.uint32), *np.empty((2, size)))
        for part, filled in zip(larger[1:], out[1:], strict=True):
            part[:used] = filled[:used]
        out = larger


@kernel
def _trace(
    bushes: Bushes,
    bush: Ints,
    origin: Ints,
    split: Floats,
    every_arc: bool,
    done: int,
    most_arcs: int,
    reached: Floats,
    ahead: Ints,
    out: Traced,
) -> int:
    """Trace pairs while there is room. ``ahead`` has a bit for each node still to be left."""
    node_start, arc_start, head, _, weight = bushes
    used = out.start[done]
    for k in range(done, len(bush)):
        if used + most_arcs > len(out.arc):
            return k
        base, word = node_start[bush[k]], origin[k] >> 5
        reached[origin[k], 0] = reached[origin[k], 1] = 1.0
        ahead[word] = 1 << (origin[k] & 31)
        while word >= 0:
            if ahead[word] == 0:
                word -= 1
                continue
            bit = highest_bit(ahead[word])
            ahead[word] ^= 1 << bit
            node = 32 * word + bit
            old_here, new_here = reached[node, 0], reached[node, 1]
            reached[node, 0] = reached[node, 1] = 0.0
            for arc in range(arc_start[base + node], arc_start[base + node + 1]):
                old, new = old_here * max(weight[arc], 0.0), new_here * max(split[arc], 0.0)
                if every_arc or old > 0 or new > 0:
                    out.arc[used], out.old[used], out.new[used] = arc, old, new
                    used += 1
                    reached[head[arc], 0] += old
                    reached[head[arc], 1] += new
                    ahead[head[arc] >> 5] |= 1 << (head[arc] & 31)
        out.start[k + 1] = used
    return len(bush)
