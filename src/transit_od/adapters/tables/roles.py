"""What a column that nobody has named looks like, by its header and by some of its values."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

from transit_od.adapters.tables import vocabulary as said
from transit_od.adapters.tables.header import TOTAL
from transit_od.adapters.tables.notation import date_readings
from transit_od.adapters.tables.times import are_periods
from transit_od.ids import words

Role = Literal["occasion", "riders", "card", "number", "action"]

_FEW = 12


def role(header: str, values: Iterable[str]) -> Role | None:
    """Judge a column.

    Returns
    -------
    str or None
        ``occasion``: a season, a type of day or a period. ``riders``: splits the riders of one
        count, as a fare class does. ``card``: identifies a rider. ``number``: a number of riders.
        ``action``: says whether a tap is in or out.
    """
    texts = _sample(values)
    if says(said.CARD, header):
        return "card"
    if are_amounts(header, texts) and says(said.NUMBER, header):
        return "number"
    if len(texts) <= _FEW and are_moves(header, texts):
        return "action"
    if says(f"{said.DAY}|{said.HOUR}", header):
        return "occasion"
    if not are_numbers(texts) and _most(said.RIDER_VALUE, texts):
        return "riders"
    # Door 2001 is no year, but a class of Saturday is a day.
    if split_by(header) and (are_numbers(texts) or not _are_days(texts)):
        return "riders"
    if _are_days(texts) or (_most(said.HOUR_VALUE, texts) and not are_numbers(texts)):
        return "occasion"
    return "action" if 1 < len(texts) <= _FEW and says(said.ACTION, header) else None


def is_time_of_day(header: str, values: Iterable[str]) -> bool:
    """Tell whether an occasion is a part of the day. Parts add up, where days are averaged."""
    texts = _sample(values)
    if _most(said.HOUR_VALUE, texts):
        return True
    return not _are_days(texts) and not says(said.DAY, _words(header).replace("of day", ""))


def split_by(header: str) -> Literal["riders", "vehicle", "place"] | None:
    """Tell how a column splits riders: within a vehicle, by vehicle, or by where they are."""
    if says(said.RIDERS, header):
        return "riders"
    return (
        "vehicle" if says(said.VEHICLE, header) else "place" if says(said.PLACE, header) else None
    )


def meaning(header: str, values: Iterable[str]) -> str | None:
    """Return our name for a column, if it holds trips, routes, dates, times or kinds of count."""
    texts = [text for text in _sample(values) if text]
    clocks = all(re.search(r"\d:\d\d(?!.*[a-z]{4})", t) or are_periods([t]) for t in texts)
    if says(said.TRIP, header):
        return "trip_start" if clocks or says(r"start|time|departure", header) else "trip_id"
    if all(len(text) > 7 and date_readings(text) for text in texts) and not clocks:
        return None if says(r"month|season|begin\w*|start", header) else "service_date"
    for ours, pattern in (("hour", r"hours?|hr|stunde|heure|hora"), ("minute", r"min(ute)?")):
        if says(pattern, header) and all(text.isdigit() for text in texts):
            return ours
    if role(header, texts) == "action":
        return "kind"
    return "start_time" if clocks else "route_id" if says(said.ROUTE, header) else None


def is_total(value: str) -> bool:
    """Tell whether a value stands for all the others of its column, as "All fares" does."""
    whole = r"^(all|total|alle|tous|todos)(?! (day|night|zones?|access))|合計|合计|합계"
    return bool(TOTAL.fullmatch(value)) or says(whole, value)


def are_numbers(values: Iterable[str]) -> bool:
    """Tell whether there are values, and most of them are numbers."""
    fits = [bool(re.fullmatch(r"[-+]?[\d.,' ]+", text)) for text in values]
    return sum(fits) > len(fits) / 2


def are_amounts(header: str, values: Iterable[str]) -> bool:
    """Tell numbers that could be of riders from ids, money and coordinates."""
    return are_numbers(values) and not says(said.NO_AMOUNT, header)


def are_moves(header: str, values: Iterable[str]) -> bool:
    """Tell taps in and out from the names of a few gates, one of which is an exit."""
    named = says(r"gates?|entrance|name|stop|station|route", header)
    return not named and any(says(said.MOVING, text) for text in values)


def says(pattern: str, text: str) -> bool:
    """Tell whether a text has some words. In a script without spaces they may stand anywhere."""
    bounded = rf"(?<![a-z0-9])({unicodedata.normalize('NFKD', pattern)})(?![a-z0-9])"
    return re.search(bounded, _words(text)) is not None


def _sample(values: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(text for text in values if isinstance(text, str)))[:100]


def _words(text: str) -> str:
    return words(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text))


def _most(pattern: str, texts: list[str]) -> bool:
    return sum(says(pattern, text) for text in texts) > len(texts) / 2


def _are_days(texts: list[str]) -> bool:
    dated = [len(text) > 5 and bool(date_readings(text)) for text in texts]
    return _most(said.DAY_VALUE, texts) or (bool(dated) and all(dated))
