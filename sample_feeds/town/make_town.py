"""Make the files of Alderwick, a made-up town: ``python make_town.py [FOLDER]``.

Streets and routes are drawn first, then zones, an old matrix and today's true one. Riders make
the true trips, with tastes and starting points that the model does not know, and counters and
fare validators see some of them.
"""

import sys
import zipfile
from itertools import pairwise
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from gtfs_kit.constants import WEEKDAYS
from pyproj import Transformer
from scipy.cluster.vq import kmeans2
from scipy.interpolate import CubicSpline

from transit_od.adapters.gtfs import read_feed
from transit_od.assignment.assign import assign
from transit_od.network.build import build_network
from transit_od.notes import Notes
from transit_od.options.network import NetworkOptions
from transit_od.window import clock

SEED = 7
DATE, WINDOW = "2025-03-12", "07:00-09:00"
GRID = "+proj=aeqd +lon_0=-100.9 +lat_0=42.3 +datum=WGS84"  # metres from Market Square
TO_DEGREES = Transformer.from_crs(GRID, "EPSG:4326", always_xy=True)

# fmt: off
JUNCTIONS = {
    "Market Square": (0, 0), "Central": (300, -550), "West Gate": (-1200, 150),
    "North Gate": (-100, 1150), "East Gate": (1250, 350), "Tannery": (-2300, -1020),
    "Hospital": (-1600, 1900), "Highfield": (-3200, 2600), "Northwood": (500, 3000),
    "University": (2250, 330), "Eastfield": (3700, 1580), "Orchard": (2000, 2200),
    "Old Bridge": (500, -1500), "Harbour": (2600, -2300), "Southmead": (-1200, -2900),
    "Millbrook": (-3400, 600),
}
STATIONS = {
    "Westmoor": (-4300, -1700), "Tannery": (-2290, -1090), "Central": (250, -610),
    "University": (2300, 270), "Eastfield": (3750, 1520), "Airport": (5300, 2000),
}
BUSES = {  # colour, headway in the peak (minutes), junctions
    "1": ("D1495B", 8, "Northwood/North Gate/Market Square/Central/Old Bridge/Southmead"),
    "2": ("EDAE49", 8, "Millbrook/West Gate/Market Square/East Gate/University"),
    "3": ("00798C", 6, "Highfield/Hospital/North Gate/Market Square/Central/Old Bridge/Harbour"),
    "4": ("6A994E", 10, "Tannery/West Gate/Market Square/East Gate/Orchard/Eastfield"),
    "5": ("8E6C8A", 12, "Hospital/Northwood/Orchard/University/Harbour"),
    "C": ("E07A1F", 10, "Central/West Gate/North Gate/East Gate/Central"),
}
TREES = ["Alder", "Ash", "Beech", "Birch", "Cedar", "Elm", "Hazel", "Holly", "Larch", "Lime",
         "Maple", "Oak", "Poplar", "Rowan", "Willow", "Yew"]
JOBS = {"Market Square": 9, "University": 6, "Hospital": 4, "Harbour": 3, "Airport": 2}
# How the town changed: the factor on trips from and to the zones round a place.
GROWTH = 1.15
NEW_HOMES = {"Eastfield": 1.9, "Northwood": 1.5, "Westmoor": 1.5, "Southmead": 0.65}
NEW_JOBS = {"University": 1.5, "Hospital": 1.3, "Harbour": 0.5, "Market Square": 0.85}
# fmt: on
OLD_TRIPS, ZONES, RIDER_CLASSES = 7000, 30, 24
COUNTED_DAYS, COUNTED_SHARE, TAP_DAYS = pd.bdate_range("2025-03-03", "2025-03-21"), 0.4, 3


def street(start, end, rng):
    """Return a street that bends on its way between two junctions."""
    start, end = np.array(JUNCTIONS[start]), np.array(JUNCTIONS[end])
    share = np.linspace(0, 1, 5)
    across = (end - start)[::-1] * [-1, 1]
    bend = np.sin(np.pi * share) * (rng.normal(0, 0.07) + rng.normal(0, 0.035, 5))
    knots = start + np.outer(share, end - start) + np.outer(bend, across)
    return shapely.LineString(CubicSpline(share, knots)(np.linspace(0, 1, 25)))


