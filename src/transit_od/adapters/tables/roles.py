"""What a column that nobody has named looks like, by its header and by some of its values."""

import re
from collections.abc import Iterable
from typing import Literal

from transit_od.adapters.tables.dates import date_readings
from transit_od.ids import words

Role = Literal["occasion", "riders", "card", "number", "action"]

_DAY = (
    r"seasons?|years?|yr|months?|quarter|weeks?|days?|daytype|dates?|weekday|dow|holiday|semester"
    r"|signup|sign up|bid|pick|booking|shake ?up|rating|service (change|code|type|id|key)|scenario"
    r"|tag(es)?(typ|art)?|wochentag|jahr|monat|datum|jour|annee|mois|dia|fecha|ano|mes"
)
_HOUR = (
    r"(time)?(period|band|slot)s?|hours?|hr|time|peak|interval|daypart|tod|time of day"
    r"|stunde|zeit|heure|tranche|hora|periodo"
)
_DAY_VALUE = (
    r"(mon|tues?|wed(nes)?|thur?s?|fri|sat(ur)?|sun)(day)?s?|week ?(day|end)s?|wk(d|dy|nd)"
    r"|holidays?|spring|summer|fall|autumn|winter|january|february|april|june|july|august|october"
    r"|(sept|nov|dec)ember|^(fy ?)?(19|20)\d\d( ?(q\d|[01]\d))?$"
)
_HOUR_VALUE = (
    r"[ap] ?m|(off|inter|pre)?peak|morning|midday|afternoon|evening|night|owl|early|late"
    r"|^\d\d? \d\d( \d\d?( \d\d)?)?$"
)
_CARD = r"(smart)?(card|token|medium|media|tag)( ?(id|no|nr|num|number|serial|key|hash))|^card$"
_RIDERS = (
    r"fares?|tickets?|tariff?|payment|media|product|concession|(card|pass) (type|class|category)"
    r"|(rider|passenger|customer|user) (type|class|category|group)|age|gender|sex|purpose"
    r"|doors?|tur|porte|puerta|sensor|class|category"
)
_VEHICLE = r"cars?|coach|carriage|wagon|vehicle|veh|bus|fahrzeug|trip id performed"
_PLACE = (
    r"gates?|turnstile|scp|device|reader|entrance|platform|routes?|lines?|direction|dir|branch"
    r"|pattern|variant|seq|sequence|mode|operator|agency|origin|destination"
)
_NUMBER = (
    r"ridership|riders|passengers?|pax|counts?|volume|totals?|qty|quantity|trips|journeys|taps?"
    r"|entries|exits|boardings?|alightings?|ons|offs|loads?|validations?|transactions|swipes|n"
    r"|anzahl|fahrgaste|nb|nombre|pasajeros|passageiros"
)
_ACTION = (
    r"action|(deal|tap|txn|trx|trans|transaction|event|record|usage|movement) ?(type|kind|code)"
    r"|in ?(or )?out|entry ?(or )?exit|^(type|event|status|movement|io)$"
)
_MOVING = r"^((tap|check|touch) ?)?(in|out|off)$|entry|entries|exits?|alight(ings?)?"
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
    name, texts = _words(header), _sample(values)
    numeric = are_numbers(texts)
    if _has(_CARD, name):
        return "card"
    if numeric and _has(_NUMBER, name) and not _has(r"id|no|nr|type|class|code|seq\w*", name):
        return "number"
    if len(texts) <= _FEW and _are_moves(name, texts):
        return "action"
    if _has(f"{_DAY}|{_HOUR}", name):
        return "occasion"
    if split_by(header):
        return "riders"
    if _are_days(texts) or _most(_HOUR_VALUE, texts):
        return "occasion"
    return "action" if 1 < len(texts) <= _FEW and _has(_ACTION, name) else None


def is_time_of_day(header: str, values: Iterable[str]) -> bool:
    """Tell whether an occasion is a part of the day. Parts add up, where days are averaged."""
    name, texts = _words(header), _sample(values)
    if _most(_HOUR_VALUE, texts):
        return True
    return not _are_days(texts) and not _has(_DAY, name.replace("of day", ""))


def split_by(header: str) -> Literal["riders", "vehicle", "place"] | None:
    """Tell how a column splits riders: within a vehicle, by vehicle, or by where they are."""
    name = _words(header)
    if _has(_RIDERS, name):
        return "riders"
    return "vehicle" if _has(_VEHICLE, name) else "place" if _has(_PLACE, name) else None


def meaning(header: str, values: Iterable[str]) -> str | None:
    """Return our name for a column, if it holds trips, dates, times or kinds of count."""
    name, texts = _words(header), [text for text in _sample(values) if text]
    clocks = all(re.search(r"\d:\d\d(?!.*[a-z]{4})|^\d{4} ?- ?\d{4}$", text) for text in texts)
    if _has(r"trip|train|traincode|run|journey|fahrt|course", name):
        return "trip_start" if clocks or _has(r"start|time|departure", name) else "trip_id"
    if all(len(text) > 7 and date_readings(text) for text in texts) and not clocks:
        return None if _has(r"month|season|begin\w*|start", name) else "service_date"
    if _has(r"hours?|hr|stunde|heure|hora", name) and all(text.isdigit() for text in texts):
        return "hour"
    if role(header, texts) == "action":
        return "kind"
    return "start_time" if clocks else None


def are_numbers(values: Iterable[str]) -> bool:
    """Tell whether there are values, and most of them are numbers."""
    fits = [bool(re.fullmatch(r"[-+]?[\d.,' ]+", text)) for text in values]
    return sum(fits) > len(fits) / 2


def _sample(values: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(text for text in values if isinstance(text, str)))[:100]


def _words(text: str) -> str:
    return words(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text))


def _has(pattern: str, text: str) -> bool:
    return re.search(rf"\b({pattern})\b", text) is not None


def _most(pattern: str, texts: list[str]) -> bool:
    return sum(_has(pattern, _words(text)) for text in texts) > len(texts) / 2


def _are_moves(name: str, texts: list[str]) -> bool:
    """Tell taps in and out from the names of a few gates, one of which is an exit."""
    moves = [text for text in map(_words, texts) if _has(_MOVING, text)]
    return bool(moves) and not _has(r"gates?|entrance|name|stop|station|route", name)


def _are_days(texts: list[str]) -> bool:
    dated = [len(text) > 5 and bool(date_readings(text)) for text in texts]
    return _most(_DAY_VALUE, texts) or (bool(dated) and all(dated))
