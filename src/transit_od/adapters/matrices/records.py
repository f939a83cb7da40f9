"""A survey's records: their blanks, their weights, and the columns that nobody has named.

A survey has dozens of columns, and two kinds would change the matrix if they were passed over:
one that tells days or periods apart, and a second weight. Both are known by their values.
"""

import re
import shlex
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from transit_od.adapters.matrices.rows import When, keep, refuse_mixed, texts_of, where_flag
from transit_od.adapters.tables import Table
from transit_od.adapters.tables import vocabulary as said
from transit_od.adapters.tables.choosing import RowChoice, Where
from transit_od.adapters.tables.notation import loose_numbers
from transit_od.adapters.tables.roles import says
from transit_od.adapters.tables.times import local_seconds, spans
from transit_od.arrays import Floats
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.options.fields import several
from transit_od.periods import HOUR_S, Periods
from transit_od.window import DAY_S

_FEW = 30
"""A column with more values than this names no days or periods."""
_HEADERS = {
    "time": r"period|(^|_)tod($|_)|day_?part",
    "day": r"day_?type|type_of_day|week_?(part|end)",
    "wave": r"season|scenario|wave|^(survey_)?year$",
}
"""Codes such as 1 and 2 say nothing, so these headers count whatever their values."""
_MOST_BOARDINGS = 6


def without_blanks(table: Table, values: pd.Series, what: str) -> Table:
    """Leave out the records that lack something, and warn of how many trips that loses."""
    if not (blank := values.isna().to_numpy()).any():
        return table
    if blank.all():
        raise InputError(f"{table.name}: no record has {what}. Check --matrix-columns.")
    weight = replace(table, flaws={}).numbers("weight").fillna(0)
    share = weight[blank].sum() / weight.sum() if weight[blank].any() else blank.mean()
    table.notes.warn(
        f"{table.name}: left out {blank.sum():,} of {len(table):,} records without {what} (the "
        f"first is row {table.row(int(blank.argmax()))}), which loses about {share:.0%} of the "
        f"trips. Fill them in, or remove them."
    )
    return keep(table, ~blank)


def warn_of_unchosen_blanks(table: Table, where: Where) -> None:
    """Warn of records that a choice leaves out only because they are blank where it looks."""
    for name, values in where.items():
        blank = table.text(str(table.column_named(name))).isna()
        if "" not in several(values) and blank.any():
            rest = {other: wanted for other, wanted in where.items() if other != name}
            if lost := len(RowChoice(rest, "").apply(keep(table, blank.to_numpy()))):
                table.notes.warn(
                    f"{table.name}: left out {lost:,} record(s) whose {name} is blank. Fill it in "
                    f"or, to read them too, add {where_flag(name, '')}."
                )


def check_weights(table: Table, others: Collection[str], *, named: bool) -> None:
    """Warn of another column that may be the weight in linked trips.

    A weight in boardings is that in linked trips times a small whole number. Unless the user has
    ``named`` the weight, any column that rises and falls with it is in question too.
    """
    weight, linked, rivals = table.numbers("weight").to_numpy(), [], []
    for column in others:
        other = loose_numbers(table.text(column))
        both = (weight > 0) & (other > 0)
        if not both.any() or np.isnan(other).mean() > 0.5 or (other < 0).any():
            continue
        ours, theirs = weight[both], other[both]
        called = says(r"\w*(weight|wght|wgt)\w*|wt|expansion", table.headers[column])
        is_code = not called and theirs.max() <= _MOST_BOARDINGS and not (theirs % 1).any()
        if is_code or np.allclose(ours, theirs, rtol=0.01) or _is_multiple(theirs, ours):
            continue
        if _is_multiple(ours, theirs):
            linked.append(table.headers[column])
        elif not named and (called or _go_together(np.log(ours), np.log(theirs))):
            rivals.append(table.headers[column])
    if not (found := linked or rivals):
        return
    read, flag = table.headers["weight"], f"--matrix-columns {shlex.quote(f'weight={found[0]}')}"
    if linked:
        table.notes.warn(
            f"{table.name}: {read} was read as the weight, but it is {found[0]} times a whole "
            "number, as a weight in boardings is. Riders who change would count twice. For "
            f"linked trips, give {flag}."
        )
    else:
        table.notes.warn(
            f"{table.name}: {read} was read as the weight, but {some(found)} may be one too. Name "
            f"the one in linked trips, as with {flag}."
        )


def _is_multiple(weight: Floats, other: Floats) -> bool:
    """Tell whether nearly every weight is the other times a rider's number of boardings."""
    times = weight / other
    whole = np.isclose(times, times.round(), rtol=0.02) & (times < _MOST_BOARDINGS + 0.5)
    return bool(whole.mean() >= 0.9 and (times[whole] > 1.5).any())


def _go_together(one: Floats, other: Floats) -> bool:
    """Tell whether two columns correlate by 0.6, and by four standard errors at least."""
    if len(one) < 5 or not np.ptp(one) or not np.ptp(other):
        return False
    least = max(0.6, np.tanh(4 / np.sqrt(len(one) - 3)))
    return bool(np.corrcoef(one, other)[0, 1] > least)


