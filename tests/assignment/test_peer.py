import pytest

import transit_od
from benchmarks.peer import expected_costs, hyperpaths, pair_nodes
from tests.samples import TOWN

pytest.importorskip("aequilibrae", reason="the peer is in the extra 'dev'")


def assert_same_costs(result, destinations):
    pairs = pair_nodes(result)
    pairs = pairs[pairs["destination"].isin(pairs["destination"].unique()[:destinations])]
    assert len(pairs) > 100
    theirs = expected_costs(hyperpaths(result.edges), pairs)
    assert pairs["cost_min"].to_numpy() == pytest.approx(theirs.to_numpy(), abs=1e-5)


def test_expected_costs_between_the_towns_zones_equal_aequilibraes():
    assert_same_costs(transit_od.assign(TOWN, demand=TOWN.with_name("reference.csv")), 100)


def test_expected_costs_on_a_real_feed_equal_aequilibraes(data):
    feed = {"gtfs": data / "feeds/cairns.zip", "date": "2014-06-11", "window": "07:00-09:00"}
    stops = transit_od.build_network(**feed).places[["place"]].iloc[::7]
    demand = stops.merge(stops, how="cross").set_axis(["origin", "destination"], axis=1)
    assert_same_costs(transit_od.assign(**feed, demand=demand.assign(trips=1)), 100)
