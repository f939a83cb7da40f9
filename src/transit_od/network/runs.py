"""How often each trip leaves each of its stops within the window."""

from __future__ import annotations

import datetime as dt
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from transit_od.arrays import Floats
from transit_od.errors import InputError
from transit_od.network.parts import joined
from transit_od.network.service import no_service, trips_on
from transit_od.network.through import next_trips, trip_ends
from transit_od.network.timetable import timetable, trip_starts
from transit_od.notes import Notes
from transit_od.window import DAY_S, clock, seconds
from transit_od.wording import some

if TYPE_CHECKING:
    import gtfs_kit

_MOST_DAYS_ON_THE_ROAD = 7


class Day(NamedTuple):
    """The timetable of a date.

    Attributes
    ----------
    rows
        As ``timetable`` returns them, with ``runs``: departures within the window. At a trip's
        last stop, it counts arrivals.
    links
        As ``next_trips`` returns them.
    """

    rows: pd.DataFrame
    links: pd.DataFrame


def timetable_with_runs(
    feed: gtfs_kit.Feed, date: dt.date, window: tuple[int, int], stops: pd.DataFrame, notes: Notes
) -> Day:
    """Return the timetable of the date, and which of its trips go on as which.

    Trips of the days before and after are included where they fall in the window, and their
    times are moved to the date's clock.
    """
    days = {offset: trips_on(feed, date, offset) for offset in _days_in_reach(feed, window)}
    rows = timetable(feed, pd.concat(days.values()).drop_duplicates(), stops, notes)
    first = trip_starts(rows)
    last, trip = np.roll(first, -1), np.cumsum(first) - 1
    rows["departure_s"] = np.where(last, rows["arrival_s"], rows["departure_s"])
    trip_ids = rows["trip_id"][first]

    ends, twins = trip_ends(rows, feed), _fingerprints(rows, feed)
    runs, shift_s = np.zeros(len(rows)), np.zeros(len(trip_ids))
    placed, today = np.zeros((2, len(trip_ids)), bool)
    links, repeats = [], []
    for offset in sorted(days, key=abs):
        start, end = (time - offset * DAY_S for time in window)
        kept = _first_of_twins(twins[twins.index.isin(days[offset])])
        active = trip_ids.isin(kept).to_numpy(bool)
        on_day = runs_in_window(rows, feed.frequencies, start, end) * active[trip]
        in_window = np.bincount(trip, on_day) > 0
        shift_s[in_window & ~placed] = offset * DAY_S
        placed |= in_window
        today |= active & (offset == 0)
        runs += on_day
        if in_window.any() or offset == 0:
            links.append(next_trips(ends, kept, feed.transfers, stops, notes))
            repeats += list(kept.index[(kept != kept.index) & kept.isin(trip_ids[in_window])])
    if repeats:
        notes.repair(
            f"trips.txt: left out {some(repeats, 'trip')} with the route, stops and times of a "
            "trip of another service_id on the same day. Each is one vehicle."
        )

    if not runs[~last].any():
        if days[0].empty:
            raise no_service(feed, date)
        raise _empty_window(feed, date, window, rows[today[trip]], notes)
    rows[["arrival_s", "departure_s"]] += shift_s[trip, None]
    rows = rows.assign(runs=runs)[(today | placed)[trip]].reset_index(drop=True)
    return Day(rows, joined(links).drop_duplicates(["trip_id", "next_trip_id"]))


def _fingerprints(rows: pd.DataFrame, feed: gtfs_kit.Feed) -> pd.DataFrame:
    """Return, by ``trip_id``, the service and what makes two trips the same trip."""

    def hashed(table: pd.DataFrame) -> pd.Series:
        hashes = pd.util.hash_pandas_object(table.drop(columns="trip_id"), index=False)
        return hashes.groupby(table["trip_id"]).sum()

    visits = hashed(rows[["trip_id", "stop", "departure_s", "pickup", "drop_off"]])
    trips = feed.trips.set_index("trip_id").loc[visits.index]
    trips = trips[["service_id", "route_id", "direction_id"]].assign(visits=visits)
    if feed.frequencies is not None:
        periods = hashed(feed.frequencies[["trip_id", "start_time", "end_time", "headway_secs"]])
        trips["periods"] = periods.reindex(trips.index, fill_value=0)
    same = trips.groupby(list(trips.columns[1:]), dropna=False).ngroup()
    return trips[["service_id"]].assign(same=same)


