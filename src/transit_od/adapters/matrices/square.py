"""Square matrices: places down the side and along the top, aligned by label."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from transit_od.adapters.tables import Grid, Spelling, Table
from transit_od.adapters.tables.grid import HEAD_ROWS, as_text, cell_text
from transit_od.adapters.tables.header import TOTAL, check_widths
from transit_od.arrays import Bools, Floats
from transit_od.errors import InputError
from transit_od.ids import plain_id, some
from transit_od.notes import Notes

_ORIGINS = re.compile(r"\b(origins?|entry|entries|from|productions?)\b", re.IGNORECASE)
_DESTINATIONS = re.compile(r"\b(destinations?|exits?|to|attractions?)\b", re.IGNORECASE)
_MARGIN = re.compile(r"all|entries|exits|origins|destinations|productions|attractions", re.I)
_NUMBER = re.compile(r"[-+]?[\d.,\s]+(e[-+]?\d+)?", re.IGNORECASE)
_LABEL_LINES = 4
"""The labels are in one of the first few full rows, and one of the first few full columns."""
_TOTAL_TOLERANCE = 0.02
MAX_EMPTY_CELLS = 1_000_000
"""Past this many, a square matrix's empty cells are not listed."""


@dataclass(frozen=True)
class _Cells(Table):
    """A square's cells as one column, row after row."""

    labels: Sequence[str] = ()

    def error(self, position: int, column: str, cause_and_remedy: str) -> InputError:
        return super().error(position, self.labels[position % len(self.labels)], cause_and_remedy)


def find_corner(grid: Grid, *, labels_agree: bool = False) -> tuple[int, int] | None:
    """Return the positions of the row and the column of labels, or None if it is no square.

    They are the two that share most labels. Origins and destinations may be different places
    altogether, if the corner between them is blank or a caption, and not ``labels_agree``.
    """
    cells = _with_header(grid)
    filled = cells.head(HEAD_ROWS).notna().to_numpy()
    rows, columns = _full(filled.sum(axis=1)), _full(filled.sum(axis=0))
    if not rows or not columns:
        return None
    sides = {column: as_text(cells.iloc[:20_000, column]) for column in columns}
    best, corner = 0.0, None
    for row in rows:
        for column in columns:
            top = [plain_id(text) for text in as_text(cells.iloc[row, column + 1 :]).dropna()]
            side = {plain_id(text) for text in sides[column].iloc[row + 1 :].dropna().unique()}
            caption = cell_text(cells.iat[row, column]) or ""
            shared = len(side.intersection(top))
            # A number in the corner is a cell of a matrix, which has no labels there.
            enough = max(best, min(len(side), len(top)) / 2, max(len(side), len(top)) > 1)
            if shared > enough and not _NUMBER.fullmatch(caption):
                best, corner = shared, (row, column)
    if corner:
        return corner
    caption = cell_text(cells.iat[rows[0], columns[0]]) or "/"
    wide = filled[rows[0], columns[0] + 1 :].any()
    is_caption = re.search(r"[/\\]", caption) or (grid.named and caption.lower() == "origin")
    return (rows[0], columns[0]) if wide and is_caption and not labels_agree else None


