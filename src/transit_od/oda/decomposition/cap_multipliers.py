"""One pair's route choice within ε, for ``LANES`` pairs of one bush at a time.

A proportion that would leave its band gets a **cap multiplier**: a reward on that arc for that pair
alone, which is that of (5) if positive and of (6) if negative. Whatever they are, the worth
that they give is no less than the best within ε, so the dual's bound holds before they are right.
"""

from typing import NamedTuple

import numpy as np

from transit_od.arrays import Bools, Floats, Ints
from transit_od.assignment.simd import (
    Lanes,
    any_less,
    get,
    if_less,
    least,
    most,
    new_rows,
    put,
    spread,
)
from transit_od.compiled import kernel, signed
from transit_od.oda.decomposition.choice import choose_splits

NOISE = 1e-7
"""A proportion that is out of its band by no more than this is in it."""
MOST_STEPS = 10
LEAK = 0.05
"""A proportion answers a multiplier more than p·(1 − p) says, as detours open: by so much."""


class Bush(NamedTuple):
    """One bush, with each arc's ε and reward. Arcs count from its first."""

    arc_start: Ints
    head: Ints
    weight: Floats
    width: Floats
    reward: Floats


class Group(NamedTuple):
    """One thread's memory for some pairs, a lane each.

    By node: the ``nodes`` that the pairs can reach, tails first; ``source``, which is 1 at a
    pair's origin; the worth ``ahead``; and the ``riders`` there. By arc: the ``old`` and ``new``
    proportions, the ``split``, the ``multiplier`` and its last ``step``.
    """

    nodes: Ints
    reached: Bools
    source: Floats
    ahead: Floats
    riders: Floats
    gain: Floats
    old: Floats
    new: Floats
    split: Floats
    multiplier: Floats
    step: Floats


def new_group(nodes: int, arcs: int) -> Group:
    rows = (new_rows(size) for size in (nodes,) * 3 + (arcs,) * 6)
    return Group(np.empty(nodes, np.uint32), np.zeros(nodes, np.bool_), *rows)


@kernel
def begin(bush: Bush, origins: Ints, group: Group) -> int:
    """Find the pairs' nodes and old proportions, with no multiplier yet; count the nodes."""
    nodes, reached, source, _, riders, _, old, _, _, multiplier, step = group
    size, highest = 0, 0
    for origin in origins:
        reached[origin], highest = True, max(highest, signed(origin))
    for node in range(highest, 0, -1):
        if reached[node]:
            reached[node], nodes[size] = False, node
            size += 1
            put(source, node, put(riders, node, 0.0))
            for arc in range(bush.arc_start[node], bush.arc_start[node + 1]):
                reached[bush.head[arc]] = True
    for lane, origin in enumerate(origins):
        source[origin, lane] = 1.0
    for at in nodes[:size]:
        here = get(riders, at) + get(source, at)
        put(riders, at, 0.0)
        for arc in range(bush.arc_start[at], bush.arc_start[at + 1]):
            moving = put(old, arc, here * max(bush.weight[arc], 0.0))
            put(riders, bush.head[arc], get(riders, bush.head[arc]) + moving)
            put(multiplier, arc, put(step, arc, 0.0))
    return size


@kernel
def _choose(bush: Bush, nodes: Ints, tau: float, group: Group) -> Lanes:
    """Find the splits under the multipliers, and return their worth, multipliers included."""
    ahead, gain, split, multiplier = group.ahead, group.gain, group.split, group.multiplier
    worth = spread(0.0)
    for k in range(len(nodes) - 1, -1, -1):
        node, top = nodes[np.uint32(k)], spread(-np.inf)
        first, last = signed(bush.arc_start[node]), signed(bush.arc_start[node + 1])
        for arc in range(first, last):
            here = (
                get(multiplier, arc) + get(bush.reward, arc) + get(ahead, bush.head[np.uint32(arc)])
            )
            top = most(top, put(gain, arc - first, here))
        if last - first > 1:
            top = choose_splits(gain, bush.weight, first, last, top, tau, split)
        else:
            put(split, first, 1.0)
        worth += put(ahead, node, top) * get(group.source, node)
    return worth


