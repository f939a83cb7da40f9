"""How often each trip leaves each of its stops within the window."""

from __future__ import annotations

import datetime as dt
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from transit_od.arrays import Floats
from transit_od.errors import InputError
from transit_od.network.parts import joined
from transit_od.network.service import (
    day_shifts_s,
    no_service,
    time_zone,
    time_zones,
    trip_shifts_s,
    trips_on,
)
from transit_od.network.stops import LON_LAT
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
    days = {offset: trips_on(feed, date, offset) for offset in _days_in_reach(feed, date, window)}
    rows = timetable(feed, pd.concat(days.values()).drop_duplicates(), stops, notes)
    first = trip_starts(rows)
    last, trip = np.roll(first, -1), np.cumsum(first) - 1
    rows["departure_s"] = np.where(last, rows["arrival_s"], rows["departure_s"])
    trip_ids = rows["trip_id"][first]

    ends, fingerprints = trip_ends(rows, feed), _fingerprints(rows, feed)
    kept = {
        day: _without_duplicates(fingerprints[fingerprints.index.isin(ids)])
        for day, ids in days.items()
    }
    runs, shift_s = np.zeros(len(rows)), trip_shifts_s(feed, trip_ids, date)
    placed, today = np.zeros((2, len(trip_ids)), bool)
    links, repeats = [], []
    for offset in sorted(days, key=abs):
        later_s, own = trip_shifts_s(feed, trip_ids, date, offset), kept[offset]
        active = trip_ids.isin(own).to_numpy(bool)
        start, end = (time - later_s[trip] for time in window)
        on_day = runs_in_window(rows, feed.frequencies, start, end) * active[trip]
        in_window = np.bincount(trip, on_day) > 0
        shift_s = np.where(in_window & ~placed, later_s, shift_s)
        placed |= in_window
        today |= active & (offset == 0)
        runs += on_day
        if in_window.any() or offset == 0:
            next_day = kept.get(offset + 1, own[:0])
            links.append(next_trips(rows, ends, own, next_day, feed.transfers, stops, notes))
            repeats += list(own.index[(own != own.index) & own.isin(trip_ids[in_window])])
    if repeats:
        notes.repair(
            f"trips.txt: left out {some(repeats, 'trip')} with the route, stops and times of a "
            "trip of another service_id on the same day. Each is one vehicle."
        )

    rows[["arrival_s", "departure_s"]] += shift_s[trip, None]
    if not runs[~last].any():
        if days[0].empty:
            raise no_service(feed, date)
        raise _empty_window(feed, date, window, rows[today[trip]], notes)
    rows = rows.assign(runs=runs)[(today | placed)[trip]].reset_index(drop=True)
    _warn_of_short_headways(feed, trip_ids[placed], notes)
    if len(time_zones(feed)) > 1:
        _report_clocks(feed, date, notes)
        _warn_of_shared_trips(rows, stops, notes)
    return Day(rows, joined(links).drop_duplicates(["trip_id", "next_trip_id"]))


def _warn_of_short_headways(feed: gtfs_kit.Feed, running: pd.Series, notes: Notes) -> None:
    """Warn of a headway that only the cabins of a lift could keep."""
    if (periods := feed.frequencies) is None:
        return
    mode = feed.routes["route_type"].fillna(0)
    lifts = feed.routes["route_id"][(mode == 6) | mode.between(1300, 1499)]
    running = running[~running.isin(feed.trips["trip_id"][feed.trips["route_id"].isin(lifts)])]
    short = periods[(periods["headway_secs"] < 60) & periods["trip_id"].isin(running)]
    if len(short):
        least = short["headway_secs"].min()
        notes.warn(
            f"frequencies.txt: headway_secs is as low as {least} for "
            f"{some(short['trip_id'], 'trip')}. That is {3600 / least:,.0f} vehicles an hour, "
            "which draw the riders of other lines. If it is in minutes, multiply it by 60."
        )


def _report_clocks(feed: gtfs_kit.Feed, date: dt.date, notes: Notes) -> None:
    """Say which feeds were moved in time. Warn unless the feed knows that it spans time zones."""
    zones, local = time_zones(feed), feed.stops["stop_id"][feed.stops["stop_timezone"].notna()]
    for name, shift_s in day_shifts_s(feed, date).items():
        if shift_s:
            (notes.repair if local.str.startswith(f"{name}:").any() else notes.warn)(
                f"The feed {name} keeps the clock of {zones[name]}, so its times were moved by "
                f"{shift_s / 3600:+g} hours to the window's, {time_zone(feed)}. If they were on "
                "that clock already, correct its agency_timezone."
            )


