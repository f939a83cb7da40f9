"""One table of a count file, loaded or streamed, as a view with our names and types."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import pandas as pd

from transit_od.adapters.counts.columns import (
    DATES,
    KNOWN,
    NUMBERS,
    TEXTS,
    checked_mapping,
    other_names,
)
from transit_od.adapters.counts.engine import Engine, identifier
from transit_od.adapters.counts.parts import join
from transit_od.adapters.tables import Source, Spelling, Table, plain_name, read_table
from transit_od.adapters.tables.times import local_seconds
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.notes import Notes
from transit_od.options.counts import CountOptions


@dataclass(frozen=True)
class Reader:
    """What reading any table needs."""

    engine: Engine
    options: CountOptions
    notes: Notes
    agency_zone: str | None

    def zone(self) -> str:
        """Return the time zone that timestamps with an offset from UTC are moved to."""
        if self.agency_zone is None:
            raise InputError(
                "The counts have timestamps in UTC or with an offset, but agency.txt has no known "
                "agency_timezone to move them to. Give one, such as Europe/Paris, or local times."
            )
        return self.agency_zone

    def load(self, source: Source, name: str) -> Table:
        """Read a whole table, and give its columns our names."""
        return self._renamed(self._read(source, name), name)

    def load_parts(self, folder: Path, files: list[Path], name: str) -> Table:
        """Read files as one table. A folder such as ``service_date=2025-03-12`` is a column."""
        tables = []
        for file in files:
            inside = file.relative_to(folder)
            table = self._read(file, f"{name}/{inside.as_posix()}")
            named = (part.split("=", 1) for part in inside.parts[:-1] if "=" in part)
            values = {plain_name(key): value for key, value in named}
            absent = {key: value for key, value in values.items() if key not in table}
            tables.append(replace(table, frame=table.frame.assign(**absent)))
        return self._renamed(join(tables, name), name)

    def _read(self, source: Source, name: str) -> Table:
        options = self.options
        missing = isinstance(source, str | PathLike) and not Path(source).expanduser().exists()
        return read_table(
            source,
            self.notes,
            expected=KNOWN,
            columns=checked_mapping(options.count_columns),
            sheet=options.count_sheet,
            spelling=Spelling(
                options.count_encoding, options.count_decimal, options.count_date_order, "count"
            ),
            name=None if missing else name,
        )

    def _renamed(self, table: Table, name: str) -> Table:
        renamed = other_names(table.frame.columns, name, self.notes)
        return replace(table, frame=table.frame.rename(columns=renamed), name=name)


class RawTable(ABC):
    """A table whose columns are known by our names."""

    def __init__(self, name: str, columns: Collection[str], reader: Reader) -> None:
        self.name, self.columns, self.reader = name, list(columns), reader

    def has(self, *columns: str) -> bool:
        """Tell whether the table has any of the columns."""
        return any(column in self.columns for column in columns)

    def require_any(self, *columns: str) -> None:
        if not self.has(*columns):
            raise InputError(
                f"{self.name} has no column {' or '.join(map(repr, columns))}. Its columns are "
                f"{some(self.columns, 15)}. Add one, or give --count-columns {columns[0]}=THEIRS."
            )

    def view(self, view: str, columns: Collection[str], *, negative: bool = False) -> None:
        """Create a view of some columns, NULL where the table lacks them.

        Ids are text, dates are days from 1970, and times are as ``times`` defines them. Only if
        ``negative`` is set may a number be below zero.
        """
        given = self._select(view, [name for name in columns if name in self.columns], negative)
        absent = "".join(
            f", NULL::{'VARCHAR' if name in TEXTS else 'INTEGER' if name in DATES else 'DOUBLE'}"
            f" AS {identifier(name)}"
            for name in columns
            if name not in self.columns
        )
        self.reader.engine.view(view, f"SELECT *{absent} FROM ({given})")

    @abstractmethod
    def row_count(self) -> int: ...

    @abstractmethod
    def load(self) -> Table:
        """Return the whole table."""

    @abstractmethod
    def _select(self, view: str, columns: list[str], negative: bool) -> str:
        """Return a query for some of the table's columns, typed."""


class LoadedTable(RawTable):
    """A table in memory, in any spelling that the table reader knows."""

    def __init__(self, table: Table, reader: Reader) -> None:
        self._table = table
        super().__init__(table.name, table.frame.columns, reader)

    def row_count(self) -> int:
        return len(self._table)

    def load(self) -> Table:
        return self._table

    def _select(self, view: str, columns: list[str], negative: bool) -> str:
        typed = {column: self._typed(column, negative) for column in columns}
        self.reader.engine.put(f"{view}_rows", pd.DataFrame(typed))
        return f"FROM {view}_rows"

    def _typed(self, column: str, negative: bool) -> pd.Series:
        if column in TEXTS:
            return self._table.text(column)
        if column in NUMBERS:
            return self._table.numbers(column, negative=negative)
        if column in DATES:
            return day_numbers(self._table, column)
        return local_seconds(self._table, column, self.reader.zone)


def day_numbers(table: Table, column: str) -> pd.Series:
    """Read a column of dates as days from 1970."""
    return (table.dates(column) - pd.Timestamp(0)).dt.days.astype("Int32")
