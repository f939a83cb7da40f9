import json

import geopandas as gpd
import pandas as pd
import pytest

import transit_od
from tests.batch.plans import estimates, write_batch
from tests.samples import contents, run
from transit_od.batch import job
from transit_od.batch.plan import read_batch


def outcomes(batch, out, **options):
    return transit_od.run_batch(batch, out, **options)["outcome"].tolist()


def test_a_batch_is_one_dataset_and_a_rerun_does_only_what_changed(tmp_path):
    batch, out = write_batch(tmp_path, [1, 2]), tmp_path / "out"
    index = transit_od.run_batch(batch, out)
    pd.testing.assert_frame_equal(index, pd.read_parquet(out / "index.parquet"))
    assert estimates(out) == {"2025-03-01": 132, "2025-03-02": 144}
    assert index["trips_estimate"].tolist() == [132, 144]
    assert transit_od.open_result(out / index["folder"][1]).summary["date"] == "2025-03-02"
    stops = gpd.read_parquet(out / "stops")
    assert (len(stops), stops.crs, set(stops["window"])) == (8, "EPSG:4326", {"0700-0900"})

    first = contents(out / "runs")
    (tmp_path / "reference.csv").touch()
    assert outcomes(batch, out, threads=2) == ["skipped", "skipped"]
    assert contents(out / "runs") == first

    (tmp_path / "counts-2025-03-02.csv").write_text("stop_id,count\nA,240\n")
    assert outcomes(batch, out) == ["skipped", "done"]
    assert estimates(out) == {"2025-03-01": 132, "2025-03-02": 240}
    (out / "runs" / "2025-03-01_0700-0900" / "stops.parquet").unlink()
    assert outcomes(batch, out) == ["done", "skipped"]
    assert outcomes(batch, out, boarding_penalty=1, date="2025-03-01") == ["done"]


def test_one_failure_does_not_stop_the_others(tmp_path):
    batch, out = write_batch(tmp_path, [1, 2, 3]), tmp_path / "out"
    counts = (tmp_path / "counts-2025-03-02.csv").rename(tmp_path / "late.csv")
    done = run("batch", batch, "--out", out, "--json")
    assert done.exit_code == 5
    assert "counts-2025-03-02.csv does not exist" in done.stderr
    summary = json.loads(done.stdout)
    assert (summary["done"], summary["failed"]) == (2, 1)
    assert pd.read_parquet(out / "index.parquet")["exit_code"].tolist() == [0, 2, 0]
    assert estimates(out) == {"2025-03-01": 132, "2025-03-03": 156}

    counts.rename(tmp_path / "counts-2025-03-02.csv")
    again = run("batch", batch, "--out", out)
    assert (again.exit_code, "1 done, 2 skipped, 0 failed" in again.stdout) == (0, True)


def test_the_dataset_drops_a_scenario_that_now_fails(tmp_path, monkeypatch):
    batch, out = write_batch(tmp_path, [1, 2]), tmp_path / "out"
    outcomes(batch, out)
    (tmp_path / "counts-2025-03-01.csv").write_text("stop_id,count\nA,1\n")
    monkeypatch.setattr(job, "update", lambda *_: 1 / 0)
    index = transit_od.run_batch(batch, out)
    assert index["error"][0].startswith("ZeroDivisionError")
    assert estimates(out) == {"2025-03-02": 144}
    assert transit_od.open_result(out / "runs" / index["scenario"][0]).od["estimate"].item() == 132


def test_scenarios_take_the_shared_options_and_override_them(tmp_path):
    extra = """
[[scenario]]
name = "peaks"
windows = ["7:00-9:00", "16:00-18:00"]
[[scenario]]
name = "holiday"
date = 20250421
counts = ["{window}/{date}.csv"]
"""
    jobs, _ = read_batch(write_batch(tmp_path, [1], extra), {})
    names = ["peaks_2025-03-01_0700-0900", "peaks_2025-03-01_1600-1800", "holiday"]
    assert [job.name for job in jobs] == names
    assert jobs[1].options["counts"] == tmp_path / "counts-2025-03-01.csv"
    assert jobs[2].options["counts"] == [tmp_path / "0700-0900" / "2025-04-21.csv"]


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("[[scenario]]\nepsilom = 1", "Did you mean 'epsilon'"),
        ("[[scenario]]\n[[scenario]]\nepsilon = 0", "2 scenarios called 2025-03-01_0700-0900"),
        ('[[scenario]]\nname = "../up"', "cannot be a folder's"),
        ("[scenario]\nepsilon = 0", r"\[\[scenario\]\]"),
        ("[[scenario]]\ndates = []", "has no date"),
        ("date = 2025-03-01", "both date and dates"),
        ('months = ["2025-03"]', "both dates and months"),
        ('[[scenario]]\nmonths = ["2025-13"]', "2025-13 is no month"),
    ],
)
def test_a_mistake_in_the_file_stops_the_batch_before_it_starts(tmp_path, extra, message):
    with pytest.raises(transit_od.InputError, match=message):
        transit_od.run_batch(write_batch(tmp_path, [1], extra), tmp_path / "out")
    assert not (tmp_path / "out").exists()
