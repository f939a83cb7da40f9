"""Whole flows through one block, by successive shortest paths."""

from typing import NamedTuple

import numpy as np

from transit_od.arrays import Floats, Ints
from transit_od.compiled import kernel
from transit_od.errors import InputError
from transit_od.oda.milp.reduction import Arcs, run_starts
from transit_od.oda.problem import ceil, floor


class Reflow(NamedTuple):
    """A flow problem on arcs, and room to solve it in.

    An arc's flow x must be within ``least`` and ``most``, and costs ``stiffness·(x − aim)²``.
    """

    tail: Ints
    head: Ints
    least: Floats
    most: Floats
    aim: Floats
    stiffness: Floats
    flow: Floats
    surplus: Floats
    distance: Floats
    via: Ints


def reflow_on(arcs: Arcs) -> Reflow:
    size, nodes = len(arcs.tail), int(arcs.head.max(initial=0)) + 1
    least, most, aim, flow = np.zeros((4, size))
    surplus, distance = np.zeros((2, nodes))
    via = np.zeros(nodes, dtype=np.int64)
    return Reflow(
        arcs.tail, arcs.head, least, most, aim, np.ones(size), flow, surplus, distance, via
    )


def round_flows(arcs: Arcs, demand: Floats, aim: Floats) -> Floats:
    """Return the whole flows nearest to ``aim`` that carry whole demand within (5, 6)."""
    work, carried = reflow_on(arcs), demand[arcs.pair]
    work.least[:], work.most[:] = floor(arcs.low * carried), ceil(arcs.high * carried)
    work.aim[:] = aim
    if not _reflow_all(work, run_starts(arcs.block), carried):
        raise InputError(
            "Some pair's proportions do not carry all of its riders from its origin to its "
            "destination. Give proportions that add up at every node."
        )
    return work.flow


@kernel
def _reflow_all(work: Reflow, start: Ints, carried: Floats) -> bool:
    for block in range(len(start) - 1):
        if not reflow(work, start[block], start[block + 1], carried[start[block]]):
            return False
    return True


@kernel
def reflow(work: Reflow, first: int, end: int, demand: float) -> bool:
    """Set the cheapest whole flows on the block ``first:end``; return whether there are any.

    Every arc starts at its own cheapest value, so that no cycle has a negative cost, and
    riders are then sent one by one from nodes with too many to nodes with too few.
    """
    tail, head, least, most, aim, stiffness, flow, surplus, distance, via = work
    nodes = head[end - 1] + 1
    for node in range(nodes):
        surplus[node] = 0.0
    surplus[0], surplus[nodes - 1] = demand, -demand
    for arc in range(first, end):
        if least[arc] > most[arc]:
            return False
        flow[arc] = min(max(np.floor(aim[arc] + 0.5), least[arc]), most[arc])
        surplus[tail[arc]] -= flow[arc]
        surplus[head[arc]] += flow[arc]
    while True:
        sink = -1
        for node in range(nodes):
            distance[node], via[node] = (0.0 if surplus[node] > 0 else np.inf), -1
            if surplus[node] < 0:
                sink = node
        if sink < 0:
            return True
        changed, passes = True, 0
        while changed:
            # With very stiff arcs, rounding error can make a cycle seem to have a negative cost.
            if passes > nodes:
                return False
            changed, passes = False, passes + 1
            for arc in range(first, end):
                step = distance[tail[arc]] + stiffness[arc] * (1 + 2 * (flow[arc] - aim[arc]))
                if flow[arc] < most[arc] and step < distance[head[arc]] - 1e-7:
                    distance[head[arc]], via[head[arc]], changed = step, arc, True
            for arc in range(end - 1, first - 1, -1):
                step = distance[head[arc]] + stiffness[arc] * (1 - 2 * (flow[arc] - aim[arc]))
                if flow[arc] > least[arc] and step < distance[tail[arc]] - 1e-7:
                    distance[tail[arc]], via[tail[arc]], changed = step, arc, True
        if distance[sink] == np.inf:
            return False
        node = sink
        for _ in range(nodes):
            arc = via[node]
            if arc < 0:
                break
            forward = head[arc] == node
            flow[arc] += 1 if forward else -1
            node = tail[arc] if forward else head[arc]
        if via[node] >= 0 or surplus[node] <= 0:
            return False
        surplus[node] -= 1
        surplus[sink] += 1
