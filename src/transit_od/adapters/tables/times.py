"""Timestamps and times of day, as seconds on the agency's clock.

A timestamp is counted from 1970. A time of day is counted from midnight, may pass 24:00, and
is told apart by being below ``CLOCK_ONLY``.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from transit_od.adapters.tables.numbers import BLANKS
from transit_od.adapters.tables.table import Table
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


def local_seconds(table: Table, column: str, zone: Callable[[], str]) -> pd.Series:
    """Read a column of timestamps or times. Those with an offset from UTC go to the zone."""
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
    text = pd.Series(distinct).str.replace("[\u00a0\u202f]", " ", regex=True)
    text = text.mask(text.str.lower().isin(BLANKS))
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
    dated = replace(table, frame=dates, rows=first + 1 if table.rows is None else table.rows[first])
    seconds += (dated.dates(column) - pd.Timestamp(0)).dt.total_seconds().fillna(0)
    seconds += DAY_S * _numbers(more_days).fillna(0)

    west = part["zh"].str.startswith("-", na=False)
    offset = 3600 * number["zh"] + np.where(west, -60, 60) * number["zm"].fillna(0)
    utc = seconds - offset.fillna(part["zone"].map({"Z": 0, "UTC": 0, "GMT": 0}).astype(float))
    bare = pd.to_numeric(text[seconds.isna()], errors="coerce").reindex(text.index)
    serial = bare.where(bare.between(*_SERIAL_DAYS))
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
