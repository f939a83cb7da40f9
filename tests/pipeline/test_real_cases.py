"""Whole updates of real cases, with the default options."""

import numpy as np
import pandas as pd
import pytest

import transit_od

QUICK = {"threads": 1, "ranges": False, "desire_lines": 0}


def test_caltrain_runs_from_its_counts_alone(data):
    result = transit_od.update(
        gtfs=data / "feeds/caltrain.zip",
        date="2019-02-06",
        window="03:00-27:00",
        counts=data / "cases/caltrain/apc.parquet",
        threads=1,
    )
    loads = result.counts[result.counts["kind"] == "load"]
    error = np.sqrt(((loads["after"] - loads["observed"]) ** 2).mean())
    assert error <= 0.1 * loads["observed"].mean()
    assert result.routes["boardings_after"].sum() == pytest.approx(63_926, rel=0.02)
    assert result.od["estimate"].sum() == pytest.approx(63_926, rel=0.1)


def test_barts_new_stations_are_seeded(data):
    case = data / "cases/bart-new-stations"
    result = transit_od.update(
        gtfs=data / "feeds/bart-2019.zip",
        date="2019-02-27",
        window="04:00-28:00",
        threads=1,
        **{name: case / f"{name}.parquet" for name in ("reference", "counts", "truth")},
    )
    assert result.summary["accuracy"]["rmse_estimate"] <= 22
    all_seeded = result.od.query("status != 'same_place'").groupby("origin")["seeded"].all()
    assert set(all_seeded.index[all_seeded]) == {"ANTC", "PCTR", "WARM"}


@pytest.mark.parametrize(
    ("name", "date", "window", "most"),
    [
        ("singapore-mrt", "2019-07-17", "05:00-25:00", 14.5),
        ("london-tube", "2017-11-15", "05:00-26:00", 127.0),
    ],
)
def test_railways_beat_spiess_method_at_the_same_costs(data, name, date, window, most):
    """That reaches 14.8 and 131.9."""
    case = data / "cases" / name
    files = {file: case / f"{file}.parquet" for file in ("reference", "counts", "truth")}
    result = transit_od.update(gtfs=case / "gtfs.zip", date=date, window=window, **files, **QUICK)
    assert result.summary["accuracy"]["rmse_estimate"] <= most
    assert not result.summary["warnings"]


def test_salvadors_withheld_loads_and_its_penalty_at_the_limit(data):
    """Spiess's method reaches 11.9 at the same costs."""
    case = data / "cases/salvador"
    files = {file: case / f"{file}.parquet" for file in ("reference", "counts", "validation")}
    when = {"date": "2024-03-24", "window": "03:00-27:00"}
    summary = transit_od.update(gtfs=case / "gtfs.zip", **when, **files, **QUICK).summary
    assert summary["evidence"]["fit"]["withheld"]["after"]["percent_rmse"] <= 8.3
    assert any("single rides" in text for text in summary["warnings"])


def error_and_share_held(result, truth):
    """The squared error of every cell over the truth's number of cells, and what ranges hold."""
    truth = pd.read_parquet(truth)
    cells = truth.merge(result.od, "outer", ["origin", "destination"])
    errors = cells[["reference", "estimate"]].fillna(0).sub(cells["trips"].fillna(0), axis=0)
    large = cells.query("trips >= 10")
    held = large["trips"].between(large["low"], large["high"]).mean()
    return np.sqrt((errors**2).sum() / len(truth)), held


def test_singapore_in_zones_beats_ipf_to_the_true_zone_totals(data):
    case = data / "cases/singapore-mrt"
    result = transit_od.update(
        gtfs=case / "gtfs.zip",
        date="2019-07-17",
        window="05:00-25:00",
        counts=case / "counts.parquet",
        **{file: case / f"zones-3km/{file}.parquet" for file in ("zones", "reference")},
        threads=1,
    )
    errors, held = error_and_share_held(result, case / "zones-3km/truth.parquet")
    assert errors["estimate"] <= 0.95 * 79.9
    assert 0.8 <= held <= 0.98


def test_a_simulated_peak_in_zones_is_no_worse_than_the_old_matrix(data):
    case = data / "cases/cairns-riders"
    result = transit_od.update(
        gtfs=data / "feeds/cairns.zip",
        date="2014-06-11",
        window="07:00-09:00",
        zones=case / "zones.parquet",
        reference=case / "reference_0700-0900.parquet",
        counts=case / "apc.parquet",
        threads=1,
    )
    errors, held = error_and_share_held(result, case / "truth_0700-0900.parquet")
    assert errors["estimate"] <= errors["reference"]
    assert 0.8 <= held <= 0.98
