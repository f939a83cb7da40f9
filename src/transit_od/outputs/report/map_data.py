"""What the report's map draws, kept small: whole metres, and each place's main flows.

A *measure* is ``{"before": [...], "after": [...]}``, and has no ``before`` where the result has
none worth showing. ``static/network.js`` reads all this.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from transit_od.arrays import Floats, Ints
from transit_od.outputs.evidence.failures import zone_of_stops
from transit_od.outputs.evidence.names import Names
from transit_od.outputs.evidence.tables import (
    Tables,
    floats,
    texts,
)
from transit_od.outputs.report.links import Plane, links
from transit_od.outputs.report.payload import SHOWN_AS_ZERO, Data, coded, numbers
from transit_od.outputs.report.profiles import Profile, load_profiles

MAP_POINTS = 150_000
"""Lines are simplified until they have about this many points between their ends."""
MOST_FLOWS, FLOWS_A_PLACE = 80_000, 16
"""Of a large matrix, each place's main pairs are kept: this many in all, or this many a place."""
MOST_RIDES = 120_000
"""The largest cells of the routes' on-off tables are kept. Their totals are of all cells."""
SAME_STOP_M = 200
"""Stops of one name that are this near are one place, as are the platforms of a station."""


class MapData:
    """Gathers what the map and the routes' pages draw.

    The map's *places* are whole stops (a station, or both sides of a street), then the zones.

    Parameters
    ----------
    stages
        ``("before", "after")``, or ``("after",)`` alone.
    """

    def __init__(self, result: Tables, names: Names, stages: Sequence[str]) -> None:
        self.result, self.names, self.stages = result, names, stages
        self.plane = Plane.around(result)
        self.stops, self.routes = (
            pd.Index(result.stops["stop_id"]),
            pd.Index(result.routes["route_id"]),
        )
        self.zones = pd.Index([] if result.zones is None else result.zones["zone_id"])
        self.points = shapely.get_coordinates(self.plane.project(result.stops.geometry.to_numpy()))
        self.place_of_stop = whole_stops(result.stops, self.points)
        self.first_zone = int(self.place_of_stop.max()) + 1
        self.profiles = load_profiles(result)

    def gather(self, routes: pd.DataFrame, pairs: Sequence[Mapping[str, Any]]) -> Data:
        """Return it all. ``routes`` have their peaks, and ``pairs`` are those that tables list."""
        stops, parts = self.result.stops, self.result.route_segments
        table, link = links(self.result, self.plane)
        ends = {end: self._place(self.result.od[end]) for end in ("origin", "destination")}
        by_stop = any(((rows >= 0) & (rows < self.first_zone)).any() for rows in ends.values())
        return {
            "stops": {
                "id": self.stops.tolist(),
                "place": self.place_of_stop.tolist(),
                "name": [self.names.stop(stop) for stop in self.stops],
                **self._measures(stops, "boardings", "alightings", "transfers"),
            },
            "places": self._places() | self._journeys(ends),
            "first_zone": self.first_zone,
            "by_stop": bool(by_stop),
            "flows": self._flows(ends, with_rides=not by_stop),
            "pairs": self._pairs(pairs),
            "links": {
                "from": self.stops.get_indexer(table["from_stop_id"]).tolist(),
                "to": self.stops.get_indexer(table["to_stop_id"]).tolist(),
                "path": _paths(table["path"].to_numpy()),
            },
            "parts": {
                "link": link.tolist(),
                "route": self.routes.get_indexer(parts["route_id"]).tolist(),
                **self._measures(parts, "load", "load_factor", decimals=2),
            },
            "routes": self._routes(routes),
            "transfers": self._transfers(),
        }

    def _measures(self, table: pd.DataFrame, *names: str, decimals: int = 3) -> Data:
        return {
            name: {
                stage: numbers(floats(table, f"{name}_{stage}"), decimals) for stage in self.stages
            }
            for name in names
            if f"{name}_after" in table
        }

    def _place(self, ids: pd.Series) -> Ints:
        """Return the map's place for each zone, station or stop."""
        codes, distinct = pd.factorize(ids)
        zone = self.zones.get_indexer(distinct)
        stop = self.stops.get_indexer([self.names.stop_id(place) for place in distinct])
        place = np.where(zone >= 0, self.first_zone + zone, np.append(self.place_of_stop, -1)[stop])
        return place[codes]

    def _places(self) -> Data:
        stops, zones, place = self.result.stops, self.result.zones, self.place_of_stop
        # A station gives its platforms their name.
        order = np.argsort(floats(stops, "is_station") != 1, kind="stable")
        ids = self.stops[order[np.unique(place[order], return_index=True)[1]]].tolist()
        centres = pd.DataFrame(self.points).groupby(place).mean().to_numpy()
        outlines: list[list[list[int]]] = [[] for _ in self.zones]
        if zones is not None:
            shapes = self.plane.project(zones.geometry.to_numpy())
            inside = shapely.point_on_surface(shapes)
            centres = np.vstack([centres, shapely.get_coordinates(inside)])
            polygons, zone = shapely.get_parts(shapes, return_index=True)
            rings, polygon = shapely.get_rings(polygons, return_index=True)
            for row, path in zip(zone[polygon], _paths(rings), strict=True):
                outlines[row].append(path)
        zone_of = zone_of_stops(self.result)
        return {
            "id": [*ids, *self.zones],
            "name": [*map(self.names.stop, ids), *map(self.names.place, self.zones)],
            "x": numbers(centres[:, 0], 0),
            "y": numbers(centres[:, 1], 0),
            "zone": self._place(pd.Series([zone_of[stop] for stop in ids])).tolist()
            if zone_of
            else [],
            "outlines": outlines,
        }

    def _journeys(self, ends: Mapping[str, Ints]) -> Data:
        """Add the matrix up by place: its trips, their ranges, and a comparison's changes."""
        od, size = self.result.od, self.first_zone + len(self.zones)
        trips = {"before": floats(od, "reference"), "after": floats(od, "estimate")}

        def total(values: Floats, end: str = "origin") -> Floats:
            return np.bincount(ends[end] + 1, np.nan_to_num(values), size + 1)[1:].astype(float)

        def mean(values: Floats, weights: Floats) -> list[float | None]:
            weight = total(weights * np.isfinite(values))
            return numbers(total(values) / np.where(weight > 0, weight, np.nan))

        data: Data = {
            f"{end}s": {stage: numbers(total(trips[stage], end)) for stage in self.stages}
            for end in ends
        }
        if "high" in od:
            data["spread"] = mean((floats(od, "high") - floats(od, "low")) / 2, trips["after"])
        if (ranges := self.result.trip_ends) is not None:
            # Ranges do not add up, so a whole stop that is several origins has none.
            ranges = ranges[ranges["origin_trips"] > 0]
            ranges = ranges.set_axis(self._place(ranges["place"]))
            ranges = ranges[~ranges.index.duplicated(keep=False)].reindex(range(size))
            data |= {side: numbers(ranges[f"origin_{side}"], 1) for side in ("low", "high")}
        if "change_min" in od:
            data["change_min"] = mean(floats(od, "change_min") * trips["before"], trips["before"])
            data["cut_off"] = numbers(
                total(trips["before"] * (od["status"] == "cut_off").to_numpy(bool))
            )
        return data

    def _flows(self, ends: Mapping[str, Ints], with_rides: bool) -> Data:
        """Return the trips between places. Where they are between zones, stops have the rides."""
        od, rides = self.result.od, self.result.rides
        parts = [(*ends.values(), floats(od, "reference"), floats(od, "estimate"))]
        if with_rides and rides is not None:
            at = (self.stops.get_indexer(rides[f"{end}_stop_id"]) for end in ("from", "to"))
            riders = (floats(rides, f"riders_{stage}") for stage in ("before", "after"))
            parts.append((*(self.place_of_stop[stop] for stop in at), *riders))
        columns = ("from", "to", "trips_before", "trips_after")
        table = pd.concat(pd.DataFrame(dict(zip(columns, part, strict=True))) for part in parts)
        table = (
            table[table[["from", "to"]].min(axis=1) >= 0]
            .groupby(["from", "to"], as_index=False)
            .sum()
        )
        table = self._largest_first(table, "trips")
        rank = np.minimum(*(table.groupby(end).cumcount().to_numpy() for end in ("from", "to")))
        most = max(MOST_FLOWS, FLOWS_A_PLACE * table["from"].nunique())
        table = table.iloc[np.sort(np.argsort(rank, kind="stable")[:most])]
        return table[["from", "to"]].to_dict("list") | self._measures(table, "trips", decimals=2)

    def _largest_first(self, table: pd.DataFrame, name: str) -> pd.DataFrame:
        """Sort rows by a measure's larger stage, and drop those that would be shown as zero."""
        size = np.max([floats(table, f"{name}_{stage}") for stage in self.stages], axis=0)
        order = np.argsort(-size, kind="stable")
        return table.iloc[order[size[order] >= SHOWN_AS_ZERO]]

    def _pairs(self, pairs: Sequence[Mapping[str, Any]]) -> list[Data]:
        od = self.result.od
        wanted = {(pair["origin"], pair["destination"]) for pair in pairs}
        od = od[od["origin"].isin([origin for origin, _ in wanted])]
        od = od[pd.MultiIndex.from_frame(od[["origin", "destination"]]).isin(wanted)]
        columns = ("reference", "estimate", "low", "high", "time_min_before", "time_min_after")
        values = {column: numbers(floats(od, column)) for column in columns}
        return [
            {"ends": ends, "name": " → ".join(map(self.names.place, ends))}
            | {column: values[column][row] for column in columns}
            for row, ends in enumerate(zip(od["origin"], od["destination"], strict=True))
        ]

    def _routes(self, routes: pd.DataFrame) -> Data:
        stop_row = dict(zip(self.stops, range(len(self.stops)), strict=True))

        def branch(profile: Profile) -> Data:
            apart = profile.counted_apart
            return {
                "direction": profile.direction,
                "stops": [stop_row[stop] for stop in profile.stops],
                "load": {stage: numbers(getattr(profile, stage), 2) for stage in self.stages},
                "observed": numbers(profile.observed, 2),
                "role": coded(profile.role),
                "counted": [] if np.isnan(apart).all() else numbers(apart, 2),
                "all_routes": np.flatnonzero(profile.all_routes).tolist(),
            }

        rides = self._rides()
        # A comparison has vehicle-hours only if both of its results do.
        known = all(np.isfinite(floats(routes, f"vehicle_hours_{s}")).all() for s in self.stages)
        hours = ["vehicle_hours"] if known else []
        return {
            "id": self.routes.tolist(),
            "name": [self.names.route(route) for route in self.routes],
            "title": [self.names.route_in_full(route) for route in self.routes],
            "branches": [list(map(branch, self.profiles.get(route, []))) for route in self.routes],
            "rides": None if rides is None else [rides[route] for route in self.routes],
            **self._measures(routes, "boardings", "passenger_km", "peak_load", *hours),
            "peak_from": self.stops.get_indexer(routes["peak_from_stop_id"]).tolist(),
            "peak_to": self.stops.get_indexer(routes["peak_to_stop_id"]).tolist(),
            "per_vehicle": numbers(floats(routes, "peak_load_per_vehicle")),
        }

    def _rides(self) -> dict[str, list[Data]] | None:
        """Return each route's on-off tables, one a direction, with the stops in their order."""
        if (rides := self.result.rides) is None:
            return None
        rides = rides.assign(direction_id=texts(rides, "direction_id")).reset_index(drop=True)
        kept = rides.index.isin(self._largest_first(rides, "riders").index[:MOST_RIDES])
        riders = {stage: floats(rides, f"riders_{stage}") for stage in self.stages}
        ends = [self.stops.get_indexer(rides[f"{end}_stop_id"]) for end in ("from", "to")]
        tables = defaultdict(list)
        for (route, direction), rows in rides.groupby(["route_id", "direction_id"]).indices.items():
            branches = [p.stops for p in self.profiles.get(route, []) if p.direction == direction]
            # Riders who stay seated into another route get off at stops beyond this one's.
            served = self.stops.get_indexer(_merged(branches))
            stops = pd.Index(pd.unique(np.concatenate([served, ends[0][rows], ends[1][rows]])))
            on, off = (stops.get_indexer(end[rows]) for end in ends)
            cells = kept[rows]
            totals = {
                name: {s: numbers(np.bincount(at, riders[s][rows], len(stops)), 2) for s in riders}
                for name, at in (("ons", on), ("offs", off))
            }
            table = {
                "direction": direction,
                "stops": stops.tolist(),
                "served": len(served),
                "cells": (on * len(stops) + off)[cells].tolist(),
                "riders": {s: numbers(riders[s][rows[cells]], 2) for s in riders},
            }
            tables[route].append(table | totals)
        return tables

    def _transfers(self) -> Data | None:
        """Add up the changes from one route to another, and find where most of them are made."""
        if (transfers := self.result.transfers) is None:
            return None
        routes = {
            end: self.routes.get_indexer(transfers[f"{end}_route_id"]) for end in ("from", "to")
        }
        place = self.place_of_stop[self.stops.get_indexer(transfers["stop_id"])]
        table = transfers[["riders_before", "riders_after"]].assign(**routes, place=place)
        table = table.groupby(["from", "to", "place"], as_index=False).sum()
        table = table.sort_values(["riders_after", "riders_before"], ascending=False, kind="stable")
        totals = {"place": "first", "riders_before": "sum", "riders_after": "sum"}
        table = self._largest_first(
            table.groupby(["from", "to"], as_index=False).agg(totals), "riders"
        )
        return table[["from", "to", "place"]].to_dict("list") | self._measures(
            table, "riders", decimals=2
        )


def whole_stops(stops: pd.DataFrame, metres: Floats) -> Ints:
    """Number the stops so that a station's, or near ones of one name, have the same number."""
    name = np.array(texts(stops, "stop_name"), dtype=object)
    near = KDTree(metres).query_pairs(SAME_STOP_M, output_type="ndarray")
    near = near[(name[near[:, 0]] == name[near[:, 1]]) & (name[near[:, 0]] != "")]
    parent = pd.Index(stops["stop_id"]).get_indexer(texts(stops, "parent_station"))
    joined = np.vstack([near, np.column_stack([np.arange(len(stops)), parent])[parent >= 0]])
    graph = coo_array((np.ones(len(joined)), tuple(joined.T)), shape=(len(stops), len(stops)))
    return connected_components(graph, directed=False)[1]


def _merged(branches: list[list[str]]) -> list[str]:
    """Put the stops of several branches in one order: each new stop follows the one before it."""
    order: list[str] = []
    for stops in branches:
        at = next((order.index(stop) for stop in stops if stop in order), len(order))
        for stop in stops:
            if stop not in order:
                order.insert(at, stop)
            at = order.index(stop) + 1
    return order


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