def _first_of_twins(trips: pd.DataFrame) -> pd.Series:
    """Return the trip that stands for each trip. Twins within one service are two vehicles."""
    vehicle = trips.groupby(["same", "service_id"]).cumcount()
    return trips.index.to_series().groupby([trips["same"], vehicle]).transform("first")


def _days_in_reach(feed: gtfs_kit.Feed, window: tuple[int, int]) -> range:
    """Return the service days, counted from the date, whose trips could be in the window."""
    latest = max(
        np.nanmax(seconds(feed.stop_times[column]), initial=0)
        for column in ("arrival_time", "departure_time")
    )
    if feed.frequencies is not None:
        latest += seconds(feed.frequencies["end_time"]).max()
    # At least one day back: a trip's times may start again from zero at midnight.
    back = int(
        np.clip((latest - window[0]) // DAY_S, window[0] < DAY_S / 4, _MOST_DAYS_ON_THE_ROAD)
    )
    return range(-back, (window[1] - 1) // DAY_S + 1)


def runs_in_window(
    rows: pd.DataFrame, periods: pd.DataFrame | None, start: int, end: int
) -> Floats:
    """Count each row's departures in a window.

    A period of frequencies.txt gives its overlap over its headway or, with ``exact_times``, the
    departures that fall in the window.
    """
    time_s = rows["departure_s"]
    runs = ((start <= time_s) & (time_s < end)).to_numpy(float)
    if periods is None:
        return runs
    offsets = rows[["trip_id"]].assign(
        row=np.arange(len(rows)), offset=time_s - time_s.groupby(rows["trip_id"]).transform("first")
    )
    periods = periods.assign(
        opens=seconds(periods["start_time"]), ends=seconds(periods["end_time"])
    )
    both = offsets.merge(
        periods[["trip_id", "opens", "ends", "headway_secs", "exact_times"]], on="trip_id"
    )
    opens, ends = (both[column] + both["offset"] for column in ("opens", "ends"))
    headway_s = both["headway_secs"].astype(float)
    # Headways from a period's start to where the window opens, and to where it closes.
    before, until = (
        (ends.clip(upper=time) - opens).clip(lower=0) / headway_s for time in (start, end)
    )
    exact = (both["exact_times"].fillna(0) == 1).to_numpy(bool)
    runs[both["row"]] = 0
    overlap_s = ends.clip(start, end) - opens.clip(start, end)
    count = np.where(exact, np.ceil(until) - np.ceil(before), overlap_s / headway_s)
    np.add.at(runs, both["row"], count)
    return runs


def _empty_window(
    feed: gtfs_kit.Feed, date: dt.date, window: tuple[int, int], rows: pd.DataFrame, notes: Notes
) -> InputError:
    if rows.empty:
        return InputError(" ".join([f"No trip of {date} can be used.", *notes.repairs]))
    times = rows["departure_s"].to_numpy()
    if feed.frequencies is not None:
        periods = feed.frequencies[feed.frequencies["trip_id"].isin(rows["trip_id"])]
        scheduled = times[~rows["trip_id"].isin(periods["trip_id"])]
        times = np.concatenate(
            [scheduled, *map(seconds, (periods["start_time"], periods["end_time"]))]
        )
    before, after = times[times < window[0]], times[times >= window[1]]
    gap = ""
    if len(before) and len(after):
        gap = f", with a gap from {clock(before.max())} to {clock(after.min())}"
    return InputError(
        f"No trip leaves a stop in the window {clock(window[0])}-{clock(window[1])} on {date}. "
        f"That day's service runs from {clock(times.min())} to {clock(times.max())}{gap}. "
        "Give a --window with service."
    )
