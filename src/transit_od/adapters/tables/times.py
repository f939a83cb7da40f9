"""Timestamps and times of day, as seconds on the agency's clock.

A timestamp is counted from 1970. A time of day is counted from midnight, may pass 24:00, and
is told apart by being below ``CLOCK_ONLY``.
"""

import re
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from transit_od.adapters.tables.grid import factorize_text
from transit_od.adapters.tables.notation import BLANKS
from transit_od.adapters.tables.table import Table
from transit_od.arrays import Floats, Ints
from transit_od.window import DAY_S

CLOCK_ONLY = 10 * DAY_S
_UNIX_SECONDS = (3e8, 5e9)
"""The range in which a bare number is a Unix time."""
_SERIAL_DAYS, _SERIAL_1970 = (30_000, 70_000), 25_569
"""A spreadsheet counts days from 1900, with the time as a fraction."""

_MOMENT = (
    r"(?i)^(?P<date>.*?)(?:^|[T ,]+)(?P<h>\d{1,2}):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d)(?:[.,]\d+)?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>Z|UTC|GMT)?(?:(?P<zh>[+-]\d\d):?(?P<zm>\d\d)?)?$"
)
_CLOCK = r"(\d{1,2})(?:[:.h]?([0-5]\d))?(?::[0-5]\d)? ?(?:([ap])\.?m\.?|h|uhr|시|時|时)?"
_PERIOD = re.compile(rf"(?i){_CLOCK}\s*(?:[-–—_~]|to)\s*{_CLOCK}")
_ENOUGH_TO_TELL = 8
_DAY_ZERO = (
    r"(?i)^(?:(?:(?:0?1|jan)[-/.]0?0|0?0[-/.](?:0?1|jan))[-/.](?:19)?00|1900-01-00"
    r"|1899-12-3[01]|12/3[01]/1899|3[01][./]12[./]1899)[T ]+"
)
_DAY_ONE = r"^(?:0?1[-/.]0?1[-/.](?:19)?00|1900-01-01)[T ]+"
"""Excel writes a time of day with its day zero, as 1/0/00 7:00, and 25:10 as 1/1/00 1:10."""


