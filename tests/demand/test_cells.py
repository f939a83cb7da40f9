import pandas as pd
import pytest

from tests.demand import towns
from transit_od.errors import InputError
from transit_od.notes import Notes

STOPS = {
    "007": (0, 0),
    "B": (1000, 0),
    "C1": (2000, 0, "C"),
    "C": (2000, 0, "", 1),
    "Closed": (5000, 0),
}
TRIPS = {("007", "B"): 10, ("B", "007"): 20, ("B", "C"): 30, ("C", "007"): 40}


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    return towns.network(tmp_path_factory.mktemp("feed"), STOPS, R=["007", "B", "C1"])


def test_every_cell_gets_a_status(net):
    notes = Notes()
    more = {("B", "B"): 1, ("B", "Closed"): 2, ("Mars", "B"): 3}
    cells = towns.cells(TRIPS | more, net, notes)
    assert list(cells["status"]) == [""] * 4 + ["same_place", "unreachable", "unreachable"]
    assert list(cells["reference"]) == [10, 20, 30, 40, 1, 2, 3]
    nodes = net.places.set_index("place")
    assert cells.loc[2, "origin_node"] == nodes.loc["B", "origin_node"]
    assert cells.loc[2, "destination_node"] == nodes.loc["C", "destination_node"]
    assert cells.loc[5, "destination_node"] == cells.loc[6, "origin_node"] == -1
    assert "unknown: 'Mars'. Their 3 of 106 trips" in notes.warnings[0]
    assert "nothing serves 'Closed'" in notes.warnings[1]


def test_lost_zeros_and_names_are_matched_and_noted(net):
    notes = Notes()
    cells = towns.cells({("7.0", "B Street"): 1, ("007", "B"): 2, ("c", "7"): 4}, net, notes)
    found = cells[["origin", "destination", "reference"]].to_numpy().tolist()
    assert found == [["007", "B", 3], ["C", "007", 4]]
    assert "'7.0' is '007'" in notes.repairs[0]


def test_mostly_unknown_places_show_the_ids_of_both_sides(net):
    with pytest.raises(InputError, match=r"'z1', 'z2'.*stops '007', 'B'.*--zones"):
        towns.cells({("z1", "z2"): 5, ("z2", "B"): 1}, net)


def test_a_name_with_two_meanings_lists_them(net):
    net.stops.loc[net.stops["stop_id"].isin(["007", "B"]), "stop_code"] = "Park"
    notes = Notes()
    towns.cells(TRIPS | {("Park", "C"): 1}, net, notes)
    assert "'Park' could be '007', 'B'" in notes.warnings[0]


def test_a_missing_zone_is_not_taken_for_a_stop_of_that_number(tmp_path):
    zones = towns.zones(**{"1": 0, "2": 1000, "3": 2000})
    net = towns.network(tmp_path, STOPS, zones, R=["007", "B", "C1"])
    cells = towns.cells({("1", "2"): 5, ("2", "3"): 5, ("7", "3"): 1}, net)
    assert list(cells["status"]) == ["", "", "unreachable"]


@pytest.mark.parametrize(
    ("rules", "frozen"),
    [
        ({"origin": ["B"], "destination": ["7"]}, [0, 1, 0, 0]),
        ({"origin": ["B"]}, [0, 1, 1, 0]),
        ({"origin": [None, "007"], "destination": ["007", "B"]}, [1, 1, 0, 1]),
    ],
)
def test_frozen_cells(net, rules, frozen):
    assert list(towns.cells(TRIPS, net, frozen=pd.DataFrame(rules))["frozen"]) == frozen


def test_frozen_rows_that_miss(net):
    with pytest.raises(InputError, match="row 2, column origin: 'Mars' is not a place"):
        towns.cells(TRIPS, net, frozen=pd.DataFrame({"origin": ["B", "Mars"]}))
    notes = Notes()
    towns.cells(TRIPS, net, notes, frozen=pd.DataFrame({"origin": ["C"], "destination": ["B"]}))
    assert "name no cell" in notes.warnings[0]
