"""Small made-up feeds for tests."""

import zipfile

import numpy as np

from transit_od.adapters.gtfs import read_feed
from transit_od.assignment.assign import assign
from transit_od.network.build import build_network
from transit_od.notes import Notes
from transit_od.options.network import NetworkOptions

DATE = "2024-03-06"
WEEKDAYS = "monday,tuesday,wednesday,thursday,friday,saturday,sunday"
METRES_A_DEGREE = 111_195.08


def point(east_m, north_m=0):
    """Longitude and latitude of a point some metres from 10° E on the equator."""
    return 10 + east_m / METRES_A_DEGREE, north_m / METRES_A_DEGREE


def tables(trips=None, stops=None, **files):
    """A weekday feed of 2024 as {file name: text}.

    ``trips`` maps "route/trip", "route/trip/direction" or "route/trip/direction/block"
    to calls such as "A 07:00, B -, C 07:10",
    where "-" is a blank time and "07:00>07:02" a dwell. A call may end in its pickup and drop-off
    types. ``stops`` maps an id to (metres east, metres north[, parent[, location type]]); by
    default the trips' stops lie 1 km apart in the order of their ids. Other keywords add or
    replace a file, or with None remove it.
    """
    trips = trips or {"R/t1": "A 07:00, B 07:05, C 07:12", "R/t2": "A 08:00, B 08:05, C 08:12"}
    calls = {key: [call.split() for call in text.split(",")] for key, text in trips.items()}
    called = sorted({call[0] for trip in calls.values() for call in trip})
    stops = stops or {stop: (1000 * at, 0) for at, stop in enumerate(called)}
    rows = {
        "agency": [
            "agency_name,agency_url,agency_timezone",
            "Made up,https://example.org,Africa/Libreville",
        ],
        "calendar": [
            f"service_id,{WEEKDAYS},start_date,end_date",
            "week,1,1,1,1,1,0,0,20240101,20241231",
        ],
        "stops": ["stop_id,stop_name,stop_lon,stop_lat,parent_station,location_type"],
        "routes": ["route_id,route_short_name,route_type"],
        "trips": ["route_id,trip_id,direction_id,service_id,shape_id,block_id"],
        "stop_times": [
            "trip_id,stop_sequence,stop_id,arrival_time,departure_time,pickup_type,drop_off_type"
        ],
    }
    for stop, (east, north, *rest) in stops.items():
        lon, lat = ("", "") if east is None else point(east, north)
        parent, kind = [*rest, "", ""][:2]
        rows["stops"].append(f"{stop},{stop} Street,{lon},{lat},{parent},{kind}")
    rows["routes"] += [
        f"{route},{route},3" for route in sorted({key.split("/")[0] for key in trips})
    ]
    for key, trip_calls in calls.items():
        route, trip, direction, block = [*key.split("/"), "", ""][:4]
        rows["trips"].append(f"{route},{trip},{direction},week,{route},{block}")
        for at, (stop, time, *rules) in enumerate(trip_calls, 1):
            times = ["" if part == "-" else f"{part}:00"[:8] for part in time.split(">")]
            pickup, drop_off = [*rules, "", ""][:2]
            rows["stop_times"].append(
                f"{trip},{at},{stop},{times[0]},{times[-1]},{pickup},{drop_off}"
            )
    texts = {name: "\n".join(lines) + "\n" for name, lines in rows.items()} | files
    return {f"{name}.txt": text for name, text in texts.items() if text is not None}


def write(path, files):
    """Write {file name: text or bytes} as a folder, or as a zip if the path ends so."""
    files = {name: text.encode() if isinstance(text, str) else text for name, text in files.items()}
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name, content)
    else:
        for name, content in files.items():
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            (path / name).write_bytes(content)
    return path


def network(
    folder, files=None, *, date=DATE, window="07:00-09:00", notes=None, zones=None, **options
):
    """Write a feed into a folder and build its network."""
    notes = notes or Notes()
    feed = read_feed(write(folder / "feed.zip", files or tables()), notes)
    return build_network(feed, date, window, NetworkOptions(**options), notes, zones=zones)


def at(minutes):
    """The time so many minutes after 07:00."""
    return "{:02}:{:02}".format(*divmod(420 + minutes, 60))


def line(route, calls, starts, block=None):
    """Trips for ``tables`` along calls such as "A 0, B 10", in minutes from each start."""
    calls = [call.split() for call in calls.split(",")]
    return {
        f"{route}/{route}{start}//{block(start) if block else ''}": ", ".join(
            " ".join([stop, at(start + int(minutes)), *rules]) for stop, minutes, *rules in calls
        )
        for start in starts
    }


def journey(net, origin, destination):
    """Return the expected cost between two places, and the edges with one rider's flow."""
    places = net.places.set_index("place")
    ends = places["origin_node"][[origin]], places["destination_node"][[destination]]
    found = assign(net.graph, *(end.to_numpy() for end in ends))
    flow = found.routes.load(np.ones(found.routes.pair_count), len(net.edges))
    return found.cost_min[0], net.edges.assign(flow=flow)[flow > 0]


def cost(net, origin, destination):
    return journey(net, origin, destination)[0]
