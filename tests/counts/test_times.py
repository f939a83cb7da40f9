"""Counts by the clock, and the counts of the window's journeys that are made of them."""

import pandas as pd
import pytest

import transit_od
from tests.counts.cases import read, values
from tests.network import feeds
from transit_od.errors import InputError
from transit_od.window import clock

STOPS = {"A": 0, "B": 10, "C": 20, "D": 40}
"""The minutes from A. A vehicle leaves it every ten minutes, from 05:00 to 11:50."""
STARTS = range(300, 720, 10)
OLD = pd.DataFrame({"origin": list("AAB"), "destination": list("CDD"), "trips": [30, 30, 30]})


def rides():
    """Made-up rides, of which there are more with every vehicle."""
    rows = [
        (f"t{start}", a, b, start + STOPS[a], start + STOPS[b], share * (start - 290) // 10)
        for start in STARTS
        for a, b, share in (("A", "C", 1), ("A", "D", 2), ("B", "D", 1))
    ]
    return pd.DataFrame(rows, columns=["trip_id", "origin", "destination", "on", "off", "riders"])


def truth():
    return rides().query("420 <= on < 540").groupby(["origin", "destination"])["riders"].sum()


def by_end(kinds, **more):
    """The rides' two ends as rows of two kinds, with the minute of each."""
    ends = zip(("origin", "destination"), ("on", "off"), kinds, strict=True)
    rows = [rides().rename(columns={s: "stop_id", t: "minute", "riders": k}) for s, t, k in ends]
    return pd.concat(rows).assign(**more)


def apc():
    rows = by_end(["boardings", "alightings"]).groupby(["trip_id", "stop_id"], as_index=False)
    return rows[["boardings", "alightings"]].sum()


def hourly():
    rows = by_end(["entries", "exits"], hour=lambda rows: rows["minute"] // 60)
    return rows.groupby(["stop_id", "hour"], as_index=False)[["entries", "exits"]].sum()


def taps():
    rows = rides().rename(columns={"origin": "stop_id", "destination": "exit_stop_id"})
    # A mean wait of five minutes lies between the gate and the vehicle.
    for time, minute in (
        ("timestamp", rows.pop("on") + 2),
        ("exit_timestamp", rows.pop("off") + 7),
    ):
        rows[time] = "2024-03-06 " + (60 * minute).map(clock)
    return rows.drop(columns="trip_id")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    trips = {
        f"R/t{start}/0": ", ".join(f"{s} {clock(60 * (start + m))}" for s, m in STOPS.items())
        for start in STARTS
    }
    feed = feeds.write(tmp_path_factory.mktemp("line"), feeds.tables(trips))
    net = transit_od.build_network(gtfs=feed, date="2024-03-06", window="07:00-09:00")
    return {"network": net, "reference": OLD, "ranges": False, "learn_network": False}


def at(result, kind, stop):
    return result.counts.query("kind == @kind and stop_id == @stop").iloc[0]


@pytest.mark.parametrize(
    ("counts", "kind", "error"),
    [(apc, "alightings", 0.005), (hourly, "exits", 0.03), (taps, "exits", 0.01)],
)
def test_those_who_get_off_are_those_who_set_out_in_the_window(run, counts, kind, error):
    result = transit_od.update(counts=counts(), **run)
    row = at(result, kind, "D")
    assert row["count"] == rides().query("destination == 'D' and 420 <= off < 540")["riders"].sum()
    assert row["observed"] == pytest.approx(truth()[:, "D"].sum(), rel=error)
    assert row["observed"] > 1.15 * row["count"]
    assert result.od["estimate"].sum() == pytest.approx(truth().sum(), rel=0.02)


def test_entries_set_the_level_of_a_file_that_was_cut_to_the_window(run):
    result = transit_od.update(counts=hourly().query("hour in (7, 8)"), **run)
    sums = result.counts.groupby("kind")[["count", "observed"]].sum()
    assert result.counts["riders_by_time"].isna().all()
    assert sums.loc["exits", "count"] < 0.9 * truth().sum()
    assert list(sums["observed"]) == pytest.approx([truth().sum()] * 2, rel=1e-3)


def test_stored_counts_give_the_same_update_and_keep_their_sources(run, tmp_path):
    apc().to_csv(source := tmp_path / "doors.csv", index=False)
    once = transit_od.update(counts=source, **run)
    matched = transit_od.match_counts(network=run["network"], counts=source, out=tmp_path / "out")
    for stored in (matched, tmp_path / "out"):
        again = transit_od.update(counts=stored, **run)
        assert list(again.od["estimate"]) == pytest.approx(list(once.od["estimate"]))
        assert list(again.counts["observed"]) == list(once.counts["observed"])
        assert set(again.counts["source"]) == {"doors.csv"}


def test_times_follow_an_edited_count_and_are_ignored_in_another_window(run):
    run = run | {"count_variance": 0.001}  # So that no level is corrected.
    table = transit_od.match_counts(network=run["network"], counts=hourly()).counts
    plain = at(transit_od.update(counts=table, **run), "exits", "D")
    doubled = transit_od.update(counts=table.assign(count=2 * table["count"]), **run)
    assert at(doubled, "exits", "D")["observed"] == pytest.approx(2 * plain["observed"], rel=1e-4)
    other = table.assign(riders_by_time=table["riders_by_time"].str.replace("07:00-", "06:00-"))
    row = at(transit_od.update(counts=other.query("kind == 'exits'"), **run), "exits", "D")
    assert row["observed"] == row["count"]
    with pytest.raises(InputError, match="row 1, column riders_by_time"):
        transit_od.update(counts=table.assign(riders_by_time="early"), **run)


@pytest.mark.parametrize(
    ("date", "window", "inside", "outside"),
    [
        ("2024-03-30", "27:00-28:00", "2024-03-31 04:10", "2024-03-31 03:10"),
        ("2024-10-26", "28:00-29:00", "2024-10-27 03:10", "2024-10-27 04:10"),
    ],
)
def test_taps_of_the_night_that_the_clocks_change_go_by_the_service_day(
    tmp_path, date, window, inside, outside
):
    trips = {"N/n1/0": "A 27:10, B 27:20", "N/n2/0": "A 28:10, B 28:20"}
    files = feeds.tables(trips)
    files["agency.txt"] = files["agency.txt"].replace("Africa/Libreville", "Europe/Berlin")
    files["calendar.txt"] = files["calendar.txt"].replace("1,0,0,", "1,1,0,")
    net = feeds.network(tmp_path, files, date=date, window=window)
    rows = pd.DataFrame({"stop_id": "A", "timestamp": [inside, outside], "riders": [3, 40]})
    assert values(read(net, rows)[0], "boardings") == {"A": 3}


def test_counts_of_a_feed_in_another_time_zone_are_on_the_first_feeds_clock(tmp_path):
    # The railway keeps Libreville's clock, two hours behind that of the buses in Nairobi.
    bus = {k: text.replace("Libreville", "Nairobi") for k, text in feeds.tables().items()}
    rail = feeds.tables({"T/peak/0": "P 05:30, Q 05:40", "T/late/0": "P 07:30, Q 07:40"})
    gtfs = {name: feeds.write(tmp_path / name, f) for name, f in (("bus", bus), ("rail", rail))}
    rows = pd.DataFrame({"trip_id": ["peak", "late"], "stop_id": "P", "boardings": [7, 90]})
    by_time = rows.drop(columns="trip_id").assign(route_id="T", trip_start=["07:30", "09:30"])
    net = transit_od.build_network(gtfs=gtfs, date=feeds.DATE, window="07:00-09:00")
    for counts in (rows, by_time):
        assert transit_od.match_counts(network=net, counts=counts).counts["count"].tolist() == [7]
