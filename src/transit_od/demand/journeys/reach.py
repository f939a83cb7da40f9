"""Where a ride can end, from each spot at which cards are tapped."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from transit_od.arrays import Bools, Floats, Ints
from transit_od.demand.journeys.lines import Lines

if TYPE_CHECKING:
    from transit_od.network.model import Network

NO_ROUTE, GATES = -1, -2
_SERVICE_MIN = 16 * 60
"""A day's departures are taken to be spread over this time."""
_ONE_PLACE_M = 500
"""Stops that share a name and lie farther apart than this do not say where a tap was."""


class Reach(NamedTuple):
    """The rides from each spot. Stops are rows of ``Network.stops``.

    Attributes
    ----------
    start
        The rides of spot i are those from ``start[i]`` to ``start[i + 1]``.
    origin, destination, minutes
        Of each ride.
    stop
        Where each spot is; -1 if that is not known.
    route
        A number for each spot's route, ``NO_ROUTE`` or ``GATES``.
    headway_min
        Of the departures from each spot.
    loosened
        Whether a spot's route or direction was set aside, since it does not leave that stop.
    points
        Of the stops, in metres.
    """

    start: Ints
    origin: Ints
    destination: Ints
    minutes: Floats
    stop: Ints
    route: Ints
    headway_min: Floats
    loosened: Bools
    points: Floats


def build_reach(spots: pd.DataFrame, network: Network, tap_place: str) -> Reach:
    """List the rides from each spot: ``stops``, ``routes`` and ``directions``, as tuples of ids."""
    lines = Lines(network, all_gated=tap_place == "gate")
    stop, route = np.full(len(spots), -1), np.full(len(spots), NO_ROUTE)
    departures, loosened = np.zeros(len(spots)), np.zeros(len(spots), dtype=bool)
    sizes = np.zeros(len(spots), dtype=np.int64)
    rides: list[tuple[Ints, Ints, Floats]] = [(stop[:0], stop[:0], departures[:0])]
    routes = {route_id: number for number, route_id in enumerate(network.routes["route_id"])}
    rows = spots[["stops", "routes", "directions"]].itertuples(index=False)
    for spot, (stop_ids, route_ids, directions) in enumerate(rows):
        if len(route_ids) == 1:
            route[spot] = routes.get(route_ids[0], NO_ROUTE)
        named = lines.stops_named(stop_ids)
        leaving = lines.leaving(named)
        gate = tap_place == "gate" or (
            tap_place == "auto" and not route_ids and lines.gated[leaving].any()
        )
        if gate:
            leaving, route[spot] = leaving[lines.gated[leaving]], GATES
        else:
            leaving, loosened[spot] = _narrowed(leaving, route_ids, directions, lines)
        at = lines.tail[leaving] if len(leaving) else named
        if not len(at) or np.ptp(lines.points[at], axis=0).max() > _ONE_PLACE_M:
            continue
        origin, destination, minutes = (lines.behind_gates if gate else lines.aboard)(leaving)
        if gate or lines.is_station[named].all():
            at, origin, destination = (lines.station[s] for s in (at, origin, destination))
        by_time = np.argsort(minutes, kind="stable")
        by_time = by_time[~np.isin(destination[by_time], origin)]
        quickest = by_time[np.unique(destination[by_time], return_index=True)[1]]
        rides.append((origin[quickest], destination[quickest], minutes[quickest]))
        stop[spot], sizes[spot], departures[spot] = at[0], len(quickest), lines.trips[leaving].sum()
    origin, destination, minutes = map(np.concatenate, zip(*rides, strict=True))
    start = np.append(0, np.cumsum(sizes))
    headway_min = _SERVICE_MIN / np.maximum(departures, 1)
    return Reach(
        start, origin, destination, minutes, stop, route, headway_min, loosened, lines.points
    )


def _narrowed(
    leaving: Ints, route_ids: tuple[str, ...], directions: tuple[str, ...], lines: Lines
) -> tuple[Ints, bool]:
    """Keep the segments of a tap's route and direction, as far as there are any."""
    for wanted, of_segment in ((route_ids, lines.route_id), (directions, lines.direction_id)):
        fitting = leaving[[not wanted or value in wanted for value in of_segment[leaving]]]
        if not len(fitting):
            return leaving, bool(len(leaving))
        leaving = fitting
    return leaving, False
