import numpy as np
import pandas as pd
import pytest

from tests.counts.cases import TRIPS, frame, network, outcomes, read, reasons, values
from tests.network import feeds
from transit_od.adapters.counts import engine
from transit_od.errors import InputError


def trip(trip_id, stops="ABCD", **columns):
    return pd.DataFrame({"trip_id": trip_id, "stop_id": list(stops), **columns})


def trips(*frames):
    return pd.concat(frames, ignore_index=True)


def test_uncounted_trips_are_expanded_for_and_not_zero(net):
    data, notes = read(
        net, trips(trip("r1", load=[10, 20, 5, 0]), trip("r2", load=[20, None, 7, 0]))
    )
    assert values(data, "load") == {"A": 45, "B": 60, "C": 18}
    assert values(data, "load", "doubt") == {"A": 1.5, "B": 3, "C": 1.5}
    assert "coverage is 2 of the window's 5 trips (40.0%), on 1 of 2 routes" in notes


def test_days_of_the_dates_type_are_averaged_trip_by_trip(net):
    days = [("r1", "2024-03-04", 10), ("r1", "2024-03-05", 20), ("r1", "2024-03-06", 30)]
    days += [("r2", "2024-03-06", 40), ("r1", "2024-03-09", 1000)]
    rows = trips(*(trip(name, "A", service_date=day, load=load) for name, day, load in days))
    data, _ = read(net, rows)
    assert values(data, "load") == {"A": 3 * (20 + 40) / 2}
    assert outcomes(data) == {"used": 4, "outside": 1}
    for options, mean in [
        ({"count_days": "date"}, 35),
        ({"count_days": "all"}, (265 + 40) / 2),
        ({"count_from": "2024-03-05"}, 32.5),
        ({"count_until": "20240305"}, 15),
    ]:
        assert values(read(net, rows, **options)[0], "load") == {"A": 3 * mean}


def test_a_holiday_is_no_weekday(tmp_path):
    net = network(tmp_path, calendar_dates="service_id,date,exception_type\nweek,20240305,2\n")
    rows = trip("r1", "AA", service_date=[20240304, 20240305], load=[10, 2])
    data, _ = read(net, rows)
    assert values(data, "load") == {"A": 30}
    assert "holiday" in reasons(data)


def test_no_day_of_the_type_is_an_error_that_says_so(net):
    with pytest.raises(InputError, match=r"not on a weekday \(--count-days"):
        read(net, trip("r1", service_date="2024-03-09", load=1))


def test_a_row_is_in_the_window_by_its_time_at_that_stop(tmp_path):
    net = network(tmp_path, window="07:05-08:15")
    ride = {"boardings": [4, 2, 0, 0], "alightings": [0, 1, 2, 3]}
    data, _ = read(net, trips(*(trip(name, **ride) for name in ("r1", "r2", "r3", "late"))))
    assert values(data, "load") == {"A": 2 * 4, "B": 3 * 5, "C": 2 * 3}
    assert outcomes(data) == {"used": 9, "outside": 7}


def test_yesterdays_late_trip_counts_on_its_own_service_date(tmp_path):
    net = network(tmp_path, {"R/owl": "A 24:30, B 24:40"}, window="00:00-02:00")
    rows = trip("owl", "AA", service_date=["2024-03-05", "2024-03-06"], load=[7, 100])
    assert values(read(net, rows, count_days="date")[0], "load") == {"A": 7}


def test_a_trip_of_another_days_service_joins_its_line(tmp_path):
    more = {"R/fri/0": "A 07:05, B 07:15, C 07:25, D 07:35", "R/sat/0": TRIPS["R/r1/0"]}
    files = feeds.tables(TRIPS | more | {"R/odd/0": "A 07:05, D 07:35"})
    for name, service in (("fri", "fri"), ("odd", "fri"), ("sat", "sat")):
        files["trips.txt"] = files["trips.txt"].replace(f"{name},0,week", f"{name},0,{service}")
    files["calendar.txt"] += "fri,0,0,0,0,1,0,0,20240101,20241231\n"
    files["calendar.txt"] += "sat,0,0,0,0,0,1,0,20240101,20241231\n"
    rows = frame("trip_id,stop_id,load\nr1,A,10\nfri,A,20\nsat,A,900\nodd,A,900")
    data, _ = read(feeds.network(tmp_path, files), rows)
    assert values(data, "load") == {"A": 45}
    assert "another type of day" in reasons(data)
    assert "stop pattern" in reasons(data)


