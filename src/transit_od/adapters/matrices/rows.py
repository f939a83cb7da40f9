"""Which rows of a long matrix count, by their hour, period or date, and which may be added up."""

import datetime as dt
import re
import shlex
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from transit_od.adapters.tables import Table
from transit_od.adapters.tables.header import TOTAL
from transit_od.adapters.tables.roles import role
from transit_od.adapters.tables.times import CLOCK_ONLY, local_seconds, spans
from transit_od.arrays import Bools, Floats
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.periods import HOUR_S, Periods, lengths, lengths_by_start
from transit_od.window import DAY_S

HOURS = ("hour", "hr", "hour_of_day", "time_per_hour", "start_hour", "departure_hour", "entry_hour")
STARTS = (
    *("start_time", "timestamp", "time", "departure_time", "period_start", "from_time"),
    *("datetime", "date_time", "period", "time_period", "interval", "time_band", "time_slot"),
)
ENDINGS = ("end_time", "period_end", "to_time")
DATES = ("service_date", "date", "business_date", "travel_date")
_DATED = ("timestamp", "datetime", "date_time")

_SATURDAY = 5


@dataclass(frozen=True)
class When:
    """The run's date, its window in seconds, and the agency's time zone.

    ``service`` finds when the day's service begins and ends, which few matrices need to know.
    """

    date: dt.date
    window: tuple[int, int]
    zone: str = "UTC"
    service: Callable[[], tuple[float, float]] = lambda: (0, DAY_S)

    @cached_property
    def periods(self) -> Periods:
        return Periods(self.window, self.service())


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
            ends[timed] = starts[timed] + np.maximum(lengths_by_start(starts[timed]), 1)
    return starts, lengths(starts, ends)


def time_columns(table: Table) -> list[str]:
    """Return the columns that hold a row's hour or time. The first is read."""
    return [c for c in (*HOURS, *STARTS) if c in table and _holds_times(table, c)]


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
    timed = time_columns(table)
    column = timed[0] if timed else None
    days, day_column = None, next((name for name in DATES if name in table), None)
    if column is not None and column not in chosen:
        starts, lasts = _periods(table, column, when, records)
        keys[column] = starts
        if len(np.unique(starts % DAY_S)) > 1:
            share = when.periods.share(starts, lasts)
            _check_periods(table, column, share, lasts)
        elif not when.periods.share(starts, lasts).any():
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
        starts = HOUR_S * table.numbers(column, blank=False).to_numpy()
        table.refuse(starts >= 2 * DAY_S, column, "is not an hour. Write 7 for 07:00 to 08:00.")
    else:
        starts = local_seconds(table, column, lambda: when.zone).to_numpy()
        table.refuse(np.isnan(starts), column, "is no time. Fill it in, or remove the row.")
    if ending := next((name for name in ENDINGS if name in table and not records), None):
        ends = local_seconds(table, ending, lambda: when.zone).to_numpy()
        table.refuse(np.isnan(ends), ending, "is no time. Fill it in, or remove the row.")
        return starts, lengths(starts, ends)
    if column in HOURS or records:
        return starts, np.full(len(starts), float(HOUR_S if column in HOURS else 1))
    if not (starts % DAY_S).any():  # Timestamps that are all at midnight are dates.
        return starts, np.full(len(starts), float(DAY_S))
    return starts, lengths_by_start(starts)


def _check_periods(table: Table, column: str, share: Floats, lasts: Floats) -> None:
    """Refuse periods that cannot be cut to the window, and say how many rows lie in it."""
    texts = table.text(column)
    too_long = ~Periods.divisible(share, lasts)
    if too_long.any() or not share.any():
        example = texts.iloc[np.argmax(too_long)]
        cause = f"the period {example!r} goes well beyond" if share.any() else "no period is in"
        raise InputError(
            f"{table.name}, column {column}: {cause} the window. Give a --window that holds it, "
            f"or take a period whole with {where_flag(column, example)}."
        )
    part = ", some in part," if ((share > 0) & (share < 1)).any() else ""
    more = " If they are periods, give --matrix-columns end_time=THEIRS." * (not lasts.any())
    table.notes.repair(
        f"{table.name}: by their {column}, {np.count_nonzero(share):,} of its {len(share):,} rows "
        f"are{part} in the window. The others were left out.{more}"
    )


