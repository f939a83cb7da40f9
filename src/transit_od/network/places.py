"""Where trips begin and end, and the connectors that join those places to stops."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from transit_od.arrays import Floats
from transit_od.errors import InputError
from transit_od.network.earth import distance_m, in_space, on_plane
from transit_od.network.stops import LON_LAT
from transit_od.network.walks import station_members, walk_minutes
from transit_od.notes import Notes
from transit_od.options.network import NetworkOptions
from transit_od.wording import some

_NEXT_STOPS, _MOST_STOPS = 2, 8
"""The nearest may be across the street, so two are needed. More would let a closure save time."""


def stop_places(layer: gpd.GeoDataFrame, stops: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a place for each stop and station, and their connectors, which take no time.

    Places have ``place``, ``kind``, ``lon`` and ``lat``; connectors have ``place``, ``stop``
    (a row of ``stops``) and ``time_min``.
    """
    kind = np.where(layer["is_station"], "station", "stop")
    places = _places(layer["stop_id"], kind, shapely.get_coordinates(layer.geometry))
    return places, station_members(stops)[["place", "stop"]].assign(time_min=0.0)


def unserved_places(
    others: pd.DataFrame, stops: pd.DataFrame, served: pd.Series, options: NetworkOptions
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a place for each stop or station without service, in the form of ``stop_places``.

    ``others`` are the rows of stops.txt that are no place yet. Each is joined to the served stops
    within the walk radius, and to its two nearest within the connector radius, or else left out.
    """
    others = others[(others["location_type"].fillna(0) <= 1) & others["located"]]
    points, rows = others[LON_LAT].to_numpy(float), np.flatnonzero(stops.index.isin(served))
    tree = KDTree(in_space(stops[LON_LAT].to_numpy()[rows]))
    metres, near = tree.query(in_space(points), _MOST_STOPS, 0, 2, options.connector_radius)
    found = np.isfinite(metres) & (metres <= options.walk_radius)
    found[:, :_NEXT_STOPS] = np.isfinite(metres[:, :_NEXT_STOPS])
    connectors = pd.DataFrame(
        {
            "place": others.index.array.take(np.nonzero(found)[0]),
            "stop": rows[near[found]],
            "time_min": walk_minutes(metres[found], options),
        }
    )
    return _places(others.index[found[:, 0]], "unserved", points[found[:, 0]]), connectors


def zone_places(
    zones: gpd.GeoDataFrame, stops: pd.DataFrame, options: NetworkOptions, notes: Notes
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a place for each zone, and their connectors, in the form of ``stop_places``.

    A zone is joined to the stops inside it and to those within the connector radius of its
    centre. A polygon that has none of either is joined to those within the radius of its edge.
    """
    points = stops[LON_LAT].to_numpy()
    shapes = zones.geometry.to_numpy()
    centroids = shapely.centroid(shapes)
    is_polygon = shapely.area(shapes) > 0
    outside = is_polygon & ~shapely.intersects(shapes, centroids)
    centroids[outside] = shapely.point_on_surface(shapes[outside])
    centres = shapely.get_coordinates(centroids)

    tree = KDTree(in_space(points))
    near = tree.query_ball_point(in_space(centres), options.connector_radius)
    inside = shapely.STRtree(shapely.points(points)).query(shapes, predicate="intersects")
    pairs = {(zone, stop) for zone, found in enumerate(near) for stop in found}
    pairs.update(zip(*inside.tolist(), strict=True))
    for zone in set(np.flatnonzero(is_polygon).tolist()) - {zone for zone, _ in pairs}:
        found = _near_edge(shapes[zone], centres[zone], points, options.connector_radius)
        pairs.update((zone, stop) for stop in found)
    if not pairs:
        nearest_km = tree.query(in_space(centres))[0].min() / 1000
        raise InputError(
            f"No zone has a served stop inside it or within {options.connector_radius:g} m: the "
            f"nearest is {nearest_km:,.1f} km from a zone's centre. Check the zones' coordinate "
            "system and that longitude and latitude are not swapped, or raise --connector-radius."
        )
    zone, stop = np.array(sorted(pairs)).T
    connectors = pd.DataFrame(
        {
            "place": zones["zone_id"].array.take(zone),
            "stop": stop,
            "time_min": walk_minutes(distance_m(centres[zone], points[stop]), options),
        }
    )
    if len(unserved := zones["zone_id"][~zones["zone_id"].isin(connectors["place"])]):
        notes.warn(
            f"No service in {some(unserved, 'zone')}: no served stop is inside or within "
            f"{options.connector_radius:g} m, so their trips are unreachable. If riders come "
            "farther, raise --connector-radius."
        )
    return _places(zones["zone_id"], "zone", centres), connectors


def _near_edge(
    polygon: shapely.Geometry, centre: Floats, points: Floats, radius_m: float
) -> list[int]:
    flat = shapely.transform(polygon, lambda corners: on_plane(corners, centre))
    return np.flatnonzero(
        shapely.dwithin(flat, shapely.points(on_plane(points, centre)), radius_m)
    ).tolist()


def _places(ids: pd.Series | pd.Index, kind: object, points: Floats) -> pd.DataFrame:
    return pd.DataFrame(
        {"place": ids.array, "kind": kind, "lon": points[:, 0], "lat": points[:, 1]}
    )
