"""A month of a batch: the weekday that stands for it, and the counts that belong to it."""

import calendar
import datetime as dt
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from transit_od.adapters.gtfs import read_feeds
from transit_od.batch.plan import Job, with_labels
from transit_od.counts.context import Unsaid
from transit_od.errors import InputError
from transit_od.options.commands import resolve
from transit_od.options.fields import several
from transit_od.window import parse_date

_FRIDAY = 4


def on_ordinary_days(jobs: Sequence[Job]) -> Iterator[Job]:
    """Give each month's jobs a date and limits to their counts, or else the reason to fail."""
    feed, source = None, None
    for job in jobs:
        try:
            if job.month is not None:
                year, month = map(int, job.month.split("-"))
                last = calendar.monthrange(year, month)[1]
                days = [dt.date(year, month, day) for day in range(1, last + 1)]
                feeds = resolve("update", job.options | {"date": days[0]}).inputs.feeds
                if feeds != source:
                    feed, source = read_feeds(feeds, Unsaid()), feeds
                date = ordinary_weekday(feed, days).isoformat()
                options = with_labels(job.options, {"date": date}) | {"date": date}
                yield replace(job, date=date, options=_within(options, days[0], days[-1]))
            else:
                yield job
        except InputError as error:
            yield replace(job, fault=error)


def ordinary_weekday(feed: Any, days: Sequence[dt.date]) -> dt.date:
    """Return a weekday with the most usual number of trips, in midweek and mid-month if it can."""
    trips = {day: len(feed.get_trips(f"{day:%Y%m%d}")) for day in days if day.weekday() <= _FRIDAY}
    seen = Counter(filter(None, trips.values()))
    if not seen:
        raise InputError(
            f"The feed has no service on any weekday of {days[0]:%Y-%m}. Give each month a feed "
            'that covers it, as in gtfs = "feeds/{month}.zip".'
        )
    usual = max(seen, key=lambda number: (seen[number], number))
    alike = (day for day in trips if trips[day] == usual)
    return min(alike, key=lambda day: (day.weekday() in (0, _FRIDAY), abs(day.day - 15)))


def _within(options: dict[str, Any], first: dt.date, last: dt.date) -> dict[str, Any]:
    """Narrow the days of the counts, and of each file that sets its own, to those of a month."""

    def narrowed(given: Any, prefix: str = "") -> Any:
        own = {}
        for key, limit, tighter in ((f"{prefix}from", first, max), (f"{prefix}until", last, min)):
            if prefix or key in given:
                own[key] = tighter(limit, parse_date(given.get(key) or limit)).isoformat()
        return given | own

    files = {
        name: [
            narrowed(file) if isinstance(file, dict) else file for file in several(options[name])
        ]
        for name in options.keys() & {"counts", "validation"}
    }
    return narrowed(options | files, "count_")
