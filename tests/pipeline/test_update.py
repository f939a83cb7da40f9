import json

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pyogrio
import pytest

import transit_od
from tests.network.feeds import DATE, tables, write
from tests.samples import SPIESS_FLORIAN, TOWN, loads, matrix, result_of, town

STOPS = "ABCDEFGHIJKL"


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    """One line of twelve stops, with made-up counts, and a matrix that lacks the last stop."""
    calls = ", ".join(f"{stop} 07:{3 * at:02}" for at, stop in enumerate(STOPS))
    feed = write(tmp_path_factory.mktemp("line") / "feed.zip", tables({"R/1": calls}))
    old = matrix(**{f"{a}_{b}": 10 for a in STOPS[:-1] for b in STOPS[:-1] if a < b})
    counts = loads(**{stop: 12 * (at + 1) * (11 - at) for at, stop in enumerate(STOPS[:-1])})
    ends = pd.DataFrame({"kind": ["entries", "exits"], "stop_id": ["A", "L"], "count": 132})
    return {
        "network": transit_od.build_network(gtfs=feed, date=DATE, window="07:00-09:00"),
        "reference": old,
        "counts": pd.concat([counts, ends], ignore_index=True),
        "threads": 1,
    }


@pytest.mark.parametrize("changes", [{}, {"reference": None}], ids=["seeded", "synthetic"])
def test_validation_counts_and_the_truth_change_nothing(line, changes):
    alone = transit_od.update(**line | changes)
    wild = pd.DataFrame({"kind": ["exits", "entries", "boardings"], "stop_id": list("KCD")})
    extra = {"validation": wild.assign(count=9000), "truth": matrix(A_B=5000)}
    scored = transit_od.update(**line | changes | extra)
    pd.testing.assert_frame_equal(scored.od, alone.od, check_exact=True)
    assert scored.counts["role"].tolist() == ["fit"] * 13 + ["validation"] * 3
    boardings = scored.stops.set_index("stop_id").loc["D", "boardings_after"]
    assert scored.counts["after"].iloc[-1] == pytest.approx(boardings)


@pytest.mark.parametrize("changes", [{}, {"reference": None}], ids=["seeded", "synthetic"])
def test_held_out_counts_change_nothing(line, changes):
    first = transit_od.update(**line | changes, holdout=0.3)
    withheld = (first.counts["role"] == "validation").to_numpy()
    assert 0 < withheld.sum() < 13
    wild = line["counts"].assign(count=np.where(withheld, 9000, line["counts"]["count"]))
    second = transit_od.update(**line | changes | {"counts": wild}, holdout=0.3)
    pd.testing.assert_frame_equal(second.od, first.od, check_exact=True)


def test_validation_counts_that_are_fitted_too_are_called_out(line):
    result = transit_od.update(**line, validation=line["counts"].head(2))
    assert any("2 of the 2 validation counts" in note for note in result.summary["warnings"])


def test_seeded_and_frozen_cells_are_marked(line):
    frozen = pd.DataFrame({"origin": ["A"], "destination": ["C"]})
    od = transit_od.update(**line, frozen=frozen).od.set_index(["origin", "destination"])
    assert od.loc[("A", "C"), ["status", "estimate"]].tolist() == ["frozen", 10]
    new = od[od["seeded"]]
    assert set(new["status"]) == {"seeded"}
    assert all("L" in pair for pair in new.index)
    assert (new["reference"].sum(), new["estimate"].sum()) == pytest.approx((0, 132), rel=0.1)


def test_every_output_says_that_a_reference_is_synthetic(line, tmp_path):
    options = {"reference": None, "geopackage": True, "write_matrix": "csv", "out": tmp_path}
    result = transit_od.update(**line | options)
    assert result.summary["synthetic_reference"] is True
    assert set(result.od["status"]) == {"synthetic"}
    assert "SYNTHETIC" in repr(result)
    assert "synthetic" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert [path.name for path in tmp_path.glob("*.csv")] == ["synthetic_matrix.csv"]
    for name in result.summary["tables"]:
        facts = json.loads(pq.read_metadata(tmp_path / f"{name}.parquet").metadata[b"transit_od"])
        assert facts["synthetic_reference"] is True
    facts = pyogrio.read_info(tmp_path / "layers.gpkg", layer="stops")["layer_metadata"]
    assert facts["synthetic_reference"] == "true"
    for again in (result, tmp_path, tmp_path / "od.parquet"):
        assert transit_od.update(**line | {"reference": again}).summary["synthetic_reference"]


