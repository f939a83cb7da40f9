"""A matrix from counters alone, against made-up riders whose rides are known."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

import transit_od
from tests.demand import towns
from tests.network import feeds
from transit_od.counts import read_counts, vehicles
from transit_od.counts.rides import learn_rides
from transit_od.errors import InputError
from transit_od.notes import Notes
from transit_od.options.counts import CountOptions

STARTS = range(0, 100, 10)
DAYS = [f"{day:%Y-%m-%d}" for day in pd.bdate_range("2024-03-04", periods=12)]
LINE = feeds.line("R", "A 0, B 2, C 4, D 6", STARTS)
CROSS = feeds.line("R", "A 0, X 4, B 8", STARTS) | feeds.line("S", "C 2, X 6, D 9", STARTS)
AT = {"A": (0, 0), "X": (2000, 0), "B": (4000, 0), "C": (2000, 2000), "D": (2000, -2000)}


def counted(trips, journeys, days=DAYS):
    """Counters' rows. A journey's rides, such as "R0 A X, S0 X D", have Poisson riders each day."""
    random, rows = np.random.default_rng(1), []
    for day in days:
        on, off = Counter(), Counter()
        for rides, mean in journeys.items():
            riders = random.poisson(mean) if len(days) > 1 else mean
            for trip, first, last in map(str.split, rides.split(",")):
                on[trip, first] += riders
                off[trip, last] += riders
        for key, calls in trips.items():
            trip, stops = key.split("/")[1], [call.split()[0] for call in calls.split(",")]
            for at, stop in enumerate(stops):
                ons, offs = on[trip, stop] * (at < len(stops) - 1), off[trip, stop] * (at > 0)
                rows.append((day, trip, stop, at + 1, ons, offs))
    columns = ["service_date", "trip_id", "stop_id", "stop_sequence", "boardings", "alightings"]
    return pd.DataFrame(rows, columns=columns)


def every_trip(**rides):
    return {f"{k[0]}{start} {k[1]} {k[2]}": n for k, n in rides.items() for start in STARTS}


def update(folder, trips, rows, stops=None, window="06:00-10:00", **options):
    feed = feeds.write(folder / "feed.zip", feeds.tables(trips, stops))
    given = {"gtfs": feed, "date": feeds.DATE, "window": window, "threads": 1, "ranges": False}
    return transit_od.update(counts=rows, **given, **options)


def cells(result):
    od = result.od[result.od["estimate"] > 0.5]
    return dict(zip(od["origin"] + od["destination"], od["estimate"], strict=True))


@pytest.fixture(scope="module")
def crossing_over():
    """Riders from A go to C, and those from B to D. IPF on the totals gives each of four half."""
    return counted(LINE, every_trip(RAC=3, RBD=3))


@pytest.fixture(scope="module")
def changing():
    """Of 12 boardings a pair of trips, 4 are changes."""
    journeys = every_trip(RAB=2, SCD=2) | {f"R{t} A X, S{t} X D": 4 for t in STARTS}
    return counted(CROSS, journeys)


def test_vehicles_tell_what_their_totals_cannot_and_stored_counts_keep_it(tmp_path, crossing_over):
    result = update(tmp_path, LINE, crossing_over)
    found = cells(result)
    assert found["AC"] + found["BD"] > 0.9 * sum(found.values())
    assert result.summary["from_counts"]["by_vehicle_share"] == 1
    same = {"gtfs": tmp_path / "feed.zip", "date": feeds.DATE, "window": "06:00-10:00"}
    transit_od.match_counts(counts=crossing_over, **same).write(tmp_path / "counts")
    stored = transit_od.open_result(tmp_path / "counts")
    assert cells(update(tmp_path, LINE, stored)) == pytest.approx(found)


def test_nothing_is_learned_from_vehicles_that_are_all_alike(tmp_path):
    rows = counted(LINE, every_trip(RAC=30, RBD=30), DAYS[2:3])
    expected = dict.fromkeys(["AC", "AD", "BC", "BD"], 150)
    assert cells(update(tmp_path, LINE, rows)) == pytest.approx(expected, rel=0.03)


def test_a_ride_is_in_the_window_by_its_boarding(tmp_path):
    rows = counted(LINE, every_trip(RAD=5, RCD=2), DAYS[2:3])
    # The 07:00 has left A but not C. The 07:30 reaches C and D after the window.
    found = cells(update(tmp_path, LINE, rows, window="07:03-07:33"))
    assert found == pytest.approx({"AD": 15, "CD": 6}, rel=0.02)


def test_uncounted_trips_and_a_short_turn_are_expanded_by_line(tmp_path):
    short = {f"R/s{t}": f"A {feeds.at(t)}, B {feeds.at(t + 2)}" for t in (5, 25)}
    rows = counted(LINE | short, every_trip(RAD=4) | {"s5 A B": 7}, DAYS[2:3])
    rows = rows[rows["trip_id"].isin(["R0", "R50", "s5"])]
    found = cells(update(tmp_path, LINE | short, rows))
    assert found == pytest.approx({"AD": 40, "AB": 14}, rel=0.02)


def test_riders_of_a_loop_and_riders_who_stay_seated_make_one_ride(tmp_path):
    trips = feeds.line("L", "A 0, B 3, C 6, A 9", [0], lambda _: "bus")
    trips |= feeds.line("M", "A 11, D 15, E 19", [0], lambda _: "bus")
    rows = counted(trips, {"L0 A C": 6, "L0 C A": 4, "M0 D E": 3}, DAYS[2:3])
    rows.loc[2, "boardings"] += 5
    rows.loc[5, "alightings"] += 5
    stops = {"A": (0, 0), "B": (-900, 900), "C": (-900, -900), "D": (2000, 0), "E": (4000, 0)}
    result = update(tmp_path, trips, rows, stops)
    assert cells(result) == pytest.approx({"AC": 6, "CA": 4, "CD": 5, "DE": 3}, rel=0.02)
    assert result.transfers["riders_after"].sum() == 0


def test_riders_stay_on_the_slow_route_that_counted_them(tmp_path):
    trips = feeds.line("R", "A 0, B 4", STARTS) | feeds.line("S", "A 0, C 20, B 40", STARTS)
    rows = counted(trips, every_trip(RAB=1, SAB=5), DAYS[2:3])
    rides = update(tmp_path, trips, rows).rides.groupby("route_id")["riders_after"].sum()
    assert rides.to_dict() == pytest.approx({"R": 10, "S": 50}, rel=0.01)


@pytest.mark.parametrize("rate", [0.0, 0.25])
def test_the_given_share_of_boardings_are_changes(tmp_path, changing, rate):
    result = update(tmp_path, CROSS, changing, AT, transfer_rate=rate)
    boardings = changing["boardings"].sum() / len(DAYS)
    assert result.rides["riders_after"].sum() == pytest.approx(boardings, rel=0.005)
    assert result.transfers["riders_after"].sum() == pytest.approx(rate * boardings, abs=0.5)
    assert result.od["estimate"].sum() == pytest.approx((1 - rate) * boardings, rel=0.005)


def test_connecting_trips_tell_the_transfer_rate_and_unrelated_ones_do_not(tmp_path, changing):
    told = update(tmp_path, CROSS, changing, AT).summary["from_counts"]
    assert told["transfer_rate_source"] == "counts"
    assert told["transfer_rate"] == pytest.approx(1 / 3, abs=0.1)
    apart = counted(CROSS, every_trip(RAB=2, SCD=2, RAX=4, SXD=4))
    result = update(tmp_path, CROSS, apart, AT)
    assert result.summary["from_counts"]["transfer_rate_source"] == "assumed"
    assert result.transfers["riders_after"].sum() == 0
    assert "the counts do not tell" in result.summary["warnings"][-1]


def test_totals_by_route_and_entries_give_the_rides_and_the_rate(tmp_path):
    rows = [("boardings", "R", "A", 60), ("alightings", "R", "X", 40), ("alightings", "R", "B", 20)]
    rows += [("boardings", "S", "X", 40), ("alightings", "S", "D", 40), ("entries", None, "A", 60)]
    rows += [(kind, route, "X", 0) for kind, route in (("boardings", "R"), ("alightings", "S"))]
    rows += [("boardings", "S", "C", 0), ("entries", None, "X", 10)]
    totals = pd.DataFrame(rows, columns=["kind", "route_id", "stop_id", "count"])
    found = cells(update(tmp_path, CROSS, totals, AT))
    assert found == pytest.approx({"AB": 20, "AD": 30, "AX": 10, "XD": 10}, rel=0.02)


def test_a_rate_that_the_routes_cannot_give_is_said_so(tmp_path, crossing_over):
    result = update(tmp_path, LINE, crossing_over, transfer_rate=0.3)
    assert "as near to `transfer_rate" in result.summary["warnings"][-1]
    with pytest.raises(InputError, match=r"at most 0\.65"):
        update(tmp_path, LINE, crossing_over, transfer_rate=30)


def test_journeys_are_added_up_to_zones(tmp_path):
    rows = counted(LINE, every_trip(RAB=2, RCD=3), DAYS[2:3])
    zones = towns.zones(w=-100, m=1500, e=3100)
    found = cells(update(tmp_path, LINE, rows, zones=zones))
    assert sum(found.values()) == pytest.approx(50, rel=0.01)
    assert found == pytest.approx({"wm": 20, "me": 30}, rel=0.2)


def test_a_wrong_reference_is_corrected_and_a_right_one_is_kept(tmp_path, crossing_over):
    wrong = towns.matrix({("A", "C"): 5, ("A", "D"): 25, ("B", "C"): 25, ("B", "D"): 5})
    found = cells(update(tmp_path, LINE, crossing_over, reference=wrong))
    assert found["AC"] + found["BD"] > 0.85 * sum(found.values())
    right = towns.matrix({("A", "C"): 30, ("B", "D"): 30})
    result = update(tmp_path, LINE, crossing_over, reference=right)
    assert result.summary["rides_weight"] == 0
    assert set(cells(result)) == {"AC", "BD"}


def test_beyond_the_limit_whole_days_are_kept(tmp_path, crossing_over, monkeypatch):
    monkeypatch.setattr(vehicles, "MOST_ROWS", 200)
    network = feeds.network(tmp_path, feeds.tables(LINE))
    kept = read_counts([crossing_over], network, CountOptions(), Notes()).vehicles
    assert kept.groupby("day").size().tolist() == [40] * 5
    riders = learn_rides(kept, network).table["riders"].sum()
    assert riders == pytest.approx(kept["boardings"].sum() / 5)


def test_real_rides_are_found_from_miscounted_vehicles(data):
    case = data / "cases" / "bus-lines"
    files = {"gtfs": "gtfs.zip", "counts": "apc_noisy.parquet", "truth": "truth_0700-0900.parquet"}
    given = {option: case / file for option, file in files.items()}
    result = transit_od.update(date="2023-08-16", window="07:00-09:00", ranges=False, **given)
    assert result.summary["accuracy"]["rmse_estimate"] < 1.4
