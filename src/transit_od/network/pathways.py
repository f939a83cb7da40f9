"""The time between platforms along pathways.txt."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from transit_od.network.parts import joined, table
from transit_od.network.walks import ENDS, minutes_between
from transit_od.notes import Notes
from transit_od.options.network import NetworkOptions
from transit_od.wording import some

_ENTRANCE, _BOARDING_AREA = 2, 4
_SECONDS_A_STAIR = 0.6
# Added to a walk along the street and taken off again, so that any way indoors comes first.
_OUTDOORS_MIN = 1e6


def pathway_times(
    pathways: pd.DataFrame | None,
    all_stops: pd.DataFrame,
    platforms: pd.Index,
    options: NetworkOptions,
    notes: Notes,
) -> pd.DataFrame:
    """Return ``tail`` and ``head`` (rows of ``platforms``), and the least ``time_min`` between."""
    found = [table(tail=int, head=int, time_min=float)]
    if pathways is None:
        return found[0]
    steps = joined([_indoors(pathways, all_stops, options, notes), _outdoors(all_stops, options)])
    steps = steps.groupby(ENDS, as_index=False)["time_min"].min()
    # A sparse graph has no edges of length 0.
    entries = steps["time_min"].clip(lower=1e-12), (steps["tail"], steps["head"])
    graph = csr_array(entries, shape=(len(all_stops),) * 2)
    part = connected_components(graph, connection="weak")[1]
    nodes_of = pd.Series(part).groupby(part).indices
    node = all_stops.index.get_indexer(platforms)
    for label, rows in pd.Series(node).groupby(part[node]).indices.items():
        if len(rows) > 1:
            nodes = nodes_of[label]
            at = np.searchsorted(nodes, node[rows])
            minutes = dijkstra(graph[nodes][:, nodes], indices=at)[:, at].ravel()
            tail, head = np.repeat(rows, len(rows)), np.tile(rows, len(rows))
            found.append(pd.DataFrame({"tail": tail, "head": head, "time_min": minutes}))
    times = joined(found)
    if (locked := np.isinf(times["time_min"])).any():
        notes.repair(
            f"pathways.txt: no pathway leads from {some(platforms[times['tail'][locked]], 'stop')} "
            "to some of the platforms that they are joined to. Timed those walks by distance."
        )
    times = times[~locked & (times["tail"] != times["head"])]
    return times.assign(time_min=(times["time_min"] % _OUTDOORS_MIN).round(6))


def _indoors(
    pathways: pd.DataFrame, stops: pd.DataFrame, options: NetworkOptions, notes: Notes
) -> pd.DataFrame:
    """Return the pathways one way at a time, and steps between boarding areas and platforms."""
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
    steps = steps.assign(time_min=minutes.fillna(0))
    parent = stops.index.get_indexer(stops["parent_station"])
    area = np.flatnonzero((stops["location_type"].fillna(0) == _BOARDING_AREA) & (parent >= 0))
    areas = pd.DataFrame({"tail": area, "head": parent[area], "time_min": 0.0})
    columns = [*ENDS, "time_min"]
    both_ways = joined([areas, steps.loc[steps["is_bidirectional"].fillna(1) != 0, columns]])
    back = both_ways.rename(columns={"tail": "head", "head": "tail"})
    return joined([areas, steps[columns], back])


def _outdoors(stops: pd.DataFrame, options: NetworkOptions) -> pd.DataFrame:
    """Return the walks along the street between the entrances of each station."""
    rows = np.flatnonzero((stops["location_type"].fillna(0) == _ENTRANCE) & stops["located"])
    doors = pd.DataFrame({"row": rows, "station": stops["parent_station"].array[rows]}).dropna()
    pairs = doors.merge(doors, on="station")[["row_x", "row_y"]].set_axis(ENDS, axis=1)
    return pairs.assign(time_min=_OUTDOORS_MIN + minutes_between(stops, pairs, options))
