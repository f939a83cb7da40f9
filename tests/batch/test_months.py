"""Months and days of a batch, on a made-up line whose riders grow by half from January to March."""

import datetime as dt
import json

import pandas as pd
import pytest

import transit_od
from tests.network.feeds import tables, write
from tests.samples import run
from transit_od.batch.days import variants
from transit_od.batch.plan import Job

RIDERS = {1: 100, 2: 125, 3: 150}


@pytest.fixture
def batch(tmp_path):
    """Return a function that runs a batch. Its evening has twice the riders of its morning."""
    trips = {"R/am": "A 07:30, B 07:40", "R/pm": "A 17:30, B 17:40"}
    holiday = "service_id,date,exception_type\nweek,20240215,2\n"
    write(tmp_path / "feed.zip", tables(trips, calendar_dates=holiday))
    rows = [
        (dt.date(2024, month, day), trip, stop, riders * (stop == "A"), riders * (stop == "B"))
        for month in RIDERS
        for day in (5, 12)
        for trip, riders in (("am", RIDERS[month]), ("pm", 2 * RIDERS[month]))
        for stop in "AB"
    ]
    columns = ["service_date", "trip_id", "stop_id", "boardings", "alightings"]
    pd.DataFrame(rows, columns=columns).to_csv(tmp_path / "apc.csv", index=False)
    (tmp_path / "old.csv").write_text("origin,destination,trips\nA,B,150\n")

    def ran(text):
        shared = 'gtfs = "feed.zip"\nreference = "old.csv"\ncounts = "apc.csv"\nranges = false\n'
        (tmp_path / "batch.toml").write_text(shared + text)
        return json.loads(
            run("batch", tmp_path / "batch.toml", "--out", tmp_path / "out", "--json").stdout
        )

    return ran


def test_each_month_has_its_own_weekday_and_counts_and_its_windows_add_up(batch, tmp_path):
    text = 'months = ["2024-02", "2024-03", "2025-01"]\nwindows = ["07:00-09:00", "17:00-19:00"]'
    summary, out = batch(text), tmp_path / "out"
    ridership = pd.read_parquet(out / "ridership.parquet")
    assert ridership["boardings"].tolist() == [125, 250, 150, 300]
    assert ridership["date"].unique().tolist() == ["2024-02-14", "2024-03-14"]
    assert "no service on any weekday of 2025-01" in summary["scenarios"][-1]["error"]
    assert [day["trips"] for day in summary["days"]] == [375, 450]
    assert transit_od.open_result(out / "days" / "2024-03").od["estimate"].item() == 450
    assert not summary["warnings"]
    assert "days/2024-03" in (out / "report.html").read_text(encoding="utf-8")
    written = (out / "days" / "2024-03" / "summary.json").read_bytes()
    assert batch(text)["skipped"] == 4
    assert (out / "days" / "2024-03" / "summary.json").read_bytes() == written


def test_dates_that_share_their_counts_are_warned_of_and_the_advice_works(batch):
    text = 'dates = [2024-01-12, 2024-03-12]\nwindow = "07:00-09:00"\n'
    assert "share the same counts" in batch(text)["warnings"][0]
    summary = batch(text + 'count_days = "date"')
    assert [row["trips_estimate"] for row in summary["scenarios"]] == [100, 150]
    assert not summary["warnings"]


@pytest.mark.parametrize(("other", "expected"), [("17:00-19:00", ""), ("07:00-19:00", "ab")])
def test_named_scenarios_are_alternatives_only_where_they_overlap(other, expected):
    jobs = [
        Job(name, "2024-03-12", "", {"window": window}, name)
        for name, window in (("a", "07:00-09:00"), ("b", other))
    ]
    assert "".join(variants([(job, {"outcome": "done"}) for job in jobs]).values()) == expected
