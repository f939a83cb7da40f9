"""Made-up towns, and what counters would see in them."""

import numpy as np
import pandas as pd

import transit_od
from tests.network import feeds

WHEN = {"date": feeds.DATE, "window": "07:00-09:00"}
SIDE = 5


def both_ways(route, stops, minutes, headway):
    """Trips along some stops and back, with so many minutes from one to the next."""
    trips = {}
    for direction, order in enumerate((stops, stops[::-1])):
        calls = ", ".join(f"{stop} {k * minutes}" for k, stop in enumerate(order))
        for key, text in feeds.line(route, calls, range(-60, 120, headway)).items():
            trips[key.replace("//", f"x{direction}/{direction}/")] = text
    return trips


def grid(ring_minutes=7, without=(), extra=None):
    """The files of a grid of buses, with a slow tram that goes round it and needs no change."""
    stops = {f"{x}{y}": (1000 * x, 1000 * y) for x in range(SIDE) for y in range(SIDE)}
    routes = {}
    for k in range(SIDE):
        routes[f"row{k}"] = [f"{x}{k}" for x in range(SIDE)], 3 + k % 2, 6 + 2 * (k % 3)
        routes[f"col{k}"] = [f"{k}{y}" for y in range(SIDE)], 4 - k % 2, 10 - 2 * (k % 3)
    ring = ["00", "11", "21", "31", "32", "33", "23", "13", "12", "03"]
    routes["tram"] = ring, ring_minutes, 6
    routes |= extra or {}
    trips = {}
    for route in routes.keys() - set(without):
        trips |= both_ways(route, *routes[route])
    files = feeds.tables(dict(sorted(trips.items())), stops)
    for tram in (name for name in routes if "tram" in name):
        files["routes.txt"] = files["routes.txt"].replace(f"{tram},{tram},3", f"{tram},{tram},0")
    return files


def network(path, files, **options):
    return transit_od.build_network(gtfs=feeds.write(path, files), **WHEN, **options)


def matrices(network, seed=0):
    """An old matrix between all places, and a truth in which places and cells have changed."""
    rng, places = np.random.default_rng(seed), network.places["place"].to_numpy(object)
    origin, destination = np.nonzero(~np.eye(len(places), dtype=bool))
    old, growth = rng.lognormal(3, 0.5, len(origin)), rng.lognormal(0, 0.15, (2, len(places)))
    new = old * growth[0, origin] * growth[1, destination] * rng.lognormal(0, 0.1, len(old))
    cells = pd.DataFrame({"origin": places[origin], "destination": places[destination]})
    return cells.assign(trips=old), cells.assign(trips=new)


def counted(network, truth):
    """The load on every route segment."""
    loads = transit_od.assign(network=network, demand=truth).route_segments
    names = {"from_stop_id": "stop_id", "load_after": "count"}
    return loads.rename(columns=names)[["route_id", "direction_id", "stop_id", "count"]]


def gates(truth):
    """The entries and exits at every place."""
    ends = {"entries": "origin", "exits": "destination"}
    sums = {kind: truth.groupby(end)["trips"].sum() for kind, end in ends.items()}
    return pd.concat(sums, names=["kind", "stop_id"]).reset_index(name="count")


def error(result):
    """The RMSE to the truth, over the old matrix's."""
    accuracy = result.summary["accuracy"]
    return accuracy["rmse_estimate"] / accuracy["rmse_reference"]
