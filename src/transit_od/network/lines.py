"""Lines and their segments: trips grouped by route, direction and stop pattern."""

import hashlib
from typing import NamedTuple

import numpy as np
import pandas as pd

from transit_od.network.timetable import trip_starts
from transit_od.notes import Notes
from transit_od.wording import some


class Lines(NamedTuple):
    """The lines that run in the window.

    Attributes
    ----------
    segments
        The columns of ``Network.segments`` but length and geometry, and also ``shape_id``,
        ``can_board`` (at the first stop) and ``can_alight`` (at the second).
    visits
        As ``Network.visits``.
    """

    segments: pd.DataFrame
    visits: pd.DataFrame


def build_lines(
    rows: pd.DataFrame, trips: pd.DataFrame, window: tuple[int, int], notes: Notes
) -> Lines:
    """Group a timetable with ``runs`` into lines, and give each a headway and travel times."""
    calls, call_of_row = _merge_repeated_stops(rows, notes)
    first = trip_starts(calls)
    last, trip = np.roll(first, -1), np.cumsum(first) - 1
    calls["position"] = np.arange(len(calls)) - np.flatnonzero(first)[trip]
    calls["pickup"] &= ~last
    calls["drop_off"] &= ~first
    trips = trips.set_index("trip_id").loc[calls["trip_id"][first]].reset_index()
    trips["direction_id"] = trips["direction_id"].astype("string")
    trips["line_id"] = _line_ids(calls, trips)
    calls["line_id"] = trips["line_id"].array.take(trip)

    hops = calls.assign(
        trip=trip,
        to_stop_id=calls["stop_id"].shift(-1),
        can_alight=calls["drop_off"].shift(-1, fill_value=False),
        minutes=(calls["departure_s"].shift(-1) - calls["departure_s"]) / 60,
    )[~last]
    trips["starts"] = calls["runs"].to_numpy()[first]
    trips["most_runs"] = hops.groupby("trip")["runs"].max()
    has_start = trips.groupby("line_id")["starts"].transform("sum") > 0
    trips["weight"] = trips["starts"].where(has_start, trips["most_runs"])

    segments = _segments(hops, trips, (window[1] - window[0]) / 60)
    of_call = calls[["line_id", "position", "departure_s", "runs"]].iloc[call_of_row]
    visits = rows[["trip_id", "stop_id", "stop_sequence"]].join(of_call.reset_index(drop=True))
    columns = ["trip_id", "line_id", "position", "stop_id", "stop_sequence", "departure_s", "runs"]
    visits = visits.loc[visits["line_id"].isin(segments["line_id"].unique()), columns]
    return Lines(segments, visits.astype({"stop_sequence": "int64"}).reset_index(drop=True))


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
    for column in ("departure_s", "runs"):
        calls[column] = np.where(last, rows[column][arrives], calls[column])
    for column in ("pickup", "drop_off"):
        calls[column] = np.bincount(call, rows[column]) > 0
    return calls, call


def _line_ids(calls: pd.DataFrame, trips: pd.DataFrame) -> pd.Series:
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
            text = "\n".join(map("{} {}".format, stop_ids[span], rules[span]))
            known[key] = hashlib.blake2s(text.encode(), digest_size=5).hexdigest()
        patterns.append(known[key])
    direction = (":" + trips["direction_id"]).fillna("")
    return trips["route_id"] + direction + ":" + pd.Series(patterns, dtype="string")


def _segments(hops: pd.DataFrame, trips: pd.DataFrame, window_min: float) -> pd.DataFrame:
    """Average the hops of the trips that count toward their line's headway."""
    hops = hops.assign(weight=trips["weight"].to_numpy()[hops["trip"]])
    hops = hops[hops["weight"] > 0]
    hops = hops.assign(minutes=hops["minutes"] * hops["weight"])
    segments = hops.groupby(["line_id", "position"], as_index=False).agg(
        from_stop_id=("stop_id", "first"),
        to_stop_id=("to_stop_id", "first"),
        can_board=("pickup", "first"),
        can_alight=("can_alight", "first"),
        trips=("weight", "sum"),
        minutes=("minutes", "sum"),
    )
    lines = trips.groupby("line_id")[["route_id", "direction_id"]].first()
    use = (
        trips[trips["weight"] > 0].groupby(["line_id", "shape_id"], as_index=False)["weight"].sum()
    )
    most_used = use.sort_values("weight", ascending=False, kind="stable").drop_duplicates("line_id")
    lines["shape_id"] = most_used.set_index("line_id")["shape_id"]
    segments = segments.join(lines, on="line_id")
    return segments.assign(
        segment_id=segments["line_id"] + ":" + segments["position"].astype("string"),
        headway_min=window_min / segments["trips"],
        travel_time_min=segments["minutes"] / segments["trips"],
    ).drop(columns="minutes")
