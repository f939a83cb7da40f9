"""Excel sheets to cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import pandas as pd

from transit_od.adapters import limits
from transit_od.adapters.tables.grid import Grid
from transit_od.errors import InputError
from transit_od.ids import some

_NEVER_CALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")


def read_sheets(raw: bytes, name: str, sheet: str | int | None) -> Iterator[Grid]:
    """Yield the sheet asked for, by name or by number from 1, or else every visible sheet."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        size = limits.unpacked_bytes(archive)
        limits.check_bytes(name, size, limits.MAX_WORKBOOK_BYTES, "Save the table as Parquet.")
        merged = formulas = False
        for member in archive.namelist():
            if member.startswith("xl/worksheets/"):
                xml = archive.read(member)
                merged |= b"mergeCell " in xml
                formulas |= bool(_NEVER_CALCULATED.search(xml))
    # Only the slower, full reader knows of merged cells.
    book = _open(raw, read_only=not merged, data_only=True)
    written = _open(raw, read_only=True, data_only=False) if formulas else None
    for title in _chosen(book, name, sheet):
        cells = _cells(book[title], name)
        if written is not None:
            cells = cells.combine_first(_cells(written[title], name))
        for block in book[title].merged_cells.ranges if merged else ():
            if block.min_col == block.max_col and block.min_col <= cells.shape[1]:
                rows, column = slice(block.min_row - 1, block.max_row), block.min_col - 1
                cells.iloc[rows, column] = cells.iloc[rows.start, column]
        yield Grid(f"{name}, sheet {title!r}" if len(book.worksheets) > 1 else name, cells)


def _open(raw: bytes, **how: bool) -> Any:
    import openpyxl

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # styles and extensions it skips
        return openpyxl.load_workbook(io.BytesIO(raw), **how)


def _chosen(book: Any, name: str, sheet: str | int | None) -> list[str]:
    """Return the sheet with a name or a number from 1, or else all visible sheets."""
    titles = [page.title for page in book.worksheets]
    if sheet is None:
        return [title for title in titles if book[title].sheet_state == "visible"] or titles
    wanted = str(sheet).strip().casefold()
    if named := [title for title in titles if title.strip().casefold() == wanted]:
        return named[:1]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(titles):
        return [titles[int(wanted) - 1]]
    raise InputError(f"{name} has no sheet {sheet!r}. Its sheets are {some(titles, 20)}.")


def _cells(page: Any, name: str) -> pd.DataFrame:
    """Return a sheet's values by row number, with blank text as missing."""
    if hasattr(page, "reset_dimensions"):
        page.reset_dimensions()  # some programs declare a wrong size
    rows = [
        [(cell.strip() or None) if isinstance(cell, str) else cell for cell in row]
        for row in page.iter_rows(min_row=1, min_col=1, values_only=True)
    ]
    width = max(map(len, rows), default=0)
    limits.check_shape(name, len(rows), width)
    rows = [row + [None] * (width - len(row)) for row in rows]
    return pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1), dtype=object)
