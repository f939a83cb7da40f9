"""Small made-up feeds with the traits of real ones, from the files to the result."""

import pandas as pd
import pytest

import transit_od
from tests.network.feeds import DATE, line, tables, write

HALF_HOURLY, EVERY_TEN = range(0, 120, 30), range(0, 120, 10)
APC = "trip_id,stop_id,stop_sequence,boardings,alightings\n"


def run(folder, files, trips, counts=None, window="07:00-09:00", **more):
    """Assign trips given as {"A B": 100}, or update them if there are counts."""
    cells = [(*pair.split(), number) for pair, number in trips.items()]
    matrix = pd.DataFrame(cells, columns=["origin", "destination", "trips"])
    inputs = {"gtfs": write(folder / "gtfs.zip", files), "date": DATE, "window": window} | more
    if counts is None:
        return transit_od.assign(**inputs, demand=matrix)
    (folder / "counts.csv").write_text(counts)
    result = transit_od.update(**inputs, reference=matrix, counts=folder / "counts.csv")
    assert cell(result, "estimate") == pytest.approx(trips, abs=0.01)
    return result


def cell(result, column):
    od = result.od
    return dict(zip(od["origin"] + " " + od["destination"], od[column], strict=True))


def boardings(result):
    return result.routes.set_index("route_id")["boardings_after"].to_dict()


def test_those_who_stay_seated_neither_wait_nor_board_again(tmp_path):
    trips = line("R", "A 0, B 10", HALF_HOURLY, str) | line("S", "B 11, C 21", HALF_HOURLY, str)
    counts = "kind,stop_id,route_id,count\nboardings,A,R,120\nboardings,B,S,20\n"
    result = run(tmp_path, tables(trips), {"A C": 100, "A B": 20, "B C": 20}, counts)
    skims = [cell(result, column)["A C"] for column in ("in_vehicle_min", "wait_min", "boardings")]
    assert skims == pytest.approx([21, 15, 1])


def test_a_lap_of_a_ring_does_not_start_empty(tmp_path):
    laps = range(0, 120, 20)
    trips = line("R", "T 0, B 5, C 10, D 15, T 19", laps, lambda _: "bus")
    doors = ["T,1,20,0", "B,2,0,5", "C,3,20,20", "D,4,5,0", "T,5,0,20"]
    counts = APC + "".join(f"R{lap},{row}\n" for lap in laps for row in doors)
    result = run(tmp_path, tables(trips), {"D B": 30, "T C": 120, "C T": 120}, counts)
    assert cell(result, "wait_min")["D B"] == pytest.approx(10)


@pytest.mark.parametrize("counted", ["R", "copy"])
def test_the_same_trips_under_two_services_run_once(tmp_path, counted):
    files = tables(line("R", "A 0, B 10", HALF_HOURLY))
    files["calendar.txt"] += "other,1,1,1,1,1,0,0,20240101,20241231\n"
    files["trips.txt"] += "".join(f"R,copy{start},,other,,\n" for start in HALF_HOURLY)
    files["stop_times.txt"] += files["stop_times.txt"].split("\n", 1)[1].replace("R", "copy")
    counts = APC + "".join(f"{counted}{n},A,1,25,0\n{counted}{n},B,2,0,25\n" for n in HALF_HOURLY)
    result = run(tmp_path, files, {"A B": 100}, counts)
    assert result.segments["trips"].item() == 4
    assert "another service_id" in result.summary["repairs"][0]


def test_exact_times_are_counted_exactly(tmp_path):
    periods = (
        "trip_id,start_time,end_time,headway_secs,exact_times\n"
        "one,07:30:00,07:31:00,3600,1\nthree,07:00:00,08:00:01,1800,1\n"
    )
    trips = {"R/one": "A 00:00, B 00:10", "S/three": "B 00:00, A 00:10"}
    counts = APC + "one,A,1,40,0\none,B,2,0,40\nthree,B,1,40,0\nthree,A,2,0,40\n"
    result = run(tmp_path, tables(trips, frequencies=periods), {"A B": 40, "B A": 120}, counts)
    assert not result.summary["warnings"]


def test_an_express_that_has_gone_draws_no_riders(tmp_path):
    trips = line("Express", "A 0, B 30, C 35", [-30]) | line("Local", "A 0, B 55, C 60", [0, 50])
    counts = "kind,stop_id,route_id,count\nboardings,A,Local,90\n"
    result = run(tmp_path, tables(trips), {"A C": 90}, counts)
    gone = result.route_segments.query("trips == 0")
    assert gone[["route_id", "travel_time_min", "load_after"]].to_numpy().tolist() == [
        ["Express", 30, 0]
    ]


def test_a_journey_may_end_on_a_line_that_leaves_only_after_the_window(tmp_path):
    trips = line("R", "A 0, B 20", [110]) | line("S", "Z 0, B 25, C 30", [110])
    result = run(tmp_path, tables(trips), {"A C": 10}, walk_radius=0)
    skims = [cell(result, column)["A C"] for column in ("in_vehicle_min", "wait_min", "cost_min")]
    assert skims == pytest.approx([25, 60, 10_000 + 60 + 25 + 2 * 5])


