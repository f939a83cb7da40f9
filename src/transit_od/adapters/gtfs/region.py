"""Several feeds as one, with each id marked by the name of its feed."""

from __future__ import annotations

import datetime as dt
import zoneinfo
from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING

import pandas as pd

from transit_od.adapters.gtfs.feed import feed_of, read_feed
from transit_od.adapters.gtfs.schema import SCHEMAS
from transit_od.errors import InputError
from transit_od.notes import Notes

if TYPE_CHECKING:
    import gtfs_kit


def read_feeds(
    sources: Sequence[tuple[str, str | PathLike[str] | gtfs_kit.Feed]], notes: Notes
) -> gtfs_kit.Feed:
    """Read named feeds into one, in which every id is ``NAME:id``. One feed keeps its ids."""
    if len(sources) == 1:
        return read_feed(sources[0][1], notes)
    names = [name for name, _ in sources]
    for name in names:
        if not name or ":" in name or names.count(name) > 1:
            raise InputError(
                f"The feeds are named {', '.join(map(repr, names))}. Each needs a name of its own, "
                "without a colon, to mark its ids. Give each as --gtfs NAME=FILE."
            )
    feeds = {name: read_feed(source, _OfFeed(name, notes)) for name, source in sources}
    _warn_of_time_zones(feeds, notes)
    frames = {}
    for kind, schema in SCHEMAS.items():
        tables = [
            _marked(table[list(schema.columns)], name)
            for name, feed in feeds.items()
            if (table := getattr(feed, kind)) is not None
        ]
        if tables:
            frames[kind] = pd.concat(tables, ignore_index=True)
    return feed_of(frames, "km")


class _OfFeed(Notes):
    """Passes notes on, with the name of the feed that they are about."""

    def __init__(self, name: str, notes: Notes) -> None:
        super().__init__()
        self._name, self._notes = name, notes

    def warn(self, message: str) -> None:
        self._notes.warn(f"Feed {self._name}, {message}")

    def repair(self, message: str) -> None:
        self._notes.repair(f"Feed {self._name}, {message}")


def _marked(table: pd.DataFrame, name: str) -> pd.DataFrame:
    ids = [column for column in table if column.endswith(("_id", "_station"))]
    return table.assign(
        **{column: f"{name}:" + table[column] for column in ids if column != "direction_id"}
    )


def _warn_of_time_zones(feeds: dict[str, gtfs_kit.Feed], notes: Notes) -> None:
    zones = {
        name: zone
        for name, feed in feeds.items()
        if feed.agency is not None
        for zone in feed.agency["agency_timezone"].dropna()[:1]
    }
    if len(set(map(_offsets, zones.values()))) > 1:
        listed = ", ".join(f"{name} in {zone}" for name, zone in zones.items())
        notes.warn(
            f"The feeds keep different clocks: {listed}. The window is read on each feed's own "
            "clock. If they are of one region, correct agency_timezone."
        )


def _offsets(zone: str) -> object:
    """Return a time zone's offsets in winter and in summer, or its name if it is unknown."""
    try:
        clock = zoneinfo.ZoneInfo(zone)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return zone
    return tuple(clock.utcoffset(dt.datetime(2025, month, 15)) for month in (1, 7))
