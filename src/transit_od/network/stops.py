"""Stops: where they are, which are in the network, and their stations.

Feeds put placeholders where a point is unknown. Those are found by the timetable: no vehicle could
get there in the time given.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from transit_od.arrays import Bools, Floats, Ints
from transit_od.network.earth import WGS84, distance_m, from_space, in_space
from transit_od.notes import Notes
from transit_od.window import DAY_S, seconds
from transit_od.wording import some

if TYPE_CHECKING:
    import gtfs_kit

LON_LAT = ["stop_lon", "stop_lat"]
_FAR_FROM_FEED_M = 300_000
_FARTHEST_PLATFORM_M = 1000
_FARTHEST_UNLISTED_M = 500  # from the middle of a station that has no row
_FARTHEST_FROM_GUESS_M = 10_000
_ALWAYS_POSSIBLE_M = 10_000.0
_ROAD_KMH, _RAIL_KMH, _AIR_KMH = 200, 500, 1200
_ROUNDING_S = 60
_UNTIMED_S = 30 * 60
_MOST_POINTS_MISPLACED = 3


def locate_stops(feed: gtfs_kit.Feed, notes: Notes | None = None) -> pd.DataFrame:
    """Return stops.txt by ``stop_id``, without placeholders for points and parent stations.

    ``located`` marks the stops with a point, ``borrowed`` those that have their station's, and
    ``guessed`` those whose point was worked out from their trips.
    """
    stops = feed.stops.set_index("stop_id").sort_index()
    points = stops[LON_LAT].to_numpy(float, copy=True)
    missing = np.isnan(points).any(axis=1)
    zero = (points == 0).all(axis=1)
    others = points[~missing & ~zero]
    if len(others) and distance_m(others, np.zeros((1, 2))).min() > _FAR_FROM_FEED_M:
        missing |= zero
    points[missing] = np.nan
    parent = stops.index.get_indexer(stops["parent_station"])
    misplaced, guesses = _misplaced_stops(feed, stops.index, points)
    at_station = (parent[misplaced] >= 0) & (
        distance_m(guesses, points[parent[misplaced]]) <= _FARTHEST_FROM_GUESS_M
    )
    points[misplaced] = np.where(at_station[:, None], points[parent[misplaced]], guesses)
    stops["guessed"] = stops.index.isin(stops.index[misplaced[~at_station]])
    stops[LON_LAT] = points
    no_station, off_site = _false_parents(stops)
    if notes is not None and len(misplaced):
        notes.repair(
            f"stops.txt: no vehicle could reach {some(stops.index[misplaced], 'stop')} in the time "
            "given. Put each at its station or, with no walks by distance, between the stops "
            "before and after it."
        )
    if notes is not None and no_station.any():
        notes.repair(
            f"stops.txt: {some(stops['parent_station'][no_station], 'parent station')} would be "
            f"a kilometre wide or more. Took {some(stops.index[no_station], 'stop')} to have no "
            "station."
        )
    stops["parent_station"] = stops["parent_station"].mask(no_station)
    points[stops.index.isin(off_site)] = np.nan
    missing = np.isnan(points).any(axis=1)
    borrowed = missing & (parent >= 0) & ~missing[parent] & ~no_station
    points[borrowed] = points[parent[borrowed]]
    stops[LON_LAT] = points
    return stops.assign(located=~missing | borrowed, borrowed=borrowed)


def _false_parents(stops: pd.DataFrame) -> tuple[Bools, pd.Index]:
    """Return which stops cannot be in the station that they name, and the misplaced stations.

    A station loses the platforms that are far from its others. It loses all of them if those are
    half or more, or if it has no row of its own.
    """
    is_platform = stops["location_type"].fillna(0) == 0
    platforms = stops[is_platform & ~stops["guessed"]].dropna(subset=["parent_station", *LON_LAT])
    station = platforms["parent_station"]
    points = pd.DataFrame(in_space(platforms[LON_LAT].to_numpy(float)), platforms.index)
    centres = points.groupby(station).median()
    away_m = np.linalg.norm(points.to_numpy() - centres.loc[station].to_numpy(), axis=1)
    limit_m = np.where(station.isin(stops.index), _FARTHEST_PLATFORM_M, _FARTHEST_UNLISTED_M)
    far = pd.Series(away_m > limit_m, platforms.index)
    share = far.groupby(station).mean()
    false = share.index[(share >= 0.5) | ((share > 0) & ~share.index.isin(stops.index))]
    own = in_space(stops[LON_LAT].reindex(centres.index).to_numpy(float))
    off_site = np.linalg.norm(own - centres.to_numpy(), axis=1) > 2 * _FARTHEST_PLATFORM_M
    no_station = stops["parent_station"].isin(false) | stops.index.isin(far.index[far])
    is_station = ~centres.index.isin(stops.index[is_platform])
    return no_station.to_numpy(bool), centres.index[off_site & is_station]


def stations_of(stops: pd.DataFrame) -> pd.Series:
    """Return ``Network.stations``. A boarding area's parent is a platform, so it goes one up."""
    parent = stops["parent_station"].dropna()
    is_area = stops["location_type"].fillna(0)[parent.index] == 4
    return parent.mask(is_area, parent.map(parent).fillna(parent)).astype("string")


