"""How an option is declared. The field ``walk_radius`` is the flag ``--walk-radius``."""

import math
import numbers
import os
from collections.abc import Mapping
from dataclasses import field
from typing import Any, Protocol

from transit_od.errors import InputError

DECIMALS = ("point", "comma")


class Table(Protocol):
    """A DataFrame or an Arrow table."""

    @property
    def columns(self) -> Any: ...


class Feed(Protocol):
    """A ``gtfs_kit.Feed``."""

    @property
    def stop_times(self) -> Any: ...


class Earlier(Protocol):
    """The ``Result`` of an earlier step."""

    @property
    def summary(self) -> dict[str, Any]: ...


PathLike = str | os.PathLike[str]
Source = PathLike | Table


def option(default: Any, help: str, **extra: Any) -> Any:
    """Declare a dataclass field that is also a flag and a key of scenario files.

    ``extra`` may hold ``metavar``, ``choices``, ``words`` (some of the values, where they are not
    all), ``off`` (the flag that makes a boolean false) and ``path=True`` (a file, which a scenario
    gives relative to itself, and which goes into the fingerprint). A flag may be repeated if its
    default is ``()`` or ``{}``, or with ``repeated=True``.
    """
    if isinstance(default, dict):
        return field(default_factory=default.copy, metadata={"help": help, **extra})
    return field(default=default, metadata={"help": help, **extra})


def flag(name: str) -> str:
    """Return the flag of an option."""
    return "--" + name.replace("_", "-")


def several(value: Any) -> tuple[Any, ...]:
    """Return the values of an option that takes one or a list."""
    return () if value is None else tuple(value) if isinstance(value, list | tuple) else (value,)


def require_number(
    name: str,
    value: object,
    *,
    low: float = 0.0,
    high: float = math.inf,
    above: bool = False,
    whole: bool = False,
) -> None:
    """Refuse a value that is no finite number from ``low`` (or ``above`` it) to ``high``."""
    if (
        isinstance(value, numbers.Integral if whole else numbers.Real)
        and not isinstance(value, bool)
        and math.isfinite(number := float(value))
        and (low < number if above else low <= number)
        and number <= high
    ):
        return
    wanted = f"above {low:g}" if above else f"of {low:g} or more"
    if high < math.inf:
        wanted += f" and at most {high:g}"
    kind = "a whole number" if whole else "a number"
    raise InputError(f"{flag(name)} is {value!r}. Give {kind} {wanted}.")


def require_choice(name: str, value: object, choices: tuple[object, ...]) -> None:
    """Refuse a value that is none of the choices."""
    if value not in choices:
        listed = ", ".join(str(choice) for choice in choices if choice is not None)
        raise InputError(f"{flag(name)} is {value!r}. Give one of: {listed}.")


def text_pairs(name: str, pairs: object) -> dict[str, str | list[str]]:
    """Return each key with its value, or with its list of distinct values."""
    if not isinstance(pairs, Mapping) or not all(map(several, pairs.values())):
        raise InputError(f"{flag(name)} is {pairs!r}. Give pairs of NAME=VALUE.")
    lists = {str(key): list(dict.fromkeys(map(str, several(to)))) for key, to in pairs.items()}
    return {key: values if len(values) > 1 else values[0] for key, values in lists.items()}
