"""Parquet and CSV tables that are too large to load. DuckDB reads them as it goes."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pyarrow as pa

from transit_od.adapters.counts.columns import DATES, NUMBERS, TEXTS
from transit_od.adapters.counts.engine import identifier, literal
from transit_od.adapters.counts.raw import RawTable, Reader, day_numbers
from transit_od.adapters.tables import Table
from transit_od.adapters.tables.numbers import BLANKS
from transit_od.adapters.tables.times import DAY_S, UNIX_SECONDS
from transit_od.errors import InputError

_NUMERIC = re.compile(r"U?(TINY|SMALL|BIG|HUGE)?INT|FLOAT|DOUBLE|DECIMAL")
_FRACTIONAL = ("FLOAT", "DOUBLE", "DECIMAL")
_BLANKS = ", ".join(map(literal, ("", *BLANKS)))
_OURS = "Invalid Input Error: @"
_LOCAL_TIME = literal(
    r"(?i)^([^:]*?)(?:^|[T ,]+)(\d\d?):([0-5]\d)(?::([0-5]\d)(?:[.,]\d+)?)?"
    r"\pZ*(?:([ap])\.?m\.?)?$"
)
_SAMPLE_ROWS = 10_000


class StreamedTable(RawTable):
    """Parquet files, or UTF-8 CSV files."""

    def __init__(
        self, path: Path, files: list[Path], name: str, reader: Reader, *, text: bool = False
    ) -> None:
        self._path, self._text_parts = path, files if text and path.is_dir() else None
        # Only folders under the one given hold values, and those are text: 007 stays 007.
        hive = any("=" in str(file.relative_to(path).parent) for file in files)
        how = f"hive_partitioning = {hive}{', hive_types_autocast = false' * hive}"
        listed = f"[{', '.join(map(_pattern, files))}]"
        if text:
            self._from = f"read_csv({listed}, all_varchar = true, header = true, {how})"
        else:
            self._from = f"read_parquet({listed}, union_by_name = true, {how})"
        with explained(name):
            schema = reader.engine.frame(f"DESCRIBE FROM {self._from}")
        theirs = list(schema["column_name"])
        self._types = dict(zip(theirs, schema["column_type"], strict=True))
        # A table whose one row holds its own header shows which column each name has gone to.
        self._header = reader.load(pd.DataFrame([theirs], columns=theirs), name)
        self._theirs = self._header.frame.iloc[0].to_dict()
        super().__init__(name, self._theirs, reader)

    def row_count(self) -> int:
        return int(self.reader.engine.frame(f"SELECT count(*) FROM {self._from}").iloc[0, 0])

    def load(self) -> Table:
        if self._text_parts:
            return self.reader.load_parts(self._path, self._text_parts, self.name)
        return self.reader.load(self._path, self.name)

    def _select(self, view: str, columns: list[str], negative: bool) -> str:
        typed, joins = [], ""
        for ours in columns:
            cell, kind = f"file.{identifier(self._theirs[ours])}", self._types[self._theirs[ours]]
            if ours in TEXTS:
                value = _text(cell, kind)
            elif ours in NUMBERS:
                value = self._number(ours, cell, kind, negative)
            elif ours in DATES and kind == "DATE":
                value = f"({cell} - DATE '1970-01-01')::INTEGER"
            elif ours in DATES:
                joins += self._join_dates(f"{view}_{ours}", ours, self._day_key(cell, kind))
                value = f"{view}_{ours}.day"
            elif kind == "VARCHAR" and self._is_spelled_locally(cell):
                date = f"nullif(regexp_extract(trim({cell}), {_LOCAL_TIME}, 1), '')"
                joins += self._join_dates(f"{view}_{ours}", ours, date)
                value = self._local_time(ours, cell, f"{view}_{ours}.day")
            else:
                value = self._time(ours, cell, kind)
            typed.append(f"{value} AS {identifier(ours)}")
        return f"SELECT {', '.join(typed)} FROM {self._from} AS file{joins}"

    def _day_key(self, cell: str, kind: str) -> str:
        """Return SQL for a date cell, in a type that is cheap to compare."""
        if kind == "TIMESTAMP WITH TIME ZONE":
            # A midnight in UTC is a date that was stored with a zone, not the evening before.
            local = f"timezone({literal(self.reader.zone())}, {cell})::DATE"
            return f"CASE WHEN epoch({cell}) % 86400 = 0 THEN {cell}::DATE ELSE {local} END"
        return f"{cell}::DATE" if kind.startswith("TIMESTAMP") else cell

    def _join_dates(self, table: str, ours: str, key: str) -> str:
        """Read the few distinct dates as a loaded table's would be, and return a join to them."""
        engine = self.reader.engine
        keys = engine.frame(f"SELECT DISTINCT {key} AS key FROM {self._from} AS file ORDER BY 1")
        dates = replace(self._header, frame=keys.set_axis([ours], axis=1), rows=None)
        try:
            days = day_numbers(dates, ours)
        except InputError as error:
            raise InputError(re.sub(r", row \d+,| \(\S+ rows .*", "", str(error))) from None
        engine.put(table, keys.assign(day=days).dropna().astype({"key": _joinable(keys["key"])}))
        return f" LEFT JOIN {table} ON {key} = {table}.key"

    def _is_spelled_locally(self, cell: str) -> bool:
        """Tell whether the first times are like 3/6/2024 7:30 PM, which are slower to read."""
        first = f"SELECT trim({cell}) AS text FROM {self._from} AS file LIMIT {_SAMPLE_ROWS}"
        local = f"""SELECT 1 FROM ({first}) WHERE regexp_matches(text, {_LOCAL_TIME})
            AND NOT regexp_full_match(text, '(\\d{{4}}-\\d\\d-\\d\\d.)?[\\d:.]+') LIMIT 1"""
        return len(self.reader.engine.frame(local)) > 0

    def _local_time(self, ours: str, cell: str, day: str) -> str:
        parts = f"regexp_extract(trim({cell}), {_LOCAL_TIME}, ['date', 'h', 'm', 's', 'half'])"
        hour, minute, second = (f"try_cast({parts}.{name} AS DOUBLE)" for name in "hms")
        hour = f"""CASE lower({parts}.half)
            WHEN 'a' THEN {hour} % 12 WHEN 'p' THEN {hour} % 12 + 12 ELSE {hour} END"""
        clock = f"3600 * {hour} + 60 * {minute} + coalesce({second}, 0)"
        cause = "is not a time. Write all of the column one way."
        return self._or_refuse(f"{clock} + {DAY_S}.0 * coalesce({day}, 0)", ours, cell, cause)

    def _number(self, ours: str, cell: str, kind: str, negative: bool) -> str:
        if _NUMERIC.match(kind) or kind == "BOOLEAN":
            value = f"nullif({cell}::DOUBLE, 'nan')"
        else:
            # Unless the user says so, 1,234 is refused: its comma could be either mark.
            digits = r"\d+" if self.reader.options.count_decimal == "comma" else r"\d\d?|\d{4,}"
            comma = f"regexp_replace(trim({cell}::VARCHAR), '^(-?\\d+),({digits})$', '\\1.\\2')"
            read = (
                f"nullif(coalesce(try_cast({cell} AS DOUBLE), try_cast({comma} AS DOUBLE)), 'nan')"
            )
            value = self._or_refuse(read, ours, cell, "is not a number. Correct it.")
        if negative:
            return value
        refusal = self._refuse(ours, cell, "is negative. Correct it, or remove the row.")
        return f"CASE WHEN {value} < 0 THEN {refusal} ELSE {value} END"

    def _time(self, ours: str, cell: str, kind: str) -> str:
        def local(instant: str) -> str:
            return f"epoch(timezone({literal(self.reader.zone())}, {instant}))"

        if kind == "TIMESTAMP WITH TIME ZONE":
            return local(cell)
        if kind.startswith(("TIME", "INTERVAL")):
            return f"epoch({cell})"
        text, number = f"trim({cell}::VARCHAR)", f"try_cast({cell} AS DOUBLE)"
        low, high = UNIX_SECONDS
        unix = f"""CASE WHEN {number} BETWEEN {low} AND {high} THEN {number}
            WHEN {number} / 1000 BETWEEN {low} AND {high} THEN {number} / 1000 END"""
        read = f"""CASE
            WHEN {text} NOT LIKE '%:%' THEN {local(f"to_timestamp({unix})")}
            WHEN {text} NOT LIKE '____-%' THEN CASE
                WHEN regexp_full_match({text}, '\\d\\d?:\\d\\d(:\\d\\d)?')
                THEN epoch(try_cast({text} AS INTERVAL)) END
            WHEN length({text}) <= 19 AND {text} NOT LIKE '%Z' AND {text} NOT LIKE '%+%'
                OR regexp_matches({text}, ':\\d\\d\\.\\d+$')
                THEN epoch(try_cast({text} AS TIMESTAMP))
            ELSE {local(f"try_cast({text} AS TIMESTAMPTZ)")} END"""
        cause = "is not a time. In a file this large, write it as 2019-02-27 07:15:00 or 07:15:00."
        return self._or_refuse(read, ours, cell, cause)

    def _or_refuse(self, value: str, ours: str, cell: str, cause: str) -> str:
        filled = f"lower(trim({cell}::VARCHAR)) NOT IN ({_BLANKS})"
        return f"coalesce({value}, CASE WHEN {filled} THEN {self._refuse(ours, cell, cause)} END)"

    def _refuse(self, ours: str, cell: str, cause: str) -> str:
        where = literal(f"@{self.name}, column {ours}: '")
        return f"error({where} || left({cell}::VARCHAR, 60) || {literal(chr(39) + ' ' + cause)})"