def local_seconds(
    table: Table, column: str, zone: Callable[[], str], *, plain_seconds: bool = False
) -> pd.Series:
    """Read a column of timestamps or times. Those with an offset from UTC go to the zone.

    With ``plain_seconds``, a whole number of up to two days is in seconds after midnight.
    """
    table.require_single(column)
    cells = table.frame[column]
    if isinstance(cells.dtype, pd.ArrowDtype) and cells.dtype.kind == "M":
        cells = pa.array(cells).to_pandas()
    elif cells.dtype.kind == "O":
        cells = _iso(table.text(column))
    if cells.dtype.kind == "m":
        return cells.dt.total_seconds()
    if cells.dtype.kind == "M":
        if cells.dt.tz is not None:
            cells = cells.dt.tz_convert(zone()).dt.tz_localize(None)
        return (cells - pd.Timestamp(0)).dt.total_seconds()

    codes, distinct = pd.factorize(
        cells if cells.dtype.kind == "O" else table.text(column), use_na_sentinel=False
    )
    text = pd.Series(distinct).str.replace("[\u00a0\u202f]", " ", regex=True).str.strip("()")
    text = text.mask(text.str.lower().isin(BLANKS))
    if text.str.contains(_DAY_ZERO, na=False).any():
        text = text.str.replace(_DAY_ZERO, "", regex=True)
        text = text.str.replace(_DAY_ONE, "1 day, ", regex=True)
    text = text.str.replace(r"^((?:19|20)\d{6})(\d\d)(\d\d)(\d\d)$", r"\1 \2:\3:\4", regex=True)
    found = pc.extract_regex(pa.array(text), _MOMENT)
    part = {field.name: pc.struct_field(found, field.name).to_pandas() for field in found.type}
    number = {name: _numbers(part[name]) for name in ("h", "m", "s", "zh", "zm")}
    half = part["half"].str.lower()
    hour = number["h"].mask(half.isin(["a", "p"]), number["h"] % 12 + 12 * (half == "p"))
    seconds = 3600 * hour + 60 * number["m"] + number["s"].fillna(0)

    # A workbook gives 25:10 as "1 day, 1:10:00".
    more_days = part["date"].where(part["date"].str.endswith(("day", "days"), na=False)).str[0]
    first = np.unique(codes, return_index=True)[1]
    dates = pd.DataFrame({column: part["date"].mask(more_days.notna())})
    rows = first + 1 if table.rows is None else table.rows[first]
    dated = replace(table, frame=dates, rows=rows, flaws=None)
    seconds += (dated.dates(column) - pd.Timestamp(0)).dt.total_seconds().fillna(0)
    seconds += DAY_S * _numbers(more_days).fillna(0)

    west = part["zh"].str.startswith("-", na=False)
    offset = 3600 * number["zh"] + np.where(west, -60, 60) * number["zm"].fillna(0)
    utc = seconds - offset.fillna(part["zone"].map({"Z": 0, "UTC": 0, "GMT": 0}).astype(float))
    bare = pd.to_numeric(text[seconds.isna()], errors="coerce").reindex(text.index)
    if plain_seconds:
        seconds = seconds.fillna(bare.where(bare.between(0, 2 * DAY_S) & (bare % 1 == 0)))
    serial = bare.where(bare.between(*_SERIAL_DAYS) & seconds.isna())
    every = (pd.to_numeric(block.text(column), errors="coerce") for block in table.blocks(column))
    if serial.notna().any() and any((values % 1 > 0).any() for values in chain([bare], every)):
        seconds = seconds.fillna(np.round(DAY_S * (serial - _SERIAL_1970)))
    unix = bare.where(bare < _UNIX_SECONDS[1], bare / 1000)
    utc = utc.where(seconds > CLOCK_ONLY).fillna(unix.where(unix.between(*_UNIX_SECONDS)))
    if utc.notna().any():
        moved = pd.to_datetime(utc.dropna(), unit="s", utc=True).dt.tz_convert(zone())
        seconds.update((moved.dt.tz_localize(None) - pd.Timestamp(0)).dt.total_seconds())
    cause = "is not a time. Write it as 2019-02-27 07:15:00, or as 07:15:00."
    table.refuse((text.notna() & seconds.isna()).to_numpy()[codes], column, cause)
    return pd.Series(seconds.to_numpy(float)[codes])