def read_square(
    grid: Grid, spelling: Spelling, notes: Notes, *, read_captions: bool
) -> pd.DataFrame:
    """Return the cells of a grid in which :func:`find_corner` finds labels."""
    row, column = find_corner(grid) or (0, 0)
    cells = _with_header(grid)
    body = cells.iloc[row + 1 :].dropna(how="all")
    top = as_text(cells.iloc[row, column + 1 :]).fillna("").to_numpy(object)
    side = as_text(body.iloc[:, column]).fillna("").to_numpy(object)
    block = body.iloc[:, column + 1 :]
    # Names beside the ids, and footnotes, are lines with no number and no place on the other axis.
    rows = _lines_of_numbers(block.T, side, top)
    columns = _lines_of_numbers(block, top, side)
    if not rows.any() or not columns.any():
        raise InputError(f"{grid.name} has labels but no numbers. Give a matrix of trips.")
    if not _lacks_corner(grid):
        check_widths(grid, row, body[rows], notes)
    block, side, top = block.loc[rows, columns], side[rows], top[columns]
    values = _numbers(block, top, grid, spelling, notes)

    total_rows = _totals(values, side, top, grid.name, notes)
    total_columns = _totals(values.T, top, side, grid.name, notes)
    if total_rows.any() or total_columns.any():
        labels = some([*side[total_rows], *top[total_columns]])
        notes.repair(f"{grid.name}: the totals labelled {labels} were left out.")
    values = values[~total_rows][:, ~total_columns]
    side, top = side[~total_rows], top[~total_columns]
    if "" in side or "" in top:
        where = f"row {block.index[~total_rows][side == ''][0]}" if "" in side else "a column"
        raise InputError(f"{grid.name}: {where} has numbers but no label. Label it, or remove it.")
    refuse_repeats(side, grid.name, "rows")
    refuse_repeats(top, grid.name, "columns")
    _report_gaps(values, side, top, grid.name, notes)
    if read_captions and _rows_are_destinations(cells.iloc[: row + 1], column, grid.name, notes):
        values, side, top = values.T, top, side
    return long_form(np.nan_to_num(values), side, top, grid.name, notes)


def _with_header(grid: Grid) -> pd.DataFrame:
    """Return the cells with any column names as a first row, and a corner where it lacks one."""
    cells = grid.cells
    if grid.named:
        names = [None if str(name).startswith("Unnamed: ") else name for name in cells.columns]
        header = pd.DataFrame([[cell_text(name) for name in names]], dtype=object)
        return pd.concat([header, cells.set_axis(header.columns, axis="columns")])
    if _lacks_corner(grid):
        cells = cells.copy()
        cells.iloc[0] = cells.iloc[0].shift().to_numpy()
    return cells


def _lacks_corner(grid: Grid) -> bool:
    """Tell whether the header is one cell short, as R writes it."""
    if grid.widths is None or len(widths := grid.widths[grid.widths > 0]) < 3:
        return False
    same = cell_text(grid.cells.iat[0, 0]) in set(grid.cells.iloc[1:, 0].dropna())
    return same and bool((widths[1:] == widths[0] + 1).all())


def _full(counts: Floats) -> list[int]:
    """Return the first few lines that hold as many cells as a line of labels would."""
    enough = max(2, (counts.max(initial=0) - _LABEL_LINES) / 2) if counts.any() else 2
    return [int(line) for line in np.flatnonzero(counts >= enough)[:_LABEL_LINES]]


def _lines_of_numbers(block: pd.DataFrame, labels: np.ndarray, others: np.ndarray) -> Bools:
    """Tell which columns of a block belong to the matrix: they hold a number or name a place."""
    places = {plain_id(label) for label in others} - {""}
    return np.array(
        [
            plain_id(label) in places
            or any(_NUMBER.fullmatch(text) for text in as_text(block.iloc[:, line]).dropna())
            for line, label in enumerate(labels)
        ],
        dtype=bool,
    )


def _numbers(
    block: pd.DataFrame, top: np.ndarray, grid: Grid, spelling: Spelling, notes: Notes
) -> Floats:
    """Read all cells as one column, so that one decimal mark holds for the whole matrix."""
    stacked = pd.concat([block.iloc[:, i] for i in range(block.shape[1])], ignore_index=True)
    by_row = stacked.take(np.arange(block.size).reshape(block.shape[::-1]).T.ravel())
    table = _Cells(
        pd.DataFrame({"trips": by_row.reset_index(drop=True)}),
        grid.name,
        rows=np.repeat(block.index.to_numpy(), block.shape[1]),
        notes=notes,
        separator=grid.separator,
        spelling=spelling,
        labels=list(top),
    )
    return table.numbers("trips").to_numpy().reshape(block.shape)