def draw_lines(rng):
    """Return the stops, and each line's route, direction, path and stops with their distances."""
    stops, lines, streets, kerbs = {}, [], {}, {}
    roads = [f"{tree} {kind}" for tree in TREES for kind in ("Road", "Lane", "Close", "Park")]
    names = iter(rng.permutation(roads))

    def kerb(name, path, metres, side):
        """Return the stop on the right of a street, which lines that go the same way share."""
        if (name, side) not in kerbs:
            here, ahead = (path.interpolate(max(metres + step, 0)).coords[0] for step in (-9, 9))
            right = np.subtract(ahead, here)[::-1] * [1, -1]
            point = path.interpolate(metres).coords[0] + 9 * right / np.hypot(*right)
            kerbs[name, side] = str(1001 + len(kerbs))
            stops[kerbs[name, side]] = (name, *point, 0, None)
        return kerbs[name, side]

    for route, (_, _, text) in BUSES.items():
        junctions = text.split("/")
        for direction, order in enumerate(
            [junctions] if route == "C" else [junctions, junctions[::-1]]
        ):
            points, calls, done = [], [], 0.0
            for start, end in pairwise(order):
                if (start, end) not in streets:
                    path = street(start, end, rng)
                    between = [str(next(names)) for _ in range(round(path.length / 540) - 1)]
                    streets[start, end] = path, between
                    streets[end, start] = path.reverse(), between[::-1]
                path, between = streets[start, end]
                spots = zip(
                    [start, *between, end],
                    np.linspace(0, path.length, len(between) + 2),
                    strict=True,
                )
                for name, metres in list(spots)[bool(calls) :]:
                    side = direction if name in JUNCTIONS else start
                    calls.append((kerb(name, path, metres, side), done + metres))
                points += path.coords[bool(points) :]
                done += path.length
            lines.append((route, direction, shapely.LineString(points), calls))

    spline = CubicSpline(range(len(STATIONS)), list(STATIONS.values()), bc_type="natural")
    track = shapely.LineString(spline(np.linspace(0, len(STATIONS) - 1, 101)))
    for direction, path in enumerate([track, track.reverse()]):
        calls = []
        for name, (x, y) in STATIONS.items():
            code = name[:3].upper()
            stops[code] = (f"{name} Station", x, y, 1, None)
            stops[f"{code}{direction + 1}"] = (
                f"{name} Station",
                x,
                y + 12 * direction - 6,
                0,
                code,
            )
            calls.append((f"{code}{direction + 1}", path.project(shapely.Point(x, y))))
        lines.append(("R", direction, path, sorted(calls, key=lambda call: call[1])))
    columns = ["stop_name", "x", "y", "location_type", "parent_station"]
    return pd.DataFrame.from_dict(stops, "index", columns=columns).rename_axis("stop_id"), lines


def degrees(x, y):
    return np.round(TO_DEGREES.transform(x, y), 6)


def write_feed(path, stops, lines, rng):
    """Write a weekday timetable from 05:30 to 22:00, twice as frequent in the peaks."""
    trips, times, shapes = [], [], []
    for route, direction, line, calls in lines:
        shape = f"{route}-{direction}"
        lon, lat = degrees(*line.xy)
        shapes += [(shape, at, *point) for at, point in enumerate(zip(lat, lon, strict=True))]
        headway, metres_a_minute = (10, 900) if route == "R" else (BUSES[route][1], 400)
        offsets = [
            round(metres / metres_a_minute * 4) * 15 + 15 * at
            for at, (_, metres) in enumerate(calls)
        ]
        start = 330 + int(rng.integers(headway))
        while start < 22 * 60:
            trip = f"{shape}-{start // 60:02}{start % 60:02}"
            trips.append((route, "weekday", trip, direction, shape))
            for at, ((stop, _), offset) in enumerate(zip(calls, offsets, strict=True), 1):
                times.append((trip, *[clock(60 * start + offset, full=True)] * 2, stop, at))
            start += headway if start < 570 or 930 <= start < 1110 else 2 * headway
    routes = [("R", "Valley Line", 2, "30343F")] + [
        (
            route,
            "Town Circle" if route == "C" else f"{text.split('/')[0]} - {text.split('/')[-1]}",
            3,
            colour,
        )
        for route, (colour, _, text) in BUSES.items()
    ]
    lon, lat = degrees(stops["x"], stops["y"])
    tables = {
        "agency": (
            "agency_name agency_url agency_timezone",
            [("Alderwick Transit (made up)", "https://example.org", "America/Chicago")],
        ),
        "calendar": (
            f"service_id {' '.join(WEEKDAYS)} start_date end_date",
            [("weekday", 1, 1, 1, 1, 1, 0, 0, 20250101, 20251231)],
        ),
        "routes": (
            "route_id route_short_name route_long_name route_type route_color",
            [(row[0], *row) for row in routes],
        ),
        "stops": (
            "stop_id stop_name location_type parent_station stop_lat stop_lon",
            stops.drop(columns=["x", "y"]).assign(lat=lat, lon=lon).itertuples(),
        ),
        "trips": ("route_id service_id trip_id direction_id shape_id", trips),
        "stop_times": ("trip_id arrival_time departure_time stop_id stop_sequence", times),
        "shapes": ("shape_id shape_pt_sequence shape_pt_lat shape_pt_lon", shapes),
    }
    with zipfile.ZipFile(path, "w") as archive:
        for name, (header, rows) in tables.items():
            text = pd.DataFrame(map(tuple, rows), columns=header.split()).to_csv(
                index=False, lineterminator="\n"
            )
            member = zipfile.ZipInfo(f"{name}.txt")  # with a fixed date
            member.external_attr = 0o644 << 16
            archive.writestr(member, text, zipfile.ZIP_DEFLATED)