def _warn_of_shared_trips(rows: pd.DataFrame, stops: pd.DataFrame, notes: Notes) -> None:
    """Warn of trips that several feeds list, with the same points and times under any ids."""
    rows = rows[rows["runs"].groupby(rows["trip_id"]).transform("sum") > 0]
    calls = stops[LON_LAT].iloc[rows["stop"]].round(4).set_axis(rows.index)
    same = _hashed(rows[["trip_id", "departure_s", "runs"]].join(calls))
    names = same.index.to_series().str.replace(":.*", "", regex=True)
    if len(shared := names[names.groupby(same).transform("nunique") > 1]):
        notes.warn(
            f"The feeds {' and '.join(shared.unique())} list the same service, which therefore "
            f"counts more than once: {some(shared.index, 'trip')}. Give each service in one "
            "--gtfs only."
        )


def _hashed(table: pd.DataFrame) -> pd.Series:
    """Return a hash of each trip's rows."""
    hashes = pd.util.hash_pandas_object(table.drop(columns="trip_id"), index=False)
    return hashes.groupby(table["trip_id"]).sum()


def _fingerprints(rows: pd.DataFrame, feed: gtfs_kit.Feed) -> pd.DataFrame:
    """Return, by ``trip_id``, the service and what makes two trips the same trip."""
    visits = _hashed(rows[["trip_id", "stop", "departure_s", "pickup", "drop_off"]])
    trips = feed.trips.set_index("trip_id").loc[visits.index]
    trips = trips[["service_id", "route_id", "direction_id"]].assign(visits=visits)
    if feed.frequencies is not None:
        periods = _hashed(feed.frequencies[["trip_id", "start_time", "end_time", "headway_secs"]])
        trips["periods"] = periods.reindex(trips.index, fill_value=0)
    same = trips.groupby(list(trips.columns[1:]), dropna=False).ngroup()
    return trips[["service_id"]].assign(same=same)


def _without_duplicates(trips: pd.DataFrame) -> pd.Series:
    """Return the trip that stands for each trip. Duplicates within one service are two vehicles."""
    vehicle = trips.groupby(["same", "service_id"]).cumcount()
    return trips.index.to_series().groupby([trips["same"], vehicle]).transform("first")


def _days_in_reach(feed: gtfs_kit.Feed, date: dt.date, window: tuple[int, int]) -> list[int]:
    """Return the service days, counted from the date, whose trips could be in the window."""
    latest = max(
        np.nanmax(seconds(feed.stop_times[column]), initial=0)
        for column in ("arrival_time", "departure_time")
    )
    if feed.frequencies is not None:
        latest += seconds(feed.frequencies["end_time"]).max()
    # A trip's times may start again from zero at midnight, and so hide how late it runs.
    latest = np.maximum(latest, 1.25 * DAY_S - 1)
    return [
        day
        for day in range(-_MOST_DAYS_ON_THE_ROAD, (window[1] - 1) // DAY_S + 3)
        if day == 0
        or any(window[0] - latest <= s < window[1] for s in day_shifts_s(feed, date, day).values())
    ]


def runs_in_window(
    rows: pd.DataFrame, periods: pd.DataFrame | None, start: float | Floats, end: float | Floats
) -> Floats:
    """Count each row's departures in a window, whose ends may differ from row to row.

    A period of frequencies.txt gives its overlap over its headway. With ``exact_times``, or if it
    is too short for a second vehicle, it gives the departures that fall in the window.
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
    start, end = (np.broadcast_to(time, len(rows))[both["row"]] for time in (start, end))
    # Headways from a period's start to where the window opens, and to where it closes.
    before, until = (
        (ends.clip(upper=time) - opens).clip(lower=0) / headway_s for time in (start, end)
    )
    exact = (both["exact_times"].fillna(0) == 1).to_numpy(bool) | (ends - opens < headway_s)
    runs[both["row"]] = 0
    overlap_s = ends.clip(start, end) - opens.clip(start, end)
    count = np.where(exact, np.ceil(until) - np.ceil(before), overlap_s / headway_s)
    np.add.at(runs, both["row"], count)
    return runs


def _empty_window(
    feed: gtfs_kit.Feed, date: dt.date, window: tuple[int, int], rows: pd.DataFrame, notes: Notes
) -> InputError:
    """Return the error for a window without departures, which says when there are some."""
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
