import csv
import datetime as dt
import zipfile
from collections import defaultdict
from dataclasses import replace
from functools import cache
from itertools import pairwise
from operator import itemgetter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

from transit_od.adapters.gtfs import read_feed
from transit_od.assignment.assign import assign
from transit_od.network.build import build_network
from transit_od.notes import Notes
from transit_od.options.network import NetworkOptions

WEEKDAYS = {
    "amazon-shuttle": "2017-08-02",
    "bart-2019": "2019-02-27",
    "bart-2023": "2023-04-19",
    "berlin-subset": "2020-12-08",
    "cairns": "2014-06-11",
    "caltrain": "2019-02-06",
    "hart-tampa": "2018-07-19",
    "kl-rail": "2019-01-16",
    "mexico-city": "2018-01-17",
    "nyc-subway": "2018-07-12",
    "porto-alegre": "2019-05-02",
    "region-nord": "2019-01-16",
    "rogue-valley-ride": "2014-09-17",
    "samtrans": "2017-12-12",
}


def build(data, name, window, options):
    feed = read_feed(data / "feeds" / f"{name}.zip", Notes())
    return build_network(feed, WEEKDAYS[name], window, options, Notes())


def departures(path, date, start, end):
    """Count departures by route and pair of stops from the raw files, with no code of ours.

    Returns the least and the most of each: a blank time lies between the times round it.
    """
    with zipfile.ZipFile(path) as archive:
        files = {Path(name).stem: name for name in archive.namelist() if "MACOSX" not in name}

        def read(table, *columns):
            text = (
                archive.read(files[table]).decode("utf-8-sig", "replace") if table in files else ""
            )
            rows = csv.reader(text.splitlines(), skipinitialspace=True)
            header = [name.strip() for name in next(rows, columns)]
            pick = itemgetter(*map(header.index, columns))
            return [pick(row) for row in rows if row]

        day = dt.date.fromisoformat(date)
        key, weekday = f"{day:%Y%m%d}", f"{day:%A}".lower()
        weeks = read("calendar", "service_id", weekday, "start_date", "end_date")
        active = {name for name, on, first, last in weeks if on == "1" and first <= key <= last}
        for name, when, kind in read("calendar_dates", "service_id", "date", "exception_type"):
            if when == key:
                (active.add if kind == "1" else active.discard)(name)
        trips = read("trips", "trip_id", "route_id", "service_id")
        trips = {trip: (route, service) for trip, route, service in trips if service in active}
        calls, periods = defaultdict(list), defaultdict(dict)
        columns = "trip_id", "stop_sequence", "stop_id", "departure_time"
        for trip, sequence, stop, time in read("stop_times", *columns):
            if trip in trips:
                calls[trip].append((int(sequence), stop, seconds(time)))
        columns = "trip_id", "start_time", "end_time", "headway_secs"
        for trip, opens, closes, headway in read("frequencies", *columns):
            periods[trip].setdefault(seconds(opens), (seconds(closes), int(headway)))

    counts, service_of = defaultdict(lambda: np.zeros(2)), {}
    for trip, rows in calls.items():
        (route, service), (_, stops, times) = (
            trips[trip],
            zip(*sorted(rows, key=itemgetter(0)), strict=True),
        )
        if service_of.setdefault((route, stops, times, *periods[trip].items()), service) != service:
            continue
        known = [time for time in times if time is not None]
        sound = len(known) > 1 and known == sorted(known)
        for at, hop in enumerate(pairwise(stops)):
            early = late = times[at]
            if early is None or not sound:
                early = next((t for t in times[at::-1] if sound and t is not None), 0)
                late = next((t for t in times[at:] if sound and t is not None), 10**6)
            runs = [start <= early and late < end, early < end and late >= start]
            if periods[trip]:
                after = early - times[0]
                runs = sum(
                    max(min(closes + after, end) - max(opens + after, start), 0) / headway
                    for opens, (closes, headway) in periods[trip].items()
                )
            counts[route, *hop] += runs
    return {hop: count for hop, count in counts.items() if hop[1] != hop[2]}