def draw_zones(stops, lines, rng):
    """Share out the built-up area among clusters of stops."""
    points = stops[["x", "y"]].to_numpy()
    seeds, _ = kmeans2(points, ZONES, iter=30, minit="++", seed=rng)
    seeds = seeds[np.lexsort((seeds[:, 0], -np.round(seeds[:, 1] / 1500)))]
    served = [line for route, _, line, _ in lines if route != "R"] + list(shapely.points(points))
    built_up = shapely.union_all(shapely.buffer(served, 1100)).buffer(-550).simplify(15)
    cells = shapely.voronoi_polygons(shapely.multipoints(seeds), extend_to=built_up, ordered=True)
    names = stops["stop_name"].iloc[[np.hypot(*(points - seed).T).argmin() for seed in seeds]]
    columns = {"zone_id": [f"Z{at + 1:02}" for at in range(ZONES)], "name": names.to_numpy()}
    return gpd.GeoDataFrame(columns, geometry=shapely.intersection(cells.geoms, built_up), crs=GRID)


def matrices(zones, rng):
    """Return the old matrix of a gravity model, and today's."""
    centres = shapely.get_coordinates(zones.centroid)

    def near(weights, reach_m):
        places = np.array([(STATIONS | JUNCTIONS)[name] for name in weights])
        metres = np.linalg.norm(centres[:, None] - places, axis=2)
        return np.exp(-((metres / reach_m) ** 2)) @ list(weights.values())

    def changed(factors):
        return np.exp(near({name: np.log(factor) for name, factor in factors.items()}, 1300))

    km = np.linalg.norm(centres[:, None] - centres, axis=2) / 1000
    homes, jobs = rng.lognormal(0, 0.35, ZONES), 0.5 + near(JOBS, 700)
    # Under about a mile, people walk.
    old = np.outer(homes, jobs) * np.exp(-km / 4) * (km > 1.6) * rng.lognormal(0, 0.25, km.shape)
    old *= OLD_TRIPS / old.sum()
    new = GROWTH * old * np.outer(changed(NEW_HOMES), changed(NEW_JOBS))
    new *= rng.lognormal(0, 0.1, km.shape)
    origin, destination = np.nonzero(old.round())
    ids = zones["zone_id"].to_numpy()
    pairs = pd.DataFrame({"origin": ids[origin], "destination": ids[destination]})
    return [
        pairs.assign(trips=trips[origin, destination].round().astype(int)) for trips in (old, new)
    ]


