"""Comparisons on Spiess and Florian's four lines, whose loads and times are known."""

from dataclasses import replace

import pandas as pd
import pytest

import transit_od
from tests.samples import SPIESS_FLORIAN, contents, matrix, run

DEMAND = matrix(A_B=120, A_X=10, X_Y=20, B_A=5, A_A=3)


def assigned(*without, demand=DEMAND, **options):
    """The demand on the feed less some routes."""
    plan = [{"kind": "remove", "route": route} for route in without]
    return transit_od.assign(SPIESS_FLORIAN, plan=plan, demand=demand, **options)


@pytest.fixture(scope="module")
def today():
    return transit_od.assign(SPIESS_FLORIAN, demand=DEMAND)


def test_a_result_does_not_differ_from_itself(today):
    same = transit_od.compare(today, today)
    assert set(same.od["status"]) == {"same", "unreachable", "same_place"}
    assert same.segments["load_before"].equals(today.segments["load_after"])
    assert (same.summary["comparison"]["cautions"], same.summary["warnings"]) == ([], [])


def test_the_riders_of_a_route_that_is_cut_are_all_accounted_for(today):
    planned = assigned("2")
    result = transit_od.compare(today, planned)
    od = result.od.set_index(["origin", "destination"])
    assert od["status"].to_dict() == {
        ("A", "A"): "same_place",
        ("A", "B"): "longer",
        ("A", "X"): "cut_off",
        ("B", "A"): "unreachable",
        ("X", "Y"): "longer",
    }
    # Line 1 alone: a wait of 6 minutes and a ride of 25, against the example's 27.75.
    assert od.loc[("A", "B"), "change_min"] == pytest.approx(31 - 27.75)
    routes = result.routes.set_index("route_id")
    assert routes.loc["1", ["boardings_before", "boardings_after"]].tolist() == [60, 120]
    assert routes.loc["2", ["present", "boardings_after"]].tolist() == ["before", 0]
    figures = result.summary["comparison"]
    for stage in ("before", "after"):
        assert sum(fate[stage] for fate in figures["trips"].values()) == DEMAND["trips"].sum()
    assert "10 (6.3%) can no longer be made" in figures["cautions"][0]
    assert result.places.set_index("place").loc["A", "trips_cut_off"] == 10

    back = transit_od.compare(planned, today)
    assert {"shorter", "connected"} < set(back.od["status"])
    assert back.routes.set_index("route_id").loc["2", "present"] == "after"


def test_stops_and_cells_of_one_result_alone_are_kept(today):
    other = assigned("2", "3", demand=matrix(A_B=100, Y_B=7), boarding_penalty=9)
    result = transit_od.compare(today, other)
    assert result.stops.set_index("stop_id").loc["X", "present"] == "before"
    fates = result.summary["comparison"]["trips"]
    assert (fates["only_before"]["before"], fates["only_after"]["after"]) == (35, 7)
    assert "The two matrices differ" in result.summary["comparison"]["cautions"][0]
    assert "choose their routes differently" in result.summary["warnings"][0]


def test_the_command_writes_a_folder_and_never_over_what_it_compares(today, tmp_path):
    before, after = today.write(tmp_path / "a"), assigned("2").write(tmp_path / "b")
    done = run("compare", before, after, "--out", tmp_path / "c", "--geopackage")
    assert "can no longer be made" in done.stdout
    stored = transit_od.open_result(tmp_path / "c")
    assert stored.route_segments.crs == "EPSG:4326"
    assert "can no longer be made" in (tmp_path / "c/report.html").read_text(encoding="utf-8")
    kept = contents(before)
    assert run("compare", before, after, "--out", before).exit_code == 2
    assert contents(before) == kept
    with pytest.raises(transit_od.InputError, match="Give one of update or assign"):
        transit_od.compare(stored, today)


def test_two_months_lead_with_their_trips_and_compare_the_same_journeys(today):
    later = transit_od.assign(SPIESS_FLORIAN, demand=DEMAND.assign(trips=[120, 89, 20, 5, 3]))
    figures = transit_od.compare(today, later).summary["comparison"]
    assert figures["verdict"][0] == "Trips go from 158 to 237 (+50%)."
    before, after = figures["totals"].values()
    assert before["mean_time_min"] == after["mean_time_min"]
    assert figures["cautions"] == []


def test_a_result_that_was_edited_in_memory_is_refused(today):
    doubled = replace(today, od=pd.concat([today.od, today.od]))
    with pytest.raises(transit_od.InputError, match=r"after/od\.parquet repeats"):
        transit_od.compare(today, doubled)
