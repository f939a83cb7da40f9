"""A table whose columns are read as ids, numbers or dates, with errors that name the row."""

import difflib
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from transit_od.adapters.tables import notation
from transit_od.adapters.tables.grid import Spelling, as_text, factorize_text, plain_name
from transit_od.adapters.tables.notation import TIME, date_readings
from transit_od.arrays import Bools, Floats, Ints
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.notes import Notes


@dataclass(frozen=True)
class Table:
    """The rows under a header.

    Attributes
    ----------
    frame
        With plain column names and a default index. Columns of a text file are text.
    name
        How messages name the table.
    rows
        The number of each row as the user sees it; by default its position from 1.
    headers
        Each column's header, as the file spells it.
    addends
        For a number that is a sum of columns, the names of all but the first.
    flaws
        If given, a bad cell raises no error: it reads as blank, and the error's text is put here
        by position, for the caller to raise if it uses that row.
    last
        Whether its file ends here.
    whole
        If these rows are one block of a larger table, a way to read all the blocks. What one
        block leaves open, such as whether 01/02 is in January, the others may settle.
    settled
        The decimal mark or the order of dates of each column, shared by all the blocks.
    """

    frame: pd.DataFrame
    name: str
    rows: Ints | None = None
    notes: Notes = field(default_factory=Notes)
    separator: str | None = None
    spelling: Spelling = field(default_factory=Spelling)
    headers: dict[str, str] = field(default_factory=dict)
    addends: dict[str, list[str]] = field(default_factory=dict)
    flaws: dict[int, str] | None = None
    last: bool = True
    whole: Callable[[], Iterable["Table"]] | None = None
    settled: dict[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, column: str) -> bool:
        return column in self.frame.columns

    def blocks(self, column: str) -> Iterator["Table"]:
        """Yield all the blocks that have a column."""
        return (block for block in (self.whole() if self.whole else [self]) if column in block)

    def column_named(self, name: str) -> str | None:
        """Find a column by its header in the file, or else by our name for it."""
        plain = plain_name(name)
        theirs = (key for key, header in self.headers.items() if plain_name(header) == plain)
        return next((key for key in (*theirs, plain) if key in self), None)

    def row(self, position: int) -> int:
        """Return the number of a row as the user sees it."""
        return int(position + 1 if self.rows is None else self.rows[position])

    def error(self, position: int, column: str, cause_and_remedy: str) -> InputError:
        """Return the error for one cell."""
        where = f"row {self.row(position)}, column {column}"
        return InputError(f"{self.name}, {where}: {cause_and_remedy}")

    def refuse(self, bad: Bools | pd.Series, column: str, cause_and_remedy: str) -> None:
        """Raise an error that quotes the first bad cell of a column, if there is one."""
        positions = np.flatnonzero(bad)
        if len(positions) and self.flaws is not None:
            values = as_text(self.frame[column].iloc[positions]).fillna("")
            for at, value in zip(positions.tolist(), values, strict=True):
                error = self.error(at, column, f"{value[:60]!r} {cause_and_remedy}")
                self.flaws.setdefault(at, str(error))
        elif len(positions):
            value = as_text(self.frame[column].iloc[positions[:1]]).iloc[0]
            quoted = "the cell" if pd.isna(value) else repr(value[:60])
            more = f" ({len(positions):,} rows are like this.)" if len(positions) > 1 else ""
            raise self.error(positions[0], column, f"{quoted} {cause_and_remedy}{more}")

    def require(self, *columns: str) -> None:
        """Refuse a table that lacks any of the columns."""
        for column in columns:
            if column not in self:
                others = [name for name in self.frame.columns if name not in columns]
                near = difflib.get_close_matches(column, others, 1)
                remedy = f"If it is {near[0]!r}, rename that." if near else "Add or rename one."
                raise InputError(
                    f"{self.name} has no column {column!r}. Its columns are "
                    f"{some(self.frame.columns, 15) or 'none'}. {remedy}"
                )

    def require_single(self, column: str) -> None:
        """Refuse a sum of columns where it means nothing."""
        if column in self.addends:
            named = some(self.headers[key] for key in (column, *self.addends[column]))
            raise InputError(
                f"{self.name}: {named} are all to be read as {column}, but only numbers of riders "
                "can be added up. Name one of them."
            )

    def text(self, column: str, *, blank: bool = True) -> pd.Series:
        """Return a column of ids: trimmed text, 70011.0 as "70011", and blanks missing."""
        self.require(column)
        self.require_single(column)
        text = as_text(self.frame[column])
        if not blank:
            self.refuse(text.isna(), column, "is blank. Fill it in, or remove the row.")
        # Object dtype would be slow, and pandas' NA does not compare; this is pandas 3's "str".
        return text.astype(pd.StringDtype("pyarrow", na_value=np.nan)).rename(column)

    def numbers(self, column: str, *, negative: bool = False, blank: bool = True) -> pd.Series:
        """Return a column as floats, with NaN for blanks; refuse what is not allowed."""
        self.require(column)
        if column in self.addends:
            single, keys = replace(self, addends={}), [column, *self.addends[column]]
            terms = [single.numbers(key, negative=negative, blank=blank) for key in keys]
            return pd.concat(terms, axis="columns").sum(axis="columns", min_count=1).rename(column)
        cells = self.frame[column]
        if cells.dtype.kind in "iuf":
            values = cells.to_numpy(float, na_value=np.nan)
        else:
            values = self._parse_numbers(column)
        self.refuse(np.isinf(values), column, "is not finite. Correct it.")
        if not blank:
            self.refuse(np.isnan(values), column, "gives no number. Fill it in, or remove the row.")
        if not negative:
            self.refuse(values < 0, column, "is negative. Correct it, or remove the row.")
        return pd.Series(values, index=self.frame.index, name=column, copy=True)

    def dates(self, column: str) -> pd.Series:
        """Return a column as dates at midnight, with NaT for blanks."""
        self.require(column)
        self.require_single(column)
        cells = self.frame[column]
        if isinstance(cells.dtype, pd.DatetimeTZDtype) or cells.dtype.kind == "M":
            return pd.to_datetime(cells).dt.tz_localize(None).dt.normalize().dt.as_unit("ns")
        codes, distinct = _distinct(cells)
        readings = [date_readings(text) for text in distinct]
        unread = np.array([not reading for reading in readings], dtype=bool)
        self.refuse(_spread(unread, codes), column, "is not a date. Write it as 2019-02-27.")
        remedy = self.spelling.remedy("date-order dmy or mdy", "write dates as 2019-02-27")
        order = self.spelling.date_order or self.settled.get(column) or _proven_order(readings)
        if order is None and any(reading["dmy"] != reading["mdy"] for reading in readings):
            texts = (as_text(block.frame[column]).dropna() for block in self.blocks(column))
            days = (text.str.replace(TIME, "", regex=True).unique() for text in texts)
            order = _proven_order(date_readings(day) for block in days for day in block)
        if order is None:
            unclear = np.array([r["dmy"] != r["mdy"] for r in readings], dtype=bool)
            cause = f"could have the day or the month first. {remedy}"
            self.refuse(_spread(unclear, codes), column, cause)
            order = "dmy"
        else:
            self.settled[column] = order
        other = np.array([order not in reading for reading in readings], dtype=bool)
        cause = f"is not a date in the column's order, {order}. Write dates as 2019-02-27."
        self.refuse(_spread(other, codes), column, cause)
        dates = np.array([*(reading[order] for reading in readings), None], dtype="datetime64[ns]")
        return pd.Series(dates[codes], index=self.frame.index, name=column)

    def _parse_numbers(self, column: str) -> Floats:
        """Read a column of text, or of text and numbers, with one decimal mark for all of it."""
        cells = self.frame[column]
        if isinstance(cells.dtype, pd.StringDtype) and cells.str.fullmatch("[0-9]+").all():
            return np.asarray(pa.array(cells.array).cast(pa.float64()))  # the same in every dialect
        typed = _typed_numbers(cells)
        codes, distinct = _distinct(cells.mask(typed) if typed.any() else cells)
        point, comma = notation.fits(distinct, "point"), notation.fits(distinct, "comma")
        cause = "is not a number. Correct it, or leave the cell blank."
        if self.spelling.flags == "count":
            cause += ' If it stands for a number, give that with --count-values "WORD=N".'
        self.refuse(_spread(~point & ~comma, codes), column, cause)
        decimal = self.spelling.decimal or self.settled.get(column) or notation.usual_mark(distinct)
        if decimal is None and notation.two_readings(distinct).any():
            decimal = self._settle_mark(column, codes, distinct)
        decimal = self.settled.setdefault(column, decimal) if decimal else "point"
        cause = f"is not a number with a decimal {decimal}. Write all of the column one way."
        fitting = point if decimal == "point" else comma
        self.refuse(_spread(~fitting, codes), column, cause)
        values = np.append(notation.parse(distinct.where(fitting, "nan"), decimal), np.nan)[codes]
        if typed.any():
            values[typed] = cells[typed].astype(float)
        return values

    def _settle_mark(self, column: str, codes: Ints, distinct: pd.Series) -> str:
        """Find the decimal mark of a column in which every value is a number with either."""
        unclear = notation.two_readings(distinct)
        example = distinct[unclear].iloc[0]
        own, fitting = distinct, dict[str, set[str]]()
        for block in self.blocks(column):
            for name, cells in block.frame.items():
                if not name.endswith("id"):
                    texts = _distinct(cells[~_typed_numbers(cells)])[1]
                    marks = fitting.get(name, ("point", "comma"))
                    fitting[name] = {mark for mark in marks if notation.fits(texts, mark).all()}
                    own = pd.concat([own, texts]).drop_duplicates() if name == column else own
        if decimal := notation.usual_mark(own):
            return decimal
        if self.separator == "," and not own.str.contains(",", regex=False).any():
            return "point"
        proven = {mark for marks in fitting.values() if len(marks) == 1 for mark in marks}
        decimal = proven.pop() if len(proven) == 1 else notation.likely_mark(own)
        remedy = self.spelling.remedy("decimal point or comma", "save it without thousands marks")
        if decimal is None:
            cause = f"could have a decimal mark or a thousands mark. {remedy}"
            replace(self, flaws=None).refuse(_spread(unclear, codes), column, cause)
        value = notation.parse(distinct[unclear], str(decimal))[0]
        self.notes.repair(
            f"{self.name}, column {column}: {example!r} was read as {value:g}, to go with the "
            f"table's other numbers. If that is wrong: {remedy[0].lower()}{remedy[1:]}"
        )
        return str(decimal)


