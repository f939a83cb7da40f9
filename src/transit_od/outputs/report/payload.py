"""The data that the report's script draws, kept small: whole metres, columns, row numbers."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from transit_od.arrays import Floats, Ints
from transit_od.outputs.evidence.names import Names
from transit_od.outputs.evidence.tables import (
    BASELINES,
    ROLES,
    STAGES,
    Tables,
    floats,
    modelled_cells,
    scored_counts,
    texts,
    trip_ends,
)
from transit_od.outputs.report.links import Plane, links
from transit_od.outputs.report.profiles import Profile, all_route_counts, load_profiles

MAP_POINTS = 150_000
"""Lines are simplified until they have about this many points between their ends."""
CELL_GRID = 400
"""Cells that fall on one square of a grid this fine are one dot of their scatter plot."""
NAMED_CELLS = 2500
ROUTE_TOTALS = ("boardings", "peak_load", "passenger_km")
Data = dict[str, Any]


def payload(result: Tables, names: Names) -> Data:
    """Return the script's data. ``network`` is None for a result without geometry."""
    return {
        "counts": {role: _counts(result, role, names) for role in ROLES},
        "matrix": _matrix(result, names),
        "network": None if result.route_segments is None else network_data(result, names),
    }


def _numbers(values: Floats) -> list[float | None]:
    """Round passengers to what the page shows, with None for NaN."""
    rounded = np.where(np.abs(values) < 100, np.round(values, 2), np.round(values)).tolist()
    return [
        None if value != value else int(value) if value % 1 == 0 else value for value in rounded
    ]


def _counts(result: Tables, role: str, names: Names) -> Data:
    counts = scored_counts(result, role)
    columns = {column: _numbers(floats(counts, column)) for column in ("observed", *STAGES)}
    return {"name": names.counts(counts), **columns}


def _matrix(result: Tables, names: Names) -> Data:
    cells = modelled_cells(result)
    ends = {f"{end}s": trip_ends(cells, end) for end in ("origin", "destination")}
    plots = {}
    for baseline, column in BASELINES.items():
        old, new = floats(cells, column), floats(cells, "estimate")
        dots = _distinct_dots(old, new)
        named = cells.iloc[dots[:NAMED_CELLS]]
        pairs = zip(texts(named, "origin"), texts(named, "destination"), strict=True)
        plots[baseline] = {
            "cells": {
                "x": _numbers(old[dots]),
                "y": _numbers(new[dots]),
                "name": [" → ".join(map(names.place, pair)) for pair in pairs],
            },
            **{
                level: {
                    "x": _numbers(floats(table, column)),
                    "y": _numbers(floats(table, "estimate")),
                    "name": [names.place(str(place)) for place in table.index],
                }
                for level, table in ends.items()
            },
        }
    return plots


def _distinct_dots(x: Floats, y: Floats) -> Ints:
    """Return one row for each occupied square of a square-root grid, the largest first."""
    top = max(x.max(initial=0), y.max(initial=0)) or 1
    column, row = ((np.sqrt(np.maximum(v, 0) / top) * CELL_GRID).astype(int) for v in (x, y))
    dots = np.unique(column * (CELL_GRID + 1) + row, return_index=True)[1]
    return dots[np.argsort(-(x + y)[dots], kind="stable")]


def _paths(lines: np.ndarray) -> list[list[int]]:
    """Return each line as x, y of its first point and then the step to each next, in metres."""
    tolerance = 2.0
    lines = shapely.simplify(lines, tolerance, preserve_topology=False)
    while shapely.get_num_coordinates(lines).sum() > MAP_POINTS + 2 * len(lines):
        tolerance *= 2
        lines = shapely.simplify(lines, tolerance, preserve_topology=False)
    points = shapely.get_coordinates(lines).round().astype(int)
    sizes = shapely.get_num_coordinates(lines)
    ends = np.cumsum(sizes)
    firsts = (ends - sizes)[sizes > 0]
    steps = np.diff(points, axis=0, prepend=0)
    steps[firsts] = points[firsts]
    flat = steps.ravel().tolist()
    return [flat[2 * (end - size) : 2 * end] for size, end in zip(sizes, ends, strict=True)]


def network_data(result: Tables, names: Names) -> Data:
    """Return what the map and the profiles draw."""
    plane, stops, parts = Plane.around(result), result.stops, result.route_segments
    stop_row = {stop: row for row, stop in enumerate(texts(stops, "stop_id"))}
    route_row = {route: row for row, route in enumerate(texts(result.routes, "route_id"))}
    points = plane.project(stops.geometry.to_numpy())
    table, link = links(result, plane)
    ends = list(zip(texts(table, "from_stop_id"), texts(table, "to_stop_id"), strict=True))
    shared = all_route_counts(result)
    zones = np.array([]) if result.zones is None else result.zones.geometry.to_numpy()
    return {
        "stops": {
            "name": [names.stop(stop) for stop in stop_row],
            "x": _numbers(shapely.get_x(points).round()),
            "y": _numbers(shapely.get_y(points).round()),
            **_before_and_after(stops, "boardings", "alightings"),
        },
        "links": {
            "from": [stop_row[start] for start, _ in ends],
            "to": [stop_row[end] for _, end in ends],
            "path": _paths(table["path"].to_numpy()),
            "counts": {
                row: [shared[key].observed] for row, key in enumerate(ends) if key in shared
            },
        },
        "parts": {
            "link": link.tolist(),
            "route": [route_row[route] for route in texts(parts, "route_id")],
            "observed": _numbers(floats(parts, "observed")),
            "withheld": [int(role == ROLES["withheld"]) for role in texts(parts, "role")],
            **_before_and_after(parts, "load"),
        },
        "zones": _paths(shapely.get_rings(shapely.get_parts(plane.project(zones))))
        if len(zones)
        else [],
        "routes": _routes(result, names, stop_row),
    }


def _before_and_after(table: pd.DataFrame, *measures: str) -> Data:
    columns = [f"{measure}_{stage}" for measure in measures for stage in ("before", "after")]
    return {column: _numbers(floats(table, column)) for column in columns}


def _routes(result: Tables, names: Names, stop_row: dict[str, int]) -> Data:
    ids, profiles = texts(result.routes, "route_id"), load_profiles(result)

    def branch(profile: Profile) -> Data:
        apart = profile.counted_apart
        return {
            "direction": profile.direction,
            "stops": [stop_row[stop] for stop in profile.stops],
            "before": _numbers(profile.before),
            "after": _numbers(profile.after),
            "observed": _numbers(profile.observed),
            "withheld": [at for at, role in enumerate(profile.role) if role == "withheld"],
            "counted": None if np.isnan(apart).all() else _numbers(apart),
            "all_routes": np.flatnonzero(profile.all_routes).tolist(),
        }

    return {
        "name": [names.route(route) for route in ids],
        "title": [names.route_in_full(route) for route in ids],
        "branches": [[branch(profile) for profile in profiles.get(route, [])] for route in ids],
        **_before_and_after(result.routes, *ROUTE_TOTALS),
    }
