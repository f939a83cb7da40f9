"""Whole updates of real cases, with the default options."""

import numpy as np
import pytest

import transit_od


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
