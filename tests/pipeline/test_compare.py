"""Comparisons on Spiess and Florian's four lines, whose loads and times are known."""

import shutil

import pandas as pd
import pytest

import transit_od
from tests.samples import SPIESS_FLORIAN, contents, matrix, run

DEMAND = matrix(A_B=120, A_X=10, X_Y=20, B_A=5, A_A=3)


def assigned(tmp_path, *without, demand=DEMAND, **options):
    """The demand on the feed less some routes."""
    feed = shutil.copytree(SPIESS_FLORIAN.parent / "gtfs", tmp_path / "-".join(["feed", *without]))
    trips = pd.read_csv(feed / "trips.txt", dtype=str)
    kept = trips.loc[~trips["route_id"].isin(without), "trip_id"]
    for name in ("trips.txt", "stop_times.txt", "frequencies.txt"):
        table = pd.read_csv(feed / name, dtype=str)
        table[table["trip_id"].isin(kept)].to_csv(feed / name, index=False)
    return transit_od.assign(SPIESS_FLORIAN, gtfs=feed, demand=demand, **options)


@pytest.fixture(scope="module")
def today():
    return transit_od.assign(SPIESS_FLORIAN, demand=DEMAND)


def test_a_result_does_not_differ_from_itself(today):
    same = transit_od.compare(today, today)
    assert set(same.od["status"]) == {"same", "unreachable", "same_place"}
    assert same.segments["load_before"].equals(today.segments["load_after"])
    assert (same.summary["comparison"]["cautions"], same.summary["warnings"]) == ([], [])


def test_the_riders_of_a_route_that_is_cut_are_all_accounted_for(today, tmp_path):
    planned = assigned(tmp_path, "2")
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


def test_stops_and_cells_of_one_result_alone_are_kept(today, tmp_path):
    other = assigned(tmp_path, "2", "3", demand=matrix(A_B=100, Y_B=7), boarding_penalty=9)
    result = transit_od.compare(today, other)
    assert result.stops.set_index("stop_id").loc["X", "present"] == "before"
    fates = result.summary["comparison"]["trips"]
    assert (fates["only_before"]["before"], fates["only_after"]["after"]) == (35, 7)
    assert "The two matrices differ" in result.summary["comparison"]["cautions"][0]
    assert "choose their routes differently" in result.summary["warnings"][0]


def test_the_command_writes_a_folder_and_never_over_what_it_compares(today, tmp_path):
    before, after = today.write(tmp_path / "a"), assigned(tmp_path, "2").write(tmp_path / "b")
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