def check_occasions(
    table: Table,
    others: Collection[str],
    chosen: Collection[str],
    when: When | None,
    *,
    timed: Collection[str],
    records: bool,
) -> list[str]:
    """Refuse records of several types of day, periods or waves, and warn of other such rows.

    Returns the other columns with a few values, across which the rows are added up.
    A column of a kind that is settled already, by the ``timed`` column, a choice or a single value,
    is about something else, such as the return trip.
    """
    if not records:
        others = [column for column in others if table.frame[column].dtype.kind not in "iuf"]
    values = {column: table.text(column).dropna().unique() for column in others}
    few = {column: list(texts) for column, texts in values.items() if 0 < len(texts) <= _FEW}
    kinds = {column: _kind(column, texts, by_header=records) for column, texts in few.items()}
    # On its own, MD may as well be Maryland as midday.
    single = [c for c in few if not few[c][1:] and (few[c][0][2:] or says("[ap]m", few[c][0]))]
    settled = {kinds[c] for c in few if c in (*chosen, *single)} - {"wave"}
    settled |= {"time"} if timed else set()
    open_ = [column for column in few if column not in chosen and len(few[column]) > 1]
    mixed = [c for c in open_ if kinds[c] and kinds[c] not in settled]
    mixed = [c for c in mixed if not _belong_together(kinds[c], few[c], when)]
    if records:
        refuse_mixed(table, texts_of(table, mixed), "its records")
        rest = [column for column in others if column not in chosen]
        if when and "time" not in {*settled, *kinds.values()}:
            _warn_of_times(table, rest, when)
        if "day" not in {*settled, *kinds.values()}:
            _warn_of_dates(table, [*rest, *timed])
    for column in mixed:
        table.notes.warn(
            f"{table.name}: its rows differ in {column} ({some(few[column])}), and all were read. "
            f"Choose those that count, as with {where_flag(column, few[column][0])}."
        )
    return [column for column in open_ if len(few[column]) < len(table)]


def _kind(column: str, values: list[str], *, by_header: bool) -> str | None:
    """Tell whether a column's values are periods ("time"), types of "day", or a survey's "wave"."""
    timed = dict(zip(values, ~np.isnan(_periods(values)[:, 0]), strict=True))
    worded = [v for v in values if not re.search(r"(?i)\d:\d\d ?[ap]\.?m\.?$", v)]  # no 7:10 AM
    fits = {
        "time": [timed[v] or (v in worded and says(said.PART_OF_DAY, v)) for v in values],
        "day": [says(f"{said.WEEKDAY}|{said.WEEKEND}|^w[de]$", v) for v in values],
        "wave": [len(values) <= 4 and says(said.WAVE, v) for v in values],
    }
    for kind, fit in fits.items():
        if sum(fit) >= max(len(values) / 2, min(len(values), 2)):
            return kind
    named = (kind for kind, header in _HEADERS.items() if re.search(header, column))
    return next(named, None) if by_header else None


def _periods(values: list[str]) -> Floats:
    """Return the start and the end of periods. Bands of age or income, like 18-24, get NaN."""
    labels = (re.sub(r"(?i)^(\d\d?) ?([ap]m)$", r"\1:00\2-\1:59\2", value) for value in values)
    return spans(v if re.search(r"(?i):|\d ?[ap]\.?m|\dh|^0\d{3}", v) else "" for v in labels)


def _belong_together(kind: str | None, values: list[str], when: When | None) -> bool:
    """Tell whether some values are all weekdays, or all periods of the window."""
    if kind == "day":
        return all(says(said.WEEKDAY, value) and not says(said.WEEKEND, value) for value in values)
    if kind != "time" or when is None:
        return False
    starts, ends = _periods(values).T
    inside = when.periods.share(starts, (ends - starts) % DAY_S) == 1
    return when.periods.whole_day or bool((inside & ~np.isnan(starts)).all())


def _warn_of_times(table: Table, columns: Collection[str], when: When) -> None:
    """Warn of times beyond the window, unless some column of times lies within it."""
    around, outside = Periods((when.window[0] - HOUR_S / 2, when.window[1] + HOUR_S / 2)), {}
    for column in columns:
        texts, times = table.text(column).dropna(), np.zeros(0)
        hours = loose_numbers(texts)
        if len(texts) and texts.str.contains(r"\d:\d\d").mean() > 0.5:
            with suppress(InputError):
                read = local_seconds(replace(table, flaws={}), column, lambda: when.zone)
                ours, times = "start_time", read.dropna().to_numpy() % DAY_S
        elif len(texts) and np.isin(hours, range(30)).all():
            all_day = len(set(hours)) >= 10 and 3 <= np.quantile(hours, 0.05) <= 7
            if all_day or says(r"hour|hr|stunde|heure|hora", table.headers[column]):
                ours, times = "hour", HOUR_S * (hours + 0.5)
        if times.max(initial=0) >= 4 * HOUR_S:  # Shorter ones are durations.
            outside[ours, table.headers[column]] = 1 - around.share(times, 0 * times).mean()
    if outside and min(outside.values()) > 0.05 and not when.periods.whole_day:
        ours, header = min(outside, key=outside.__getitem__)
        table.notes.warn(
            f"{table.name}: all records were read, though by {some(name for _, name in outside)} "
            f"{outside[ours, header]:.0%} or more are outside the window. To keep the window's, "
            f"give --matrix-columns {shlex.quote(f'{ours}={header}')}."
        )


def _warn_of_dates(table: Table, columns: Collection[str]) -> None:
    """Warn of a column of dates that has both weekdays and weekends."""
    for column in columns:
        texts = table.text(column).dropna()[:100]
        if 2 * texts.str.contains(r"\d[-/.]\w+[-/.]\d|^20\d{6}$").sum() > len(texts):
            with suppress(InputError):
                weekend = table.dates(column).dropna().dt.day_of_week >= 5
                if weekend.nunique() > 1:
                    table.notes.warn(
                        f"{table.name}: by {table.headers[column]}, {weekend.sum():,} of its "
                        f"{len(table):,} records are of a weekend, and all were added up. Choose "
                        "one type of day with --matrix-where, or remove the others."
                    )
                    return