def _mean_day(table: Table, column: str, days: Floats, date: dt.date, chosen: bool) -> Floats:
    """Return each row's share in the mean of the days like ``date``, or of all ``chosen`` days."""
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


def where_flag(column: str, *values: str) -> str:
    """Write the option that keeps the rows with some values."""
    return " ".join(f"--matrix-where {shlex.quote(f'{column}={value}')}" for value in values)


def keep(table: Table, rows: Bools) -> Table:
    """Return some rows of a table, which keep their numbers."""
    numbers = np.arange(1, len(table) + 1) if table.rows is None else table.rows
    return replace(table, frame=table.frame[rows].reset_index(drop=True), rows=numbers[rows])


def check_sum(
    table: Table, keys: pd.DataFrame, others: Collection[str], chosen: Collection[str]
) -> None:
    """Refuse rows with the same keys, unless they are for chosen values or kinds of rider."""
    again = keys.duplicated(keep=False).to_numpy()
    if not again.any():
        return
    table, keys = keep(table, again), keys[again].reset_index(drop=True)
    texts = texts_of(table, others)
    roles = {c: role(table.headers[c], texts[c].unique()) for c in texts if c not in chosen}
    roles |= {"class": "riders"} if "class" in roles else {}
    splitting, occasions = ([c for c in roles if roles[c] == r] for r in ("riders", "occasion"))
    refuse_mixed(table, _differing(keys, texts[occasions]), "rows for one pair")
    for column in _differing(keys, texts[splitting]):
        if totals := [
            v for v in texts[column].unique() if TOTAL.fullmatch(v) or v.lower() == "all"
        ]:
            raise InputError(
                f"{table.name}, column {column}: {totals[0]!r} stands beside its parts, which "
                f"would count them twice. Give {where_flag(column, totals[0])}."
            )
    known = pd.concat([keys, texts[[*splitting, *(c for c in chosen if c in texts)]]], axis=1)
    if not (repeated := known.duplicated().to_numpy()).any():
        return
    differing = _differing(known, texts)
    if len(differing.columns):
        column = differing.nunique().idxmin()
        more = f" For a kind of rider, give --matrix-columns {shlex.quote(f'class={column}')}."
        refuse_mixed(table, differing[[column]], "rows for one pair", more)
    row = int(np.argmax(repeated))
    first = int(np.argmax((known == known.iloc[row]).all(axis="columns")))
    raise table.error(
        row,
        keys.columns[0],
        f"{' → '.join(keys.iloc[row, :2])} is in row {table.row(first)} too. Give each pair one "
        "row. If each row is a survey's record, name its weight with --matrix-columns "
        "weight=THEIRS.",
    )


def texts_of(table: Table, columns: Collection[str]) -> pd.DataFrame:
    """Return some columns as text, with "" for a blank."""
    return pd.DataFrame({c: table.text(c).fillna("") for c in columns}, index=table.frame.index)


def _differing(keys: pd.DataFrame, texts: pd.DataFrame) -> pd.DataFrame:
    """Return the columns in which rows with the same keys differ."""
    group = keys.groupby([keys.iloc[:, i] for i in range(keys.shape[1])], dropna=False).ngroup()
    return texts[[name for name in texts if texts[name].groupby(group).nunique().max() > 1]]


def refuse_mixed(table: Table, differing: pd.DataFrame, which: str, more: str = "") -> None:
    """Refuse to add up rows that differ in some columns, if any, and say how to choose."""
    if not len(differing.columns):
        return
    found = "; ".join(f"{name} ({some(differing[name].unique())})" for name in differing)
    example = differing.iloc[int((differing != "").all(axis="columns").argmax())]
    flags = " ".join(where_flag(name, value) for name, value in example.items())
    raise InputError(
        f"{table.name}: {which} differ in {found}, so they were not added up. Choose rows, as "
        f"with {flags}. Values given for one column are added up.{more}"
    )