def test_a_count_at_an_entrance_is_its_stations(tmp_path):
    stops = {"A": (-4000, 0), "Z": (4000, 0), "S": (0, 0, "", 1), "E": (100, 0, "S", 2)}
    stops |= {"P": (0, 0, "S"), "Q": (0, 0, "S"), "N": (None, None, "S", 3)}
    stops |= {"Area": (None, None, "P", 4)}
    pathways = "from_stop_id,to_stop_id,is_bidirectional,traversal_time\n"
    pathways += "Area,N,1,180\nN,Q,1,180\nE,N,1,60\n"
    trips = line("R", "A 0, P 10", EVERY_TEN) | line("T", "Q 0, Z 10", EVERY_TEN)
    counts = "kind,stop_id,count\nentries,E,80\nentries,A,100\nexits,Z,180\n"
    result = run(tmp_path, tables(trips, stops, pathways=pathways), {"A Z": 100, "S Z": 80}, counts)
    assert cell(result, "walk_min")["A Z"] == pytest.approx(6)
    assert not result.summary["warnings"]


def test_trips_that_started_before_the_window_draw_riders_in_it(tmp_path):
    trips = line("Long", "A 0, B 60, C 70", range(-60, 10, 10))
    trips |= line("Local", "B 0, C 10", range(0, 120, 20))
    result = run(tmp_path, tables(trips), {"B C": 130})
    assert boardings(result) == pytest.approx({"Long": 70, "Local": 60})


def test_only_those_who_ride_on_sit_out_a_dwell(tmp_path):
    trips = line("Slow", "A 0, B 16", HALF_HOURLY)
    trips |= {f"Fast/{h}{m}": f"A 0{h}:{m}0, B 0{h}:{m + 1}0>0{h}:{m + 2}5, C 09:00"
              for h in (7, 8) for m in (0, 3)}  # fmt: skip
    result = run(tmp_path, tables(trips), {"A B": 100, "A C": 0})
    assert boardings(result) == pytest.approx({"Fast": 50, "Slow": 50})
    assert cell(result, "in_vehicle_min") == pytest.approx({"A B": 13, "A C": (75 + 66) / 2})


@pytest.mark.parametrize("window", ["07:00-09:00", "17:00-19:00"])
def test_blank_times_written_as_midnight(tmp_path, window):
    trips = {f"R/{h}": f"A {h}:00, B 00:00, C 00:00, D {h}:12" for h in ("07", "17")}
    result = run(tmp_path, tables(trips), {"A D": 100}, window=window)
    assert cell(result, "in_vehicle_min")["A D"] == pytest.approx(12)


def test_a_third_stop_is_no_way_round_a_minimum_time(tmp_path):
    stops = {"A": (-4000, 0), "M": (0, 0), "K": (30, 20), "G": (60, 0), "Z": (4000, 0)}
    trips = line("R", "A 0, M 10", [0]) | line("S", "G 0, Z 10", [0]) | line("T", "K 0, A 9", [0])
    rules = "from_stop_id,to_stop_id,transfer_type,min_transfer_time\nM,G,2,480\n"
    result = run(tmp_path, tables(trips, stops, transfers=rules), {"A Z": 100})
    assert cell(result, "walk_min")["A Z"] == pytest.approx(8)


def test_a_parent_of_0_is_no_station(tmp_path):
    stops = {"A": (0, 0, "0"), "B": (1500, 0, "0"), "C": (30_000, 0, "0")}
    trips = line("R", "A 0, B 5", [0]) | line("S", "C 0, B 40", [0])
    result = run(tmp_path, tables(trips, stops), {"A B": 100, "A C": 100})
    assert cell(result, "status") == {"A B": "assigned", "A C": "unreachable"}


def test_two_feeds_with_the_same_ids_make_one_network(tmp_path):
    trips = line("R", "1 0, 2 10", HALF_HOURLY)
    rail = write(tmp_path / "rail.zip", tables(trips, {"1": (0, 0), "2": (5000, 0)}))
    bus = write(tmp_path / "other.zip", tables(trips, {"1": (5100, 0), "2": (9000, 0)}))
    result = run(tmp_path, tables(), {"rail:1 bus:2": 100}, gtfs=[rail, f"bus={bus}"])
    assert boardings(result) == {"bus:R": 100, "rail:R": 100}


def test_ids_like_a_spreadsheets_total_are_ids(tmp_path):
    files = tables({"Total/Total": "A 07:00, B 07:05, Total 07:10"})
    net = transit_od.build_network(
        gtfs=write(tmp_path / "gtfs.zip", files), date=DATE, window="07:00-09:00"
    )
    assert net.segments["to_stop_id"].tolist() == ["B", "Total"]


def test_a_shape_may_cross_the_180th_meridian(tmp_path):
    stops = "stop_id,stop_lat,stop_lon\nA,-16.8,179.97\nC,-16.8,-179.999\nD,-16.8,-179.97\n"
    shape = [(-16.8, -179.97), (-16.81, -179.98), (-16.8, -179.99), (-16.8, 179.99),
             (-16.81, 179.98), (-16.8, 179.97)]  # fmt: skip
    shapes = "shape_id,shape_pt_sequence,shape_pt_lat,shape_pt_lon\n"
    shapes += "".join(f"R,{at},{lat},{lon}\n" for at, (lat, lon) in enumerate(shape))
    files = tables(line("R", "D 0, C 5, A 10", [0]), shapes=shapes) | {"stops.txt": stops}
    segments = run(tmp_path, files, {"D A": 100}).segments
    assert segments["length_km"].tolist() == pytest.approx([4.04, 4.25], abs=0.01)
    assert (segments.bounds["maxx"] - segments.bounds["minx"]).max() < 0.1
