"""The shapes of an option that names files: one, a list, feeds by name, or files with options."""

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from transit_od.errors import InputError
from transit_od.options.counts import CountOptions
from transit_od.options.fields import several

_NAMED = re.compile(r"([\w.-]+)=([^{].*|\{\w+\}[^/\\]*)")


def map_sources(value: Any, change: Callable[[Any], Any]) -> Any:
    """Return an option's value with each of its files or tables changed."""
    if isinstance(value, list | tuple):
        return [map_sources(item, change) for item in value]
    if isinstance(value, Feeds):
        return Feeds({name: change(feed) for name, feed in value.items()})
    if isinstance(value, Mapping):
        return {key: change(item) if key == "file" else item for key, item in value.items()}
    return value if value is None else change(value)


def sources_in(value: Any) -> list[Any]:
    """Return the files and tables in an option's value."""
    found: list[Any] = []
    map_sources(value, found.append)
    return found


class Feeds(dict[str, Any]):
    """Several feeds, or one that was given a name."""


def named_feeds(value: Any, folder: Path = Path()) -> Any:
    """Return one feed as it is, or else ``Feeds``. A path is looked for in ``folder``."""
    named: list[tuple[Any, Any]] = []
    for item in several(value):
        found = _NAMED.fullmatch(item) if isinstance(item, str) else None
        if isinstance(item, Mapping):
            named += item.items()
        elif found and not os.path.lexists(folder / item):
            named.append((found[1], found[2]))
        else:
            named.append((None, item))
    if len(named) < 2 and all(name is None for name, _ in named):
        return named[0][1] if named else None
    feeds = Feeds()
    for name, feed in named:
        if name is None and not isinstance(feed, str | os.PathLike):
            raise InputError('Several feeds need names. Give a mapping, as in gtfs={"bus": feed}.')
        name = Path(os.path.abspath(feed)).stem if name is None else str(name)  # noqa: PTH100
        if name in feeds:
            raise InputError(
                f"Two feeds are called {name!r}: {feeds[name]} and {feed}. Give each a name of its "
                f"own, as in bus={feed}."
            )
        feeds[name] = feed
    return feeds


def count_file(entry: Any, shared: CountOptions) -> tuple[Any, CountOptions]:
    """Return the source and the options of one of ``counts``. Its own override those shared."""
    if not isinstance(entry, Mapping):
        return entry, shared
    names = {field.name.removeprefix("count_"): field.name for field in fields(shared)}
    own = {str(key).replace("-", "_"): value for key, value in entry.items()}
    if (source := own.pop("file", None)) is None:
        raise InputError(f"An entry of --counts has no file, only {', '.join(own)}. Give it one.")
    label = str(source) if isinstance(source, str | os.PathLike) else "a table of counts"
    for key in own.keys() - names:
        raise InputError(
            f"{label} has no option {key!r} of its own. It may have: {', '.join(names)}. In a "
            "scenario, the keys of the whole run go above the first [[counts]]."
        )
    try:
        return source, replace(shared, **{names[k]: v for k, v in own.items() if v is not None})
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
