"""Write Mandl's network as a GTFS feed, with matrices and counts: python make.py [FOLDER].

Link times and demand are those of Mandl (1980), and the five lines those of Arbex (2014), as
published in github.com/RenatoArbex/TransitNetworkDesign. The coordinates, the timetable, the old
matrix and the counts are made up.
"""

import sys
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from transit_od.adapters.gtfs import read_feed
from transit_od.assignment.assign import assign
from transit_od.network.build import build_network
from transit_od.notes import Notes
from transit_od.options.network import NetworkOptions

LINES = {
    "1": (9, 15, 6, 8, 10, 11),
    "2": (1, 2, 3, 6, 8, 15, 7, 10),
    "3": (12, 11, 10),
    "4": (5, 4, 6, 8, 10, 14, 13),
    "5": (5, 4, 2, 3, 6, 8, 10, 11, 13),
}
HEADWAY_MIN = 10
# fmt: off
LINK_MINUTES = {
    (1, 2): 8, (2, 3): 2, (2, 4): 3, (2, 5): 6, (3, 6): 3, (4, 5): 4, (4, 6): 4,
    (4, 12): 10, (6, 8): 2, (6, 15): 3, (7, 10): 7, (7, 15): 2, (8, 10): 8, (8, 15): 2,
    (9, 15): 8, (10, 11): 5, (10, 13): 10, (10, 14): 8, (11, 12): 10, (11, 13): 5, (13, 14): 2,
}
# Kilometres east and north of 10° E on the equator.
PLACES = {
    1: (0, 12), 2: (2, 10), 3: (3.5, 10), 4: (2, 8), 5: (0, 8), 6: (4, 8), 7: (7, 6.5),
    8: (5, 6.8), 9: (9, 9.5), 10: (6, 3.5), 11: (5, 1.5), 12: (1.5, 3), 13: (7.5, 0.5),
    14: (8.5, 1.5), 15: (6, 8),
}
# fmt: on
# Trips between each node and nodes 1, 2, ..., the same both ways. Node 15 has none.
TRIPS = {
    2: (400,),
    3: (200, 50),
    4: (60, 120, 40),
    5: (80, 20, 60, 50),
    6: (150, 180, 180, 100, 50),
    7: (75, 90, 90, 50, 25, 100),
    8: (75, 90, 90, 50, 25, 100, 50),
    9: (30, 15, 15, 15, 10, 30, 15, 15),
    10: (160, 130, 45, 240, 120, 880, 440, 440, 140),
    11: (30, 20, 20, 40, 20, 60, 35, 35, 20, 600),
    12: (25, 10, 10, 25, 15, 15, 10, 10, 5, 250, 75),
    13: (35, 10, 10, 10, 5, 15, 10, 10, 0, 500, 95, 70),
    14: (0, 5, 5, 5, 0, 10, 5, 5, 0, 200, 15, 0, 45),
}
KM_A_DEGREE = 111.2
DATE, WINDOW = "2024-03-06", "07:00-09:00"