def spans(labels: Iterable[str]) -> Floats:
    """Return the start and the end of labels such as 0700-0715 or 7-8 am; NaN for any other."""

    def seconds(hour: str, minute: str | None, half: str | None) -> int:
        hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
        return 3600 * hours + 60 * int(minute or 0)

    def span(label: str) -> tuple[float, float]:
        # 2024-02 is a month, and 2023-24 a year.
        if not (found := _PERIOD.fullmatch(label.strip())) or re.fullmatch(r"\d{4}-\d\d", label):
            return np.nan, np.nan
        start, end = seconds(*found.groups()[:3]), seconds(*found.groups()[3:])
        if found[6] and not found[3]:  # 4-6 pm, or 11-1 pm
            start = end - (end - start) % (DAY_S // 2)
        return start % DAY_S if start < 0 else start, end

    return np.array(list(map(span, labels)), dtype=float).reshape(-1, 2)


def are_periods(texts: Iterable[str]) -> bool:
    """Tell whether any text is a period."""
    return not np.isnan(spans(texts)).all()


def period_end(table: Table, column: str, end: int) -> Table:
    """Replace periods by their start (``end`` 0) or their end (1)."""
    if table.frame[column].dtype.kind != "O":
        return table
    codes, text = factorize_text(table.frame[column])
    ends = pd.Series(spans(text.fillna(""))[:, end]).dropna().astype(int)
    if ends.empty:
        return table
    text.update(ends.map(lambda time: f"{time // 3600}:{time // 60 % 60:02}"))
    return _with(table, column, text, codes)


def clock_digits(texts: Collection[str]) -> int | None:
    """Return 4 if a column's times are like 0730, and 6 if like 073000 and not in seconds."""
    digits = [text for text in texts if text.isascii() and text.isdigit()]
    if len(digits) <= len(texts) / 2:
        return None
    if all(re.fullmatch(r"[0-2]\d[0-5]\d", text.zfill(4)) for text in digits):
        return 4 if max(map(len, digits)) > 2 else None
    if not all(re.fullmatch(r"[0-2]\d([0-5]\d){2}", text.zfill(6)) for text in digits):
        return None
    padded = any(len(text) == 6 and text[0] == "0" for text in digits)
    # Seconds after midnight are whole minutes, or else soon have 60 or more in some two digits.
    values = np.array(digits, int)
    telling = (len(values) >= _ENOUGH_TO_TELL and np.ptp(values) > 100) or not (values % 100).any()
    return 6 if padded or (telling and (values % 60).any()) else None


def with_colons(table: Table, column: str, digits: int) -> Table:
    """Replace times of 4 or 6 digits by their usual spelling."""
    codes, text = factorize_text(table.frame[column])
    spelled = text.str.zfill(digits).str.replace(r"(\d\d)(?=\d)", r"\1:", regex=True)
    return _with(
        table, column, spelled.where(text.str.fullmatch(rf"\d{{1,{digits}}}"), text), codes
    )


def _with(table: Table, column: str, texts: pd.Series, codes: Ints) -> Table:
    cells = texts.array.take(codes, allow_fill=True)
    return replace(table, frame=table.frame.assign(**{column: cells}))


def hours(table: Table, column: str) -> pd.Series:
    """Read a column of hours of the day: 7, 7.5, 07:00, 7 AM or 07:00-08:00."""
    if table.frame[column].dtype.kind in "iuf":
        return table.numbers(column)
    ends = []
    for end in (0, 1):
        codes, text = factorize_text(period_end(table, column, end).frame[column])
        for fraction, minutes in ((r"[.,]250*", 15), (r"[.,]50*", 30), (r"[.,]750*", 45)):
            text = text.str.replace(rf"^(\d\d?){fraction}$", rf"\1:{minutes}", regex=True)
        text = text.str.replace(
            r"(?i)^(\d\d?)(?:[.,]0+|h|시|時|时)?( ?[ap]\.?m\.?)?$", r"\1:00\2", regex=True
        )
        ends.append(local_seconds(_with(table, column, text, codes), column, lambda: "UTC") / 3600)
    lasts = (ends[1] - ends[0]) % 24
    header = table.headers.get(column, column)
    both = f"columns start_time={header} --{table.spelling.flags}-columns end_time={header}"
    remedy = table.spelling.remedy(both, "give each hour a row")
    odd = (lasts > 0) & ~lasts.between(0.98, 1)
    replace(table, flaws=None).refuse(odd, column, f"is not one hour. {remedy}")
    return ends[0].where(ends[0] < CLOCK_ONLY / 3600, ends[0] % 24)


def _iso(text: pd.Series) -> pd.Series:
    """Return text as timestamps if all of it is ISO 8601, which Arrow reads many times faster."""
    if text.str.len().min() >= len("2019-02-27 07:15"):
        for zone in (None, "UTC"):
            with suppress(pa.ArrowInvalid):
                moments = pa.array(text).cast(pa.timestamp("ns", zone))
                return moments.to_pandas().dt.floor("s")
    return text


def day_numbers(table: Table, column: str, zone: Callable[[], str]) -> pd.Series:
    """Read a column of dates as days from 1970."""
    days, cells = table.dates(column), table.frame[column]
    if cells.dtype.kind == "M" and cells.dt.tz is not None:
        # A midnight is a date that was stored with a zone. Any other time is an instant.
        instants = cells.dt.tz_localize(None) > days
        if instants.any():
            days = days.mask(instants, cells.dt.tz_convert(zone()).dt.tz_localize(None))
    return (days - pd.Timestamp(0)).dt.days.astype("Int32")


def _numbers(text: pd.Series) -> pd.Series:
    text = text.astype("string").str.lstrip("+")
    return pd.Series(pa.array(text.mask(text == "")).cast("double").to_numpy(False))
