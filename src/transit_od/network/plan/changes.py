"""The kinds of change that a plan may hold, and the checks that need no feed."""

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from transit_od.arrays import Floats
from transit_od.errors import InputError
from transit_od.window import parse_window

KEYS = {
    "headway": (("route", "minutes"), ("window", "direction")),
    "speed": (("route", "factor"), ("from_stop", "to_stop", "direction")),
    "shorten": (("route", "from_stop", "to_stop"), ("direction",)),
    "reroute": (("route", "stops"), ("minutes", "direction")),
    "remove": (("route",), ("direction",)),
    "close": (("stop",), ("route",)),
    "stop": (("stop", "lat", "lon"), ("name",)),
    "add": (
        ("route", "stops", "headway"),
        ("minutes", "speed_kmh", "like", "window", "both_ways", "name", "route_type"),
    ),
}
"""For each kind, the keys that it needs and those that it may have."""
_HEADWAY_MIN = (0.25, 1440.0)
_RANGES = {"headway": _HEADWAY_MIN, "factor": (0.05, 20.0), "speed_kmh": (1.0, 600.0)}
_RANGES |= {"lat": (-90.0, 90.0), "lon": (-180.0, 180.0), "route_type": (0, 1799)}


@dataclass(frozen=True)
class Change:
    """One change. ``label`` is how a message names it, and ``values`` has its checked keys."""

    label: str
    kind: str
    values: Mapping[str, Any]

    def __getitem__(self, key: str) -> Any:
        """Return a key's value, or None if it was not given."""
        return self.values.get(key)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.label}: {cause}")

    @property
    def hop_seconds(self) -> Floats | None:
        """The running time from each of ``stops`` to the next, if ``minutes`` gives it."""
        if self["minutes"] is None:
            return None
        return 60 * np.broadcast_to(np.array(self["minutes"], float), len(self["stops"]) - 1)


def checked_changes(entries: Iterable[object], source: str) -> list[Change]:
    """Check the mappings of a plan, which messages call ``source``."""
    return [_checked(entry, f"{source}, change {n}") for n, entry in enumerate(entries, 1)]


def _checked(entry: object, label: str) -> Change:
    if not isinstance(entry, Mapping):
        raise InputError(f"{label} is {entry!r}. Give a table of keys, such as kind and route.")
    given = {str(k).replace("-", "_"): value for k, value in entry.items() if value is not None}
    kind = given.pop("kind", None)
    if not isinstance(kind, str) or kind not in KEYS:
        cause = "has no kind" if kind is None else f"has the kind {kind!r}"
        raise InputError(f"{label} {cause}. Give one of: {', '.join(KEYS)}.")
    label, (needed, optional) = f"{label} ({kind})", KEYS[kind]
    takes = f"It needs {', '.join(needed)}, and may have {', '.join(optional)}."
    for key in given:
        if key not in needed + optional:
            raise InputError(f"{label} has no key {key!r}. {takes}")
    if missing := [key for key in needed if key not in given]:
        raise InputError(f"{label} lacks {' and '.join(missing)}. {takes}")
    try:
        change = Change(label, kind, {key: _value(kind, key, to) for key, to in given.items()})
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    if ("from_stop" in given) != ("to_stop" in given):
        raise change.error("give both from_stop and to_stop, or neither.")
    if kind == "add" and ("minutes" in given) == ("speed_kmh" in given):
        raise change.error("give either minutes for each hop, or speed_kmh.")
    if isinstance(minutes := change["minutes"], list) and len(minutes) != len(change["stops"]) - 1:
        raise change.error(
            f"minutes has {len(minutes)} number(s) for {len(change['stops'])} stops. Give one for "
            f"each hop from a stop to the next: {len(change['stops']) - 1}."
        )
    return change


def _value(kind: str, key: str, value: Any) -> Any:
    listed = isinstance(value, list | tuple | np.ndarray)
    if key == "window":
        try:
            return parse_window(value)
        except InputError as error:
            raise InputError(str(error).replace("--window", "window")) from None
    if key == "both_ways":
        if not isinstance(value, bool):
            raise InputError(f"both_ways is {value!r}. Give true or false.")
        return value
    if key == "stops":
        if not listed or len(value) < 2:
            raise InputError(f"stops is {value!r}. Give a list of two or more stops, in order.")
        return [_text(key, stop) for stop in value]
    if key == "minutes" and kind == "headway":
        return _number(key, value, *_HEADWAY_MIN)
    if key == "minutes":
        return [_number(key, n, 0, 1440) for n in value] if listed else _number(key, value, 0, 1440)
    return _number(key, value, *_RANGES[key]) if key in _RANGES else _text(key, value)


def _number(key: str, value: object, low: float, high: float) -> float:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    number = float(value) if is_number else math.nan  # type: ignore[arg-type]
    if not low <= number <= high:
        raise InputError(f"{key} is {value!r}. Give a number from {low:g} to {high:g}.")
    return number


def _text(key: str, value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral) or value == "":
        raise InputError(f"{key} is {value!r}. Give one id or name, in quotes.")
    return str(value).strip()
