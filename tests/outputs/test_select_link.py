import json

import geopandas as gpd
import pandas as pd
import pytest

import transit_od
from tests.network.feeds import DATE, tables, write
from tests.samples import SAMPLES, WU_LAM, loads, run, town
from transit_od.outputs import flows


def riders(table):
    return {(row.origin, row.destination): row.flow for row in table.itertuples()}


def test_the_riders_of_a_segment_add_up_to_its_load():
    for segment in town().segments.nlargest(5, "load_after").itertuples():
        found = town().select_link(segment.segment_id)
        assert found["flow"].sum() == pytest.approx(segment.load_after)
        assert found["flow"].is_monotonic_decreasing
        assert set(found.geom_type) == {"LineString"}


def test_a_route_alone_counts_each_of_its_riders_once():
    for route in town().routes.nlargest(2, "boardings_after").itertuples():
        found = town().select_link(route_id=route.route_id)
        assert found["flow"].sum() == pytest.approx(route.boardings_after)


@pytest.mark.parametrize("in_full", [False, True])
def test_a_stored_result_gives_the_fresh_ones_answer(tmp_path, in_full):
    fresh = transit_od.update(WU_LAM, write_proportions=in_full, out=tmp_path)
    assert (tmp_path / "proportions.parquet").exists() == in_full
    found = fresh.select_link(from_stop_id="7", to_stop_id="8")
    assert found["flow"].sum() == 502
    assert riders(found)["1", "4"] == riders(found)["3", "2"] == 198
    stored = transit_od.open_result(tmp_path).select_link(from_stop_id=7, route_id=2)
    pd.testing.assert_frame_equal(stored, found)


def test_flows_too_many_to_store_are_still_there_when_fresh(tmp_path, monkeypatch):
    monkeypatch.setattr(flows, "RIDERS_LIMIT", 3)
    fresh = transit_od.update(WU_LAM, out=tmp_path)
    assert fresh.select_link(from_stop_id="5")["flow"].sum() == 149
    with pytest.raises(transit_od.InputError, match="write_proportions=True"):
        transit_od.open_result(tmp_path).select_link(from_stop_id="5")


def test_a_problem_without_a_map_has_select_links_too():
    result = transit_od.solve(SAMPLES / "wu_lam" / "problem", WU_LAM)
    count = result.counts.iloc[0]
    assert result.select_link(count["segment_id"])["flow"].sum() == count["observed"]


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ({}, "Name the link"),
        ({"segment_id": "nope"}, "No segment has the segment_id 'nope'"),
        ({"from_stop_id": "5", "to_stop_id": "8"}, "two stops in a row"),
    ],
)
def test_a_link_that_is_not_there_is_an_error(link, message):
    with pytest.raises(transit_od.InputError, match=message):
        transit_od.update(WU_LAM).select_link(**link)


def test_the_command_prints_and_writes_but_never_overwrites(tmp_path):
    transit_od.update(WU_LAM, out=tmp_path)
    query = ["select-link", tmp_path, "--from-stop", "7", "--to-stop", "8"]
    assert run(*query).stdout.startswith("502 riders of 4 pairs")
    assert json.loads(run(*query, "--json").stdout)["flow"] == 502
    for name, read in [("a.parquet", gpd.read_parquet), ("a.gpkg", gpd.read_file)]:
        assert run(*query, "--out", tmp_path / name).exit_code == 0
        assert read(tmp_path / name)["flow"].sum() == 502
    refused = run(*query, "--out", tmp_path / "od.parquet")
    assert (refused.exit_code, "exists already" in refused.stderr) == (2, True)


def test_a_stop_that_looks_like_a_formula_stays_text_in_every_csv(tmp_path):
    feed = write(tmp_path / "feed.zip", tables({"R/1": "=1+1 07:00, B 07:05"}))
    old = pd.DataFrame({"origin": ["=1+1"], "destination": ["B"], "trips": [10]})
    inputs = {"gtfs": feed, "date": DATE, "window": "07:00-09:00", "counts": loads(**{"=1+1": 10})}
    out = tmp_path / "out"
    transit_od.update(reference=old, write_matrix="csv", out=out, **inputs)
    assert run("select-link", out, "--to-stop", "B", "--out", out / "link.csv").exit_code == 0
    for name in ("matrix.csv", "link.csv"):
        assert pd.read_csv(out / name)["origin"].tolist() == ["'=1+1"]
    again = transit_od.update(reference=out / "matrix.csv", **inputs)
    assert again.od["origin"].tolist() == ["=1+1"]
