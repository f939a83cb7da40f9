"""Lines and their segments: trips grouped by route, direction and stop pattern."""

import hashlib
from typing import NamedTuple

import numpy as np
import pandas as pd

from transit_od.network.timetable import trip_starts
from transit_od.notes import Notes
from transit_od.wording import some

# A shorter halt is the time that it takes to get off and on, and so part of the ride.
_DOORS_OPEN_S = 60


class Lines(NamedTuple):
    """The lines that run in the window.

    Attributes
    ----------
    segments
        The columns of ``Network.segments`` but length and geometry, and also ``shape_id``,
        ``can_board`` (at the first stop) and ``can_alight`` (at the second). Once the network's
        stops are known, it gains their rows as ``tail`` and ``head``.
    visits
        As ``Network.visits``.
    trips
        The lines' trips: ``trip_id``, ``line_id``, ``starts_s``, ``ends_s``, and ``runs``: the
        most departures in the window from any one stop.
    """

    segments: pd.DataFrame
    visits: pd.DataFrame
    trips: pd.DataFrame


def build_lines(
    rows: pd.DataFrame, trips: pd.DataFrame, window: tuple[int, int], notes: Notes, marked: bool
) -> Lines:
    """Group a timetable with ``runs`` into lines, and give each segment its headway and times.

    ``marked`` says that every id begins with the name of its feed.
    """
    calls, call_of_row = _merge_repeated_stops(rows, notes)
    first = trip_starts(calls)
    last, trip = np.roll(first, -1), np.cumsum(first) - 1
    calls["position"] = np.arange(len(calls)) - np.flatnonzero(first)[trip]
    calls["pickup"] &= ~last
    calls["drop_off"] &= ~first
    trips = trips.set_index("trip_id").loc[calls["trip_id"][first]].reset_index()
    trips["direction_id"] = trips["direction_id"].astype("string")
    trips["line_id"] = _line_ids(calls, trips, marked)
    calls["line_id"] = trips["line_id"].array.take(trip)

    stands = (calls["departure_s"] - calls["arrival_s"] >= _DOORS_OPEN_S) | last
    calls["arrival_s"] = calls["arrival_s"].where(stands, calls["departure_s"])
    hops = calls.assign(
        trip=trip,
        to_stop_id=calls["stop_id"].shift(-1),
        can_alight=calls["drop_off"].shift(-1, fill_value=False),
        travel_time_min=(calls["arrival_s"].shift(-1) - calls["departure_s"]) / 60,
        dwell_min=((calls["departure_s"] - calls["arrival_s"]) * ~last).shift(-1) / 60,
    )[~last]
    trips["runs"] = hops.groupby("trip")["runs"].max()
    trips["starts_s"] = calls["departure_s"].to_numpy()[first]
    trips["ends_s"] = calls["arrival_s"].to_numpy()[last]

    segments = _segments(hops, trips, (window[1] - window[0]) / 60)
    of_call = calls[["line_id", "position", "departure_s", "runs"]].iloc[call_of_row]
    visits = rows[["trip_id", "stop_id", "stop_sequence"]].join(of_call.reset_index(drop=True))
    columns = ["trip_id", "line_id", "position", "stop_id", "stop_sequence", "departure_s", "runs"]
    visits = visits.loc[visits["line_id"].isin(segments["line_id"].unique()), columns]
    visits = visits.astype({"stop_sequence": "int64"}).reset_index(drop=True)
    trips = trips[trips["line_id"].isin(segments["line_id"].unique())]
    return Lines(segments, visits, trips[["trip_id", "line_id", "starts_s", "ends_s", "runs"]])


def _merge_repeated_stops(rows: pd.DataFrame, notes: Notes) -> tuple[pd.DataFrame, np.ndarray]:
    """Make one call of a stop that is listed twice in a row, and return each row's call.

    Two would offer riders the same vehicle twice, and so halve their wait.
    """
    first = trip_starts(rows)
    arrives = first | (np.diff(rows["stop"], prepend=-1) != 0)
    call = np.cumsum(arrives) - 1
    if not arrives.all():
        notes.repair(
            f"stop_times.txt: a stop is listed twice in a row in "
            f"{some(rows['trip_id'][~arrives], 'trip')}. Took the two as one call."
        )
    calls = rows[np.roll(arrives, -1)].reset_index(drop=True)
    last = np.roll(trip_starts(calls), -1)
    calls["arrival_s"] = rows["arrival_s"].to_numpy()[arrives]
    for column in ("departure_s", "runs"):
        calls[column] = np.where(last, rows[column][arrives], calls[column])
    for column in ("pickup", "drop_off"):
        calls[column] = np.bincount(call, rows[column]) > 0
    return calls, call


def _line_ids(calls: pd.DataFrame, trips: pd.DataFrame, marked: bool) -> pd.Series:
    """Name each trip's line by what it is, so that the name holds on every date and window."""
    rules = (calls["pickup"].to_numpy() + 2 * calls["drop_off"].to_numpy()).astype(np.int64)
    codes = 4 * calls["stop"].to_numpy(np.int64) + rules
    stop_ids = calls["stop_id"].to_numpy()
    starts = np.flatnonzero(calls["position"] == 0)
    known: dict[bytes, str] = {}
    patterns = []
    for span in map(slice, starts, np.append(starts[1:], len(calls))):
        key = codes[span].tobytes()
        if key not in known:
            own = [stop.partition(":")[2] for stop in stop_ids[span]] if marked else stop_ids[span]
            text = "\n".join(map("{} {}".format, own, rules[span]))
            known[key] = hashlib.blake2s(text.encode(), digest_size=5).hexdigest()
        patterns.append(known[key])
    direction = (":" + trips["direction_id"]).fillna("")
    return trips["route_id"] + direction + ":" + pd.Series(patterns, dtype="string")


def _segments(hops: pd.DataFrame, trips: pd.DataFrame, window_min: float) -> pd.DataFrame:
    """Average each hop over the departures in the window or, if none, the trips on the road."""
    hops = hops.assign(on_road=trips["runs"].to_numpy()[hops["trip"]])
    hops = hops[hops["on_road"] > 0]
    leaves = hops.groupby(["line_id", "position"])["runs"].transform("sum") > 0
    hops = hops.assign(weight=hops["runs"].where(leaves, hops["on_road"]))
    times = ["travel_time_min", "dwell_min"]
    hops[times] = hops[times].mul(hops["weight"], axis=0)
    segments = hops.groupby(["line_id", "position"], as_index=False).agg(
        from_stop_id=("stop_id", "first"),
        to_stop_id=("to_stop_id", "first"),
        can_board=("pickup", "first"),
        can_alight=("can_alight", "first"),
        trips=("runs", "sum"),
        **{column: (column, "sum") for column in ("weight", *times)},
    )
    segments[times] = segments[times].div(segments.pop("weight"), axis=0)
    lines = trips.groupby("line_id")[["route_id", "direction_id"]].first()
    use = trips[trips["runs"] > 0].groupby(["line_id", "shape_id"], as_index=False)["runs"].sum()
    most_used = use.sort_values("runs", ascending=False, kind="stable").drop_duplicates("line_id")
    lines["shape_id"] = most_used.set_index("line_id")["shape_id"]
    segments = segments.join(lines, on="line_id")
    return segments.assign(
        segment_id=segments["line_id"] + ":" + segments["position"].astype("string"),
        headway_min=window_min / segments["trips"].where(segments["trips"] > 0),
    )