def _typed_numbers(cells: pd.Series) -> Bools:
    """Tell which cells are numbers already, as in a sheet."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return _spread(_typed_numbers(pd.Series(cells.cat.categories)), cells.cat.codes.to_numpy())
    if cells.dtype != object:
        return np.full(len(cells), cells.dtype.kind in "iuf" or "decimal" in str(cells.dtype))
    is_number = pd.api.types.is_number
    return np.array([is_number(cell) and not isinstance(cell, bool) for cell in cells], dtype=bool)


def _proven_order(readings: Iterable[Collection[str]]) -> str | None:
    return next((next(iter(reading)) for reading in readings if len(reading) == 1), None)


def _distinct(cells: pd.Series) -> tuple[Ints, pd.Series]:
    """Return the distinct texts, and which one each cell has: -1 for any kind of blank."""
    codes, values = factorize_text(cells)
    if values.str.contains("[０-９]").any():  # the wide digits of East Asian keyboards
        values = values.str.normalize("NFKC")
    keep = (values.notna() & ~values.str.lower().isin(notation.BLANKS)).to_numpy(bool)
    renumbered = np.append(np.where(keep, np.cumsum(keep) - 1, -1), -1)
    return renumbered[codes], values[keep].reset_index(drop=True)


def _spread(of_distinct: Bools, codes: Ints) -> Bools:
    return np.append(of_distinct, False)[codes]
