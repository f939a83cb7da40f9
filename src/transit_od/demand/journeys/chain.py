"""Where each ride ends, and which rides are one journey."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from transit_od.arrays import Bools, Floats, Ints
from transit_od.compiled import kernel
from transit_od.demand.journeys.reach import NO_ROUTE, Reach
from transit_od.demand.journeys.rides import Rides

CHAINED, NO_STOP, NO_DEPARTURE, NO_CARD, ALONE, NEXT_UNKNOWN, NOT_NEXT, NOT_FIRST = range(8)
REASONS = (
    "chained",
    "the tap has no known stop",
    "nothing leaves the tap's stop",
    "the tap has no card of its own",
    "the card has no other ride that day",
    "the card's next tap has no known stop",
    "the route does not lead to the card's next tap",
    "the day's last ride does not lead back to its first tap",
)
_METRES_A_MINUTE = 10.0
"""Of two stops about as near, as on the way out and back of a loop, the earlier one is meant."""


class Rules(NamedTuple):
    """The longest walk to the next tap, and what makes a change.

    Attributes
    ----------
    wait_min
        The longest wait of a change, at each spot.
    flagged_wait_min
        The same for a tap that the fare system calls a transfer.
    """

    walk_m: float
    walk_m_a_minute: float
    wait_min: Floats
    flagged_wait_min: float


def end_rides(rides: Rides, reach: Reach, rules: Rules) -> tuple[Ints, Ints]:
    """Return each ride's row of ``reach`` (-1 if it has none), and its place in ``REASONS``."""
    last = np.roll(rides.opens, -1)
    first_spot = rides.spot[rides.opens][np.cumsum(rides.opens) - 1]
    target = reach.stop[np.where(last, first_spot, np.roll(rides.spot, -1))]
    target[last & rides.opens] = -1
    exit_stop = np.where(rides.exit < 0, -1, reach.stop[rides.exit])
    target = np.where(exit_stop < 0, target, exit_stop)
    row = np.empty(len(target), dtype=np.int64)
    _nearest(rides.spot, target, reach, rules.walk_m, row)
    reasons = {
        CHAINED: row >= 0,
        NO_STOP: reach.stop[rides.spot] < 0,
        NO_DEPARTURE: np.diff(reach.start)[rides.spot] == 0,
        NO_CARD: rides.anonymous,
        ALONE: last & rides.opens,
        NEXT_UNKNOWN: target < 0,
        NOT_NEXT: ~last,
    }
    return row, np.select(list(reasons.values()), list(reasons), NOT_FIRST)


def link_rides(rides: Rides, row: Ints, reach: Reach, rules: Rules) -> pd.DataFrame:
    """Return the journeys that begin with a counted ride.

    The columns are the spots of the ``first`` and the ``last`` ride, ``origin`` and
    ``destination`` (stops; -1 where unknown), and ``riders``.
    """
    origin = np.where(row < 0, reach.stop[rides.spot], reach.origin[row])
    destination = np.where(row < 0, -1, reach.destination[row])
    begins = rides.opens.copy()
    _find_beginnings(rides, row, reach, rules, begins)
    first, last = np.flatnonzero(begins), np.flatnonzero(np.roll(begins, -1))
    party = np.minimum.reduceat(rides.riders, first)
    # A companion who joins for one ride makes a journey of that ride.
    others = rides.riders - party[np.cumsum(begins) - 1]
    joined = np.flatnonzero(others)
    first, last = np.append(first, joined), np.append(last, joined)
    riders = np.append(party, others[joined])
    journeys = {
        "first": rides.spot[first],
        "last": rides.spot[last],
        "origin": origin[first],
        "destination": destination[last],
        "riders": riders,
    }
    return pd.DataFrame(journeys)[rides.counted[first] & (riders > 0)]


@kernel
def _apart_m(points: Floats, one: int, other: int) -> float:
    squares = 0.0
    for axis in range(3):
        squares += (points[one, axis] - points[other, axis]) ** 2
    return math.sqrt(squares)


@kernel
def _nearest(spots: Ints, targets: Ints, reach: Reach, walk_m: float, rows: Ints) -> None:
    """Find the stop nearest each target: within a walk, and nearer than where the ride began."""
    for ride in range(len(spots)):
        spot, target, least = spots[ride], targets[ride], np.inf
        rows[ride] = -1
        if target < 0 or reach.stop[spot] < 0:
            continue
        before_m = _apart_m(reach.points, reach.stop[spot], target)
        for row in range(reach.start[spot], reach.start[spot + 1]):
            metres = _apart_m(reach.points, reach.destination[row], target)
            cost = metres + _METRES_A_MINUTE * reach.minutes[row]
            if metres <= walk_m and metres < before_m and cost < least:
                rows[ride], least = row, cost


@kernel
def _find_beginnings(rides: Rides, rows: Ints, reach: Reach, rules: Rules, begins: Bools) -> None:
    """Mark the rides that do not go on with the journey of the ride before."""
    origin = -1
    for ride in range(len(rows)):
        begins[ride] = (
            begins[ride]
            or not _soon_after(ride, rides, rows, reach, rules)
            or not _goes_on(ride, origin, rides, rows, reach, rules)
        )
        if begins[ride]:
            origin = reach.stop[rides.spot[ride]]


@kernel
def _soon_after(ride: int, rides: Rides, rows: Ints, reach: Reach, rules: Rules) -> bool:
    """Tell whether the time left after the ride before, and the walk from it, is only a wait."""
    spot, before = rides.spot[ride], rows[ride - 1]
    wait_min = (rides.time_s[ride] - rides.time_s[ride - 1]) / 60
    if before >= 0:
        wait_min -= reach.minutes[before]
    if rides.transfer[ride]:
        return bool(wait_min <= rules.flagged_wait_min)
    if min(reach.stop[spot], reach.stop[rides.spot[ride - 1]]) < 0:
        return bool(wait_min <= rules.wait_min[spot])
    if before < 0:
        return False
    walk_m = _apart_m(reach.points, reach.destination[before], reach.stop[spot])
    wait_min -= walk_m / rules.walk_m_a_minute
    return bool(walk_m <= rules.walk_m and wait_min <= rules.wait_min[spot])


@kernel
def _goes_on(ride: int, origin: int, rides: Rides, rows: Ints, reach: Reach, rules: Rules) -> bool:
    """Tell whether a ride is no return, nor one along the same route that needed no change."""
    spot, before = rides.spot[ride], rides.spot[ride - 1]
    same_route = reach.route[spot] != NO_ROUTE and reach.route[spot] == reach.route[before]
    if rows[ride] < 0 or origin < 0:
        return not same_route
    end = reach.destination[rows[ride]]
    left_m = _apart_m(reach.points, end, origin)
    if left_m <= _apart_m(reach.points, reach.stop[spot], origin):
        return not same_route and left_m > rules.walk_m
    for row in range(reach.start[before], reach.start[before + 1]):
        if same_route and reach.destination[row] == end:
            return False
    return True
