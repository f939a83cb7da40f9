"""How much of each row of a matrix by hour, period or date belongs to the run."""

import datetime as dt
import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from transit_od.adapters.matrices.rows import where_flag
from transit_od.adapters.tables import Table
from transit_od.adapters.tables.times import CLOCK_ONLY, local_seconds, spans
from transit_od.arrays import Bools, Floats
from transit_od.errors import InputError
from transit_od.window import DAY_S

HOURS = ("hour", "hr", "hour_of_day", "time_per_hour", "start_hour", "departure_hour", "entry_hour")
STARTS = (
    *("start_time", "timestamp", "time", "departure_time", "period_start", "from_time"),
    *("datetime", "date_time", "period", "time_period", "interval", "time_band", "time_slot"),
)
ENDINGS = ("end_time", "period_end", "to_time")
DATES = ("service_date", "date", "business_date", "travel_date")
_DATED = ("timestamp", "datetime", "date_time")

_HOUR_S, _NEARLY_ALL, _SATURDAY = 3600, 0.9, 5


class When(NamedTuple):
    """The run's date, its window in seconds, and the agency's time zone."""

    date: dt.date
    window: tuple[int, int]
    zone: str = "UTC"


class Shares(NamedTuple):
    """The share of each row's trips that counts, and what tells a pair's rows apart."""

    share: Floats
    keys: pd.DataFrame


def column_periods(labels: Collection[str]) -> tuple[Floats, Floats]:
    """Return the start and the length of columns such as 07:00-07:15, or 07:00. Others get NaN."""
    starts, ends = spans(labels).T
    if np.isnan(starts).all():
        starts = spans(f"{label}-0" if ":" in label else "" for label in labels)[:, 0]
        if (timed := ~np.isnan(starts)).any():
            ends[timed] = starts[timed] + until_next(starts[timed])
    return starts, lengths(starts, ends)


def lengths(starts: Floats, ends: Floats) -> Floats:
    """Return how long periods last. One may pass midnight, or end at 07:59 for 08:00."""
    lasts = (ends - starts - 1) % DAY_S + 1
    short = -lasts % 300
    return lasts + short * (short <= 60)


def in_window(starts: Floats, lasts: Floats, window: tuple[int, int]) -> Floats:
    """Return the share of each period of the day that lies in a window."""
    length, after = min(window[1] - window[0], DAY_S), (starts - window[0]) % DAY_S
    inside = sum(
        np.clip(length - begins, 0, lasts) - np.clip(-begins, 0, lasts)
        for begins in (after, after - DAY_S)
    )
    return inside / lasts


def divisible(share: Floats, lasts: Floats) -> Bools:
    """Tell which periods may count in proportion: riders are not even over a long one."""
    return (lasts <= _HOUR_S) | (share == 0) | (share >= _NEARLY_ALL)


def row_shares(
    table: Table, when: When | None, chosen: Collection[str], *, records: bool, mean_day: bool
) -> Shares:
    """Keep the rows of the window and, for a ``mean_day``, average the days like the run's.

    Rows that the user has ``chosen`` by their time or their date are taken as they are.
    """
    share: Floats = np.ones(len(table))
    keys = pd.DataFrame(index=table.frame.index)
    if when is None:
        return Shares(share, keys)
    timed = [c for c in (*HOURS, *STARTS) if c in table and _holds_times(table, c)]
    column = timed[0] if timed else None
    days, day_column = None, next((name for name in DATES if name in table), None)
    if column is not None and column not in chosen:
        starts, lasts = _periods(table, column, when, records)
        keys[column] = starts
        if len(np.unique(starts % DAY_S)) > 1:
            share = in_window(starts, lasts, when.window)
            _check_periods(table, column, share, lasts)
        elif not in_window(starts, lasts, when.window).any():
            period = table.text(column).iloc[0]
            table.notes.warn(
                f"{table.name}: its only {column}, {period!r}, is not in the window, but was taken "
                f"whole. Check --window, or give {where_flag(column, period)} if that is meant."
            )
        if column in HOURS and day_column is None and (dated := set(timed) & set(_DATED)):
            column = min(dated)  # Beside an hour, a timestamp still tells the day.
            starts = _periods(table, column, when, records)[0]
        if (starts > CLOCK_ONLY).all():
            days, day_column = starts // DAY_S, column
    if days is None and day_column and not records and table.frame[day_column].nunique() > 1:
        table.text(day_column, blank=False)
        days = (table.dates(day_column) - pd.Timestamp(0)).dt.days.to_numpy()
    if days is not None and day_column and not records:
        keys["day"] = days
        if mean_day and len(np.unique(days)) > 1:
            share = share * _mean_day(table, day_column, days, when.date, day_column in chosen)
    return Shares(share, keys)