@contextmanager
def explained(name: str) -> Iterator[None]:
    """Turn what DuckDB says about a file into an ``InputError``."""
    try:
        yield
    except (OSError, pa.ArrowException, *_file_errors()) as error:
        # Only the first line is passed on: the others quote the row, and so perhaps a card id.
        said = str(error).partition("\n")[0]
        if _OURS in said:
            raise InputError(said.partition(_OURS)[2]) from None
        raise InputError(
            f"{name} cannot be read ({said}). Check that it is complete, and that the temporary "
            "folder has room. A large CSV file must have rows of one length, and be UTF-8 unless "
            "--count-encoding is given."
        ) from None


def _file_errors() -> tuple[type[Exception], ...]:
    import duckdb

    return duckdb.InvalidInputException, duckdb.OperationalError, duckdb.DataError


def _pattern(path: Path) -> str:
    """Write a path so that DuckDB takes none of its characters for a wildcard."""
    return literal(re.sub(r"([*?\[])", r"[\1]", str(path.resolve())))


def _text(cell: str, kind: str) -> str:
    if kind.startswith(_FRACTIONAL):
        whole = f"try_cast({cell} AS HUGEINT)::VARCHAR"
        return f"CASE WHEN {cell} = round({cell}) THEN {whole} ELSE {cell}::VARCHAR END"
    return f"{cell}::VARCHAR" if _NUMERIC.match(kind) else f"nullif(trim({cell}::VARCHAR), '')"


def _joinable(keys: pd.Series) -> object:
    return pd.ArrowDtype(pa.date32()) if keys.dtype == object else keys.dtype
