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


def test_spiess_and_florian_get_their_published_time_and_shares():
    result = transit_od.update(SAMPLES / "spiess_florian" / "scenario.toml", threads=1)
    assert result.od["cost_min"].item() == pytest.approx(27.75)
    shares = result.segments.groupby("route_id")["load_before"].max() / 120
    assert shares.tolist() == pytest.approx([1 / 2, 1 / 2, 1 / 12, 5 / 12])
    assert result.od["estimate"].item() == 144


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
