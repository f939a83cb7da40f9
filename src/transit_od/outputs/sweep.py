"""What can only be learnt by following each pair's riders along their routes."""

from typing import NamedTuple

import numpy as np

from transit_od.arrays import Bools, Floats, Ints
from transit_od.compiled import kernel
from transit_od.oda.problem import Problem
from transit_od.oda.solution import FlowBlock


class Sweep(NamedTuple):
    """Figures that :func:`follow` fills in, block by block.

    Attributes
    ----------
    uncounted_share
        Of each pair: the share of its riders who cross no counted edge.
    shift_edge, shift_before, shift_flow
        Of each pair: the segment whose proportion moved most (-1 if none did), its old
        proportion and its new flow.
    transfers_before, transfers_after
        Of each boarding edge: the riders who have been on a vehicle already.
    """

    uncounted_share: Floats
    shift_edge: Ints
    shift_before: Floats
    shift_flow: Floats
    transfers_before: Floats
    transfers_after: Floats

    @classmethod
    def empty(cls, pairs: int, edges: int) -> "Sweep":
        shifts = np.full(pairs, -1), np.zeros(pairs), np.zeros(pairs)
        return cls(np.zeros(pairs), *shifts, np.zeros(edges), np.zeros(edges))


def follow(
    sweep: Sweep,
    block: FlowBlock,
    problem: Problem,
    before: Floats,
    after: Floats,
    boards: Bools,
    segment_count: int,
) -> None:
    """Add a block's pairs to a sweep. ``before`` and ``after`` are the demand of every pair."""
    counted = np.zeros(problem.edge_count, dtype=bool)
    counted[problem.counts.matrix.indices] = True
    routes = block.routes
    _follow(
        np.asarray(block.pairs, np.int64),
        np.asarray(routes.start, np.int64),
        np.asarray(routes.edge, np.int32),
        np.asarray(routes.proportion, np.float64),
        np.asarray(block.flow, np.float64),
        np.array(problem.tail, np.int64),
        np.array(problem.head, np.int64),
        np.array(before, np.float64),
        np.array(after, np.float64),
        counted,
        np.array(boards),
        segment_count,
        np.zeros((1 + max(problem.tail.max(), problem.head.max()), 5)),
        *sweep,
    )


@kernel
def _follow(  # type: ignore[no-untyped-def]
    pairs, start, edges, proportion, flow, tail, head, before, after, counted, boards, segments,
    reach, uncounted, shift_edge, shift_before, shift_flow, transfers_before, transfers_after,
):  # fmt: skip
    # `reach` is the share of the pair's riders at each node: all of them and those who have been
    # aboard, under the old proportions; the same under the new; and those who have been counted.
    for row in range(len(pairs)):
        pair = pairs[row]
        seen_total, largest = 0.0, 1e-6
        for entry in range(start[row], start[row + 1]):
            edge, old = edges[entry], proportion[entry]
            new = flow[entry] / after[pair] if after[pair] > 0 else old
            if old <= 0 and new <= 0:
                continue
            leaves, enters = tail[edge], head[edge]
            old_part = old / reach[leaves, 0] if reach[leaves, 0] > 0 else 0.0
            new_part = new / reach[leaves, 2] if reach[leaves, 2] > 0 else 0.0
            rode_old, rode_new = old_part * reach[leaves, 1], new_part * reach[leaves, 3]
            seen = new_part * reach[leaves, 4]
            if boards[edge]:
                transfers_before[edge] += rode_old * before[pair]
                transfers_after[edge] += rode_new * after[pair]
                rode_old, rode_new = old, new
            if counted[edge]:
                seen_total += new - seen
                seen = new
            reach[enters, 0] += old
            reach[enters, 1] += rode_old
            reach[enters, 2] += new
            reach[enters, 3] += rode_new
            reach[enters, 4] += seen
            if edge < segments and abs(new - old) > largest:
                largest = abs(new - old) + 1e-9
                shift_edge[pair], shift_before[pair], shift_flow[pair] = edge, old, flow[entry]
        uncounted[pair] = min(max(1.0 - seen_total, 0.0), 1.0)
        for entry in range(start[row], start[row + 1]):
            for column in range(5):
                reach[head[edges[entry]], column] = 0.0
