"""Expected cost to a destination from every node (Spiess and Florian, 1989).

The textbook method takes edges in order of cost, which keeps a processor guessing. Here each round
rides every line backward, lets every stop choose among its lines, and then takes the walks. Labels
only fall, and are the textbook's once a round changes none: after about a dozen in a city. As the
order of work is fixed, one pass serves ``LANES`` destinations.
"""

from typing import Any, NamedTuple

import numpy as np

from transit_od.arrays import Floats, Ints
from transit_od.assignment.simd import any_less, get, if_less, least, new_rows, put, spread
from transit_od.assignment.sweep import Sweep
from transit_od.compiled import kernel

UPHILL = 1 + 2.0**-51
"""Even a free edge adds the last digit to a label, so routes lead strictly downhill."""


class Labels(NamedTuple):
    """One thread's memory: a row for each node, and a lane for each destination.

    Rows 2n and 2n + 1 of ``lines`` add up frequency, and frequency × cost, over the lines that
    attract at node n. ``before`` has the hubs' labels of the last round.
    """

    cost: Floats
    lines: Floats
    before: Floats


def new_labels(sweep: Sweep) -> Labels:
    rows = sweep.node_count + 1
    return Labels(new_rows(rows), new_rows(2 * rows), new_rows(len(sweep.hubs)))


@kernel
def _relax(edges: Any, cost: Floats) -> None:
    for edge in edges:
        put(cost, edge.tail, least(get(cost, edge.head) * UPHILL + edge.cost, get(cost, edge.tail)))


@kernel
def _ride(positions: Any, cost: Floats, lines: Floats, keep: bool) -> None:
    """Offer every line to the stops along it, or else keep the labels on board."""
    aboard = spread(np.inf)
    for at in positions:
        aboard = least(aboard + at.ride_cost, get(cost, at.exit) * UPHILL + at.exit_cost)
        if keep:
            put(cost, at.node, aboard)
            continue
        key, label = aboard * UPHILL + at.entry_cost, get(cost, at.entry)
        if at.frequency == np.inf:
            put(cost, at.entry, least(key, label))
            continue
        row = 2 * at.entry
        combined, weighted = get(lines, row), get(lines, row + 1)
        put(lines, row, if_less(key, label, combined + at.frequency, combined))
        put(lines, row + 1, if_less(key, label, weighted + key * at.frequency, weighted))


@kernel
def _wait(hubs: Ints, labels: Labels) -> bool:
    """Let riders wait for the lines on offer, and tell whether any label fell in this round."""
    cost, lines, before = labels
    fell = False
    for k, hub in enumerate(hubs):
        expected = (1.0 + get(lines, 2 * hub + 1)) / get(lines, 2 * hub)
        label = put(cost, hub, least(expected, get(cost, hub)))
        fell |= any_less(label, get(before, k))
        put(before, k, label)
        put(lines, 2 * hub, 0.0)
        put(lines, 2 * hub + 1, 0.0)
    return fell


@kernel
def settle(sweep: Sweep, destinations: Ints, labels: Labels) -> None:
    """Label every node, for up to ``LANES`` destinations."""
    cost = labels.cost
    for node in range(len(cost)):
        put(cost, node, np.inf)
    for k in range(len(sweep.hubs)):
        put(labels.before, k, np.inf)
    for lane, destination in enumerate(destinations):
        cost[destination, lane] = 0.0
    _relax(sweep.last_edges, cost)
    fell = True
    while fell:
        _relax(sweep.walks, cost)
        _ride(sweep.positions, cost, labels.lines, np.bool_(False))
        fell = _wait(sweep.hubs, labels)
    _ride(sweep.positions, cost, labels.lines, np.bool_(True))
    _relax(sweep.first_edges, cost)
