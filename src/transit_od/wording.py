"""Numbers and ids as a reader sees them. A figure that is undefined is a dash."""

import math
from collections.abc import Iterable

DASH = "–"
_SHOWN = 3


def fixed(value: float | None, decimals: int = 0, *, signed: bool = False) -> str:
    """Write a number with thousands separated and a true minus sign. Zero has no sign."""
    if value is None or not math.isfinite(value):
        return DASH
    rounded = round(value, decimals)
    sign = "−" if rounded < 0 else "+" if signed and rounded > 0 else ""
    return f"{sign}{abs(rounded):,.{decimals}f}"


def riders(value: float | None, *, signed: bool = False) -> str:
    """Write passengers: whole, or to a tenth where they are few and not whole."""
    few = value is not None and abs(value) < 10 and round(value, 1) % 1 != 0
    return fixed(value, int(few), signed=signed)


def percent(share: float | None, *, signed: bool = False) -> str:
    """Write a share as a percentage, never rounding some to none or nearly all to all."""
    if share is None:
        return DASH
    if not signed and 1e-9 < share < 0.0005:
        return "<0.1%"
    if not signed and 0.9995 <= share < 1 - 1e-9:
        return ">99.9%"
    fine = 1e-9 < abs(share) < 0.0995 or 0.99 < share < 1 - 1e-9
    return fixed(100 * share, int(fine), signed=signed) + "%"


def plural(number: int, noun: str) -> str:
    """Write "1 count" or "1,200 counts"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some(ids: Iterable[object], noun: str) -> str:
    """Count distinct ids and name the first few: ``5 trips (a, b, c, ...)``."""
    distinct = sorted({str(item) for item in ids})
    shown = ", ".join(distinct[:_SHOWN]) + (", ..." if len(distinct) > _SHOWN else "")
    return f"{plural(len(distinct), noun)} ({shown})"
