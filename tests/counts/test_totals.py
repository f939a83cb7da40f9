import pytest

from tests.counts.cases import outcomes, read, reasons, values
from transit_od.errors import InputError


def test_totals_by_route_direction_and_stop_are_balanced_into_loads(net):
    data, notes = read(
        net,
        """route_id,direction_id,stop_id,boardings,alightings
        R,0,C,10,20
        R,0,A,60,0
        R,0,B,30,10
        R,0,D,0,20""",
    )
    assert values(data, "boardings") == {"A": 60, "B": 30, "C": 10}
    assert values(data, "alightings") == {"B": 20, "C": 40, "D": 40}
    assert values(data, "load") == {"A": 60, "B": 70, "C": 40}
    assert outcomes(data) == {"used": 4}
    assert "derived the loads of 1 route direction(s)" in notes


def test_a_route_with_an_uncounted_stop_gets_no_loads(net):
    data, _ = read(net, "route_id,stop_id,boardings,alightings\nX,A,9,0\nX,D,0,5")
    assert data.counts.observed.tolist() == [9, 5]


def test_each_count_is_the_mean_of_the_days_that_it_has(net):
    data, _ = read(
        net,
        """service_date,kind,stop_id,count
        2024-03-04,entries,A,10
        2024-03-05,entries,A,20
        2024-03-05,entries,B,7
        2024-03-04,entries,B,
        2024-03-09,entries,B,900
        2024-03-05,entries,Z,3""",
    )
    assert values(data, "entries") == {"A": 15, "B": 7}
    assert outcomes(data) == {"used": 3, "ignored": 1, "outside": 1, "unmatched": 1}


def test_a_day_of_zeros_is_a_day_without_data(net):
    data, _ = read(
        net, "service_date,route_id,boardings\n20240304,R,300\n20240305,R,0\n20240306,R,320"
    )
    assert values(data, "boardings") == {"": 310}
    assert "taken as incomplete" in reasons(data)


@pytest.mark.parametrize(
    ("columns", "periods"),
    [
        ("hour", ["6", "7", "8", "9"]),
        ("timestamp", ["6:00", "7:00", "8:45", "9:00"]),
        ("start_time,end_time", ["6:00,6:59:59", "7:00,7:59:59", "8:00,8:59:59", "9:00,9:59:59"]),
    ],
)
def test_periods_in_the_window_are_added_up(net, columns, periods):
    rows = "\n".join(f"A,{period},{10**at}" for at, period in enumerate(periods))
    data, notes = read(net, f"stop_id,{columns},entries\n{rows}")
    assert values(data, "entries") == {"A": 110}
    assert not notes


def test_periods_that_miss_part_of_the_window_are_doubted(net):
    data, notes = read(net, "stop_id,hour,entries\nA,7,100")
    assert values(data, "entries") == {"A": 100}
    assert values(data, "entries", "doubt") == {"A": 101}
    assert "cover 50% of the window" in notes


def test_rows_that_no_column_tells_apart_are_reported(net):
    assert "which no column tells apart" in read(net, "stop_id,boardings\nA,5\nA,9")[1]


def test_a_negative_total_is_refused(net):
    with pytest.raises(InputError, match="row 1, column boardings: '-5' is negative"):
        read(net, "stop_id,boardings\nA,-5")