@cache
def seconds(time):
    return (
        sum(60**at * int(part) for at, part in enumerate(time.split(":")[::-1])) if time else None
    )


@pytest.mark.parametrize("name", WEEKDAYS)
def test_a_real_feed_gives_a_plausible_network_with_its_own_departures(data, name):
    net = build(data, name, "08:00-14:00", NetworkOptions())
    counted = departures(data / "feeds" / f"{name}.zip", WEEKDAYS[name], *net.window)
    trips = net.segments.groupby(["route_id", "from_stop_id", "to_stop_id"])["trips"].sum()
    assert set(trips.index) <= set(counted)
    ours, (least, most) = (
        trips.reindex(list(counted), fill_value=0),
        np.array([*counted.values()]).T,
    )
    assert ours[(ours < least - 1e-9) | (ours > most + 1e-9)].empty
    segments = net.segments
    assert segments["segment_id"].is_unique
    assert segments["travel_time_min"].between(0, 180).all()
    assert segments["headway_min"].min() >= 1
    assert 10 < 60 * segments["length_km"].sum() / segments["travel_time_min"].sum() < 80
    ends = net.stops.set_index("stop_id").geometry[segments["to_stop_id"]]
    last_points = shapely.get_coordinates(shapely.get_point(segments.geometry, -1))
    assert np.abs(last_points - shapely.get_coordinates(ends)).max() < 0.006
    assert np.isfinite(net.edges["cost_min"]).all()
    assert (net.edges["frequency"] > 0).all()


def test_mexico_city_gives_the_loads_of_another_network_builder(data):
    options = NetworkOptions(boarding_penalty=2, walk_speed=1.3333, walk_weight=1)
    net = build(data, "mexico-city", "07:00-09:00", options)
    assert (len(net.stops), net.segments["line_id"].nunique()) == (5688, 311)
    truth, counts = (
        pd.read_parquet(data / "cases" / "mexico-city" / f"{name}.parquet")
        for name in ("truth", "counts")
    )
    places = net.places.set_index("place")
    ends = (places[f"{end}_node"][truth[end]].to_numpy() for end in ("origin", "destination"))
    flow = assign(net.graph, *ends).routes.load(truth["trips"].to_numpy(float), len(net.edges))
    segments = net.segments.assign(load=flow[: len(net.segments)])
    loads = segments.groupby(["route_id", "from_stop_id", "to_stop_id"])["load"].sum()
    misfit = (
        loads[pd.MultiIndex.from_frame(counts[["route_id", "stop_id", "to_stop_id"]])].to_numpy()
        - counts["count"]
    )
    assert np.sqrt((misfit**2).mean()) < 0.05 * counts["count"].mean()


@pytest.mark.parametrize(("name", "kind"), [("amazon-shuttle", "stay"), ("bart-2023", "link")])
def test_loads_with_seated_riders_and_rules_equal_aequilibraes(data, name, kind):
    pytest.importorskip("aequilibrae", reason="the peer is in the extra 'dev'")
    from benchmarks import peer

    net = build(data, name, "07:00-09:00", NetworkOptions())
    # Two programs may break a tie differently, so no two ways are left to cost the same.
    cost = net.graph.cost_min + np.random.default_rng(0).uniform(0, 0.01, len(net.edges))
    pairs = net.places.merge(net.places, how="cross")
    pairs = pairs[pairs["place_x"] != pairs["place_y"]]
    ends = pairs["origin_node_x"].to_numpy(), pairs["destination_node_y"].to_numpy()
    found = assign(replace(net.graph, cost_min=cost), *ends)
    reached = np.isfinite(found.cost_min)
    flow = found.routes.load(np.ones(found.routes.pair_count), len(cost))
    trips = pairs.assign(origin=pairs["place_x"], destination=pairs["place_y"], estimate=1)
    theirs = peer.Peer(net.edges.assign(cost_min=cost), net.places, trips[reached]).assign()
    assert flow[net.edges["kind"] == kind].sum() > 0
    assert flow == pytest.approx(theirs, abs=1e-6)