def test_a_result_is_the_next_runs_reference_even_in_place(tmp_path):
    first = transit_od.update(SPIESS_FLORIAN, out=tmp_path)
    assert first.od[["reference", "estimate"]].to_numpy().tolist() == [[120, 144]]
    network = transit_od.build_network(SPIESS_FLORIAN)
    for reference, out in (first, None), (tmp_path, tmp_path), (tmp_path / "od.parquet", tmp_path):
        second = transit_od.update(SPIESS_FLORIAN, network=network, reference=reference, out=out)
        assert second.od["reference"].item() == 144


def test_taps_in_and_out_can_be_the_reference(line):
    taps = pd.DataFrame({"timestamp": [f"{DATE} 07:10"] * 3, "stop_id": list("AAB")})
    taps = taps.assign(exit_stop_id=list("CCD"), exit_timestamp=f"{DATE} 07:30")
    result = transit_od.update(**line | {"reference": taps, "counts": loads(A=20, C=10)})
    assert result.od[["reference", "estimate"]].to_numpy().tolist() == [[2, 20], [1, 10]]


def test_a_count_that_no_trip_crosses_is_reported(line):
    changes = {"reference": matrix(A_B=10), "counts": loads(A=12, E=50), "seed_places": False}
    counts = transit_od.update(**line | changes, hard_counts=True).counts
    assert counts["role"].tolist() == ["fit", "unmatched"]
    assert "no trip" in counts["reason"][1]


def test_a_zero_that_no_trip_crosses_is_met_and_not_unmatched(line):
    changes = {"reference": matrix(A_B=10), "counts": loads(A=12, E=0), "seed_places": False}
    result = transit_od.update(**line | changes)
    assert result.counts["role"].tolist() == ["fit", "fit"]
    assert result.summary["evidence"]["unseen"]["unmatched"]["counts"] == 0


def test_a_matrix_that_cannot_travel_is_an_error(line):
    with pytest.raises(transit_od.InputError, match="No cell of the matrix has a route"):
        transit_od.update(**line | {"reference": matrix(C_A=10), "seed_places": False})


def test_the_counts_commands_table_gives_the_raw_tables_result(tmp_path):
    stored = result_of("counts").write(tmp_path) / "counts.parquet"
    network = result_of("network")
    result = transit_od.update(TOWN, network=network, counts=stored, holdout=0.2, threads=2)
    pd.testing.assert_frame_equal(result.od, town().od)


def test_the_exported_graph_carries_the_demand():
    result = result_of("assign")
    edges, places = result.edges, result.places.set_index("place")
    balance = (
        edges.groupby("tail")["flow"].sum().sub(edges.groupby("head")["flow"].sum(), fill_value=0)
    )
    ends = {places.loc["A", "origin_node"]: 120, places.loc["B", "destination_node"]: -120}
    assert balance[balance.abs() > 1e-6].to_dict() == pytest.approx(ends)
    assert np.isinf(edges["frequency"]).tolist() == (edges["kind"] != "board").tolist()


@pytest.mark.parametrize(("case", "most"), [("bart-one-year", 11.5), ("bart-pandemic", 12.5)])
def test_bart_with_default_options(data, case, most):
    files = {name: data / "cases" / case / f"{name}.parquet" for name in ("reference", "counts")}
    result = transit_od.update(
        gtfs=data / "feeds" / "bart-2019.zip",
        date="2019-02-27",
        window="04:00-28:00",
        truth=data / "cases" / case / "truth.parquet",
        threads=1,
        **files,
    )
    assert result.summary["accuracy"]["rmse_estimate"] <= most


def test_counts_are_withheld_in_runs_on_a_line_that_dwells(tmp_path):
    stops = [f"S{k:02}" for k in range(16)]
    calls = ", ".join(f"{stop} 07:{3 * k:02}>07:{3 * k + 2:02}" for k, stop in enumerate(stops))
    result = transit_od.update(
        gtfs=write(tmp_path, tables({"R/t": calls})),
        date=DATE,
        window="07:00-09:00",
        reference=pd.DataFrame({"origin": stops[:1], "destination": stops[-1:], "trips": 50}),
        counts=pd.DataFrame({"route_id": "R", "stop_id": stops[:-1], "count": 60}),
        holdout=0.3,
    )
    withheld = result.counts.query("role == 'validation'")["stop_id"]
    assert sorted(withheld) in (stops[:5], stops[5:10], stops[10:15])
