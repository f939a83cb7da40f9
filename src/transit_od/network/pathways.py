"""The ways through stations, along pathways.txt: between platforms, and to the street."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from transit_od.arrays import Ints
from transit_od.network.parts import joined, table
from transit_od.network.stops import LON_LAT
from transit_od.network.walks import ENDS, minutes_between, same_station
from transit_od.notes import Notes
from transit_od.options.network import NetworkOptions
from transit_od.wording import some

_ENTRANCE, _BOARDING_AREA = 2, 4
_SECONDS_A_STAIR = 0.6


class Pathways(NamedTuple):
    """The least times through stations.

    Attributes
    ----------
    times
        Between the platforms of a station: ``tail``, ``head`` and ``time_min``.
    doors
        Between platforms and their station's entrances, as ``Walks.doors``.
    """

    times: pd.DataFrame
    doors: pd.DataFrame


def pathway_times(
    pathways: pd.DataFrame | None,
    all_stops: pd.DataFrame,
    platforms: pd.Index,
    options: NetworkOptions,
    notes: Notes,
) -> Pathways:
    """Find the ways from and to some platforms, which the result names by their rows."""
    kind = all_stops["location_type"].fillna(0).to_numpy(int)
    steps = table(tail=int, head=int, time_min=float)
    if pathways is not None:
        steps = _listed(pathways, all_stops, options, notes)
    steps = joined([steps, _unlisted(steps, all_stops, options)])
    entrances = np.flatnonzero((kind == _ENTRANCE) & all_stops["located"])
    node = all_stops.index.get_indexer(platforms)
    ways = _quickest(steps, all_stops, np.union1d(node, entrances))
    # Numbered as the platforms are, with -1 for an entrance.
    rows = ways.assign(**{end: pd.Index(node).get_indexer(ways[end]) for end in ENDS})
    rows = rows[np.isfinite(rows["time_min"])]

    doors = []
    for inside, outside in (ENDS, ENDS[::-1]):
        found = rows[(rows[inside] >= 0) & (rows[outside] < 0)]
        points = all_stops[LON_LAT].iloc[ways[outside][found.index]].set_axis(found.index)
        doors.append(points.assign(stop=found[inside], end=inside, time_min=found["time_min"]))
    stops, indoors = all_stops.loc[platforms], rows[(rows[ENDS] >= 0).all(axis=1)]
    by_street = same_station(stops)
    by_street = by_street[by_street[ENDS].isin(joined(doors)["stop"].unique()).any(axis=1)]
    by_street["time_min"] = minutes_between(stops, by_street, options, joined(doors))
    times = joined([indoors, by_street]).drop_duplicates(ENDS)

    locked = ways[np.isinf(ways["time_min"]) & ways[ENDS].isin(node).all(axis=1)]
    if len(locked := all_stops.index[locked["tail"]].difference(platforms[doors[0]["stop"]])):
        notes.repair(
            f"pathways.txt: no pathway leads from {some(locked, 'stop')} to the street, or to some "
            "of the platforms that they are joined to. Timed those walks by distance."
        )
    times = times[times["tail"] != times["head"]]
    return Pathways(times.assign(time_min=times["time_min"].round(6)), joined(doors))


def _quickest(steps: pd.DataFrame, stops: pd.DataFrame, ends: Ints) -> pd.DataFrame:
    """Return the least time between those of some rows of ``stops`` that steps join.

    A way may begin or end at any boarding area of a platform, but a way past the platform has to
    walk from one area to the other. So ways end at a copy of each stop, which nothing leaves.
    """
    size, areas = len(stops), _areas(stops)
    own = pd.DataFrame({"tail": ends, "head": ends + size})
    arrive = pd.DataFrame({"tail": areas["area"], "head": areas["platform"] + size})
    leave = pd.DataFrame({"tail": areas["platform"], "head": areas["area"]})
    # Some feeds give a platform pathways of its own beside its areas'.
    back = leave[leave["tail"].isin(steps["tail"])].set_axis(ENDS[::-1], axis=1)
    free = joined([own, arrive, leave, back]).assign(time_min=0.0)
    steps = joined([free, steps]).groupby(ENDS, as_index=False)["time_min"].min()
    # A sparse graph has no edges of length 0.
    entries = steps["time_min"].clip(lower=1e-12), (steps["tail"], steps["head"])
    graph = csr_array(entries, shape=(2 * size,) * 2)
    part = connected_components(graph, connection="weak")[1]
    found = [table(tail=int, head=int, time_min=float)]
    for label in np.flatnonzero(np.bincount(part[ends]) > 1):
        nodes, these = np.flatnonzero(part == label), ends[part[ends] == label]
        minutes = dijkstra(graph[nodes][:, nodes], indices=np.searchsorted(nodes, these))
        minutes = minutes[:, np.searchsorted(nodes, these + size)].ravel()
        tail, head = np.repeat(these, len(these)), np.tile(these, len(these))
        found.append(pd.DataFrame({"tail": tail, "head": head, "time_min": minutes}))
    return joined(found)


def _areas(stops: pd.DataFrame) -> pd.DataFrame:
    """Return each boarding ``area`` with its ``platform``, as rows of ``stops``."""
    parent = stops.index.get_indexer(stops["parent_station"])
    area = np.flatnonzero((stops["location_type"].fillna(0) == _BOARDING_AREA) & (parent >= 0))
    return pd.DataFrame({"area": area, "platform": parent[area]})


def _unlisted(listed: pd.DataFrame, stops: pd.DataFrame, options: NetworkOptions) -> pd.DataFrame:
    """Return the ways that a feed implies and does not list, timed by distance.

    They run along a platform between its boarding areas, and within its station from a platform
    that has no pathways and cannot be reached from the street (``stop_access`` 0).
    """
    areas, touched = _areas(stops), np.union1d(listed["tail"], listed["head"])
    areas = areas[areas["area"].isin(touched)]
    along = areas.merge(areas, on="platform")[["area_x", "area_y"]].set_axis(ENDS, axis=1)
    along = along[~along["tail"].isin(along.merge(listed, on=ENDS)["tail"])]
    kind, access = (stops[column].fillna(-1) for column in ("location_type", "stop_access"))
    closed = np.flatnonzero((kind <= 0) & (access == 0))
    closed = np.setdiff1d(closed, np.append(touched, areas["platform"]))
    rows = np.append(closed, np.flatnonzero(kind == _ENTRANCE))
    inside = pd.DataFrame(rows[same_station(stops.iloc[rows]).to_numpy(int)], columns=ENDS)
    steps = joined([along, inside[inside.isin(closed).any(axis=1)]])
    return steps.assign(time_min=np.nan_to_num(minutes_between(stops, steps, options)))


def _listed(
    pathways: pd.DataFrame, stops: pd.DataFrame, options: NetworkOptions, notes: Notes
) -> pd.DataFrame:
    """Return the pathways one way at a time, between rows of ``stops``."""
    steps = pathways.assign(
        tail=stops.index.get_indexer(pathways["from_stop_id"]),
        head=stops.index.get_indexer(pathways["to_stop_id"]),
    )
    steps = steps[(steps[ENDS] >= 0).all(axis=1)]
    given = steps[["traversal_time", "length"]].where(lambda values: values >= 0)
    minutes = (
        (given["traversal_time"] / 60)
        .fillna(given["length"] / options.walk_speed / 60)
        .fillna(steps["stair_count"].abs() * _SECONDS_A_STAIR / 60)
        .fillna(pd.Series(minutes_between(stops, steps, options), steps.index))
    )
    if minutes.isna().any():
        notes.repair(
            f"pathways.txt: {minutes.isna().sum():,} pathway(s) have no time, length, stairs or "
            "coordinates. They take no time."
        )
    both_ways = steps["is_bidirectional"].fillna(1) != 0
    steps = steps[ENDS].assign(time_min=minutes.fillna(0))
    return joined([steps, steps[both_ways].rename(columns={"tail": "head", "head": "tail"})])
