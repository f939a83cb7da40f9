"""The layers' flows, on networks small enough to work out on paper."""

import numpy as np
import pandas as pd
import pytest

import transit_od
from tests.network.feeds import DATE, tables, write
from tests.samples import SAMPLES, SPIESS_FLORIAN, matrix, town
from transit_od.notes import Notes
from transit_od.outputs import flows
from transit_od.outputs.od import accuracy

MANDL = SAMPLES / "mandl" / "scenario.toml"
WHEN = {"date": DATE, "window": "07:00-09:00", "threads": 1}


def column(table, key, name):
    return table.set_index(key)[name].to_dict()


def test_spiess_and_florians_example():
    result = transit_od.assign(SPIESS_FLORIAN)
    (pair,) = result.od.itertuples()
    assert pair.cost_min == pytest.approx(27.75)
    # All wait 3 minutes at A; half of them wait 2.5 more at Y.
    assert (pair.wait_min, pair.in_vehicle_min, pair.boardings) == pytest.approx((4.25, 23.5, 1.5))
    routes = column(result.routes, "route_id", "boardings_after")
    assert routes == pytest.approx({"1": 60, "2": 60, "3": 10, "4": 50})
    stops = result.stops.set_index("stop_id").filter(like="_after")
    assert stops.loc["Y"].tolist() == pytest.approx([60, 60, 0, 0, 60])
    assert stops.loc["A"].tolist() == pytest.approx([120, 0, 120, 0, 0])
    assert stops.loc["B"].tolist() == pytest.approx([0, 120, 0, 120, 0])


def test_a_transfer_is_a_boarding_after_a_ride_and_not_after_a_walk(tmp_path):
    trips = {"R/1": "A 07:00, B 07:05", "S/2": "C 07:10, D 07:20"}
    stops = {"A": (0, 0), "B": (2000, 0), "C": (2100, 0), "D": (5000, 0)}
    feed = write(tmp_path / "feed.zip", tables(trips, stops))
    result = transit_od.assign(gtfs=feed, demand=matrix(A_D=10, B_D=7, C_D=5), **WHEN)
    at_c = result.stops.set_index("stop_id").loc["C"]
    assert (at_c["boardings_after"], at_c["transfers_after"], at_c["origins_after"]) == (22, 10, 5)


@pytest.fixture(scope="module")
def branching(tmp_path_factory):
    """Route R runs A-B-C twice and A-B once; S runs B-C. The counts agree with the matrix."""
    trips = {
        "R/1": "A 07:00, B 07:04, C 07:10",
        "R/2": "A 08:00, B 08:04, C 08:10",
        "R/3": "A 07:30, B 07:37",
        "S/4": "C 07:00, D 07:06",
    }
    counts = pd.DataFrame(
        [("load", "A", None, 90), ("boardings", "C", None, 8), ("load", "nowhere", None, 3)],
        columns=["kind", "stop_id", "route_id", "count"],
    )
    feed = write(tmp_path_factory.mktemp("feed") / "feed.zip", tables(trips))
    old = matrix(A_B=60, A_C=30, B_C=5, C_D=8, B_B=2, D_A=4)
    return transit_od.update(gtfs=feed, reference=old, counts=counts, **WHEN)


def test_route_segments_add_up_a_routes_lines(branching):
    assert len(branching.segments) == 4
    link = branching.route_segments.set_index("from_stop_id").loc["A"]
    assert (link["trips"], link["headway_min"]) == pytest.approx((3, 40))
    assert link["travel_time_min"] == pytest.approx((4 + 4 + 7) / 3)
    assert (link["load_before"], link["observed"], link["role"]) == (90, 90, "fit")


def test_only_a_count_of_just_that_route_segment_is_its_observed(branching):
    assert branching.route_segments["observed"].notna().tolist() == [True, False, False]


def test_routes_have_boardings_peak_load_and_distance(branching):
    route = branching.routes.set_index("route_id").loc["R"]
    assert (route["boardings_before"], route["peak_load_before"]) == pytest.approx((95, 90))
    assert route["passenger_km_before"] == pytest.approx(90 + 35, rel=0.01)


def test_routes_have_their_service_and_mean_ride(branching):
    route = branching.routes.set_index("route_id").loc["R"]
    assert route["vehicle_hours"] == pytest.approx((10 + 10 + 7) / 60)
    assert route["vehicle_km"] == pytest.approx(2 + 2 + 1, rel=0.01)
    assert route["mean_ride_km"] == pytest.approx(125 / 95, rel=0.01)


