"""Any form of matrix to the long form."""

from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from transit_od.adapters.matrices.codes import apply_codes
from transit_od.adapters.matrices.omx import is_omx, read_omx
from transit_od.adapters.matrices.square import find_corner, read_square
from transit_od.adapters.matrices.write import unescape
from transit_od.adapters.tables import (
    Grid,
    Source,
    Spelling,
    Table,
    find_table,
    first_sheet,
    header_row,
    read_grids,
    read_table,
    source_name,
)
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.notes import Notes
from transit_od.options.matrices import MatrixOptions
from transit_od.pairs import ENDS, Frozen, merge_cells

_SUFFIXES = ("", "_id", "_stop_id", "_stop", "_station", "_zone", "_zone_id", "_taz", "_node")
_NAMES = {
    "origin": [
        end + tail for end in ("origin", "from", "orig", "o", "entry") for tail in _SUFFIXES
    ],
    "destination": [
        end + tail for end in ("destination", "to", "dest", "d", "exit") for tail in _SUFFIXES
    ],
}
_TRIPS = ("trips", "estimate")


def read_matrix(
    source: Source, options: MatrixOptions, notes: Notes, *, name: str | None = None
) -> pd.DataFrame:
    """Read a long or square table, an OMX file, or an earlier run's matrix or folder.

    Returns
    -------
    DataFrame
        ``origin`` and ``destination`` (text), and ``trips``: one row for each cell.
    """
    if isinstance(source, str | PathLike) and Path(source, "od.parquet").is_file():
        source = Path(source, "od.parquet")
    name = name or source_name(source)
    if isinstance(source, str | PathLike) and is_omx(Path(source).expanduser()):
        cells = read_omx(Path(source).expanduser(), name, options, notes)
    else:
        cells = _read_tabular(source, name, options, notes)
        cells = cells.assign(**{end: unescape(cells[end]) for end in ENDS})
    if cells.empty:
        raise InputError(f"{name} has no cells. Give a matrix with at least one.")
    if options.transpose:
        cells = cells.assign(origin=cells["destination"], destination=cells["origin"])
    if options.matrix_codes is not None:
        cells = merge_cells(apply_codes(cells, options.matrix_codes, notes), name, notes)
    return cells.reset_index(drop=True)


def read_frozen(options: MatrixOptions, notes: Notes) -> Frozen | None:
    """Read a table of ``origin`` and ``destination``, in which a blank stands for all."""
    if options.frozen is None:
        return None
    table = read_table(options.frozen, notes, expected=ENDS)
    if not any(end in table for end in ENDS):
        table.require(*ENDS)
    blank = pd.Series(np.nan, index=table.frame.index, dtype="str")
    rules = pd.DataFrame({end: table.text(end) if end in table else blank for end in ENDS})
    table.refuse(
        rules.isna().all(axis="columns"),
        next(end for end in ENDS if end in table),
        "is blank, and the row names no other place. Fill it in, or remove the row.",
    )
    if options.matrix_codes is not None:
        rules = apply_codes(rules, options.matrix_codes, Notes())
    return Frozen(table.name, rules.set_axis(table.rows))


def _read_tabular(source: Source, name: str, options: MatrixOptions, notes: Notes) -> pd.DataFrame:
    spelling = Spelling(options.matrix_encoding, options.matrix_decimal, flags="matrix")
    grids = read_grids(source, notes, sheet=options.matrix_sheet, spelling=spelling, name=name)
    fitting = [grid for grid in grids if _is_long(grid, options) or _is_square(grid)]
    if not fitting:
        found = find_table(grids[0], notes, expected=_expected(), columns=options.matrix_columns)
        missing = [end for end in ENDS if end not in found]
        raise InputError(
            f"{grids[0].name} has no column {' or '.join(map(repr, missing))}, nor the same places "
            f"down its side as along its top. Its columns are {some(found.frame.columns, 12)}. "
            "Name them with --matrix-columns, as in origin=Start, or label a square matrix."
        )
    grid = first_sheet(fitting, notes, "--matrix-sheet")
    if not _is_long(grid, options):
        return read_square(grid, spelling, notes, read_captions=options.transpose is None)
    columns = options.matrix_columns
    table = find_table(grid, notes, expected=_expected(), columns=columns, spelling=spelling)
    return _read_long(table, notes)


def _expected() -> list[str]:
    return [*_NAMES["origin"], *_NAMES["destination"], *_TRIPS]


def _is_long(grid: Grid, options: MatrixOptions) -> bool:
    """Tell whether a row names both an origin and a destination column."""
    names = [[*_NAMES[end], options.matrix_columns.get(end, end)] for end in ENDS]
    position, _ = header_row(grid, [*_expected(), *options.matrix_columns.values()])
    header = _row(grid, position)
    if not all(header_row(header, known)[1] for known in names):
        return False
    # A square matrix may have these words as captions, or places named O and D.
    return bool(header_row(header, _TRIPS)[1]) or not find_corner(grid, labels_agree=True)


def _is_square(grid: Grid) -> bool:
    corner = find_corner(grid)
    if corner is None or find_corner(grid, labels_agree=True):
        return corner is not None
    return not header_row(_row(grid, corner[0]), _TRIPS)[1]


def _row(grid: Grid, position: int) -> Grid:
    return grid if grid.named else Grid(grid.name, grid.cells.iloc[position : position + 1])


def _read_long(table: Table, notes: Notes) -> pd.DataFrame:
    ends = [next((name for name in _NAMES[end] if name in table), end) for end in ENDS]
    column = next((name for name in _TRIPS if name in table), None)
    if column is None:
        others = [name for name in table.frame.columns if name not in ends]
        if len(others) != 1:
            raise InputError(
                f"{table.name} has no column 'trips'. Its columns are "
                f"{some(table.frame.columns, 12)}. Name one with --matrix-columns trips=NAME."
            )
        column = others[0]
    if ends != ENDS or column not in _TRIPS:
        notes.repair(
            f"{table.name}: read {ends[0]} as origin, {ends[1]} as destination, {column} as trips."
        )
    if column == "estimate" and "status" in table and (table.text("status") == "synthetic").any():
        notes.warn(f"{table.name} was itself fitted from a synthetic prior, not from known trips.")
    origin, destination = (table.text(end, blank=False) for end in ends)
    trips = table.numbers(column)
    cells = pd.DataFrame({"origin": origin, "destination": destination, "trips": trips.fillna(0)})
    if (blank := np.flatnonzero(trips.isna())).size:
        notes.repair(
            f"{table.name}: blank {column} were read as 0 ({len(blank):,}, the first in row "
            f"{table.row(blank[0])})."
        )
    if (again := cells.duplicated(ENDS)).any():
        row = again.idxmax()
        first = ((origin == origin[row]) & (destination == destination[row])).idxmax()
        raise table.error(
            row,
            ends[0],
            f"{origin[row]} → {destination[row]} is in row {table.row(first)} too. Give each pair "
            "one row: keep one period, and add up what remains.",
        )
    return cells
