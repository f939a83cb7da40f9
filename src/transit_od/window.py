"""Dates, windows and times of the service day."""

import datetime as dt
import re
import zoneinfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from transit_od.arrays import Floats
from transit_od.errors import InputError

DAY_S = 86_400

_DATE = re.compile(r"(\d{4})([-/.]?)(\d\d)\2(\d\d)")
_TIME = re.compile(r"^(?P<h>\d{1,3}):(?P<m>[0-5]?\d)(?::(?P<s>[0-5]?\d))?$")


def parse_date(value: object) -> dt.date:
    """Return a date given as ``2019-02-27``, ``20190227`` or a date object."""
    if isinstance(value, dt.date):
        return dt.date(value.year, value.month, value.day)
    match = _DATE.fullmatch(str(value).strip())
    if not match:
        raise InputError(f"--date is {value!r}. Give it year first, as 2019-02-27 or 20190227.")
    try:
        return dt.date(int(match[1]), int(match[3]), int(match[4]))
    except ValueError as error:
        raise InputError(f"--date is {value!r}, which is no date: {error}.") from None


def parse_window(value: object) -> tuple[int, int]:
    """Return the start and end of a window, in seconds of service-day time.

    Parameters
    ----------
    value
        Text such as ``07:00-09:00``, or a pair of times, each as text or in seconds.
    """
    parts = value if isinstance(value, tuple | list) else re.split("[-–]", str(value))
    times = [part if isinstance(part, int) else parse_time(str(part)) for part in parts]
    known = [time for time in times if time is not None and time >= 0]
    if len(times) != 2 or len(known) != 2:
        raise InputError(f"--window is {value!r}. Give a start and an end, as 07:00-09:00.")
    start, end = known
    if end <= start:
        remedy = f"For one that passes midnight, give {clock(start)}-{clock(end + DAY_S)}."
        raise InputError(f"--window {value!r} does not end after it starts. {remedy}")
    if start >= 2 * DAY_S or end - start > 2 * DAY_S:
        raise InputError(
            f"--window is {value!r}. Give one that starts before 48:00 and lasts at most 48 hours."
        )
    return start, end


def parse_time(text: str) -> int | None:
    """Return the seconds of ``H:MM`` or ``H:MM:SS``, or None if the text is neither."""
    match = _TIME.fullmatch(text.strip())
    return 3600 * int(match[1]) + 60 * int(match[2]) + int(match[3] or 0) if match else None


def seconds(times: pd.Series) -> Floats:
    """Return a column of GTFS times in seconds, with NaN for a blank or anything else."""
    codes, distinct = pd.factorize(times)
    texts = pc.utf8_trim_whitespace(pa.array(pd.array(distinct, "string[pyarrow]")))
    hours, minutes, rest = (
        pc.cast(pc.utf8_lpad(part, 1, "0"), pa.float64()).to_numpy(zero_copy_only=False)
        for part in pc.extract_regex(texts, _TIME.pattern).flatten()
    )
    return np.append(3600 * hours + 60 * minutes + rest, np.nan)[codes]


def clock(time_s: float, *, full: bool = False) -> str:
    """Write a time as ``HH:MM``, with ``:SS`` if it has seconds or ``full`` is set."""
    minutes, rest = divmod(round(time_s), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{rest:02}" if rest or full else "")


def day_start_s(date: dt.date, zone: str | None) -> float:
    """Return the Unix time from which GTFS counts a date's times: noon less twelve hours.

    That is midnight, but for the dates on which the zone's clocks change.
    """
    noon = dt.datetime.combine(date, dt.time(12), zoneinfo.ZoneInfo(zone) if zone else dt.UTC)
    return noon.timestamp() - DAY_S / 2
