import runpy
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import transit_od
from transit_od.adapters.gtfs import read_feed
from transit_od.notes import Notes

SAMPLES = Path(__file__).parents[1] / "sample_feeds"
WU_LAM_PAIRS = [("1", "2"), ("1", "4"), ("3", "2"), ("3", "4")]


def estimates(result):
    return result.od.set_index(["origin", "destination"])["estimate"]


def test_spiess_and_florian_get_their_published_time_and_shares():
    result = transit_od.update(SAMPLES / "spiess_florian" / "scenario.toml", threads=1)
    assert result.od["cost_min"].item() == pytest.approx(27.75)
    shares = result.segments.groupby("route_id")["load_before"].max() / 120
    assert shares.tolist() == pytest.approx([1 / 2, 1 / 2, 1 / 12, 5 / 12])
    assert estimates(result).item() == 144


@pytest.mark.parametrize("source", ["feed", "problem folder"])
@pytest.mark.parametrize(
    ("step", "epsilon", "objective", "trips"),
    [(0.1, 0.3, 144, [214, 186, 186, 214]), (0.02, 0.26, 192, [202, 198, 198, 202])],
)
def test_wu_and_lam(source, step, epsilon, objective, trips):
    folder, options = SAMPLES / "wu_lam", {"epsilon_step": step, "threads": 1}
    if source == "feed":
        result = transit_od.update(folder / "scenario.toml", **options)
    else:
        result = transit_od.solve(folder / "problem", preset="paper", bounds=(0.8, 1.5), **options)
    assert result.summary["epsilon"] == pytest.approx(epsilon)
    assert result.summary["objective"] == pytest.approx(objective)
    assert estimates(result)[WU_LAM_PAIRS].tolist() == trips


def test_the_town_ends_clearly_nearer_its_truth():
    result = transit_od.update(SAMPLES / "town" / "scenario.toml", threads=1)
    truth = pd.read_parquet(SAMPLES / "town" / "truth.parquet")
    od = result.od.merge(truth, validate="1:1")
    assert len(od) == len(truth)
    scaled = od["reference"] * od["trips"].sum() / od["reference"].sum()
    assert np.linalg.norm(od["estimate"] - od["trips"]) < 0.7 * np.linalg.norm(scaled - od["trips"])
    assert (od["estimate"] % 1 == 0).all()
    [note] = result.summary["warnings"] + result.summary["repairs"]
    assert "coverage" in note


def test_the_towns_script_gives_its_feed_zones_and_matrices(tmp_path):
    town = SAMPLES / "town"
    script = runpy.run_path(town / "make_town.py")
    rng = np.random.default_rng(script["SEED"])
    stops, lines = script["draw_lines"](rng)
    script["write_feed"](tmp_path / "gtfs.zip", stops, lines, rng)
    made, stored = (read_feed(folder / "gtfs.zip", Notes()) for folder in (tmp_path, town))
    for table in ("stops", "stop_times", "shapes"):
        pd.testing.assert_frame_equal(getattr(made, table), getattr(stored, table))
    zones = script["draw_zones"](stops, lines, rng)
    areas = gpd.read_file(town / "zones.geojson").to_crs(zones.crs).area
    assert zones.area.tolist() == pytest.approx(areas.tolist(), rel=0.01)
    reference, truth = script["matrices"](zones, rng)
    assert reference["trips"].sum() == pytest.approx(
        pd.read_csv(town / "reference.csv")["trips"].sum(), abs=5
    )
    assert truth["trips"].sum() == pytest.approx(
        pd.read_parquet(town / "truth.parquet")["trips"].sum(), abs=5
    )
    script["true_flows"].__globals__["RIDER_CLASSES"] = 1
    loads = script["true_flows"](made, zones, truth, rng)[1]["load"]
    assert loads.sum() == pytest.approx(pd.read_csv(town / "counts.csv")["count"].sum(), rel=0.2)