def network_stops(
    stops: pd.DataFrame, served: pd.Series, transfers: pd.DataFrame | None, notes: Notes
) -> pd.DataFrame:
    """Return the stops that get a node: those served, and those transfers.txt joins to them."""
    keep = stops.index.isin(served)
    if transfers is not None:
        links = transfers[transfers["transfer_type"].fillna(0) <= 2]
        ends = links["from_stop_id"], links["to_stop_id"]
        linked = pd.concat([ends[0][ends[1].isin(served)], ends[1][ends[0].isin(served)]])
        is_platform = (stops["location_type"].fillna(0) == 0) & stops["located"]
        keep |= stops.index.isin(linked) & is_platform.to_numpy(bool)
    kept = stops[keep]
    if kept["borrowed"].any():
        which = some(kept.index[kept["borrowed"]], "stop")
        notes.repair(f"stops.txt: put {which} without coordinates at their parent station.")
    return kept


def stop_layer(stops: pd.DataFrame, platforms: pd.DataFrame, notes: Notes) -> gpd.GeoDataFrame:
    """Return the network's stops, then their stations."""
    family = platforms.groupby("parent_station")
    points = pd.DataFrame(in_space(platforms[LON_LAT].to_numpy()), platforms.index)
    from_platforms = family[["stop_name"]].first()
    middles = points.groupby(platforms["parent_station"]).mean()
    from_platforms[LON_LAT] = from_space(middles.to_numpy()).round(9)
    from_platforms = from_platforms[~from_platforms.index.isin(platforms.index)]
    unknown = from_platforms.index[~from_platforms.index.isin(stops.index[stops["located"]])]
    if len(unknown):
        notes.repair(
            f"stops.txt: {some(unknown, 'parent station')} with no row or no likely coordinates "
            "there: put each at the middle of its platforms."
        )
    stations = stops.reindex(from_platforms.index).fillna(from_platforms)
    both = pd.concat([platforms.assign(is_station=False), stations.assign(is_station=True)])
    columns = ["stop_id", "stop_name", "stop_code", "parent_station", "is_station"]
    return gpd.GeoDataFrame(
        both.rename_axis("stop_id").reset_index()[columns],
        geometry=gpd.points_from_xy(both["stop_lon"], both["stop_lat"]),
        crs=WGS84,
    )


def _misplaced_stops(
    feed: gtfs_kit.Feed, stop_ids: pd.Index, points: Floats
) -> tuple[Ints, Floats]:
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
    misplaced = _misplaced(pairs.to_numpy(), possible, points)
    return np.flatnonzero(misplaced), _between_neighbours(stop, trip, misplaced, points)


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


def _misplaced(hops: Ints, possible: Bools, points: Floats) -> Bools:
    """Blame one end of each impossible hop: an island of a few points that no other hop reaches.

    Between two such islands, it is the one farther from the middle of the feed.
    """
    distinct, point = np.unique(np.nan_to_num(points), axis=0, return_inverse=True)
    point = point.ravel()
    ends = point[hops]
    joins = csr_array((np.ones(possible.sum()), ends[possible].T), shape=(len(distinct),) * 2)
    island = connected_components(joins, directed=False)[1]
    small = np.bincount(island) <= _MOST_POINTS_MISPLACED
    in_metres = in_space(distinct)
    away_m = np.linalg.norm(in_metres - np.median(in_metres[np.unique(ends)], axis=0), axis=1)
    ends = ends[~possible & (island[ends[:, 0]] != island[ends[:, 1]])]
    blame = np.where(small[island[ends]], away_m[ends], -1)
    blamed: set[int] = set()
    for at in np.lexsort([-blame.max(axis=1), blame.min(axis=1) >= 0]):
        if blame[at].max() >= 0 and blamed.isdisjoint(island[ends[at]]):
            blamed.add(island[ends[at, blame[at].argmax()]])
    return np.isin(island[point], list(blamed)) & np.isin(np.arange(len(points)), hops)


def _between_neighbours(stop: Ints, trip: Ints, misplaced: Bools, points: Floats) -> Floats:
    """Return a point for each misplaced stop, between the sound stops around it on a trip."""
    guesses = np.full((len(points), 3), np.nan)
    visits = pd.Series(np.arange(len(stop)))
    sound = visits.where(~misplaced[stop]).groupby(trip)
    before, after = sound.ffill(), sound.bfill()
    found = pd.DataFrame(
        {"stop": stop, "before": before.fillna(after), "after": after.fillna(before)}
    )[misplaced[stop]].dropna()
    found["span"] = found["after"] - found["before"]
    # The closest neighbours on both sides say most.
    found = found.sort_values("span", key=lambda span: span.replace(0, np.inf), kind="stable")
    found = found.drop_duplicates("stop").astype(int)
    share = ((found.index - found["before"]) / found["span"].clip(lower=1)).to_numpy()[:, None]
    one, other = (in_space(points[stop[found[side]]]) for side in ("before", "after"))
    guesses[found["stop"]] = one + share * (other - one)
    return from_space(guesses[misplaced])
