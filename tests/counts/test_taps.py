import pandas as pd
import pytest

from tests.counts.cases import frame, network, outcomes, read, reasons, values
from transit_od.counts import read_tap_matrix
from transit_od.errors import InputError
from transit_od.notes import Notes
from transit_od.options.counts import CountOptions

GATES = """card_id,timestamp,stop_id,action
    secret1,2024-03-06 07:00,A,in
    secret1,2024-03-06 07:20,B,transfer out
    secret1,2024-03-06 07:25,B,transfer
    secret1,2024-03-06 07:50,D,out
    secret1,2024-03-06 08:50,D,in
    secret1,2024-03-06 09:20,A,out
    secret2,2024-03-06 07:05,A,in
    secret2,2024-03-06 07:06,A,top-up
    secret2,2024-03-06 17:30,C,out
    secret3,2024-03-06 06:50,A,in
    secret3,2024-03-06 07:10,B,out"""


def matrix_of(net, source, **options):
    return read_tap_matrix(source, net, CountOptions(**options), Notes())


def test_taps_in_and_out_at_gates_are_entries_exits_and_a_matrix(net):
    data, notes = read(net, GATES, tap_expansion=1.5)
    assert values(data, "entries") == {"A": 3, "D": 1.5}
    assert values(data, "exits") == {"B": 1.5, "D": 1.5}
    assert data.matrix.to_numpy().tolist() == [["A", "D", 1.5], ["D", "A", 1.5]]
    assert outcomes(data) == {"used": 5, "outside": 3, "ignored": 3}
    assert "1 of 3 journeys lack a tap out" in notes
    said = notes + data.table.to_csv() + data.accounting.to_csv() + data.matrix.to_csv()
    assert "secret" not in said


def test_a_tap_in_alone_is_a_boarding_since_it_may_be_a_transfer(net):
    taps = "timestamp,stop_id\n2024-03-06 07:00,A\n2024-03-06 08:00,A\n2024-03-06 09:00,A"
    data, _ = read(net, taps)
    assert list(data.counts.names) == ["boardings at A"]
    assert data.counts.observed.tolist() == [2]
    assert data.matrix is None
    assert values(read(net, taps, tap_place="gate")[0], "entries") == {"A": 2}
    with pytest.raises(InputError, match="no journey in the window with a tap in and a tap out"):
        matrix_of(net, frame(taps))


def test_taps_are_averaged_over_the_days_of_the_file(net):
    days = ["04", "04", "04", "05", "09"]
    taps = pd.DataFrame({"timestamp": [f"2024-03-{day} 07:30" for day in days]})
    data, _ = read(net, taps.assign(stop_id=list("AABAA")))
    assert values(data, "boardings") == {"A": 1.5, "B": 0.5}


def test_the_small_hours_belong_to_the_day_before_and_make_no_day_of_their_own(tmp_path):
    data, _ = read(
        network(tmp_path, window="04:00-28:00"),
        """timestamp,stop_id,riders
        2024-03-08 00:30,A,2
        2024-03-08 08:00,A,100
        2024-03-09 00:30,A,3
        2024-03-09 08:00,A,900""",
    )
    assert values(data, "boardings") == {"A": 103}


@pytest.mark.parametrize(
    "columns",
    [
        {"timestamp": ["2024-03-06T06:30:00Z", "2024-03-06T08:30:00Z"]},
        {"timestamp": ["2024-03-06T01:30:00.25-05:00", "2024-03-06T12:00:00+03:30"]},
        {"timestamp": pd.to_datetime(["2024-03-06 06:30", "2024-03-06 08:30"], utc=True)},
        {"timestamp": pd.to_datetime(["2024-03-06 08:30", "2024-03-06 06:30"])},
        {"timestamp": [1709706600, 1709713800]},
        {"timestamp": [1709706600000, 1709713800000]},
        {"timestamp": ["7:30", "9:00:00"], "service_date": 20240306},
    ],
)
@pytest.mark.parametrize("loaded", [True, False])
def test_times_go_to_the_agencys_clock(net, tmp_path, streaming, columns, loaded):
    taps = pd.DataFrame({"stop_id": ["A", "B"], **columns})
    taps.to_parquet(tmp_path / "taps.parquet")
    data, _ = read(net, taps if loaded else tmp_path / "taps.parquet", count_days="date")
    assert values(data, "boardings") == {"A": 1}


def test_a_date_that_can_be_read_two_ways_needs_the_option(net):
    taps = "timestamp,stop_id\n3/6/2024 7:30 AM,A\n3/6/2024 7:30 PM,B"
    with pytest.raises(InputError, match=r"row 1, column timestamp.*--count-date-order"):
        read(net, taps)
    data, _ = read(net, taps, count_date_order="mdy", count_days="date")
    assert values(data, "boardings") == {"A": 1}


def test_a_spreadsheets_serial_numbers_are_times(net):
    data, _ = read(net, "timestamp,stop_id\n45357.2916666667,A\n45357.375,B", count_days="date")
    assert values(data, "boardings") == {"A": 1}


def test_a_bad_time_names_its_row(net):
    with pytest.raises(InputError, match="row 2, column timestamp: '2024-03-06' is not a time"):
        read(net, "timestamp,stop_id\n2024-03-06 07:30,A\n2024-03-06,B")


def test_a_trip_gives_a_tap_its_route_stop_and_time(net):
    data, _ = read(net, "card_id,trip_id,stop_sequence\nk,x1,2\nk,late,1")
    assert list(data.counts.names) == ["boardings at C, route X, direction 0"]
    assert outcomes(data) == {"used": 1, "outside": 1}


def test_taps_that_lack_a_stop_or_a_route_still_count(net):
    taps = frame("stop_id,route_id,riders\nA,R,6\nB,R,2\n,R,4\n,X,5\nC,,1").assign(
        timestamp="07:30"
    )
    data, _ = read(net, taps)
    assert dict(zip(data.counts.names, data.counts.observed, strict=True)) == {
        "boardings at A, route R": 9,
        "boardings at B, route R": 3,
        "boardings at C": 1,
        "boardings, route X": 5,
    }


def test_an_unknown_action_is_unmatched_until_it_has_an_alias(net):
    taps = "timestamp,stop_id,action\n07:30,A,in\n07:30,A,V1"
    assert "action that is not known ('V1')" in reasons(read(net, taps)[0])
    assert values(read(net, taps, count_aliases={"V1": "in"})[0], "boardings") == {"A": 2}


def test_a_matrix_is_no_table_of_taps(net, tmp_path):
    (tmp_path / "square.csv").write_text(",A,B\nA,0,1\nB,2,0\n")
    for source in (
        frame("origin,destination,trips\nA,B,3"),
        tmp_path / "square.csv",
        tmp_path / "x",
    ):
        assert matrix_of(net, source) is None
    assert matrix_of(net, frame(GATES))["trips"].sum() == 2


def test_every_form_can_be_read_in_one_call(net):
    apc, totals = "trip_id,stop_id,load\nx1,A,4", "stop_id,boardings\nC,2"
    data, _ = read(net, apc, GATES, totals, apc.replace("x1", "r1"), "stop_id,count\nB,1")
    assert data.counts.observed.tolist() == [4, 2, 1, 1, 1, 2, 12, 1]
    assert data.accounting.groupby("source")["rows"].sum().tolist() == [1, 11, 1, 1, 1]
