"""Stops whose coordinates are a placeholder: no vehicle could get there in the time given."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from transit_od.arrays import Bools, Floats, Ints
from transit_od.network.earth import distance_m, from_space, in_space
from transit_od.window import DAY_S, seconds

if TYPE_CHECKING:
    import gtfs_kit

_ALWAYS_POSSIBLE_M = 10_000.0
_ROAD_KMH, _RAIL_KMH, _AIR_KMH = 200, 500, 1200
_ROUNDING_S = 60
_UNTIMED_S = 30 * 60
_MOST_POINTS_ASTRAY = 3


def misplaced_stops(feed: gtfs_kit.Feed, stop_ids: pd.Index, points: Floats) -> tuple[Ints, Floats]:
    """Return the rows of the stops at an impossible distance, and a guess of where they are.

    The guess lies between the stops before and after on a trip, or is NaN if no trip has any.
    """
    stop = stop_ids.get_indexer(feed.stop_times["stop_id"])
    trip = pd.factorize(feed.stop_times["trip_id"])[0]
    order = np.lexsort([feed.stop_times["stop_sequence"].to_numpy(np.int64), trip])
    order = order[(stop[order] >= 0) & ~np.isnan(points[stop[order], 0])]
    stop, trip = stop[order], trip[order]
    hops = pd.DataFrame({"tail": stop[:-1], "head": stop[1:]})[np.diff(trip) == 0]
    pairs = hops.drop_duplicates()
    metres = distance_m(points[pairs["tail"]], points[pairs["head"]])
    if not (metres > _ALWAYS_POSSIBLE_M).any():
        return np.zeros(0, int), np.zeros((0, 2))
    range_m = pd.Series(_range_m(feed, order, trip))[hops.index]
    range_m = range_m.groupby([hops["tail"], hops["head"]]).transform("max")[pairs.index]
    possible = metres <= range_m.to_numpy().clip(_ALWAYS_POSSIBLE_M)
    astray = _astray(pairs.to_numpy(), possible, points)
    return np.flatnonzero(astray), _between_neighbours(stop, trip, astray, points)


def _range_m(feed: gtfs_kit.Feed, order: Ints, trip: Ints) -> Floats:
    """Return how far a vehicle could go from each of some stop times to the next."""
    times = feed.stop_times.iloc[order]
    time_s = pd.Series(np.fmax(seconds(times["arrival_time"]), seconds(times["departure_time"])))
    # 00:00:00 may stand for a blank, but a trip may well begin at it, as those by headway do.
    time_s = time_s.where((time_s > 0) | (np.diff(trip, prepend=-1) != 0)).groupby(trip)
    gap_s = time_s.bfill().to_numpy()[1:] - time_s.ffill().to_numpy()[:-1]
    gap_s += DAY_S * (gap_s < -DAY_S / 2)
    route = feed.trips.set_index("trip_id")["route_id"]
    mode = route.map(feed.routes.set_index("route_id")["route_type"]).astype(float)
    mode = mode.reindex(times["trip_id"]).to_numpy()[:-1]
    rail = (mode == 2) | (mode // 100 == 1) | np.isnan(mode)
    speed_kmh = np.select([mode // 100 == 11, rail], [_AIR_KMH, _RAIL_KMH], _ROAD_KMH)
    return speed_kmh / 3.6 * np.where(gap_s > 0, gap_s + _ROUNDING_S, _UNTIMED_S)


def _astray(hops: Ints, possible: Bools, points: Floats) -> Bools:
    """Blame one end of each impossible hop: an island of a few points that no other hop reaches.

    Between two such islands, it is the one farther from the middle of the feed.
    """
    distinct, point = np.unique(np.nan_to_num(points), axis=0, return_inverse=True)
    point = point.ravel()
    ends = point[hops]
    joins = csr_array((np.ones(possible.sum()), ends[possible].T), shape=(len(distinct),) * 2)
    island = connected_components(joins, directed=False)[1]
    small = np.bincount(island) <= _MOST_POINTS_ASTRAY
    in_metres = in_space(distinct)
    away_m = np.linalg.norm(in_metres - np.median(in_metres[np.unique(ends)], axis=0), axis=1)
    ends = ends[~possible & (island[ends[:, 0]] != island[ends[:, 1]])]
    blame = np.where(small[island[ends]], away_m[ends], -1)
    blamed: set[int] = set()
    for at in np.lexsort([-blame.max(axis=1), blame.min(axis=1) >= 0]):
        if blame[at].max() >= 0 and blamed.isdisjoint(island[ends[at]]):
            blamed.add(island[ends[at, blame[at].argmax()]])
    return np.isin(island[point], list(blamed)) & np.isin(np.arange(len(points)), hops)


def _between_neighbours(stop: Ints, trip: Ints, astray: Bools, points: Floats) -> Floats:
    guesses = np.full((len(points), 3), np.nan)
    visits = pd.Series(np.arange(len(stop)))
    sound = visits.where(~astray[stop]).groupby(trip)
    before, after = sound.ffill(), sound.bfill()
    found = pd.DataFrame(
        {"stop": stop, "before": before.fillna(after), "after": after.fillna(before)}
    )[astray[stop]].dropna()
    found["span"] = found["after"] - found["before"]
    # The closest neighbours on both sides say most.
    found = found.sort_values("span", key=lambda span: span.replace(0, np.inf), kind="stable")
    found = found.drop_duplicates("stop").astype(int)
    share = ((found.index - found["before"]) / found["span"].clip(lower=1)).to_numpy()[:, None]
    one, other = (in_space(points[stop[found[side]]]) for side in ("before", "after"))
    guesses[found["stop"]] = one + share * (other - one)
    return from_space(guesses[astray])