def test_each_line_is_expanded_alone_and_an_uncounted_one_takes_the_mean(tmp_path):
    short = {"R/s1/0": "A 07:05, B 07:15", "R/s2/0": "A 07:35, B 07:45"}
    net = network(tmp_path, TRIPS | short | {"R/u/0": "A 07:06, B 07:16, C 07:26"})
    data, _ = read(net, "trip_id,stop_id,load\nr1,A,20\ns1,A,4\ns2,A,6")
    assert values(data, "load") == {"A": (3 * 20 + 10) * 6 / 5}


def test_a_trip_is_balanced_before_its_loads_are_derived(net):
    data, notes = read(net, trip("x1", "ACD", boardings=[20, 10, 0], alightings=[0, 8, 16]))
    assert values(data, "alightings") == {"C": 10, "D": 20}
    assert values(data, "load") == {"A": 20, "C": 20}
    assert "scaled the alightings of 1 trip(s)" in notes


def test_a_dead_sensor_gives_no_zeros(net):
    data, _ = read(net, trip("x1", "ACD", boardings=[20, 10, 0], alightings=0))
    assert set(data.table["kind"]) == {"boardings"}


def test_a_given_load_wins_and_what_contradicts_it_is_doubted(net):
    rows = trip("x1", "ACD", boardings=[20, 10, 0], alightings=[0, 5, 40], load=[20, 40, 0])
    data, notes = read(net, rows)
    assert values(data, "load") == {"A": 20, "C": 40}
    assert values(data, "load", "doubt") == {"A": 1, "C": 1}
    assert values(data, "alightings") == {"C": 5, "D": 40}
    assert values(data, "boardings", "doubt") == {"A": 1, "C": 1 + 15**2 / 10}
    assert "contradict" in notes


def test_negative_loads_are_added_up_before_they_are_clipped(net):
    loads = {"r1": [-2, -4], "r2": [6, 1], "r3": [5, 1]}
    data, notes = read(net, trips(*(trip(name, "AB", load=load) for name, load in loads.items())))
    assert values(data, "load") == {"A": 9, "B": 0}
    assert "1 load(s) were still negative" in notes


def test_wrapped_values_are_set_aside(net):
    data, notes = read(net, "trip_id,stop_id,load,boardings\nr1,A,65534,1\nr2,A,8,8\nr3,A,3,-1")
    assert values(data, "load") == {"A": 24}
    assert outcomes(data) == {"used": 1, "unmatched": 2}
    assert "impossible value" in notes


def test_rows_for_skipped_stops_are_ignored_unless_they_have_riders(net):
    rows = trip("x1", boardings=[5, 0, 0, 0], load=[5, 5, 5, 0])
    data, notes = read(net, rows)
    assert outcomes(data) == {"used": 3, "ignored": 1}
    assert "unmatched" not in notes
    data, _ = read(net, rows.assign(boardings=[5, 2, 0, 0]))
    assert "does not call at this stop: 'x1 at B'" in reasons(data)


@pytest.mark.parametrize("given", [{}, {"load": [6, 0]}, {"arriving_load": [0, 6]}])
def test_an_export_may_leave_out_idle_stops(net, given):
    rows = trips(
        trip("r1", "AD", boardings=[6, 0], alightings=[0, 6], **given),
        trip("r2", "BC", boardings=[6, 0], alightings=[0, 6], **given),
    )
    data, notes = read(net, rows)
    assert values(data, "load") == {"A": 9, "B": 18, "C": 9}
    assert values(data, "boardings") == {"A": 9, "B": 9, "C": 0}
    assert "4 stop(s) without a row" in notes
    data, _ = read(net, rows, absent_stops="missing")
    assert values(data, "boardings") == {"A": 18, "B": 18, "C": 0}


def test_a_counter_that_stops_halfway_leaves_the_rest_uncounted(net):
    whole = trip("r1", boardings=[9, 0, 3, 0], alightings=[0, 0, 2, 10], load=[9, 9, 10, 0])
    data, _ = read(net, trips(whole, whole[:2].assign(trip_id="r2")))
    assert values(data, "boardings")["C"] == 9
    assert values(data, "load")["C"] == 30


