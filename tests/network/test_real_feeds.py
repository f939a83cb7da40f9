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


@pytest.mark.parametrize("name", WEEKDAYS)
def test_a_real_feed_gives_a_plausible_network(data, name):
    net = build(data, name, "08:00-14:00", NetworkOptions())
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
    options = NetworkOptions(0.5, 2, 300, 1.3333, 1.3, 1, 1)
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
