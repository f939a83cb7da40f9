"""The zone of each stop."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from transit_od.network.earth import in_space
from transit_od.network.model import Network


def places_of(stops: gpd.GeoDataFrame, network: Network) -> pd.Series:
    """Return each stop's place in a matrix: the zone that it lies in, or else the nearest.

    A stop that is in no zone, and too far from every centre to be joined to it, stands for itself.
    """
    places = stops["stop_id"].astype("str")
    if network.zones is None:
        return places
    zones = network.zones[network.zones["connectors"] > 0]
    ids = zones["zone_id"].to_numpy(object)
    centres = network.places[network.places["kind"] == "zone"].set_index("place").loc[ids]
    points = in_space(shapely.get_coordinates(stops.geometry))
    metres, zone = KDTree(in_space(centres[["lon", "lat"]].to_numpy())).query(points)
    zone[metres > network.options.connector_radius] = -1
    inside = shapely.STRtree(zones.geometry.to_numpy()).query(
        stops.geometry.to_numpy(), "intersects"
    )
    stop, first = np.unique(inside[0], return_index=True)
    zone[stop] = inside[1][first]
    return places.mask(zone >= 0, ids[zone])
