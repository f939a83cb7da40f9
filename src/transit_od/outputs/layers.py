"""The layers for a map: stops, segments, routes, zones and desire lines, with or without flows."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csr_array

from transit_od.arrays import Floats, Ints
from transit_od.network.model import Network
from transit_od.outputs.counts import Observations
from transit_od.outputs.files import WGS84
from transit_od.outputs.sections import peak_loads
from transit_od.outputs.tables import KEYS

Stages = Mapping[str, Floats]
"""A value of each edge, under ``before`` and ``after``; empty for a network without flows."""

_LINK = KEYS["route_segments"]
_STOP_IDS = ("from_stop_id", "to_stop_id", "peak_from_stop_id", "peak_to_stop_id")
_PLACES = ("origin", "destination", "place")
_STOP_FLOWS = {
    "boardings": "board",
    "alightings": "alight",
    "origins": "access",
    "destinations": "egress",
}


def network_layers(
    network: Network, flows: Stages, transfers: Stages, observations: Observations | None = None
) -> dict[str, pd.DataFrame]:
    """Return the stops, segments, route segments, routes and places.

    ``transfers`` are, on each boarding edge, the riders who have been on a vehicle already. With
    ``observations``, a route segment that was counted by itself shows that count.
    """
    segments = network.segments.assign(
        **{f"load_{stage}": flow[: len(network.segments)] for stage, flow in flows.items()}
    )
    links = route_segment_layer(segments)
    if observations is not None:
        links["observed"], links["role"] = _exact_counts(_link(segments), observations)
    boards = network.edges[network.edges["kind"] == "board"]
    boarded = segments["route_id"].to_numpy()[boards["segment"]]
    boardings = {f"boardings_{stage}": flow[boards.index] for stage, flow in flows.items()}
    routes = network.routes.join(
        pd.DataFrame(boardings, boarded).groupby(level=0).sum(), "route_id"
    )
    return {
        "stops": _stops(network, flows, transfers),
        "segments": segments,
        "route_segments": links,
        "routes": route_layer(routes.fillna(dict.fromkeys(boardings, 0.0)), segments, links),
        "places": network.places,
    }


def route_segment_layer(segments: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Add up each route's lines between the same two stops. The most frequent gives the path."""
    link, trips = _link(segments), segments["trips"].to_numpy(float)
    busiest = pd.Series(trips).groupby(link).idxmax().to_numpy()
    links = segments.loc[busiest, [*_LINK, "length_km", "geometry"]].reset_index(drop=True)
    frequency = np.bincount(link, 1 / segments["headway_min"].fillna(np.inf).to_numpy())
    weight = np.where(frequency[link] > 0, trips, 1)  # With no departure, each line counts alike.
    minutes = segments["travel_time_min"].to_numpy()
    links["trips"] = np.bincount(link, trips)
    links["headway_min"] = 1 / np.where(frequency > 0, frequency, np.nan)
    links["travel_time_min"] = np.bincount(link, weight * minutes) / np.bincount(link, weight)
    for column in segments.columns.intersection(["load_before", "load_after", "capacity"]):
        links[column] = np.bincount(link, segments[column])
    return links


def route_layer(
    routes: pd.DataFrame, segments: pd.DataFrame, links: gpd.GeoDataFrame
) -> gpd.GeoDataFrame:
    """Give routes, which may have their boardings, all that follows from their segments."""
    km, trips, route = segments["length_km"], segments["trips"], segments["route_id"]
    hours = (segments["travel_time_min"] + segments.get("dwell_min", 0)) / 60  # Format 1 has none.
    totals = pd.DataFrame({"vehicle_hours": trips * hours, "vehicle_km": trips * km})
    routes = routes.join(totals.groupby(route).sum(), "route_id")
    if "load_after" in segments:
        ridden = {f"passenger_km_{s}": segments[f"load_{s}"] * km for s in ("before", "after")}
        routes = routes.join(pd.DataFrame(ridden).groupby(route).sum(), "route_id")
        boardings = routes["boardings_after"]
        routes["mean_ride_km"] = routes["passenger_km_after"] / boardings.where(boardings > 0)
        routes = routes.join(peak_loads(segments), "route_id")
    of_link = pd.Index(routes["route_id"]).get_indexer(links["route_id"])
    order = np.argsort(of_link, kind="stable")
    paths = shapely.multilinestrings(links.geometry.to_numpy()[order], indices=of_link[order])
    return gpd.GeoDataFrame(routes, geometry=paths, crs=WGS84)


