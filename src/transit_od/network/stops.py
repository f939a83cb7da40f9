"""Stops: where they are, which are in the network, and their stations."""

from __future__ import annotations

from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd

from transit_od.arrays import Bools
from transit_od.network.earth import WGS84, distance_m, from_space, in_space
from transit_od.network.misplaced import misplaced_stops
from transit_od.notes import Notes
from transit_od.wording import some

if TYPE_CHECKING:
    import gtfs_kit

LON_LAT = ["stop_lon", "stop_lat"]
_FAR_FROM_FEED_M = 300_000
_FARTHEST_PLATFORM_M = 1000
_FARTHEST_UNLISTED_M = 500  # from the middle of a station that has no row
_FARTHEST_FROM_GUESS_M = 10_000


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
    astray, guesses = misplaced_stops(feed, stops.index, points)
    at_station = (parent[astray] >= 0) & (
        distance_m(guesses, points[parent[astray]]) <= _FARTHEST_FROM_GUESS_M
    )
    points[astray] = np.where(at_station[:, None], points[parent[astray]], guesses)
    stops["guessed"] = stops.index.isin(stops.index[astray[~at_station]])
    stops[LON_LAT] = points
    no_station, off_site = _false_parents(stops)
    if notes is not None and len(astray):
        notes.repair(
            f"stops.txt: no vehicle could reach {some(stops.index[astray], 'stop')} in the time "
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