def true_flows(feed, zones, truth, rng):
    """Return a network, with ``on``, ``load`` and ``off`` for each of its segments.

    Each class of riders has its own dislike of waiting, changing and walking, and its own point
    in each zone.
    """
    flows = 0.0
    for _ in range(RIDER_CLASSES):
        wait, penalty, walk = rng.lognormal(0, 0.25, 3) * [1.2, 4.0, 1.8]
        options = NetworkOptions(boarding_penalty=penalty, wait_weight=wait, walk_weight=walk)
        points = shapely.get_coordinates(zones.centroid) + rng.normal(0, 130, (ZONES, 2))
        homes = zones.set_geometry(shapely.points(points), crs=GRID).to_crs("EPSG:4326")
        network = build_network(feed, DATE, WINDOW, options, Notes(), zones=homes)
        places, edges = network.places.set_index("place"), network.edges
        origins = places["origin_node"][truth["origin"]].to_numpy()
        routes = assign(
            network.graph, origins, places["destination_node"][truth["destination"]].to_numpy()
        )
        flow = routes.routes.load(truth["trips"].to_numpy(float)[routes.reachable], len(edges))
        flows += (
            edges.assign(flow=flow)
            .query("segment >= 0")
            .pivot(index="segment", columns="kind", values="flow")
        )
    flows = flows.rename(columns={"board": "on", "ride": "load", "alight": "off"}) / RIDER_CLASSES
    return network, network.segments.join(flows)


def ride(network, segments, rng):
    """Yield the riders of each morning trip: the day, its calls, and where each gets on and off."""
    lines = dict(list(segments.groupby("line_id")))
    trips = [calls for _, calls in network.visits.groupby("trip_id")]
    for day in COUNTED_DAYS:
        busy = rng.lognormal(0, 0.04)
        for calls in trips:
            if not 6.25 * 3600 <= calls["departure_s"].iloc[0] < 9.25 * 3600:
                continue
            line = lines[calls["line_id"].iloc[0]]
            ons = np.repeat(np.arange(len(line)), rng.poisson(busy * line["on"] / line["trips"]))
            leaves = (
                rng.random((len(ons), len(line)))
                < (line["off"] / line["load"]).fillna(1).to_numpy()
            )
            leaves[:, -1] = True
            offs = (leaves & (np.arange(len(line)) >= ons[:, None])).argmax(axis=1) + 1
            yield day, line["route_id"].iloc[0], calls, ons, offs


def observe(network, segments, rng):
    """Return APC rows from some of the buses, and the taps in and out on all trains."""
    apc, taps = [], []
    for day, route, calls, ons, offs in ride(network, segments, rng):
        if route != "R" and rng.random() < COUNTED_SHARE:
            on, off = (np.bincount(at, minlength=len(calls)) for at in (ons, offs))
            rows = calls[["trip_id", "stop_sequence", "stop_id"]].assign(service_date=day.date())
            apc.append(rows.assign(boardings=on, alightings=off, load=np.cumsum(on - off)))
        elif route == "R" and day in COUNTED_DAYS[6 : 6 + TAP_DAYS]:
            stop, time = calls["stop_id"].to_numpy(), calls["departure_s"].to_numpy(int)
            taps.append(
                pd.DataFrame(
                    {
                        "timestamp": day
                        + pd.to_timedelta(time[ons] + rng.integers(15, size=len(ons)), "s"),
                        "route_id": route,
                        "stop_id": stop[ons],
                        "exit_timestamp": day + pd.to_timedelta(time[offs], "s"),
                        "exit_stop_id": stop[offs],
                    }
                )
            )
    return pd.concat(apc), pd.concat(taps).sort_values("timestamp", kind="stable")


def main(folder):
    rng = np.random.default_rng(SEED)
    folder.mkdir(parents=True, exist_ok=True)
    stops, lines = draw_lines(rng)
    write_feed(folder / "gtfs.zip", stops, lines, rng)
    zones = draw_zones(stops, lines, rng)
    zones.to_crs("EPSG:4326").to_file(folder / "zones.geojson", COORDINATE_PRECISION=6)
    reference, truth = matrices(zones, rng)
    reference.to_csv(folder / "reference.csv", index=False, lineterminator="\n")
    network, segments = true_flows(read_feed(folder / "gtfs.zip", Notes()), zones, truth, rng)
    apc, taps = observe(network, segments, rng)
    for name, table in {"truth": truth, "apc": apc, "taps": taps}.items():
        table.to_parquet(folder / f"{name}.parquet", index=False, compression="zstd")
    counts = segments.assign(
        kind="load", stop_id=segments["from_stop_id"], count=segments["load"].round().astype(int)
    )
    columns = ["kind", "route_id", "direction_id", "stop_id", "to_stop_id", "count"]
    counts[columns].to_csv(folder / "counts.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
