import numpy as np
import pandas as pd
import pytest

import transit_od
from tests.counts.cases import outcomes, read
from transit_od.adapters.gtfs import read_feed
from transit_od.network.build import build_network
from transit_od.notes import Notes
from transit_od.options.network import NetworkOptions

SEGMENT = ["route_id", "direction_id", "stop_id", "to_stop_id"]


def real_network(path, date, window):
    return build_network(read_feed(path, Notes()), date, window, NetworkOptions(), Notes())


def loads(data):
    return data.table[data.table["kind"] == "load"].set_index(SEGMENT)["count"]


@pytest.fixture(scope="module")
def salvador(data):
    folder = data / "cases/salvador"
    net = real_network(folder / "gtfs.zip", "2024-03-24", "03:00-27:00")
    return folder, net, loads(read(net, folder / "apc.parquet")[0])


def test_salvadors_rows_give_its_published_loads(salvador):
    folder, net, found = salvador
    published, _ = read(net, folder / "counts.parquet", folder / "validation.parquet")
    assert outcomes(published) == {"used": 13_326 + 3_207}
    expected = loads(published)
    np.testing.assert_allclose(found.reindex(expected.index), expected, atol=0.051, rtol=0)


def test_three_fifths_of_salvadors_trips_give_its_total_load(salvador):
    folder, net, full = salvador
    rows = pd.read_parquet(folder / "apc.parquet")
    kept = rows["trip_id"].drop_duplicates().sample(frac=0.6, random_state=0)
    sampled, _ = read(net, rows[rows["trip_id"].isin(kept)])
    assert loads(sampled).sum() == pytest.approx(full.sum(), rel=0.03)


def test_caltrains_published_file_gives_the_same_counts_as_its_apc_rows(data):
    net = real_network(data / "feeds/caltrain.zip", "2019-02-06", "03:00-27:00")
    joined, _ = read(net, data / "cases/caltrain/apc.parquet")
    published, _ = read(
        net,
        data / "cases/caltrain/counts_as_published.csv",
        count_columns={"trip_id": "Traincode", "stop_id": "Station", "boardings": "On"}
        | {"alightings": "off", "load": "Onboard"},
        count_aliases={"California Avenue": "California Ave"},
    )
    pd.testing.assert_frame_equal(*(x.table.drop(columns="source") for x in (published, joined)))
    assert published.table.query("kind == 'boardings'")["count"].sum() == 63_926
    assert outcomes(published) == {"used": 1_480, "ignored": 1_371}


def test_rogue_valleys_daily_totals_leave_out_the_fourth_of_july(data):
    path = data / "feeds/rogue-valley-ride.zip"
    found, _ = read(real_network(path, "2014-09-17", "04:00-24:00"), path)
    assert outcomes(found) == {"used": 200, "outside": 110}
    assert set(found.table["kind"]) == {"boardings"}


@pytest.mark.parametrize(("by_hour", "most"), [(True, 5.2), (False, 7.0)])
def test_bengalurus_morning_has_as_many_trips_as_entered(data, by_hour, most):
    peaks = data / "cases/bengaluru-peaks"
    gates = pd.read_parquet(peaks / "gates_by_hour.parquet")
    totals = gates.query("hour in (7, 8)").groupby("stop_id")[["entries", "exits"]].sum()
    result = transit_od.update(
        gtfs=data / "cases/bengaluru-new-line/gtfs.zip",
        date="2025-08-14",
        window="07:00-09:00",
        counts=gates if by_hour else totals.reset_index(),
        reference=peaks / "reference_0700-0900.parquet",
        truth=peaks / "truth_0700-0900.parquet",
        ranges=False,
    )
    assert result.counts.groupby("kind")["count"].sum().tolist() == [94_653, 63_272]
    assert result.od["estimate"].sum() == pytest.approx(94_653, rel=0.02)
    assert result.summary["accuracy"]["rmse_estimate"] < most
