import pytest

import transit_od
from tests.samples import TOWN

pytest.importorskip("aequilibrae", reason="the peer is in the extra 'dev'")


def assert_same_costs(result):
    from benchmarks import peer

    pairs = result.od[result.od["status"] == "assigned"]
    assert len(pairs) > 100
    theirs = peer.expected_costs(result.edges, result.places, pairs)
    # The peer walks the short hops, which we put on a vehicle.
    hops = (pairs["cost_min"] > theirs + 1e-5).to_numpy()
    assert hops.mean() < 0.02
    assert (pairs.loc[hops, ["boardings", "walk_min"]].round(9) == [1, 0]).all(axis=None)
    assert pairs["cost_min"].to_numpy()[~hops] == pytest.approx(theirs[~hops], abs=1e-5)


def between_stops(feed, every):
    stops = transit_od.build_network(**feed).places.query("kind != 'unserved'")[["place"]][::every]
    demand = stops.merge(stops, how="cross").set_axis(["origin", "destination"], axis=1)
    return transit_od.assign(**feed, demand=demand.assign(trips=1))


def test_expected_costs_in_the_town_equal_aequilibraes():
    feed = {"gtfs": TOWN.with_name("gtfs.zip"), "date": "2025-03-12", "window": "07:00-09:00"}
    assert_same_costs(between_stops(feed, 5))


def test_expected_costs_on_a_real_feed_equal_aequilibraes(data):
    feed = {"gtfs": data / "feeds/cairns.zip", "date": "2014-06-11", "window": "07:00-09:00"}
    assert_same_costs(between_stops(feed, 7))
