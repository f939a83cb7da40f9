"""A made-up result, small enough for its figures to be worked out on paper."""

from itertools import pairwise
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
from shapely import LineString, Point

HOSTILE = "</script><b>"
KM = 1000 / 111_195
STOPS = {
    "A": ("Abbey", 0, 0),
    "B": ("Bridge", 1, 0),
    "C": ("Castle", 2, 0),
    "D": (HOSTILE, 3, 0),
    "E": ("Elm $5 $6", 2, 1),
    "F": ("Ferry", 1, 1),
}
LINES = [
    ("1", "0", "ABCD", [400, 600, 200]),
    ("1", "0", "ABCE", [40, 60, 20]),
    ("1", "0", "AC", [100]),
    ("1", "1", "DCBA", [100, 300, 200]),
    ("2", None, "BCEFB", [10, 20, 30, 40]),
]
"""Route, direction, stops and loads after. Loads before are half of these."""
COUNT_COLUMNS = ["kind", "stop_id", "to_stop_id", "route_id", "group", "role", "observation"]
COUNTS = [
    ("load", "A", "B", "1", None, "fit", 0, 400, 220, 380, 440),
    ("load", "B", "C", "1", None, "fit", 1, 500, 330, 600, 660),
    ("boardings", "F", None, None, None, "fit", 2, 100, 20, 40, 40),
    ("load", "C", "B", "1", "river", "fit", 3, 1000, 600, 1100, 1200),
    ("load", "B", "A", "1", "river", "fit", 3, 1000, 600, 1100, 1200),
    ("load", "C", "D", "1", None, "validation", 0, 300, 100, 180, 200),
    ("load", "E", "F", None, None, "validation", 1, 20, 15, 30, 30),
    ("load", "Z", None, None, None, "unmatched", -1, 7, None, None, None),
]
CELLS = [
    ("A", "C", 100, 200, 260, "updated", 2.0, 0.0),
    ("A", "D", 200, 400, 360, "updated", 3.0, 0.0),
    ("B", "D", 50, 100, 80, "updated", 2.0, 0.0),
    ("E", "F", 50, 100, 100, "updated", 1.0, 0.5),
    ("F", "E", 0, 0, 0, "updated", 3.0, 1.0),
    ("A", "A", 150, 150, 150, "same_place", None, None),
    ("F", "Z", 50, 50, 50, "unreachable", None, None),
]


def point(stop):
    return Point(STOPS[stop][1] * KM, STOPS[stop][2] * KM)


def segments(lines):
    rows = [
        {
            "segment_id": f"{route}-{stops}:{position}",
            "line_id": f"{route}-{stops}",
            "position": position,
            "route_id": route,
            "direction_id": direction,
            "from_stop_id": start,
            "to_stop_id": end,
            "length_km": point(start).distance(point(end)) / KM,
            "trips": 4.0,
            "load_before": load / 2,
            "load_after": load,
            "geometry": LineString([point(start), point(end)]),
        }
        for route, direction, stops, loads in lines
        for position, ((start, end), load) in enumerate(zip(pairwise(stops), loads, strict=True))
    ]
    return gpd.GeoDataFrame(rows, crs=4326)


def route_segments(table, counts):
    key = ["route_id", "direction_id", "from_stop_id", "to_stop_id"]
    totals = {"load_before": "sum", "load_after": "sum", "geometry": "first"}
    table = pd.DataFrame(table).groupby(key, dropna=False).agg(totals).reset_index()
    names = {"stop_id": "from_stop_id"}
    single = counts[counts["group"].isna() & counts["route_id"].notna()].rename(columns=names)
    on = ["route_id", "from_stop_id", "to_stop_id"]
    table = table.merge(single[[*on, "observed", "role"]], how="left", on=on)
    return gpd.GeoDataFrame(table, crs=4326)


def counts_table(rows):
    stages = ["observed", "before", "reassigned", "after"]
    counts = pd.DataFrame(rows, columns=[*COUNT_COLUMNS, *stages]).astype(
        dict.fromkeys(stages, float)
    )
    return counts.assign(reason=np.where(counts["role"] == "unmatched", "unknown stop", None))


def made_up_result(*, lines=LINES, counts=COUNTS, cells=CELLS, **summary):
    """The tables of an update over two hours, on a route with branches and a loop."""
    counts, table = counts_table(counts), segments(lines)
    totals = {"before": 50.0, "after": 100.0}
    stops = {"stop_id": list(STOPS), "stop_name": [name for name, _, _ in STOPS.values()]}
    stops |= {
        f"{m}_{s}": n for m in ("boardings", "alightings", "transfers") for s, n in totals.items()
    }
    routes = {"route_id": ["1", "2"], "route_short_name": ["1", None]}
    routes |= {"route_long_name": ["High Street", "<i>Ring</i>"]}
    for measure in ("boardings", "peak_load", "passenger_km"):
        routes |= {f"{measure}_{stage}": [10 * n, n] for stage, n in totals.items()}
    columns = ["origin", "destination", "reference", "scaled_reference", "estimate", "status"]
    od = pd.DataFrame(cells, columns=[*columns, "length_km", "uncounted_share"])
    shift = {"origin": "A", "destination": "D", "segment_id": "1-AC:0", "flow": 90.0}
    return SimpleNamespace(
        od=od.assign(seeded=od["status"] == "seeded"),
        counts=counts,
        stops=gpd.GeoDataFrame(stops, geometry=[point(stop) for stop in STOPS], crs=4326),
        segments=table,
        route_segments=route_segments(table, counts),
        routes=pd.DataFrame(routes),
        zones=None,
        **dict.fromkeys(
            ("places", "rides", "transfers", "district_od", "trip_ends", "next_counts")
        ),
        shifts=pd.DataFrame([{**shift, "proportion_before": 0.5, "proportion_after": 0.25}]),
        summary={
            "date": "2024-03-06",
            "window": "07:00-09:00",
            "window_hours": 2.0,
            "status": "feasible",
            "gap": 0.004,
            "epsilon": 0.1,
            "solver": "milp",
            "repairs": [f"Moved the stop {HOSTILE}."],
            "warnings": [],
            "accounting": [{"source": "counts.csv", "outcome": "used", "reason": "", "rows": 7}],
            "inputs": {"gtfs": [{"path": "/private/feed.zip", "sha256": "ab12" * 16}]},
            "options": {"gtfs": "/private/feed.zip", "out": "/private", "bounds": [0.9, 1.1]},
            **summary,
        },
    )


def without_network(result):
    """The same result as ``solve`` would give it: no stops, geometry, lengths or window."""
    counts = result.counts.drop_duplicates(["role", "observation"])
    counts = counts[["role", "observed", "before", "after", "reassigned", "reason"]]
    tables = {
        "od": result.od.drop(columns="length_km"),
        "counts": counts.assign(segment_id=[f"s{row}" for row in range(len(counts))]),
        "segments": pd.DataFrame(result.segments[["segment_id", "load_before", "load_after"]]),
        "summary": {**result.summary, "window_hours": None, "date": None, "window": None},
        **dict.fromkeys(("stops", "route_segments", "routes")),
    }
    return SimpleNamespace(**{**vars(result), **tables})
