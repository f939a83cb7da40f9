"""One table of a count file, as a view with our names and types.

A table of any size is read in blocks by the one table reader; a small one has a single block.
The typed blocks go to a temporary Parquet file, which DuckDB adds up.
"""

import datetime as dt
import hashlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from transit_od.adapters.counts import columns as names
from transit_od.adapters.counts.engine import Engine, identifier
from transit_od.adapters.gtfs.schema import WEEKDAYS
from transit_od.adapters.tables import Spelling, Table, plain_name
from transit_od.adapters.tables.choosing import RowChoice
from transit_od.adapters.tables.encoding import BLOCK_BYTES
from transit_od.adapters.tables.folders import Part
from transit_od.adapters.tables.grid import as_text, factorize_text
from transit_od.adapters.tables.header import read_blocks
from transit_od.adapters.tables.times import (
    are_periods,
    clock_digits,
    day_numbers,
    hours,
    local_seconds,
    period_end,
    with_colons,
)
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.notes import Notes
from transit_od.options.counts import CountOptions
from transit_od.window import DAY_S, day_start_s

HEAD_BYTES = 250_000
"""The size of the block in which a file's header is looked for."""
_KEPT_CELLS = 2_000_000
_SAMPLED = 60
_TEXT = pa.dictionary(pa.int32(), pa.string())
_TIDES_BLANKS = ("NA", "NaN")
_STRICT = (*names.DATES, *WEEKDAYS)
"""Without these it is not known whether a row is used."""