def test_a_peak_load_counts_the_expresses_that_pass(tmp_path):
    trips = {
        "R/local": "A 07:00, B 07:10, C 07:20, D 07:30",
        "R/express": "A 07:30, D 07:35",
        "R/another": "A 08:30, D 08:35",
    }
    feed = write(tmp_path / "feed.zip", tables(trips))
    result = transit_od.assign(gtfs=feed, demand=matrix(A_D=60, B_C=30, A_B=10), **WHEN)
    (route,) = result.routes.itertuples()
    assert result.route_segments["load_after"].max() <= 60
    assert (route.peak_load_after, route.peak_load_per_vehicle) == pytest.approx((90, 30))
    assert (route.peak_from_stop_id, route.peak_to_stop_name) == ("B", "C Street")


def test_layers_need_no_join_for_names_and_changes():
    result = town()
    names, link = result.stops.set_index("stop_id")["stop_name"], result.route_segments.iloc[7]
    assert link["to_stop_name"] == names[link["to_stop_id"]]
    assert link["load_change"] == link["load_after"] - link["load_before"] != 0
    assert "boardings_change" in result.stops.columns.intersection(result.routes.columns)


def test_every_cell_appears_with_its_status_and_unseen_share(branching):
    od = branching.od
    assert od["status"].tolist() == ["updated"] * 4 + ["same_place", "unreachable"]
    assert od["estimate"].tolist() == [60, 30, 5, 8, 2, 4]
    np.testing.assert_allclose(od["uncounted_share"], [0, 0, 1, 0, np.nan, np.nan], atol=1e-12)


def test_an_unmatched_count_keeps_its_value_and_gives_its_reason(branching):
    count = branching.counts.set_index("stop_id").loc["nowhere"]
    assert (count["role"], count["observed"]) == ("unmatched", 3)
    assert np.isnan(count["after"])
    assert count["reason"]


def test_desire_lines_join_the_largest_pairs(branching):
    lines, stops = branching.desire_lines, branching.stops.set_index("stop_id").geometry
    assert lines["estimate"].tolist() == [60, 30, 8, 5, 4]
    assert list(lines.geometry[1].coords) == [stops["A"].coords[0], stops["C"].coords[0]]


def test_the_uncounted_share_counts_a_rider_once():
    counts = pd.DataFrame({"route_id": ["2", "2", "4"], "stop_id": ["A", "X", "Y"]})
    result = transit_od.update(SPIESS_FLORIAN, counts=counts.assign(count=[60, 60, 50]))
    assert result.od["uncounted_share"].item() == pytest.approx(0.5)


@pytest.mark.parametrize(("stage", "trips"), [("before", "reference"), ("after", "estimate")])
def test_the_towns_tables_agree_with_each_other(stage, trips):
    result = town()
    stops, od = result.stops.sum(numeric_only=True), result.od[result.od["cost_min"].notna()]
    assert stops[f"origins_{stage}"] == pytest.approx(od[trips].sum())
    assert stops[f"destinations_{stage}"] == pytest.approx(od[trips].sum())
    assert stops[f"alightings_{stage}"] == pytest.approx(stops[f"boardings_{stage}"])
    assert result.routes[f"boardings_{stage}"].sum() == pytest.approx(stops[f"boardings_{stage}"])
    assert result.zones[f"origins_{stage}"].sum() == pytest.approx(result.od[trips].sum())

    entries = result.proportions.merge(od, on=["origin", "destination"])
    flow = (entries[f"proportion_{stage}"] * entries[trips]).groupby(entries["segment_id"]).sum()
    loads = result.segments.set_index("segment_id")[f"load_{stage}"]
    np.testing.assert_allclose(flow.reindex(loads.index, fill_value=0), loads, atol=1e-3)


@pytest.mark.parametrize("integer", [False, True])
def test_shifts_are_the_largest_in_the_proportions(monkeypatch, integer):
    monkeypatch.setattr(flows, "LARGEST_SHIFTS", 10)
    monkeypatch.setattr(flows, "PAIRS_A_BLOCK", 8)
    options = {"preset": None, "integer": integer, "ranges": False, "write_proportions": True}
    result, key = transit_od.update(MANDL, **options), ["origin", "destination"]
    entries = result.proportions.merge(result.od, on=key)
    moved = (entries["flow"] - entries["proportion_before"] * entries["estimate"]).abs()
    largest = moved.groupby([entries[name] for name in key]).max().nlargest(10)
    shifts = result.shifts.merge(result.od, on=key)
    ours = (shifts["proportion_after"] - shifts["proportion_before"]).abs() * shifts["estimate"]
    np.testing.assert_allclose(ours, largest, atol=1e-4)


def test_a_truth_is_doubted_for_its_places_and_not_for_its_empty_cells():
    od = pd.DataFrame({"origin": ["A"], "destination": ["B"], "reference": 4.0, "estimate": 3.0})
    for places, warnings in (("AB", 0), ("XY", 1)):
        rows = [(origin, destination, 3.0) for origin in places for destination in places]
        notes = Notes()
        accuracy(od, pd.DataFrame(rows, columns=["origin", "destination", "trips"]), notes)
        assert len(notes.warnings) == warnings