def _holds_times(table: Table, column: str) -> bool:
    """Tell hours and times from the names and the numbers of periods."""
    texts = table.text(column).dropna().unique()
    timed = ~np.isnan(spans(texts)[:, 0]) | [
        bool(re.search(r"\d:\d\d(?!.*[a-z]{4})", t)) for t in texts
    ]
    return column in HOURS or timed.sum() * 2 > len(texts)


def _periods(table: Table, column: str, when: When, records: bool) -> tuple[Floats, Floats]:
    """Return each row's start, and how long it lasts."""
    codes, texts = pd.factorize(table.text(column, blank=False))
    starts, ends = spans(texts)[codes].T
    if not np.isnan(starts).all():
        cause = "is not a period like the others. Write it as 07:00-08:00, or remove the row."
        table.refuse(np.isnan(starts), column, cause)
        return starts, lengths(starts, ends)
    if column in HOURS and not texts.str.contains(":").any():
        starts = _HOUR_S * table.numbers(column, blank=False).to_numpy()
        table.refuse(starts >= 2 * DAY_S, column, "is not an hour. Write 7 for 07:00 to 08:00.")
    else:
        starts = local_seconds(table, column, lambda: when.zone).to_numpy()
        table.refuse(np.isnan(starts), column, "is no time. Fill it in, or remove the row.")
    if ending := next((name for name in ENDINGS if name in table and not records), None):
        ends = local_seconds(table, ending, lambda: when.zone).to_numpy()
        table.refuse(np.isnan(ends), ending, "is no time. Fill it in, or remove the row.")
        return starts, lengths(starts, ends)
    if column in HOURS or records:
        return starts, np.full(len(starts), float(_HOUR_S if column in HOURS else 1))
    return starts, until_next(starts)


def until_next(starts: Floats) -> Floats:
    """Return how long periods last that are known by their start: one step, or until the next."""
    clocks, which = np.unique(starts % DAY_S, return_inverse=True)
    gaps = np.diff(clocks, append=clocks[0] + DAY_S)
    return (gaps if gaps.min() > _HOUR_S else np.full(len(gaps), gaps.min()))[which]


def _check_periods(table: Table, column: str, share: Floats, lasts: Floats) -> None:
    texts = table.text(column)
    too_long = ~divisible(share, lasts)
    if too_long.any() or not share.any():
        example = texts.iloc[np.argmax(too_long)]
        cause = f"the period {example!r} goes well beyond" if share.any() else "no period is in"
        raise InputError(
            f"{table.name}, column {column}: {cause} the window. Give a --window that holds it, "
            f"or take a period whole with {where_flag(column, example)}."
        )
    part = ", some in part," if ((share > 0) & (share < 1)).any() else ""
    table.notes.repair(
        f"{table.name}: by their {column}, {np.count_nonzero(share):,} of its {len(share):,} rows "
        f"are{part} in the window. The others were left out."
    )


def _mean_day(table: Table, column: str, days: Floats, date: dt.date, chosen: bool) -> Floats:
    weekday = (days + dt.date(1970, 1, 1).weekday()) % 7
    kind = "weekday" if date.weekday() < _SATURDAY else f"{date:%A}"
    alike = (weekday < _SATURDAY if kind == "weekday" else weekday == date.weekday()) | chosen
    if not (count := len(np.unique(days[alike]))):
        raise InputError(
            f"{table.name} has no rows for a {kind}. To use its {len(np.unique(days))} days "
            f"all the same, give --matrix-divide-by {len(np.unique(days))}."
        )
    table.notes.repair(
        f"{table.name}: took the mean of its {count} {'day' if chosen else kind}(s), by {column}."
    )
    return alike / count