def feed_tables() -> dict[str, pd.DataFrame]:
    """Return a feed in which each line runs both ways from 06:00 to 10:00, every day."""
    trips, stop_times = [], []
    for route, nodes in LINES.items():
        for direction, stops in enumerate((nodes, nodes[::-1])):
            trip = f"{route}-{direction}"
            trips.append((route, "daily", trip, direction))
            hops = (LINK_MINUTES[min(hop), max(hop)] for hop in pairwise(stops))
            times = (f"06:{minute:02}:00" for minute in accumulate(hops, initial=0))
            calls = enumerate(zip(stops, times, strict=True), start=1)
            stop_times += [(trip, time, time, stop, sequence) for sequence, (stop, time) in calls]
    stops = [
        (node, f"Node {node}", round(north / KM_A_DEGREE, 5), round(10 + east / KM_A_DEGREE, 5))
        for node, (east, north) in PLACES.items()
    ]
    days = "monday,tuesday,wednesday,thursday,friday,saturday,sunday"
    tables = {
        "agency": (
            "agency_id,agency_name,agency_url,agency_timezone",
            [("mandl", "Mandl's network", "https://example.org", "Etc/UTC")],
        ),
        "calendar": (
            f"service_id,{days},start_date,end_date",
            [("daily", *[1] * 7, 20240101, 20241231)],
        ),
        "stops": ("stop_id,stop_name,stop_lat,stop_lon", stops),
        "routes": (
            "route_id,agency_id,route_short_name,route_type",
            [(route, "mandl", route, 3) for route in LINES],
        ),
        "trips": ("route_id,service_id,trip_id,direction_id", trips),
        "stop_times": ("trip_id,arrival_time,departure_time,stop_id,stop_sequence", stop_times),
        "frequencies": (
            "trip_id,start_time,end_time,headway_secs",
            [(trip[2], "06:00:00", "10:00:00", 60 * HEADWAY_MIN) for trip in trips],
        ),
    }
    return {
        name: pd.DataFrame(rows, columns=top.split(",")) for name, (top, rows) in tables.items()
    }


def true_matrix() -> pd.DataFrame:
    """Return Mandl's 172 pairs with trips."""
    half = [(i, j, trips) for i, row in TRIPS.items() for j, trips in enumerate(row, 1) if trips]
    cells = sorted(half + [(j, i, trips) for i, j, trips in half])
    return pd.DataFrame(cells, columns=["origin", "destination", "trips"])


def old_matrix(truth: pd.DataFrame) -> pd.DataFrame:
    """Perturb 15% of the cells by up to 10%, but no further than δ2 = 1.1 can undo."""
    rng, trips = np.random.default_rng(0), truth["trips"].to_numpy(copy=True)
    cells = rng.choice(len(trips), round(0.15 * len(trips)), replace=False)
    factor = rng.uniform(1 / 1.1, 1.1, len(cells))
    trips[cells] += np.trunc(trips[cells] * (factor - 1)).astype(int)
    return truth.assign(trips=trips)


def true_loads(gtfs: Path, truth: pd.DataFrame) -> pd.DataFrame:
    """Send whole riders along the shortest paths, and count them on every segment."""
    network = build_network(read_feed(gtfs, Notes()), DATE, WINDOW, NetworkOptions(), Notes())
    places, graph = network.places.set_index("place"), network.graph
    origin, destination = (
        places.loc[truth[end].astype(str), f"{end}_node"].to_numpy()
        for end in ("origin", "destination")
    )
    routes = assign(graph, origin, destination, method="shortest-paths").routes.proportions()
    flow = np.zeros(len(graph.tail), int)
    for pair, trips in enumerate(truth["trips"]):
        rows = slice(routes.start[pair], routes.start[pair + 1])
        edges, shares = routes.edge[rows], routes.share[rows]
        waiting = np.zeros(1 + max(graph.tail.max(), graph.head.max()), int)
        waiting[origin[pair]] = trips
        for node in dict.fromkeys(graph.tail[edges]):
            here = graph.tail[edges] == node
            so_far = np.rint(np.cumsum(shares[here] * waiting[node]).round(6)).astype(int)
            riders = np.diff(so_far, prepend=0)
            flow[edges[here]] += riders
            np.add.at(waiting, graph.head[edges[here]], riders)
    segments = network.segments.rename(columns={"from_stop_id": "stop_id"})
    counts = segments[["route_id", "direction_id", "stop_id", "to_stop_id"]]
    return counts.assign(count=flow[: len(segments)])


def main(folder: Path) -> None:
    def write(name: str, table: pd.DataFrame) -> None:
        table.to_csv(folder / name, index=False, lineterminator="\n")

    (folder / "gtfs").mkdir(parents=True, exist_ok=True)
    for name, table in feed_tables().items():
        write(f"gtfs/{name}.txt", table)
    truth = true_matrix()
    write("truth.csv", truth)
    write("reference.csv", old_matrix(truth))
    write("counts.csv", true_loads(folder / "gtfs", truth))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
