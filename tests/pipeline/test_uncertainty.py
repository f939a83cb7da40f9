import numpy as np
import pandas as pd
import pytest

import transit_od
from tests.network.feeds import DATE, tables, write
from tests.samples import SAMPLES, loads, matrix, result_of, town

KEY = ["origin", "destination"]


@pytest.fixture(scope="module")
def two_lines(tmp_path_factory):
    """Made up: line R is counted and has doubled; line S, which it does not meet, is not."""
    trips = {"R/1": "A 07:00, B 07:05, C 07:10", "S/2": "X 07:00, Y 07:05, Z 07:10"}
    feed = write(tmp_path_factory.mktemp("two") / "feed.zip", tables(trips))
    network = transit_od.build_network(gtfs=feed, date=DATE, window="07:00-09:00", walk_radius=0)
    return {
        "network": network,
        "reference": matrix(A_B=100, A_C=100, B_C=100, X_Y=300, X_Z=300, Y_Z=0, A_A=50, C_A=50),
        "counts": loads(A=400, B=400),
        "threads": 1,
    }


def test_each_kind_of_cell_gets_its_own_kind_of_range(two_lines):
    frozen = pd.DataFrame({"origin": ["X"], "destination": ["Z"]})
    od = transit_od.update(**two_lines, frozen=frozen).od.set_index(KEY)
    assert od["estimate"].between(od["low"], od["high"]).all()
    assert (od[["low", "high"]] % 1 == 0).all(axis=None)
    assert od.loc[("X", "Z"), ["low", "high"]].tolist() == [300, 300]
    assert od.loc[("Y", "Z"), "low"] == 0 < od.loc[("Y", "Z"), "high"] < 20
    for carried_over in ("A", "A"), ("C", "A"):
        assert od.loc[carried_over, "estimate"] == 50
        assert od.loc[carried_over, "high"] > 100
    width = (od["high"] - od["low"]) / od["estimate"]
    assert width["A", "C"] < 0.8 * width["X", "Y"]


def test_the_uncounted_line_is_suggested_and_the_counted_one_is_not(two_lines):
    best = transit_od.update(**two_lines).next_counts
    assert best.iloc[0][["rank", "kind", "route_id", "counted_share"]].tolist() == [
        1,
        "route",
        "S",
        0,
    ]
    assert best.iloc[0]["riders"] == pytest.approx(1200, rel=0.01)
    assert best.iloc[0].geometry.geom_type == "MultiLineString"
    assert "R" not in best["route_id"].tolist()


def test_a_route_whose_counts_are_withheld_is_not_suggested(two_lines):
    best = transit_od.update(**two_lines, validation=loads(X=1200, Y=600)).next_counts
    assert "S" not in best["route_id"].tolist()


def test_with_everything_counted_the_layer_is_empty_and_still_opens(two_lines, tmp_path):
    stops = list("ABCXYZ")
    entries = pd.DataFrame({"stop_id": stops, "count": [200, 100, 0, 600, 0, 0], "kind": "entries"})
    exits = pd.DataFrame({"stop_id": stops, "count": [0, 100, 200, 0, 300, 300], "kind": "exits"})
    counts = pd.concat([loads(A=200, B=200, X=600, Y=300).assign(kind="load"), entries, exits])
    result = transit_od.update(**two_lines | {"counts": counts}, out=tmp_path, geopackage=True)
    assert result.next_counts.empty
    assert transit_od.open_result(tmp_path).next_counts.columns.equals(result.next_counts.columns)
    ends = result.trip_ends.set_index("place")
    assert 590 < ends.loc["X", "origin_low"] <= 600 <= ends.loc["X", "origin_high"] < 610


def test_the_towns_ranges_hold_most_of_its_truth_and_its_sums_are_the_matrixs():
    result, truth = town(), pd.read_parquet(SAMPLES / "town" / "truth.parquet")
    cells = truth.astype(dict.fromkeys(KEY, str)).merge(result.od, on=KEY).query("trips >= 10")
    assert cells["trips"].between(cells["low"], cells["high"]).mean() >= 0.8
    assert result.summary["uncertainty"]["median_width"] < 1.5
    ends = result.trip_ends.set_index("place")
    for end in KEY:
        sums = result.od.groupby(end)["estimate"].sum()
        assert ends.loc[sums.index, f"{end}_trips"].to_numpy() == pytest.approx(sums.to_numpy())
        assert ends[f"{end}_trips"].between(ends[f"{end}_low"], ends[f"{end}_high"]).all()
    best = result.next_counts
    assert best["gain"].is_monotonic_decreasing
    assert best["error_left"].to_numpy() ** 2 == pytest.approx(1 - np.cumsum(best["gain_share"]))


def test_a_problem_folder_gets_ranges_and_no_suggestions():
    result = result_of("solve")
    assert (result.od["low"] < result.od["high"]).all()
    assert result.next_counts is None


def test_ranges_can_be_left_out_and_change_no_estimate(two_lines):
    plain = transit_od.update(**two_lines, ranges=False)
    assert plain.next_counts is None
    full = transit_od.update(**two_lines).od
    pd.testing.assert_frame_equal(plain.od, full.drop(columns=["low", "high"]))


def test_an_update_of_a_result_is_no_surer_than_that_result(two_lines, tmp_path):
    inputs = two_lines | {"integer": False}
    first = transit_od.update(**inputs, out=tmp_path)
    bare = first.od[KEY].assign(trips=first.od["estimate"])

    def above(reference, **options):
        od = transit_od.update(**inputs | {"reference": reference}, **options).od.set_index(KEY)
        return (od["high"] - od["estimate"])["X", "Y"]

    before = above(two_lines["reference"])
    assert above(bare) < before < above(first) == above(tmp_path)
    assert above(first, matrix_divide_by=2) == pytest.approx(above(first), rel=0.3)
