"""Several feeds as one, with each id marked by the name of its feed."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING

import pandas as pd

from transit_od.adapters.gtfs.feed import feed_of, read_feed
from transit_od.adapters.gtfs.schema import SCHEMAS
from transit_od.adapters.tables.grid import as_text
from transit_od.errors import InputError
from transit_od.notes import Notes

if TYPE_CHECKING:
    import gtfs_kit


def read_feeds(
    sources: Sequence[tuple[str, str | PathLike[str] | gtfs_kit.Feed]], notes: Notes
) -> gtfs_kit.Feed:
    """Read named feeds into one, in which every id is ``NAME:id``. One feed keeps its ids.

    Of several, ``agency`` has a row for each feed, with its ``feed_name``.
    """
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
    for name, feed in feeds.items():
        blank = pd.DataFrame(index=[0], columns=SCHEMAS["agency"].columns, dtype="string")
        feed.agency = (blank if feed.agency is None else feed.agency).assign(feed_name=name)
    frames = {}
    for kind in SCHEMAS:
        tables = [
            _marked(table, name)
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
    ids = [c for c in table if c.endswith(("_id", "_station")) and c != "direction_id"]
    return table.assign(**{column: f"{name}:" + as_text(table[column]) for column in ids})
