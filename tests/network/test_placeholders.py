import pytest

from tests.network.feeds import METRES_A_DEGREE, line, network, tables
from transit_od.notes import Notes

STREET = {name: (2000 * at, 0) for at, name in enumerate("ABCDE")}
NOWHERE = (-900_000, 200_000)


@pytest.mark.parametrize(
    ("calls", "blank"),
    [
        ("A 00:00, B 07:03, C 07:06, D 07:09, E 00:00", True),
        ("A 00:00>17:00, B 00:00, C 00:00, D 17:09>00:00, E 17:12>00:00", True),
        ("A 23:45, B 00:00, C 00:00, D 00:00, E 23:57", True),
        ("A 23:45, B 23:48, C 00:00, D 23:54, E 23:57", True),
        ("A 00:00, B 00:00, C 00:00, D 00:00, E 00:12", True),
        ("A 00:00, B 00:03, C 00:06, D 00:09, E 00:12", False),
        ("A 23:48, B 23:51, C 23:54, D 23:57, E 00:00", False),
    ],
)
def test_00_00_00_is_a_blank_unless_it_can_be_midnight(tmp_path, calls, blank):
    notes = Notes()
    net = network(tmp_path, tables({"R/t": calls}, STREET), window="00:00-24:00", notes=notes)
    assert net.segments["travel_time_min"].tolist() == pytest.approx([3] * 4, abs=1e-3)
    assert any("00:00:00" in repair for repair in notes.repairs) == blank


def test_a_trip_with_no_time_but_00_00_00_is_left_out_or_warned_of(tmp_path):
    notes = Notes()
    trips = dict.fromkeys(["R/lost", "S/often"], "A 00:00, B 00:00")
    periods = "trip_id,start_time,end_time,headway_secs\noften,07:00:00,09:00:00,600"
    files = tables(trips, STREET, frequencies=periods)
    net = network(tmp_path, files, window="00:00-24:00", notes=notes)
    assert net.routes["route_id"].tolist() == ["S"]
    assert "left out 1 trip (lost)" in notes.repairs[-1]
    assert "1 trip (often)" in notes.warnings[0]


@pytest.mark.parametrize("astray", ["C", "BC", "BD", "E"])
def test_a_stop_at_an_impossible_distance_is_put_back_on_its_line(tmp_path, astray):
    notes = Notes()
    trips = line("R", "A 0, B 3, C 6, D 9, E 12", [0])
    net = network(tmp_path, tables(trips, STREET | dict.fromkeys(astray, NOWHERE)), notes=notes)
    expected = [2, 2, 2, 0 if astray == "E" else 2]
    assert net.segments["length_km"].tolist() == pytest.approx(expected, abs=1e-3)
    assert net.walks.empty
    assert f"({', '.join(astray)}) in the time given" in notes.repairs[0]


def test_a_far_stop_is_believed_if_there_is_time_to_get_there(tmp_path):
    notes = Notes()
    trips = line("R", "A 0, B 3, E 100", [0]) | {"R/typo": "A 08:00, B 08:03, E 08:04"}
    net = network(tmp_path, tables(trips, STREET | {"E": (152_000, 0)}), notes=notes)
    assert net.segments["length_km"].tolist() == pytest.approx([2, 150])
    assert not notes.repairs


@pytest.mark.parametrize(
    ("row", "platforms", "east_m"),
    [
        ({}, [], []),
        ({"S": (0, 0, "", 1)}, ["A", "B"], [0]),
        ({"S": (*NOWHERE, "", 1)}, ["A", "B"], [200]),
    ],
)
def test_a_station_is_never_kilometres_wide(tmp_path, row, platforms, east_m):
    notes = Notes()
    stops = {"A": (0, 0, "S"), "B": (400, 0, "S"), "C": (9000, 0, "S")} | row
    net = network(tmp_path, tables(stops=stops), notes=notes)
    assert net.stations.index.tolist() == platforms
    assert len(net.walks) == len(platforms)
    lon = net.stops.query("is_station").geometry.x
    assert ((lon - 10) * METRES_A_DEGREE).tolist() == pytest.approx(east_m, abs=0.01)
    assert "a kilometre wide" in notes.repairs[0]
