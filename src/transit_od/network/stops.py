"""Stops: where they are, which are in the network, and their stations."""

from __future__ import annotations

from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd

from transit_od.network.earth import WGS84, distance_m
from transit_od.notes import Notes
from transit_od.wording import some

if TYPE_CHECKING:
    import gtfs_kit

LON_LAT = ["stop_lon", "stop_lat"]
_FAR_FROM_FEED_M = 300_000


def locate_stops(feed: gtfs_kit.Feed) -> pd.DataFrame:
    """Return stops.txt by ``stop_id``, with ``located``, and ``borrowed`` for a station's point."""
    stops = feed.stops.set_index("stop_id").sort_index()
    points = stops[LON_LAT].to_numpy(float, copy=True)
    missing = np.isnan(points).any(axis=1)
    zero = (points == 0).all(axis=1)
    others = points[~missing & ~zero]
    if len(others) and distance_m(others, np.zeros((1, 2))).min() > _FAR_FROM_FEED_M:
        missing |= zero
    points[missing] = np.nan
    parent = stops.index.get_indexer(stops["parent_station"])
    borrowed = missing & (parent >= 0) & ~missing[parent]
    points[borrowed] = points[parent[borrowed]]
    stops[LON_LAT] = points
    return stops.assign(located=~missing | borrowed, borrowed=borrowed)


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
    from_platforms = family[LON_LAT].mean().assign(stop_name=family["stop_name"].first())
    from_platforms = from_platforms[~from_platforms.index.isin(platforms.index)]
    unknown = from_platforms.index[~from_platforms.index.isin(stops.index[stops["located"]])]
    if len(unknown):
        notes.repair(
            f"stops.txt: {some(unknown, 'parent station')} with no row or no coordinates there: "
            "put each at the middle of its platforms."
        )
    stations = stops.reindex(from_platforms.index).fillna(from_platforms)
    both = pd.concat([platforms.assign(is_station=False), stations.assign(is_station=True)])
    columns = ["stop_id", "stop_name", "stop_code", "parent_station", "is_station"]
    return gpd.GeoDataFrame(
        both.rename_axis("stop_id").reset_index()[columns],
        geometry=gpd.points_from_xy(both["stop_lon"], both["stop_lat"]),
        crs=WGS84,
    )
