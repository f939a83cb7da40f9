"""The network's layers, with or without flows."""

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csr_array

from transit_od.arrays import Floats, Ints
from transit_od.network.model import Network
from transit_od.outputs.counts import Observations
from transit_od.outputs.files import WGS84

Stages = Mapping[str, Floats]
"""A value of each edge, under ``before`` and ``after``; empty for a network without flows."""

_LINK = ["route_id", "direction_id", "from_stop_id", "to_stop_id"]
_STOP_FLOWS = {
    "boardings": "board",
    "alightings": "alight",
    "origins": "access",
    "destinations": "egress",
}


def network_layers(
    network: Network, flows: Stages, transfers: Stages, observations: Observations | None = None
) -> dict[str, pd.DataFrame]:
    """Return the stops, segments, route segments, routes and places."""
    segments = network.segments.assign(
        **{f"load_{stage}": flow[: len(network.segments)] for stage, flow in flows.items()}
    )
    link = segments.groupby(_LINK, dropna=False, sort=False).ngroup().to_numpy()
    links = _route_segments(segments, link, flows)
    if observations is not None:
        links["observed"], links["role"] = _exact_counts(link, observations)
    return {
        "stops": _stops(network, flows, transfers),
        "segments": segments,
        "route_segments": links,
        "routes": _routes(network, links, flows),
        "places": network.places,
    }


def zone_layer(zones: gpd.GeoDataFrame, od: pd.DataFrame | None) -> gpd.GeoDataFrame:
    """Return the zones, with their trip ends if there is a matrix."""
    zones = zones.copy()
    if od is not None:
        for end in ("origin", "destination"):
            totals = od.groupby(end)[["reference", "estimate"]].sum()
            totals = totals.reindex(zones["zone_id"], fill_value=0.0)
            zones[f"{end}s_before"], zones[f"{end}s_after"] = totals.to_numpy().T
    return zones


def desire_lines(od: pd.DataFrame, places: pd.DataFrame, most: int) -> gpd.GeoDataFrame:
    """Return straight lines for the largest pairs, by the larger of reference and estimate."""
    known = od["origin"].isin(places["place"]) & od["destination"].isin(places["place"])
    size = np.maximum(od["reference"], od["estimate"])
    size = size[known & (od["status"] != "same_place") & (size > 0)]
    largest = size.sort_values(ascending=False, kind="stable").index[:most]
    pairs = od.loc[largest, ["origin", "destination", "reference", "estimate", "status"]]
    return with_lines(pairs.assign(change=pairs["estimate"] - pairs["reference"]), places)


def with_lines(pairs: pd.DataFrame, places: pd.DataFrame) -> gpd.GeoDataFrame:
    """Give each pair a straight line from its origin to its destination."""
    points = places.set_index("place")[["lon", "lat"]]
    ends = [points.loc[pairs[end]].to_numpy(float) for end in ("origin", "destination")]
    lines = shapely.linestrings(np.stack(ends, axis=1)) if len(pairs) else []
    return gpd.GeoDataFrame(pairs.reset_index(drop=True), geometry=lines, crs=WGS84)


def _stops(network: Network, flows: Stages, transfers: Stages) -> gpd.GeoDataFrame:
    stops, edges = network.stops.copy(), network.edges
    stop = pd.Index(stops["stop_id"]).get_indexer(edges["stop_id"])
    measures = {name: (kind, flows) for name, kind in _STOP_FLOWS.items()}
    for name, (kind, stages) in (measures | {"transfers": ("board", transfers)}).items():
        own = (edges["kind"] == kind).to_numpy()
        for stage, flow in stages.items():
            stops[f"{name}_{stage}"] = _totals(stop[own], flow[own], len(stops))
    return stops


def _route_segments(segments: gpd.GeoDataFrame, link: Ints, flows: Stages) -> gpd.GeoDataFrame:
    """Add up each route's lines. The line with the most trips gives the path."""
    trips = segments["trips"].to_numpy(float)
    busiest = pd.Series(trips).groupby(link).idxmax().to_numpy()
    links = segments.loc[busiest, [*_LINK, "length_km", "geometry"]].reset_index(drop=True)
    frequency = np.bincount(link, 1 / segments["headway_min"].fillna(np.inf).to_numpy())
    weight = np.where(frequency[link] > 0, trips, 1)  # With no departure, each line counts alike.
    minutes = segments["travel_time_min"].to_numpy()
    links["trips"] = np.bincount(link, trips)
    links["headway_min"] = 1 / np.where(frequency > 0, frequency, np.nan)
    links["travel_time_min"] = np.bincount(link, weight * minutes) / np.bincount(link, weight)
    for stage in flows:
        links[f"load_{stage}"] = np.bincount(link, segments[f"load_{stage}"])
    return links


def _exact_counts(link: Ints, observations: Observations) -> tuple[pd.Series, pd.Series]:
    """Return the value and role of a count of all of each route segment and of nothing else."""
    matrix, size = observations.counts.matrix, np.bincount(link)
    member = (np.ones(len(link)), (np.arange(len(link)), link))
    overlap = (matrix @ csr_array(member, shape=(matrix.shape[1], len(size)))).tocoo()
    edges = size[overlap.col]
    exact = (overlap.data == edges) & (np.diff(matrix.indptr)[overlap.row] == edges)
    count = overlap.row[exact]
    found = pd.DataFrame(
        {"observed": observations.counts.observed[count], "role": observations.roles[count]},
        index=overlap.col[exact],
    )
    found = found.sort_values("role", kind="stable")  # A fitted count comes first.
    found = found[~found.index.duplicated()].reindex(range(len(size)))
    return found["observed"], found["role"]


def _routes(network: Network, links: gpd.GeoDataFrame, flows: Stages) -> gpd.GeoDataFrame:
    routes, segments, edges = network.routes.copy(), network.segments, network.edges
    ids = pd.Index(routes["route_id"])
    of_link, of_segment = ids.get_indexer(links["route_id"]), ids.get_indexer(segments["route_id"])
    boards = (edges["kind"] == "board").to_numpy()
    of_boarding = of_segment[edges["segment"].to_numpy()[boards]]
    for stage, flow in flows.items():
        distance = flow[: len(segments)] * segments["length_km"].to_numpy()
        routes[f"boardings_{stage}"] = _totals(of_boarding, flow[boards], len(ids))
        routes[f"peak_load_{stage}"] = links[f"load_{stage}"].groupby(of_link).max()
        routes[f"passenger_km_{stage}"] = _totals(of_segment, distance, len(ids))
    order = np.argsort(of_link, kind="stable")
    paths = shapely.multilinestrings(links.geometry.to_numpy()[order], indices=of_link[order])
    return gpd.GeoDataFrame(routes, geometry=paths, crs=WGS84)


def _totals(group: Ints, values: Floats, size: int) -> Floats:
    return np.bincount(group, values, minlength=size).astype(float)
