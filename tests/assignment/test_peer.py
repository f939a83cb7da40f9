import pytest

import transit_od
from tests.samples import TOWN

pytest.importorskip("aequilibrae", reason="the peer is in the extra 'dev'")


def assert_same_costs(result):
    from benchmarks import peer

    pairs = result.od[result.od["status"] == "assigned"]
    assert len(pairs) > 100
    theirs = peer.expected_costs(result.edges, result.places, pairs)
    assert pairs["cost_min"].to_numpy() == pytest.approx(theirs, abs=1e-5)


def test_expected_costs_between_the_towns_zones_equal_aequilibraes():
    assert_same_costs(transit_od.assign(TOWN, demand=TOWN.with_name("reference.csv")))


def test_expected_costs_on_a_real_feed_equal_aequilibraes(data):
    feed = {"gtfs": data / "feeds/cairns.zip", "date": "2014-06-11", "window": "07:00-09:00"}
    stops = transit_od.build_network(**feed).places[["place"]].iloc[::7]
    demand = stops.merge(stops, how="cross").set_axis(["origin", "destination"], axis=1)
    assert_same_costs(transit_od.assign(**feed, demand=demand.assign(trips=1)))
