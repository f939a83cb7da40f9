"""Any form of matrix to the long form."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from transit_od.adapters.matrices.emme import is_emme, read_emme
from transit_od.adapters.matrices.lines import head_of, read_lines, with_places
from transit_od.adapters.matrices.long import (
    EXPECTED,
    NAMES,
    TRIPS,
    long_table,
    named_trips,
    read_long,
    with_header,
)
from transit_od.adapters.matrices.omx import is_omx, read_omx
from transit_od.adapters.matrices.places import apply_codes, each_pair
from transit_od.adapters.matrices.rows import When
from transit_od.adapters.matrices.square import find_corner, read_square
from transit_od.adapters.matrices.visum import is_visum, read_visum
from transit_od.adapters.matrices.write import unescape
from transit_od.adapters.tables import (
    Grid,
    Source,
    Spelling,
    first_sheet,
    header_row,
    read_grids,
    read_table,
    source_name,
)
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.notes import Notes
from transit_od.options.fields import several
from transit_od.options.matrices import MatrixOptions
from transit_od.pairs import ENDS, Frozen, merge_cells


def read_matrix(
    source: Source,
    options: MatrixOptions,
    notes: Notes,
    *,
    name: str | None = None,
    when: When | None = None,
) -> pd.DataFrame:
    """Read a long or square table, OMX, Visum or EMME text, or an earlier run's matrix or folder.

    Of a matrix by hour or by date, ``when`` chooses the rows.

    Returns
    -------
    DataFrame
        ``origin`` and ``destination`` (text), and ``trips``: one row for each cell. A survey's
        records also give ``squares``, the sum of their squared weights, and an earlier run the
        ``high`` end of each range. Ends that are points, or codes for several stops, are left for
        ``settle_ends``: see ``POINT`` and ``ONE_OF`` in ``pairs``.
    """
    if isinstance(source, str | PathLike) and Path(source, "od.parquet").is_file():
        source = Path(source, "od.parquet")
    name = name or source_name(source)
    sheets = several(options.matrix_sheet) or [None]
    parts = [_read_sheet(source, name, sheet, options, when, notes) for sheet in sheets]
    cells = parts[0]
    if len(parts) > 1:
        cells = pd.concat(parts).groupby(ENDS, sort=False, as_index=False).sum()
    if cells.empty:
        raise InputError(f"{name} has no cells. Give a matrix with at least one.")
    if options.transpose:
        cells = cells.assign(origin=cells["destination"], destination=cells["origin"])
    cells = scaled(cells, 1 / (options.matrix_divide_by or 1))
    if options.matrix_codes is not None:
        cells, stops = apply_codes(cells, options.matrix_codes, notes)
        cells = each_pair(merge_cells(cells, name, notes), stops)
    return cells.reset_index(drop=True)


def read_plain_matrix(
    source: Source, notes: Notes, *, name: str | None = None, when: When | None = None
) -> pd.DataFrame:
    """Read a matrix that no option applies to, such as a truth. Its messages then advise none."""

    def plain(message: str) -> str:
        sentences = re.split(r"(?<=\.) (?=[A-Z])", message)
        kept = sentences[:1] + [text for text in sentences[1:] if " --" not in text]
        remedy = " Give it as a table of origin, destination and trips, with a row for each pair."
        return " ".join(kept) + remedy * (kept != sentences)

    own = Notes(notes.warnings, notes.repairs, lambda message: notes.spell(plain(message)))
    try:
        return read_matrix(source, MatrixOptions(), own, name=name, when=when)
    except InputError as error:
        raise InputError(plain(str(error))) from None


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
        rules = each_pair(*apply_codes(rules, options.matrix_codes, Notes()))[ENDS]
    return Frozen(table.name, rules.set_axis(np.asarray(table.rows)[rules.index]))


def scaled(cells: pd.DataFrame, factor: float) -> pd.DataFrame:
    """Multiply the trips of some cells, and so the weights of a sample."""
    powers = {"trips": factor, "high": factor, "squares": factor**2}
    return cells.assign(**{name: cells[name] * by for name, by in powers.items() if name in cells})


def _read_sheet(
    source: Source,
    name: str,
    sheet: str | None,
    options: MatrixOptions,
    when: When | None,
    notes: Notes,
) -> pd.DataFrame:
    """Read one of a file's matrices, or its only one."""
    marks = options.matrix_encoding, options.matrix_decimal, options.matrix_date_order
    how = name, sheet, options, Spelling(*marks, flags="matrix"), when, notes
    is_file = isinstance(source, str | PathLike)
    if is_file and (cells := _read_package(Path(source).expanduser(), *how)) is not None:
        if options.matrix_where:
            raise _no_rows_to_choose(name)
        return cells
    cells = _read_tabular(source, *how)
    return cells.assign(**{end: unescape(cells[end]) for end in ENDS})


