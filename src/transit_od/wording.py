"""How a note on a feed names what it is about."""

from collections.abc import Iterable

_SHOWN = 3


def some(ids: Iterable[object], noun: str) -> str:
    """Count distinct ids and name the first few: ``5 trips (a, b, c, ...)``."""
    distinct = sorted({str(item) for item in ids})
    shown = ", ".join(distinct[:_SHOWN]) + (", ..." if len(distinct) > _SHOWN else "")
    return f"{len(distinct):,} {noun}{'' if len(distinct) == 1 else 's'} ({shown})"