@dataclass(frozen=True)
class Reader:
    """What reading any table needs."""

    engine: Engine
    options: CountOptions
    notes: Notes
    agency_zone: str | None
    date: dt.date = dt.date(1970, 1, 1)
    window: tuple[int, int] = (0, DAY_S)
    where_flag: str = "--count-where"

    def zone(self) -> str:
        """Return the time zone that timestamps with an offset from UTC are moved to."""
        if self.agency_zone is None:
            raise InputError(
                "The counts have timestamps in UTC or with an offset, but agency.txt has no known "
                "agency_timezone to move them to. Give one, such as Europe/Paris, or local times."
            )
        return self.agency_zone

    def on_service_clock(self, wall_s: pd.Series) -> pd.Series:
        """Move timestamps that a change of the clocks parts from the date's noon to its clock.

        GTFS counts a date's times on from noon less twelve hours. So on the night that summer time
        begins, Sunday's 04:30 on the wall is Saturday's 27:30. Other dates go by the wall.
        """
        midnight = (self.date - dt.date(1970, 1, 1)).days * DAY_S
        zero_s = day_start_s(self.date, self.agency_zone)
        hours = pd.to_datetime(zero_s + np.array(self.window) + [-3600, 3600], unit="s", utc=True)
        shifts = [
            midnight - zero_s - time.utcoffset().total_seconds()
            for time in hours.tz_convert(self.agency_zone or "UTC")
        ]
        if not any(shifts):
            return wall_s
        near = wall_s[(wall_s - midnight).between(self.window[0] - 3600, self.window[1] + 3600)]
        # The hour that comes twice is taken as the first.
        moments = pd.to_datetime(near, unit="s").dt.tz_localize(
            self.agency_zone, ambiguous=np.ones(len(near), bool), nonexistent="shift_forward"
        )
        unix_s = (moments - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
        return (midnight + unix_s - zero_s).reindex(wall_s.index).fillna(wall_s)


class RawTable:
    """A table, in one file or several, whose columns are known by our names.

    Attributes
    ----------
    headers, samples
        Each column's header as the file spells it, and some of its values. Cards have none.
    where
        The values to keep, for those columns of ``--count-where`` that the table has.
    left_out
        The rows that ``where`` does not keep, once the table has been read.
    """

    def __init__(self, parts: Sequence[Part], name: str, reader: Reader) -> None:
        self.name, self.reader, self._parts = name, reader, parts
        self._mapped = names.checked_mapping(reader.options.count_columns)
        self._settled: dict[str, str] = {}
        self._kept: dict[int, Table] = {}
        labels, cells, self.empty, self.left_out = {}, 0, True, 0
        samples: dict[str, list[str]] = {}
        for number, part in enumerate(parts):
            head = next(self._read(part, HEAD_BYTES))
            labels[part.name] = head.headers
            self.empty &= not len(head)
            for key in head.headers:
                if len(seen := samples.setdefault(key, [])) < _SAMPLED and number < _SAMPLED:
                    values = as_text(head.frame[key].iloc[:2000]).dropna().unique()[:_SAMPLED]
                    seen += [value for value in values if value not in seen]
            if head.last and (not number or (cells := cells + head.frame.size) < _KEPT_CELLS):
                self._kept[number] = head
        self._labels = list(labels.values())
        found = _all_columns(labels, name)
        self._renamed = names.other_names(samples, name, reader.notes)
        self.headers = {self._renamed.get(key, key): header for key, header in found.items()}
        self.samples = {self._renamed.get(key, key): values for key, values in samples.items()}
        self.samples.pop("card_id", None)
        self.columns = list(self.headers)
        # A period such as 07:00-07:15 is its own end.
        starts = (c for c in ("start_time", "timestamp") if are_periods(self.samples.get(c, ())))
        self._periods = None if self.has("end_time") else next(starts, None)
        self.columns += ["end_time"] * bool(self._periods)
        self.form = names.form_of(self.columns)
        keys = {key: key for key in self.headers} | {
            plain_name(h): k for k, h in self.headers.items()
        }
        wanted = reader.options.count_where
        self.chosen_by = {
            theirs: keys[plain_name(theirs)] for theirs in wanted if plain_name(theirs) in keys
        }
        self.where = {key: wanted[theirs] for theirs, key in self.chosen_by.items()}

    def is_named(self, column: str) -> bool:
        """Tell whether the user has said which column this is."""
        return column in self._mapped

    def has(self, *columns: str) -> bool:
        """Tell whether the table has any of the columns."""
        return any(column in self.columns for column in columns)

    def require_any(self, *columns: str) -> None:
        if not self.has(*columns):
            raise InputError(
                f"{self.name} has no column {' or '.join(map(repr, columns))}. Its columns are "
                f"{some(self.columns, 15)}. Add one, or give --count-columns {columns[0]}=THEIRS."
            )

    def row_count(self) -> int:
        return sum(map(len, self.blocks(self.columns[:1])))

    def blocks(self, columns: Collection[str] | None = None) -> Iterator[Table]:
        """Yield the chosen rows, with those of some columns that each block's file has."""
        # A column that the user has named is always read, or it would be reported as missing.
        wanted = {*(columns or ()), *self._mapped, *self.where, self._periods}
        wanted |= {theirs for theirs, ours in self._renamed.items() if ours in wanted}
        choice = RowChoice(
            {self.headers[key]: to for key, to in self.where.items()}, self.reader.where_flag
        )
        words = self.reader.options.count_values
        for number, part in enumerate(self._parts):
            labels = self._labels[number].items()
            only = [
                its for our, its in labels if not columns or {our, our.partition(" (")[0]} & wanted
            ]
            kept = self._kept.get(number)
            for block in self._read(part, BLOCK_BYTES, only) if kept is None else [kept]:
                frame = block.frame.rename(columns=self._renamed)
                addends = {self._renamed.get(key, key): to for key, to in block.addends.items()}
                if self._periods in frame:
                    frame["end_time"] = frame[self._periods]
                for column in frame if words else ():
                    if column.partition(" (")[0] in names.RIDERS:
                        frame[column] = _with_numbers(frame[column], words)
                block = replace(block, frame=frame, headers=self.headers, addends=addends)
                yield replace(choice.apply(block), whole=self.blocks, settled=self._settled)
        choice.close(self.name, self.reader.notes)
        self.left_out = choice.rows["dropped"]

    def view(
        self,
        view: str,
        columns: Collection[str],
        *,
        negative: bool = False,
        texts: Mapping[str, str] | None = None,
    ) -> None:
        """Create a view of some columns, NULL where the table lacks them.

        Ids are text, dates are days from 1970, and times are as ``times`` defines them. A
        ``card_id`` is a number that stands for the card. Only if ``negative`` is set may a number
        be below zero. A bad number or time raises no error: the error is in the row's ``flaw``,
        for whoever uses that row. ``texts`` maps further names to columns, as they are written.
        """
        given, texts = [name for name in columns if name in self.columns], texts or {}
        fields = [(name, _types(name)[0]) for name in given]
        schema = pa.schema([*fields, *((name, _TEXT) for name in texts), ("flaw", _TEXT)])

        def typed(block: Table) -> pa.Table:
            flaws: dict[int, str] = {}
            lenient = block if self.form is names.Form.TRIPS else replace(block, flaws=flaws)
            arrays = [self._typed(block if c in _STRICT else lenient, c, negative) for c in given]
            arrays += [_text(block, column) for column in texts.values()]
            at = np.full(len(block), -1, np.int32)
            at[list(flaws)] = np.arange(len(flaws))
            errors = pa.array(flaws.values(), pa.string())
            arrays.append(pa.DictionaryArray.from_arrays(pa.array(at, mask=at < 0), errors))
            return pa.table(arrays, schema=schema)

        absent = [f"NULL::{_types(c)[1]} AS {identifier(c)}" for c in columns if c not in given]
        stored = self.reader.engine.spool(
            map(typed, self.blocks([*given, *texts.values()])), schema
        )
        self.reader.engine.view(view, f"SELECT {', '.join(['*', *absent])} FROM {stored}")

    def _read(self, part: Part, size: int, only: Collection[str] | None = None) -> Iterator[Table]:
        options = self.reader.options
        spelling = Spelling(
            options.count_encoding, options.count_decimal, options.count_date_order, "count"
        )
        return read_blocks(
            part.source,
            self.reader.notes,
            expected=names.KNOWN,
            columns=self._mapped,
            sheet=options.count_sheet,
            spelling=spelling,
            name=part.name,
            size=size,
            only=only,
            values=part.values,
        )

    def _typed(self, block: Table, column: str, negative: bool) -> pa.Array:
        kind = _types(column)[0]
        if column not in block:
            return pa.nulls(len(block), kind)
        if column in WEEKDAYS and block.frame[column].dtype.kind == "b":
            return pa.array(block.frame[column]).cast(kind)
        if column == "hour":
            return pa.array(hours(block, column), kind)
        if column in names.NUMBERS:
            return pa.array(block.numbers(column, negative=negative), kind)
        if column in names.DATES:
            return pa.array(day_numbers(block, column, self.reader.zone), kind)
        if column in names.TIMES:
            written = self.samples.get(column, self.samples.get(str(self._periods), ()))
            if are_periods(written):
                block = period_end(block, column, int(column == "end_time"))
            elif digits := clock_digits(written):
                block = with_colons(block, column, digits)
                spelled = "hhmmss"[:digits]
                self.reader.notes.repair(f"{self.name}: read {self.headers[column]} as {spelled}.")
            plain = self.form is names.Form.APC
            wall_s = local_seconds(block, column, self.reader.zone, plain_seconds=plain)
            return pa.array(self.reader.on_service_clock(wall_s), kind)
        of_tides = column.endswith(("_id", "_performed")) and self.has("trip_id_performed")
        text = _text(block, column, _TIDES_BLANKS * of_tides)
        if column == "card_id":
            return self._disguised(text.dictionary.to_numpy(False)).take(text.indices)
        return text

    def _disguised(self, cards: np.ndarray) -> pa.Array:
        """Hash card ids, with a key that is repeatable but known only to who has the file."""
        secret = hashlib.sha256("".join(cards[:3]).encode()).hexdigest()[:16]
        key = self._settled.setdefault("card_id", secret)
        return pa.array(pd.util.hash_array(cards, hash_key=key, categorize=False))


def refuse_flaws(flaws: pd.Series) -> None:
    """Raise the first error in a column ``flaw``, of the rows that are used."""
    if len(errors := flaws.dropna()):
        raise InputError(errors.iloc[0])


def _with_numbers(cells: pd.Series, words: Mapping[str, float]) -> pd.Series:
    """Put numbers in the place of the words that stand for them, whatever their case or spaces."""
    if cells.dtype.kind != "O":
        return cells
    meant = {"".join(word.casefold().split()): number for word, number in words.items()}
    codes, texts = factorize_text(cells)
    numbers = texts.str.casefold().str.replace("\\s|\xa0", "", regex=True).map(meant).astype(float)
    numbers = np.append(numbers, np.nan)[codes]
    return (
        cells if np.isnan(numbers).all() else cells.astype(object).where(np.isnan(numbers), numbers)
    )


def _text(block: Table, column: str, blanks: Collection[str] = ()) -> pa.Array:
    if column not in block:
        return pa.nulls(len(block), _TEXT)
    codes, text = factorize_text(block.frame[column])
    at = pa.array(codes, pa.int32(), mask=np.append(text.isna() | text.isin(blanks), True)[codes])
    return pa.DictionaryArray.from_arrays(
        at, pa.array(text.to_numpy(object, na_value=""), pa.string())
    )


def _types(column: str) -> tuple[pa.DataType, str]:
    """Return a column's type in Arrow and in SQL."""
    if column == "card_id":
        return pa.uint64(), "UBIGINT"
    if column in names.TEXTS:
        return _TEXT, "VARCHAR"
    return (pa.int32(), "INTEGER") if column in names.DATES else (pa.float64(), "DOUBLE")


def _all_columns(columns: Mapping[str, dict[str, str]], name: str) -> dict[str, str]:
    """Refuse files that are not parts of one table. A part may lack some columns."""
    widest = max(columns, key=lambda file: len(columns[file]))
    for file, own in columns.items():
        if others := [column for column in own if column not in columns[widest]]:
            raise InputError(
                f"{name} holds different tables: {file} has the column {some(others)}, which "
                f"{widest} lacks. A folder is read as one table, so give each kind of file "
                "on its own."
            )
    return columns[widest]