def _read_package(
    path: Path,
    name: str,
    sheet: str | None,
    options: MatrixOptions,
    spelling: Spelling,
    when: When | None,
    notes: Notes,
) -> pd.DataFrame | None:
    """Read the file of a modelling package, or return None if it is not one."""
    if is_omx(path):
        return read_omx(path, name, sheet, several(options.matrix_lookup), notes)
    head = head_of(path)
    visum = is_visum(head, name)
    if not (visum or is_emme(head)):
        return None
    lines = read_lines(path, name, spelling, notes)
    if visum:
        _require_one_sheet(name, options)
        cells = read_visum(lines, name, when.window if when else None, notes)
    else:
        cells = read_emme(lines, name, sheet, notes)
    return with_places(cells, lines) if options.matrix_codes is None else cells


def _read_tabular(
    source: Source,
    name: str,
    sheet: str | None,
    options: MatrixOptions,
    spelling: Spelling,
    when: When | None,
    notes: Notes,
) -> pd.DataFrame:
    """Read a long or a square table from a text file, a workbook, Parquet or a frame."""
    grids = read_grids(source, notes, sheet=sheet, spelling=spelling, name=name)
    if grids[0].name == name:
        _require_one_sheet(name, options)
    names = [*EXPECTED, *map(str, options.matrix_columns.values())]
    if len(grids) == 1 and (headed := with_header(grids[0], names, notes)):
        grids, options = [headed], replace(options, matrix_columns={})
    fitting = [grid for grid in grids if _is_long(grid, options) or _is_square(grid)]
    if not fitting:
        found = long_table(grids[0], options, spelling, notes)
        missing = [end for end in ENDS if not any(name in found for name in _headers(end, options))]
        raise InputError(
            f"{grids[0].name} has no column {' or '.join(map(repr, missing or ENDS))}, nor the "
            "same places down its side as along its top. Its columns are "
            f"{some(found.frame.columns, 12)}. Name them with --matrix-columns, as in "
            "origin=Start (for points, origin_lat, origin_lon, destination_lat and "
            "destination_lon; for taps, card_id, timestamp and stop_id), or label a square matrix. "
            "If those are no names but a row of data, add a header."
        )
    grid = first_sheet(fitting, notes, "--matrix-sheet")
    if _is_long(grid, options):
        return read_long(long_table(grid, options, spelling, notes), options, when)
    if options.matrix_where:
        raise _no_rows_to_choose(name)
    return read_square(grid, spelling, notes, read_captions=options.transpose is None)


def _require_one_sheet(name: str, options: MatrixOptions) -> None:
    if len(several(options.matrix_sheet)) > 1:
        raise InputError(
            f"{name} has no sheets or matrices to add up. Leave out --matrix-sheet; to add up "
            "columns, repeat --matrix-columns trips=NAME."
        )


def _no_rows_to_choose(name: str) -> InputError:
    return InputError(
        f"{name} is not a long table, so it has no rows to choose. Leave out --matrix-where."
    )


def _headers(end: str, options: MatrixOptions) -> list[str]:
    """Return the headers that would give an end, by its id or as a point."""
    ours = (end, f"{end}_lat", f"{end}_lon")
    return [n for name in ours for n in (*NAMES[name], str(options.matrix_columns.get(name, name)))]


def _is_long(grid: Grid, options: MatrixOptions) -> bool:
    """Tell whether a row names both an origin and a destination column."""
    names = [_headers(end, options) for end in ENDS]
    position, _ = header_row(grid, [*EXPECTED, *names[0], *names[1], *named_trips(options)])
    header = _row(grid, position)
    if not all(header_row(header, known)[1] for known in names):
        return False
    # A square matrix may have these words as captions, or places named O and D.
    amounts = [*TRIPS, *named_trips(options), str(options.matrix_columns.get("weight", "weight"))]
    return bool(header_row(header, amounts)[1]) or not find_corner(grid, labels_agree=True)


def _is_square(grid: Grid) -> bool:
    """Tell whether a grid has places along its top, and not the headers of a long table."""
    corner = find_corner(grid)
    if corner is None or find_corner(grid, labels_agree=True):
        return corner is not None
    return not header_row(_row(grid, corner[0]), TRIPS)[1]


def _row(grid: Grid, position: int) -> Grid:
    return grid if grid.named else Grid(grid.name, grid.cells.iloc[position : position + 1])