def _totals(
    values: Floats, labels: np.ndarray, others: np.ndarray, name: str, notes: Notes
) -> Bools:
    """Find rows of totals: by their label, or as a last row that is the sum of the rest."""
    totals = np.array([bool(TOTAL.fullmatch(label)) for label in labels], dtype=bool)
    last = int(np.argmax(totals)) if totals.any() else len(labels) - 1
    rest = np.nansum(np.delete(values, last, axis=0), axis=0)
    given = ~np.isnan(values[last])
    error = np.abs(values[last] - rest)[given].sum()
    adds_up = error < _TOTAL_TOLERANCE * rest[given].sum()
    label = labels[last]
    if totals.sum() == 1 and error and not adds_up:
        notes.warn(f"{name}: the cells do not add up to {label!r}. Check that none is missing.")
    stands_out = label not in others and not _NUMBER.fullmatch(label) and len(labels) > len(others)
    unlike_places = label not in others and len(set(labels) & set(others)) > 1
    if adds_up and (not label or _MARGIN.fullmatch(label) or stands_out or unlike_places):
        totals[last] = True
    return totals


def _report_gaps(
    values: Floats, side: np.ndarray, top: np.ndarray, name: str, notes: Notes
) -> None:
    """Report blank cells, and places that only one axis has."""
    rows, columns = np.nonzero(np.isnan(values))
    if blank := int((side[rows] != top[columns]).sum()):
        notes.repair(f"{name}: blank cells were read as 0 ({blank:,} off the diagonal).")
    down, across = ({plain_id(label): label for label in labels} for labels in (side, top))
    lone = [(down | across)[key] for key in sorted(down.keys() ^ across.keys())]
    if lone and down.keys() & across.keys():
        notes.warn(f"{name}: {some(lone)} label a row or a column, but not both.")


def _rows_are_destinations(head: pd.DataFrame, column: int, name: str, notes: Notes) -> bool:
    """Read the captions over the side labels and over the top ones."""
    beside, above = (
        [text for cell in part.to_numpy(object).ravel() if (text := cell_text(cell))]
        for part in (head.iloc[:, : column + 1], head.iloc[:-1, column + 1 :])
    )
    side = next((text for text in reversed(beside) if _DESTINATIONS.match(text)), None)
    top = next((text for text in above if _ORIGINS.match(text)), None)
    if side and top and not _ORIGINS.search(side) and not _DESTINATIONS.search(top):
        notes.repair(
            f"{name}: rows were read as destinations, as the captions {side!r} and {top!r} say. "
            "Give --no-transpose if they are origins."
        )
        return True
    if side:
        notes.warn(
            f"{name}: rows were read as origins, though a caption says {side!r}. "
            "Give --transpose if they are destinations."
        )
    return False


def refuse_repeats(labels: np.ndarray, name: str, axis: str) -> None:
    """Refuse labels that stand twice on one axis."""
    if (again := pd.Index(labels).duplicated()).any():
        raise InputError(
            f"{name}: {some(labels[again])} labels two {axis}. Give one matrix, with each place "
            "once on each side."
        )


def long_form(
    values: Floats, origins: np.ndarray, destinations: np.ndarray, name: str, notes: Notes
) -> pd.DataFrame:
    """Return ``origin``, ``destination`` and ``trips``."""
    keep = values != 0
    if (empty := keep.size - np.count_nonzero(keep)) > MAX_EMPTY_CELLS:
        notes.repair(f"{name}: its {empty:,} cells with no trips are not listed in the output.")
    else:
        keep[:] = True
    rows, columns = np.nonzero(keep)
    return pd.DataFrame(
        {
            "origin": pd.array(origins, dtype="str").take(rows),
            "destination": pd.array(destinations, dtype="str").take(columns),
            "trips": values[keep].astype(float),
        }
    )
