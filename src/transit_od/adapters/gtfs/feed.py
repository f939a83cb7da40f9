"""Zips, folders or a user's own Feeds to one checked ``gtfs_kit.Feed``.

gtfs-kit's own reader guesses types, and so changes ids such as ``NA`` and ``001``. The tables are
read as text here, and the Feed is built from them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from transit_od.adapters.gtfs import consistency
from transit_od.adapters.gtfs.files import feed_files
from transit_od.adapters.gtfs.schema import REQUIRED_TABLES, SCHEMAS, typed_columns
from transit_od.adapters.tables import Table, decode, find_table, read_table
from transit_od.adapters.tables.delimited import split_text
from transit_od.adapters.tables.grid import as_text
from transit_od.errors import InputError
from transit_od.notes import Notes

if TYPE_CHECKING:
    import gtfs_kit


def read_feed(source: str | PathLike[str] | gtfs_kit.Feed, notes: Notes) -> gtfs_kit.Feed:
    """Read and check a feed.

    Returns
    -------
    gtfs_kit.Feed
        A new Feed with the tables and columns of ``schema.SCHEMAS``. Ids are text, times are
        ``HH:MM:SS``, dates are ``YYYYMMDD``, and a table without rows is None.
    """
    import gtfs_kit

    if isinstance(source, gtfs_kit.Feed):
        name, units, tables = "The Feed", source.dist_units, _own_tables(source, notes)
    elif isinstance(source, str | PathLike):
        # Only ratios of shape_dist_traveled are used, so its unit does not matter.
        name, units, tables = str(source), "km", _stored_tables(Path(source).expanduser(), notes)
    else:
        kind = type(source).__name__
        raise InputError(f"A {kind} is not a feed. Give a GTFS zip, its folder or a gtfs_kit.Feed.")
    frames = {kind: _checked(kind, table, notes) for kind, table in tables if len(table)}
    if missing := [f"{kind}.txt" for kind in REQUIRED_TABLES if kind not in frames]:
        raise InputError(
            f"{name} has no {' and no '.join(missing)}, or no rows in it. Give a complete feed."
        )
    if "calendar" not in frames and "calendar_dates" not in frames:
        raise InputError(
            f"{name} has neither calendar.txt nor calendar_dates.txt, or no rows in them, so no "
            "trip has a date. Add one of the two."
        )
    consistency.report_loose_ends(frames, notes)
    return feed_of(frames, units)


def feed_of(frames: dict[str, pd.DataFrame], units: str) -> gtfs_kit.Feed:
    """Return a Feed of some tables. gtfs-kit knows no pathways, so they are put beside its own."""
    import gtfs_kit

    own = {kind: frame for kind, frame in frames.items() if kind != "pathways"}
    feed = gtfs_kit.Feed(dist_units=units, **own)
    feed.pathways = frames.get("pathways")
    return feed


def _stored_tables(path: Path, notes: Notes) -> Iterator[tuple[str, Table]]:
    for kind, raw in feed_files(path, notes):
        name = f"{kind}.txt of {path.name or path}"
        text = decode(raw, name, notes)
        if text.strip(" \t\r\n,;"):
            grid, columns = split_text(text, name), SCHEMAS[kind].columns
            yield kind, find_table(grid, notes, expected=columns, spreadsheet=False)


def _own_tables(feed: gtfs_kit.Feed, notes: Notes) -> Iterator[tuple[str, Table]]:
    for kind, schema in SCHEMAS.items():
        if (frame := getattr(feed, kind, None)) is not None:
            name = f"{kind}.txt of the Feed"
            yield kind, read_table(frame.copy(), notes, expected=schema.columns, name=name)


def _checked(kind: str, table: Table, notes: Notes) -> pd.DataFrame:
    """Return one table with its columns typed, its own faults mended, and each key once."""
    if kind == "stop_times" and "arrival_time" not in table:
        table.require("departure_time")
    frame = typed_columns(table, SCHEMAS[kind])
    if kind == "frequencies":
        frame = consistency.check_periods(frame, table, notes)
    elif kind == "shapes":
        frame = consistency.without_blank_points(frame, notes)
    return consistency.without_duplicates(frame, kind, SCHEMAS[kind].key, notes)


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
    """Put a feed's name before every id of a table, so that feeds may use the same ids."""
    ids = [c for c in table if c.endswith(("_id", "_station")) and c != "direction_id"]
    return table.assign(**{column: f"{name}:" + as_text(table[column]) for column in ids})
