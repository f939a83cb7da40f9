"""What the flows on edges do not tell, and following the riders through their bushes does.

All riders to one destination who stand at one node go on alike, whatever their origin. So each
bush is swept once for all its pairs, and the work does not grow with the number of pairs.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from transit_od.arrays import Bools, Floats, Ints, typed
from transit_od.assignment.loading import Bushes, Origins
from transit_od.assignment.strategies import Strategies, own_bushes
from transit_od.compiled import kernel, signed
from transit_od.oda.problem import Problem
from transit_od.oda.solution import FlowBlock
from transit_od.parallel import in_order

ROOM = 1 << 20
"""How many entries a thread gathers before it adds them up."""


class _Gathered(NamedTuple):
    """Two sparse matrices, whose product is the riders from door to door.

    ``riders[k]`` pass the door ``source[k]`` and come to row ``ahead[k]``. Row r tells which door
    is next: ``door[start[r]:start[r + 1]]``, each with its ``share``. Row 0 is empty.
    """

    source: Ints
    ahead: Ints
    riders: Floats
    start: Ints
    door: Ints
    share: Floats


def door_to_door(routes: Strategies, demand: Floats, doors: Bools) -> csr_array:
    """Return, edges by edges, the riders who pass one of the ``doors`` and next another.

    Where the doors are the boardings and alightings, these are the rides and the transfers.
    """
    size, demand, doors = len(doors), typed(demand, float), typed(doors, bool)
    nothing = csr_array((size, size))

    def sweep(part: tuple[int, int]) -> csr_array:
        (bush, last), total, room, nodes = part, nothing, ROOM, routes.largest[0]
        work = np.empty(nodes), np.zeros(nodes, np.int32), np.zeros(size, np.int32)
        while bush < last:
            source, ahead, start, door = np.empty((4, room + 2), np.int32)
            out = _Gathered(source, ahead, np.empty(room), start, door, np.empty(room))
            done, moves, rows = _gather(
                routes.bushes, routes.origins, bush, last, demand, doors, *work, out
            )
            bush, room, used = done, room if done > bush else 2 * room, start[rows]
            passing = csr_array((out.riders[:moves], (source[:moves], ahead[:moves])), (size, rows))
            onward = csr_array((out.share[:used], door[:used], start[: rows + 1]), (rows, size))
            total = total + passing @ onward
        return total

    return sum(in_order(sweep, routes.parts if doors.any() else [], routes.workers), nothing)


def share_avoiding(routes: Strategies, edges: Bools) -> Floats:
    """Return the share of each pair's riders who use none of some edges."""
    shares = np.empty(routes.pair_count)
    _avoid(routes.bushes, routes.origins, typed(edges, bool), np.ones(routes.largest[0]), shares)
    return shares.clip(0.0, 1.0)


def bushes_of(block: FlowBlock, problem: Problem, demand: Floats) -> Strategies:
    """Return a bush for each pair of a block, split as its flows are.

    A pair without riders keeps its old proportions.
    """
    routes, pair = block.routes, block.routes.pair
    flow = np.where(demand[block.pairs][pair] > 0, block.flow, routes.proportion)
    node = np.cumsum(np.diff([pair, problem.tail[routes.edge]], prepend=-1).any(axis=0))
    split = np.divide(flow, np.bincount(node, flow)[node], out=np.zeros(len(flow)), where=flow > 0)
    routes = replace(routes, share=split, detour=np.zeros(len(flow)), epsilon=None)
    return own_bushes(routes, problem.tail, problem.head)


@kernel
def _avoid(bushes: Bushes, origins: Origins, shut: Bools, passing: Floats, shares: Floats) -> None:
    node_start, arc_start, head, edge, weight = bushes
    for bush in range(len(node_start) - 1):
        base = node_start[bush]
        for node in range(1, node_start[bush + 1] - base):
            total = 0.0
            for arc in range(arc_start[base + node], arc_start[base + node + 1]):
                total += max(weight[arc], 0.0) * passing[head[arc]] * (not shut[edge[arc]])
            passing[node] = total
        for k in range(origins.start[bush], origins.start[bush + 1]):
            shares[origins.pair[k]] = passing[origins.node[k]]


@kernel
def _gather(
    bushes: Bushes,
    origins: Origins,
    first: int,
    last: int,
    demand: Floats,
    doors: Bools,
    riders: Floats,
    row: Ints,
    slot: Ints,
    out: _Gathered,
) -> tuple[int, int, int]:
    """Sweep bushes while there is room; return the next one, and the numbers of moves and rows.

    Riders are sent forward from the origins. Then, from the destination back, each node gets the
    ``row`` of the doors that its riders come to next.
    """
    node_start, arc_start, head, edge, weight = bushes
    out.start[0] = out.start[1] = 0
    moves, rows, used = signed(0), signed(1), signed(0)
    for bush in range(first, last):
        base, size = node_start[bush], node_start[bush + 1] - node_start[bush]
        moves_before, rows_before = moves, rows
        for node in range(size):
            riders[node], row[node] = 0.0, 0
        for k in range(origins.start[bush], origins.start[bush + 1]):
            riders[origins.node[k]] += demand[origins.pair[k]]
        for node in range(size - 1, 0, -1):
            if riders[node] > 0:
                for arc in range(arc_start[base + node], arc_start[base + node + 1]):
                    riders[head[arc]] += riders[node] * max(weight[arc], 0.0)
        for node in range(1, size):
            if riders[node] <= 0:
                continue
            arc = arc_start[base + node]
            if weight[arc] == 1 and not doors[edge[arc]]:
                row[node] = row[head[arc]]
                continue
            for arc in range(arc_start[base + node], arc_start[base + node + 1]):
                split, ahead = weight[arc], row[head[arc]]
                if split <= 0:
                    continue
                begin, end = out.start[ahead], out.start[ahead + 1]
                if max(used + end - begin, moves, rows) >= len(out.share):
                    return bush, moves_before, rows_before
                if doors[edge[arc]]:
                    out.source[moves], out.ahead[moves] = edge[arc], ahead
                    out.riders[moves] = riders[node] * split
                    moves += end > begin
                    used = _add(out, slot, rows, used, signed(edge[arc]), split)
                else:
                    for k in range(begin, end):
                        next_door = signed(out.door[k])
                        used = _add(out, slot, rows, used, next_door, split * out.share[k])
            row[node], out.start[rows + 1] = rows, used
            rows += 1
    return last, moves, rows


@kernel
def _add(out: _Gathered, slot: Ints, row: int, used: int, door: int, share: float) -> int:
    """Add to a door's share in the row being written. ``slot`` is where each was last put."""
    at = slot[door]
    if out.start[row] <= at < used and out.door[at] == door:
        out.share[at] += share
        return used
    out.door[used], out.share[used], slot[door] = door, share, used
    return used + 1
