"""Which trips run on a date, and on which clock."""

from __future__ import annotations

import datetime as dt
import statistics
import zoneinfo
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from transit_od.arrays import Floats
from transit_od.errors import InputError
from transit_od.ids import among
from transit_od.notes import Notes
from transit_od.window import day_start_s, parse_date, seconds

if TYPE_CHECKING:
    import gtfs_kit

    from transit_od.network.model import Network

_WEEKS_AROUND = 6
_SHARE_OF_SAME_WEEKDAY = 0.75
_SHARE_OF_BUSIEST_DAY = 0.25


def trips_on(feed: gtfs_kit.Feed, date: dt.date, days_later: int = 0) -> pd.Series:
    """Return the ids of the trips of one service day."""
    return feed.get_trips(_gtfs_date(date, days_later))["trip_id"]


def time_zones(feed: gtfs_kit.Feed) -> dict[str, str | None]:
    """Return each feed's time zone by its name, which is "" if there is one feed.

    The first is the window's. A feed that names no known zone has the first that another names.
    """
    agency = pd.DataFrame(feed.agency).reindex(columns=["feed_name", "agency_timezone"])
    names = agency["feed_name"].astype("string").fillna("")
    named = agency["agency_timezone"].groupby(names, sort=False).first()
    zones = {str(name): _known_zone(zone) for name, zone in named.items()} or {"": None}
    first = next(filter(None, zones.values()), None)
    return {name: zone or first for name, zone in zones.items()}


def time_zone(feed: gtfs_kit.Feed) -> str | None:
    """Return the time zone of the window, if the feed names one."""
    return next(iter(time_zones(feed).values()))


def day_shifts_s(feed: gtfs_kit.Feed, date: dt.date, days_later: int = 0) -> dict[str, float]:
    """Return, by each feed's name, what puts its times of one service day on the date's clock.

    That is 24 hours a day, unless the clocks change or the feed is of another time zone.
    """
    zero, day = day_start_s(date, time_zone(feed)), _day(date, days_later)
    return {name: day_start_s(day, zone) - zero for name, zone in time_zones(feed).items()}


def trip_shifts_s(
    feed: gtfs_kit.Feed, trip_ids: pd.Series, date: dt.date, days_later: int = 0
) -> Floats:
    """Return :func:`day_shifts_s` for each of some trips."""
    shifts = day_shifts_s(feed, date, days_later)
    first = next(iter(shifts.values()))
    if len(set(shifts.values())) == 1:
        return np.full(len(trip_ids), first)
    return trip_ids.str.replace(":.*", "", regex=True).map(shifts).fillna(first).to_numpy(float)


def service_span(network: Network) -> tuple[float, float]:
    """Return when the date's service begins and ends, on all of the feed's lines."""
    feed, trips = network.feed, trips_on(network.feed, network.date)
    times = [network.visits["departure_s"].to_numpy()]
    for table, column in (
        (feed.stop_times, "departure_time"),
        (feed.frequencies, "start_time"),
        (feed.frequencies, "end_time"),
    ):
        if table is not None:
            rows = table.loc[among(table["trip_id"], trips), ["trip_id", column]]
            times.append(seconds(rows[column]) + trip_shifts_s(feed, rows["trip_id"], network.date))
    return float(np.nanmin(np.concatenate(times))), float(np.nanmax(np.concatenate(times)) + 1)


def no_service(feed: gtfs_kit.Feed, date: dt.date) -> InputError:
    """Return the error for a date without trips, which names the dates that have some."""
    used = feed.trips["service_id"].unique()
    bounds: set[str] = set()
    if feed.calendar is not None:
        rows = feed.calendar[feed.calendar["service_id"].isin(used)]
        bounds.update(rows["start_date"], rows["end_date"])
    if feed.calendar_dates is not None:
        rows = feed.calendar_dates[feed.calendar_dates["service_id"].isin(used)]
        bounds.update(rows.loc[rows["exception_type"] == 1, "date"])
    if not bounds:
        return InputError(
            f"The feed has no service on {date} or any other date: no service_id of trips.txt "
            "is given a date in calendar.txt or calendar_dates.txt. Make their ids agree."
        )
    first, last = parse_date(min(bounds)), parse_date(max(bounds))
    start = min(max(date, first), last)
    nearby = sorted(range(-31, 32), key=abs)
    days = next((days for days in nearby if len(trips_on(feed, start, days))), None)
    example = "" if days is None else f", such as {start + dt.timedelta(days)}"
    return InputError(
        f"The feed has no service on {date}, a {date:%A}. Its calendar covers {first} to {last} "
        f"({min(bounds)} to {max(bounds)}). Give a --date with service{example}."
    )


def warn_of_idle_feed(feed: gtfs_kit.Feed, name: str, date: dt.date, notes: Notes) -> None:
    """Warn that one of several feeds adds nothing to the network."""
    runs = trips_on(feed, date).str.startswith(f"{name}:").any()
    notes.warn(
        f"The feed {name} has no trip {'in the window ' if runs else ''}on {date}, so it adds "
        f"nothing. Give a {'--window' if runs else '--date'} that all feeds cover, or leave it out."
    )


def warn_of_little_service(
    feed: gtfs_kit.Feed, date: dt.date, notes: Notes, name: str | None = None
) -> None:
    """Warn if the date has far fewer departures than its weekday or the days around it.

    With a name, only that one of several feeds is looked at.
    """
    departures = pd.Series(1.0, index=feed.trips["trip_id"])
    if (periods := feed.frequencies) is not None:
        length_s = seconds(periods["end_time"]) - seconds(periods["start_time"])
        runs = (length_s / periods["headway_secs"]).astype(float).clip(lower=np.sign(length_s))
        departures.update(runs.groupby(periods["trip_id"]).sum())
    by_service = departures.groupby(feed.trips["service_id"].to_numpy()).sum()
    if name is not None:
        by_service = by_service[by_service.index.str.startswith(f"{name}:")]

    def total(days_later: int) -> float:
        active = feed.get_active_services(_gtfs_date(date, days_later))
        return by_service[by_service.index.isin(active)].sum()

    today = total(0)
    weeks = [total(7 * week) for week in range(-_WEEKS_AROUND, _WEEKS_AROUND + 1) if week]
    usual = statistics.median([count for count in weeks if count] or [0])
    busiest = max(total(days) for days in range(-6, 7))
    if today < _SHARE_OF_SAME_WEEKDAY * usual:
        against = f"{usual:,.0f} on a usual {date:%A}"
    elif today < _SHARE_OF_BUSIEST_DAY * busiest:
        against = f"{busiest:,.0f} on the busiest day within a week"
    else:
        return
    where = "" if name is None else f" in the feed {name}"
    notes.warn(
        f"{date} has unusually little service{where}: {today:,.0f} trips, against {against}. "
        "If it is a holiday or at the edge of the feed's calendar, give another --date."
    )


def _day(date: dt.date, days_later: int) -> dt.date:
    ordinal = min(max(date.toordinal() + days_later, 1), dt.date.max.toordinal())
    return dt.date.fromordinal(ordinal)


def _gtfs_date(date: dt.date, days_later: int) -> str:
    return _day(date, days_later).isoformat().replace("-", "")


def _known_zone(name: object) -> str | None:
    try:
        return zoneinfo.ZoneInfo(str(name)).key
    except (LookupError, ValueError, OSError):
        return None
