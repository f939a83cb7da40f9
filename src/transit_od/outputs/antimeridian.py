"""Lines across the 180th meridian, which run on past it in memory and are cut at it in files."""

from itertools import pairwise

import geopandas as gpd
import numpy as np
import shapely

from transit_od.network.earth import unbroken


def cut(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return a layer whose lines keep within ±180°, as GeoParquet and GeoJSON ask."""
    shapes = layer.geometry.to_numpy().copy()
    beyond = (abs(shapely.bounds(shapes)) > 180).any(axis=1) & (shapely.get_dimensions(shapes) == 1)
    for row in np.flatnonzero(beyond):
        lines = shapely.get_parts(shapes[row])
        shapes[row] = shapely.MultiLineString([part for line in lines for part in _pieces(line)])
    return layer.set_geometry(shapes, crs=layer.crs) if beyond.any() else layer


def rejoined(layer: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return a layer of single lines as it was before it was cut."""
    shapes = layer.geometry.to_numpy().copy()
    was_cut = (layer.geom_type == "MultiLineString") & (abs(shapely.bounds(shapes)) == 180).any(1)
    for row in np.flatnonzero(was_cut):
        shapes[row] = shapely.LineString(unbroken(shapely.get_coordinates(shapes[row])))
    return layer.set_geometry(shapes, crs=layer.crs) if was_cut.any() else layer


def _pieces(line: shapely.LineString) -> list[np.ndarray]:
    """Return a line's points in runs that each lie on one side, and meet at the meridian."""
    points = shapely.get_coordinates(line)
    turns = np.round(points[:, 0] / 360)
    runs = [[points[0] - [360 * turns[0], 0]]]
    for (start, end), (left, entered) in zip(pairwise(points), pairwise(turns), strict=True):
        if left != entered:
            lon = 180 * (left + entered)
            lat = start[1] + (end[1] - start[1]) * (lon - start[0]) / (end[0] - start[0])
            runs[-1].append([lon - 360 * left, lat])
            runs.append([[lon - 360 * entered, lat]])
        runs[-1].append(end - [360 * entered, 0])
    return [np.array(run) for run in runs]
