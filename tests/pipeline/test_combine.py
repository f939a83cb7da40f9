"""Windows added up, and matrices by district, on a line that is worked out by hand."""

from functools import partial
from itertools import pairwise

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import transit_od
from tests.network.feeds import DATE, point, tables, write
from tests.samples import contents, matrix, run

TRIPS = {
    "R/1": "A 07:00, B 07:04, C 07:10",
    "R/2": "A 08:00, B 08:04, C 08:10",
    "R/3": "A 16:00, B 16:10, C 16:20",
    "S/4": "C 16:30, D 16:36",
}


@pytest.fixture(scope="module")
def assign(tmp_path_factory):
    feed = write(tmp_path_factory.mktemp("feed") / "feed.zip", tables(TRIPS))

    def assigned(window="07:00-09:00", demand=None, **options):
        demand = matrix(A_B=30, A_C=10, A_D=3) if demand is None else demand
        return transit_od.assign(gtfs=feed, date=DATE, window=window, demand=demand, **options)

    return assigned


@pytest.fixture(scope="module")
def peaks(assign):
    morning = assign(demand=matrix(A_B=30, A_C=10))
    return morning, assign("16:00-17:00", matrix(A_B=10, B_C=45, B_D=5))


def test_trips_loads_and_service_add_up_and_times_are_averaged(peaks):
    day = transit_od.combine(*reversed(peaks))
    od = day.od.set_index(["origin", "destination"])
    assert od["estimate"].to_dict() == {
        ("A", "B"): 40,
        ("A", "C"): 10,
        ("B", "C"): 45,
        ("B", "D"): 5,
    }
    assert od.loc[("A", "B"), "in_vehicle_min"] == pytest.approx((30 * 4 + 10 * 10) / 40)
    link = day.route_segments.iloc[0]
    assert (link["load_after"], link["trips"], link["headway_min"]) == (50, 3, 60)
    route = day.routes.iloc[0]
    assert (route["boardings_after"], route["vehicle_hours"]) == pytest.approx((100, 40 / 60))
    # The peaks of the windows, 40 and 50, are at different places.
    assert (route["peak_load_after"], route["peak_from_stop_id"]) == (60, "B")
    assert day.rides["riders_after"].sum() == day.summary["trips"]["boardings"] == 105
    assert day.transfers["riders_after"].tolist() == [5]
    assert day.ridership["boardings"].tolist() == [40, 60, 5]
    assert (day.summary["window"], day.summary["window_hours"]) == ("07:00-17:00", 3)


def test_the_command_writes_a_result_like_any_other(peaks, tmp_path):
    folders = [part.write(tmp_path / name) for name, part in zip("ab", peaks, strict=True)]
    done = run("combine", *folders, "--out", tmp_path / "day")
    assert (done.exit_code, done.stderr) == (0, "")
    assert (tmp_path / "day" / "report.html").is_file()
    day = transit_od.open_result(tmp_path / "day")
    assert day.select_link(from_stop_id="A")["flow"].tolist() == [40, 10]
    assert transit_od.compare(day, day).od["estimate"].sum() == 100
    before = contents(folders[0])
    assert "would be lost" in run("combine", *folders, "--out", folders[0]).stderr
    assert contents(folders[0]) == before


def test_windows_that_overlap_are_refused_but_not_those_in_a_gap(assign, peaks):
    day = transit_od.combine(*peaks)
    later = assign("08:00-10:00")
    with pytest.raises(transit_od.InputError, match="07:00-09:00 and 08:00-10:00 overlap"):
        transit_od.combine(day, later)
    nested = transit_od.combine(transit_od.combine(peaks[1], assign("07:00-07:30")), later)
    assert [period["trips"] for period in nested.summary["periods"]] == [43, 43, 60]
    with pytest.raises(transit_od.InputError, match="two or more"):
        transit_od.combine(day)


def test_caltrains_periods_add_up_to_its_day(data):
    inputs = {"gtfs": data / "feeds/caltrain.zip", "counts": data / "cases/caltrain/apc.parquet"}
    update = partial(transit_od.update, date="2019-02-06", ranges=False, threads=1, **inputs)
    day, hours = update(window="03:00-27:00"), pairwise((3, 6, 9, 15, 19, 27))
    combined = transit_od.combine(*(update(window=f"{a}:00-{b}:00") for a, b in hours))
    totals = ["boardings_after", "passenger_km_after", "vehicle_hours", "vehicle_km"]
    assert combined.routes[totals].sum().tolist() == pytest.approx(
        day.routes[totals].sum().tolist(), rel=0.02
    )
    # Nothing was known before, so nothing has changed.
    assert combined.routes["boardings_change"].isna().all()


def test_districts_from_polygons_and_from_a_table_agree(assign, tmp_path):
    boxes = [shapely.box(*point(x, -100), *point(x + 2000, 100)) for x in (-500, 1500)]
    polygons = gpd.GeoDataFrame({"NAME": ["West", "East"]}, geometry=boxes, crs=4326).to_crs(3857)
    polygons.to_file(tmp_path / "districts.gpkg")
    (tmp_path / "d.csv").write_text("stop_id,district\nA,West\nB,West\nC,East\nD,East\n")
    for name in ("districts.gpkg", "d.csv"):
        result = assign("16:00-17:00", districts=tmp_path / name)
        cells = result.district_od.set_index(["origin", "destination"])["estimate"]
        assert cells.to_dict() == {("West", "East"): 13, ("West", "West"): 30}
        assert not result.summary["warnings"]


def test_no_trip_is_lost_outside_the_districts(peaks):
    day = transit_od.combine(*peaks, districts=pd.DataFrame({"stop_id": [*"ABC"], "district": 1}))
    assert day.district_od["estimate"].tolist() == [5, 95]
    assert "No district holds 'D'" in day.summary["warnings"][0]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"stop_id": ["A", "A"], "district": ["x", "y"]}, "row 2.*another district"),
        ({"stop_id": ["Z"], "district": ["x"]}, "puts no stop or zone"),
        ({"stop": ["A"], "name": ["x"]}, "a column district"),
    ],
)
def test_districts_that_cannot_be_meant_are_refused(assign, columns, message):
    with pytest.raises(transit_od.InputError, match=message):
        assign(districts=pd.DataFrame(columns))