def test_a_missing_last_stop_takes_the_load_before_it(net):
    data, _ = read(net, trip("x1", "AC", boardings=[9, 0], alightings=[0, 2], load=[9, 7]))
    assert values(data, "alightings") == {"C": 2, "D": 7}


@pytest.mark.parametrize("sequence", [[1, 2, 3, 4, 5], [10, 20, 30, 40, 50], [0, 1, 2, 3, 4], None])
def test_two_calls_at_one_stop_are_told_apart(tmp_path, sequence):
    net = network(tmp_path, {"L/loop": "A 07:00, B 07:10, C 07:20, B 07:30, A 07:40"})
    rows = trip("loop", "ABCBA", load=[1, 2, 3, 4, 0])
    data, _ = read(net, rows if sequence is None else rows.assign(stop_sequence=sequence)[::-1])
    loads = data.table.set_index(["stop_id", "to_stop_id"])["count"].to_dict()
    assert loads == {("A", "B"): 1, ("B", "C"): 2, ("C", "B"): 3, ("B", "A"): 4}


def test_a_stop_listed_twice_in_a_row_is_one_call(tmp_path):
    net = network(tmp_path, {"R/t": "A 07:00, B 07:10, B 07:12, C 07:20"})
    rows = trip("t", "ABBC", boardings=[5, 1, 2, 0], alightings=[0, 3, 0, 5], load=[5, 3, 5, 0])
    data, _ = read(net, rows.assign(stop_sequence=[1, 2, 3, 4]))
    assert values(data, "boardings") == {"A": 5, "B": 3}
    assert values(data, "load") == {"A": 5, "B": 5}


def test_the_sequence_alone_finds_the_stop(net):
    data, _ = read(net, "trip_id,stop_sequence,load\nx1,2,8\nx1,9,8")
    assert values(data, "load") == {"C": 8}
    assert outcomes(data) == {"used": 1, "unmatched": 1}


def test_a_station_or_its_other_platform_finds_the_call(tmp_path):
    stops = {"A": (0, 0), "S": (900, 0, "", 1), "S1": (900, 0, "S"), "S2": (900, 9, "S")}
    calls = "A 07:00, S1 07:10, C 07:20"
    net = network(tmp_path, {"R/a": calls, "R/b": calls}, stops | {"C": (2000, 0)})
    data, _ = read(net, "trip_id,stop_id,load\na,S,3\nb,S2,4")
    assert values(data, "load") == {"S1": 7}


def test_runs_of_a_frequency_trip_are_chosen_by_their_times(tmp_path):
    periods = "trip_id,start_time,end_time,headway_secs\nf,06:00:00,12:00:00,600\n"
    net = network(tmp_path, {"R/f": "A 00:00, B 00:10"}, frequencies=periods)
    rows = trip("f", "AAA", timestamp=["07:10", "08:20", "11:00"], load=[10, 20, 900])
    data, _ = read(net, rows)
    assert values(data, "load") == {"A": 12 * 15}
    assert values(data, "load", "doubt") == {"A": 6}
    assert "taken to be within the window" in read(net, rows.drop(columns="timestamp"))[1]


def test_unknown_trips_show_both_sides(net):
    with pytest.raises(InputError, match=r"trip_id values look like '77', and the feed's like"):
        read(net, trips(trip("77", load=1), trip("r1", "A", load=1)))


def test_shuffled_rows_in_small_batches_give_what_a_plain_loop_gives(net, monkeypatch):
    monkeypatch.setattr(engine, "_BATCH_ROWS", 7)
    random, rows, expected = np.random.default_rng(5), [], np.zeros(4)
    for name, days in (("r1", 4), ("r2", 1), ("r3", 3)):
        for day in range(days):
            on, off = (
                np.append(random.integers(20, 30, 3), 0),
                np.append(0, random.integers(1, 9, 3)),
            )
            rows.append(trip(name, service_date=20240304 + day, boardings=on, alightings=off))
            expected += np.cumsum(on - off * on.sum() / off.sum()) / days
    data, _ = read(net, trips(*rows).sample(frac=1, random_state=1))
    assert list(values(data, "load").values()) == pytest.approx(expected[:3])
    assert outcomes(data) == {"used": 32}
