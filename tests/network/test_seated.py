import pytest

from tests.network.feeds import journey, line, network, tables
from transit_od.network.costs import LAST_RESORT_MIN, without_last_resort

RULES = "from_trip_id,to_trip_id,transfer_type\n"
STARTS = (0, 30, 60, 90)
STOPS = {"A": (0, 0), "X": (4000, 0), "Near": (4100, 0), "Far": (4280, 0), "D": (8000, 0)}
SEATED, CHANGING = 15 + 5 + 21, 2 * (15 + 5) + 20


def each(kind):
    return RULES + "".join(f"R{start},S{start},{kind}\n" for start in STARTS)


@pytest.mark.parametrize(
    ("second", "block", "rules", "minutes", "boardings"),
    [
        ("X 11, D 21", str, None, SEATED, 1),
        ("Near 11, D 21", str, None, SEATED, 1),
        ("X 11 1 1, D 21", None, each(4), SEATED, 1),
        ("X 11, D 21", None, None, CHANGING, 2),
        ("X 11, D 21", str, each(5), CHANGING, 2),
        ("X 9, D 19", str, None, CHANGING, 2),
        ("Far 11, D 21", str, None, CHANGING + 2 * 280 * 1.3 / 75, 2),
        ("X 11, D 21", lambda start: start % 60 or "", None, (SEATED + CHANGING) / 2, 1.5),
    ],
)
def test_riders_stay_seated_where_their_vehicle_goes_on(
    tmp_path, second, block, rules, minutes, boardings
):
    trips = line("R", "A 0, X 10", STARTS, block) | line("S", second, STARTS, block)
    cost, used = journey(network(tmp_path, tables(trips, STOPS, transfers=rules)), "A", "D")
    flow = used.groupby("kind")["flow"].sum()
    assert (cost, flow["board"], flow["alight"]) == pytest.approx((minutes, boardings, boardings))


def test_a_block_does_not_go_on_after_a_long_rest_or_by_turning_back(tmp_path):
    trips = {
        "R/out/0/b": "A 07:00, X 07:10, D 07:20",
        "R/back/1/b": "D 07:21, X 07:31, A 07:41",
        "S/on/0/b": "A 07:45, D 08:00",
        "S/late/1/b": "D 08:30, X 08:40",
    }
    links = network(tmp_path, tables(trips, STOPS)).continuations
    assert links[["trip_id", "next_trip_id", "layover_min"]].to_numpy().tolist() == [
        ["back", "on", 4]
    ]


def test_riders_stay_on_a_loop_that_runs_by_headway(tmp_path):
    periods = "trip_id,start_time,end_time,headway_secs\nlap,06:00:00,10:00:00,600"
    trips = {"R/lap//b": "A 00:00, X 00:05, D 00:10, A 00:20"}
    net = network(tmp_path, tables(trips, STOPS, frequencies=periods))
    assert journey(net, "D", "X")[0] == pytest.approx(5 + 5 + 15)


def test_a_line_that_leaves_only_after_the_window_is_a_last_resort(tmp_path):
    trips = line("Fast", "A 0, X 20, D 25", [110]) | line("Slow", "X 0, Near 300, D 600", [0])
    stops = STOPS | {"Near": (6000, 0)}
    net = network(tmp_path, tables(trips, stops))
    assert journey(net, "X", "D")[0] == 60 + 5 + 600
    assert journey(net, "A", "D")[0] == 60 + 5 + 25
    cost, used = journey(net, "Near", "D")
    assert (cost, without_last_resort(cost)) == (LAST_RESORT_MIN + 5 + 300, 5 + 300)
    assert used["last_resort"].sum() == 1