def _names(stops: pd.DataFrame, zones: pd.DataFrame | None) -> pd.Series:
    """Return names by id. A zone has that of its file's column ``zone_name`` or ``name``."""
    names = stops.set_index("stop_id")["stop_name"]
    if zones is None:
        return names
    own = zones.get("zone_name", zones.get("name", zones["zone_id"])).astype("string")
    return pd.concat([names[~names.index.isin(zones["zone_id"])], own.set_axis(zones["zone_id"])])


def labelled(
    layer: pd.DataFrame, tables: Mapping[str, Any], *, changes: bool = True
) -> pd.DataFrame:
    """Add what a map would need a join or a formula for: names, and each figure's change.

    ``tables`` are the ``stops``, ``routes`` and any ``zones`` that have the names.
    """
    stops, routes, added = tables["stops"], tables["routes"], {}
    for column in layer.columns.intersection([*_STOP_IDS, *_PLACES]):
        names = _names(stops, tables.get("zones") if column in _PLACES else None)
        added[f"{column.removesuffix('_id')}_name"] = layer[column].map(names)
    if "from_stop_id" in layer:
        added["route_short_name"] = layer["route_id"].map(
            routes.set_index("route_id")["route_short_name"]
        )
    for name in (c.removesuffix("_after") for c in layer.columns if c.endswith("_after")):
        if f"{name}_before" in layer and layer[f"{name}_after"].dtype.kind == "f":
            change = layer[f"{name}_after"] - layer[f"{name}_before"]
            added[f"{name}_change"] = change if changes else np.nan
    return layer.assign(**added)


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
    size = np.maximum(od["reference"], od["estimate"]).to_numpy() * (od["status"] != "same_place")
    for code, named in (pd.factorize(od[end]) for end in ("origin", "destination")):
        size *= (pd.Index(places["place"]).get_indexer(named) >= 0)[code]
    largest = size[size > 0].nlargest(most).sort_index()
    largest = largest.sort_values(ascending=False, kind="stable").index
    pairs = od.loc[largest, ["origin", "destination", "reference", "estimate", "status"]]
    return with_lines(pairs.assign(change=pairs["estimate"] - pairs["reference"]), places)


def with_lines(pairs: pd.DataFrame, places: pd.DataFrame) -> gpd.GeoDataFrame:
    """Give each pair a straight line from its origin to its destination."""
    ids, points = pd.Index(places["place"]), places[["lon", "lat"]].to_numpy(float)
    ends = [points[ids.get_indexer(pairs[end])] for end in ("origin", "destination")]
    ends[1] = ends[1] - [360, 0] * np.round((ends[1] - ends[0]) / 360)  # The short way round.
    lines = shapely.linestrings(np.stack(ends, axis=1)) if len(pairs) else []
    return gpd.GeoDataFrame(pairs.reset_index(drop=True), geometry=lines, crs=WGS84)


def _stops(network: Network, flows: Stages, transfers: Stages) -> gpd.GeoDataFrame:
    stops, edges = network.stops.copy(), network.edges
    stop = pd.Index(stops["stop_id"]).get_indexer(edges["stop_id"])
    measures = {name: (kind, flows) for name, kind in _STOP_FLOWS.items()}
    for name, (kind, stages) in (measures | {"transfers": ("board", transfers)}).items():
        own = (edges["kind"] == kind).to_numpy()
        for stage, flow in stages.items():
            stops[f"{name}_{stage}"] = np.bincount(stop[own], flow[own], len(stops)).astype(float)
    return stops


def _link(segments: pd.DataFrame) -> Ints:
    """Return each segment's row in the route segments."""
    return segments.groupby(_LINK, dropna=False, sort=False).ngroup().to_numpy()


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
