"""How often each trip leaves each of its stops within the window."""

from __future__ import annotations

import datetime as dt
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from transit_od.arrays import Floats
from transit_od.errors import InputError
from transit_od.network.service import no_service, trips_on, warn_of_little_service
from transit_od.network.timetable import timetable, trip_starts
from transit_od.notes import Notes
from transit_od.window import DAY_S, clock, seconds

if TYPE_CHECKING:
    import gtfs_kit

_MOST_DAYS_ON_THE_ROAD = 7


def timetable_with_runs(
    feed: gtfs_kit.Feed, date: dt.date, window: tuple[int, int], stops: pd.DataFrame, notes: Notes
) -> pd.DataFrame:
    """Return the timetable of the date, with ``runs``: departures within the window.

    Trips of the days before and after are included where they fall in the window, and their
    times are moved to the date's clock. At a trip's last stop, ``runs`` counts arrivals.
    """
    days = {offset: trips_on(feed, date, offset) for offset in _days_in_reach(feed, window)}
    rows = timetable(feed, pd.concat(days.values()).drop_duplicates(), stops, notes)
    first = trip_starts(rows)
    last, trip = np.roll(first, -1), np.cumsum(first) - 1
    rows["departure_s"] = np.where(last, rows["arrival_s"], rows["departure_s"])
    trip_ids = rows["trip_id"][first]

    runs, shift_s = np.zeros(len(rows)), np.zeros(len(trip_ids))
    placed = np.zeros(len(trip_ids), bool)
    for offset in sorted(days, key=abs):
        start, end = (time - offset * DAY_S for time in window)
        active = trip_ids.isin(days[offset]).to_numpy(bool)
        on_day = runs_in_window(rows, feed.frequencies, start, end) * active[trip]
        newly_placed = (np.bincount(trip, on_day) > 0) & ~placed
        shift_s[newly_placed] = offset * DAY_S
        placed |= newly_placed
        runs += on_day

    today = trip_ids.isin(days[0]).to_numpy(bool)
    if not runs[~last].any():
        if days[0].empty:
            raise no_service(feed, date)
        raise _empty_window(feed, date, window, rows[today[trip]], notes)
    warn_of_little_service(feed, date, notes)
    rows[["arrival_s", "departure_s"]] += shift_s[trip, None]
    return rows.assign(runs=runs)[(today | placed)[trip]].reset_index(drop=True)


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
    """Count each row's departures in a window: 0 or 1, or overlap / headway for a period."""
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
    both = offsets.merge(periods[["trip_id", "opens", "ends", "headway_secs"]], on="trip_id")
    opens, ends = (both[column] + both["offset"] for column in ("opens", "ends"))
    overlap_s = ends.clip(start, end) - opens.clip(start, end)
    runs[both["row"]] = 0
    np.add.at(runs, both["row"], (overlap_s / both["headway_secs"]).to_numpy(float))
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