@kernel
def _follow(bush: Bush, nodes: Ints, group: Group) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Find the new proportions.

    Return what the multipliers earn at the edges of their bands; the largest miss of a capped edge
    or a band, and the largest move, both over ε; and the worth's slope along the last step.
    """
    _, _, source, _, riders, _, old, new, split, multiplier, step = group
    owed = miss = move = slope = earned = spread(0.0)
    for node in nodes:
        here = get(riders, node) + get(source, node)
        put(riders, node, 0.0)
        for arc in range(bush.arc_start[node], bush.arc_start[node + 1]):
            moving = put(new, arc, here * get(split, arc))
            put(riders, bush.head[arc], get(riders, bush.head[arc]) + moving)
            width, held, before = bush.width[arc], get(multiplier, arc), get(old, arc)
            change, scale = moving - before, 1 / (width + NOISE)
            move = most(move, most(change, 0.0 - change) * scale)
            side = if_less(held, 0.0, width, -width)
            off = change - side
            miss = most(miss, if_less(0.0, held * held, most(off, 0.0 - off) * scale, 0.0))
            owed += held * (before + side)
            earned += held * off
            stepped = get(step, arc)
            slope += stepped * (change - if_less(held + held - stepped, 0.0, width, -width))
    return owed, earned, most(miss, move - 1.0), move, slope


@kernel
def _adjust(bush: Bush, nodes: Ints, tau: float, stride: Lanes, back: Lanes, group: Group) -> Lanes:
    """Step the multipliers, or take ``back`` a share of the last step; return the step's slope.

    Arcs are taken from the origin on. Each is moved to its band, and those after it see the
    proportions as that has left them, so one multiplier serves a whole run of arcs.
    """
    _, _, source, _, riders, _, old, new, split, multiplier, step = group
    total, slope, price = spread(1.0), spread(0.0), 1 / tau
    for node in nodes:
        here = get(riders, node) + get(source, node)
        put(riders, node, 0.0)
        for arc in range(bush.arc_start[node], bush.arc_start[node + 1]):
            moving, width = here * get(split, arc), bush.width[arc]
            held, before, stepped = get(multiplier, arc), get(old, arc), get(step, arc)
            change = moving - before * total
            moved = held * held + stepped * stepped
            if any_less(0.0, most(most(change, 0.0 - change) - total * width, moved)):
                now = moving / total
                side = if_less(0.0, held * held, 0.0 - held, now - before)
                edge = least(most(before + if_less(side, 0.0, -width, width), 0.0), 1.0)
                wanted = (edge - now) / ((now + edge) * 0.5 - now * edge + LEAK)
                low = if_less(side, 0.0, 0.0 - held, -np.inf)
                high = if_less(side, 0.0, np.inf, 0.0 - held)
                taken = least(most(wanted * stride * price, low), high)
                tilt = least(most(wanted, low * tau), high * tau)
                tilted = moving * (2.0 + tilt) / (2.0 - tilt)
                total, moving = total + (tilted - moving), tilted
                put(multiplier, arc, held + if_less(0.0, back, stepped * (0.0 - back), taken))
                put(step, arc, if_less(0.0, back, stepped * (1.0 - back), taken))
                slope += taken * (get(new, arc) - edge)
            put(riders, bush.head[arc], get(riders, bush.head[arc]) + moving)
    return slope


@kernel
def settle(
    bush: Bush, size: int, tau: float, tolerance: Lanes, group: Group
) -> tuple[Lanes, Lanes, Lanes, int]:
    """Improve the multipliers until no band is missed by ``tolerance`` of its ε, or for some steps.

    Return the most that a pair's riders can be worth within ε; what they are worth on the new
    proportions; the share of them who may take those and keep within ε; and the steps taken.
    """
    nodes, steps = group.nodes[:size], 0
    stride, last_worth, last_slope = spread(1.0), spread(np.inf), spread(0.0)
    while True:
        gross_worth = _choose(bush, nodes, tau, group)
        owed, earned, miss, move, slope = _follow(bush, nodes, group)
        worth = gross_worth - owed
        if steps == MOST_STEPS or not any_less(tolerance, miss):
            return worth, worth - earned, 1.0 / most(move, 1.0), steps
        # Where the slope along the last step would be zero, as a multiple of that step.
        best = if_less(
            last_slope, 0.0, last_slope / least(last_slope - slope, last_slope * 0.5), 1.0
        )
        noise = most(worth, 0.0 - worth) * 1e-13 + 1e-13
        back = if_less(last_worth + noise, worth, 1.0 - least(most(best, 0.1), 0.5), 0.0)
        stride = if_less(0.0, back, stride * (1.0 - back), stride * best)
        slope = _adjust(bush, nodes, tau, stride, back, group)
        last_slope = if_less(0.0, back, last_slope * (1.0 - back), slope)
        last_worth = if_less(0.0, back, last_worth, worth)
        steps += 1
