"""Which days of dated counts stand for the date of the run."""

import datetime as dt
from collections.abc import Iterable
from functools import cached_property

import pandas as pd

from transit_od.adapters.tables.times import CLOCK_ONLY
from transit_od.counts.accounting import COUNTED, OUTSIDE, UNMATCHED, Fate
from transit_od.errors import InputError
from transit_od.network.model import Network
from transit_od.options.counts import CountOptions
from transit_od.options.fields import flag
from transit_od.window import DAY_S, parse_date

EPOCH = dt.date(1970, 1, 1)
NO_DAY = -1
"""The day of a row without a date. Others are counted from ``EPOCH``."""
NO_TIME = -2
"""The day of a row that lacks the time which the other rows of its table have."""

THIN: Fate = (OUTSIDE, "on a day with under a quarter of the usual riders, taken as incomplete")

_SATURDAY = 5
_LIKE_TIMETABLE = 0.75
_THIN_DAY = 0.25
_ENOUGH_TO_TELL = 40


def date_of(day: int) -> dt.date:
    return EPOCH + dt.timedelta(int(day))


class Days:
    """The choice of days that ``CountOptions`` makes for one network."""

    def __init__(self, network: Network, options: CountOptions) -> None:
        self._feed, self._date, self._rule = network.feed, network.date, options.count_days
        self._first = _limit(options, "count_from") or dt.date.min
        self._last = _limit(options, "count_until") or dt.date.max
        self._trips_by_service = self._feed.trips["service_id"].value_counts()
        changes = self._feed.calendar_dates
        self._exceptions = set() if changes is None else set(changes["date"])

    def fate(self, day: int) -> Fate:
        """Say whether a day's rows are used, or why not."""
        if day == NO_DAY:
            return COUNTED
        if day == NO_TIME:
            return UNMATCHED, "with a blank time"
        date = date_of(day)
        if not self._first <= date <= self._last:
            return OUTSIDE, "before --count-from or after --count-until"
        return self._kind_of_day(date)

    def fates(self, days: Iterable[int]) -> pd.DataFrame:
        """Return ``day``, ``outcome`` and ``reason``."""
        records = [(day, *self.fate(day)) for day in sorted(set(days))]
        return pd.DataFrame(records, columns=["day", "outcome", "reason"]).astype({"day": "int64"})

    @cached_property
    def services(self) -> set[str]:
        """The feed's services that run on some day like the date, within half a year of it."""
        if self._rule == "all":
            return set(self._trips_by_service.index)
        dates = (self._date + dt.timedelta(days) for days in range(-182, 183))
        alike = (date for date in dates if self._kind_of_day(date) == COUNTED)
        return {service for date in alike for service in self._services_on(date)}

    def _kind_of_day(self, date: dt.date) -> Fate:
        if self._rule == "all" or date == self._date:
            return COUNTED
        ours, theirs = self._date.weekday(), date.weekday()
        if self._rule == "date":
            return OUTSIDE, f"not on {self._date} (--count-days date)"
        if self._rule == "day-type" and ours < _SATURDAY:
            if theirs >= _SATURDAY:
                return OUTSIDE, "not on a weekday (--count-days day-type)"
        elif theirs != ours:
            return OUTSIDE, f"not on a {self._date:%A} (--count-days {self._rule})"
        if self._exceptions & {f"{date:%Y%m%d}", f"{self._date:%Y%m%d}"}:
            few, many = sorted([self._trips_on(date), self._trips_on(self._date)])
            in_calendar = few > 0 or f"{date:%Y%m%d}" in self._exceptions
            if in_calendar and few < _LIKE_TIMETABLE * many:
                return OUTSIDE, "on a day with another timetable, such as a holiday"
        return COUNTED

    def _services_on(self, date: dt.date) -> list[str]:
        return self._feed.get_active_services(f"{date:%Y%m%d}")

    def _trips_on(self, date: dt.date) -> int:
        return self._trips_by_service[
            self._trips_by_service.index.isin(self._services_on(date))
        ].sum()


def thin_days(riders: pd.Series, usual: pd.Series) -> pd.Index:
    """Return the days that are too empty to be whole days of data. Both series are by day."""
    thin = (riders < _THIN_DAY * usual) & (usual >= _ENOUGH_TO_TELL)
    return riders.index[thin & (riders.index != NO_DAY)]


def moment_of(column: str) -> str:
    """Return SQL for a time, with a time of day put on its ``service_date`` if it has one."""
    dated = f"CASE WHEN {column} < {CLOCK_ONLY} THEN coalesce(service_date, 0) ELSE 0 END"
    return f"({column} + {float(DAY_S)} * {dated})"


def day_and_clock(column: str, window_start: int, latest: str | None = None) -> tuple[str, str]:
    """Return SQL for the day whose window a time could be in, and for the time on that day.

    That day's window is the last to open at or before the time (or before ``latest``, SQL for
    the seconds that a period lasts). Without any date the day is ``NO_DAY``.
    """
    moment = moment_of(column)
    day = f"floor(({moment} + {latest or 0} - {window_start}) / {DAY_S})::BIGINT"
    known = f"CASE WHEN {moment} >= {CLOCK_ONLY} THEN {day} END"
    return f"coalesce({known}, service_date, {NO_DAY})", f"({moment} - {DAY_S} * {day})"


def _limit(options: CountOptions, name: str) -> dt.date | None:
    value = getattr(options, name)
    try:
        return None if value is None else parse_date(value)
    except InputError:
        raise InputError(f"{flag(name)} is {value!r}. Give a date, as 2019-02-27.") from None
