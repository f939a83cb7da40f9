"""Finding the table among a file's titles, empty rows, totals and footnotes."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from transit_od.adapters.tables.choosing import Where, choose_rows
from transit_od.adapters.tables.grid import (
    HEAD_ROWS,
    Grid,
    Source,
    Spelling,
    as_text,
    cell_text,
    plain_name,
)
from transit_od.adapters.tables.sources import Member, iter_grids
from transit_od.adapters.tables.table import Table
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.notes import Notes
from transit_od.options.fields import several

TOTAL = re.compile(
    r"(grand |row |column |sub-?)?(totals?|sum|summe|gesamt|totale|totaal|totaux|somme|suma)"
    r"( general| geral| général)?:?",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"[-–—#%]|[\[(]\D*[\])]|[hms]|k?m|min(ute)?s?|sec(ond)?s?|hours?|id|text|number"
    r"|(hh|yyyy|dd|mm)[-:./].*|(pax|pers(ons)?|passengers|riders|trips)\.?( ?(/|per) ?[a-z]+)?"
)


def read_table(source: Source, notes: Notes, **how: Any) -> Table:
    """Read a whole table. See :func:`read_blocks`."""
    return next(read_blocks(source, notes, **how))


def read_blocks(
    source: Source | Member,
    notes: Notes,
    *,
    expected: Collection[str],
    columns: Where | None = None,
    spelling: Spelling | None = None,
    values: Mapping[str, str | None] | None = None,
    where: Where | None = None,
    **how: Any,
) -> Iterator[Table]:
    """Read a Parquet file or folder, a CSV file, a workbook, a DataFrame or an Arrow table.

    Parameters
    ----------
    expected
        Column names that the caller knows. The header is the first row with the most of them.
    columns
        The user's mapping from our names to those in the file. A number named twice is a sum.
    where
        The rows to keep, of a table that is read whole.
    values
        Columns to add where the file lacks them, each with one value.
    how
        See ``iter_grids``. Without a ``sheet``, the first with such a header is read.
    """
    grids = iter_grids(source, notes, spelling=spelling, **how)
    known = _known(expected, columns)
    grid = next(grids)
    if grid.last and (others := list(grids)):
        scored = [(header_row(sheet, known)[1], sheet) for sheet in (grid, *others)]
        if best := max(score for score, _ in scored):
            option = f"--{spelling.flags}-sheet" if spelling and spelling.flags else None
            grid = first_sheet([sheet for score, sheet in scored if score == best], notes, option)
    find = partial(find_table, expected=expected, columns=columns, spelling=spelling, values=values)
    yield find(grid, notes, where=where)
    position = header_row(grid, known)[0]
    width = grid.cells.shape[1] if grid.widths is None else grid.widths[position]
    header = grid.cells.iloc[position : position + 1, :width].copy()
    for grid in grids:
        yield find(grid if grid.named else _under(header, grid), notes)


def _known(expected: Collection[str], columns: Where | None) -> list[str]:
    return [*expected, *(name for names in (columns or {}).values() for name in several(names))]


def _under(header: pd.DataFrame, grid: Grid) -> Grid:
    """Give a later block of a text file the header of the first."""
    widths = np.full(len(grid.cells), grid.cells.shape[1]) if grid.widths is None else grid.widths
    widths = np.append(header.shape[1], widths)
    cells = pd.concat([header, grid.cells])
    return replace(grid, cells=cells, widths=widths if np.ptp(widths) else None)


def first_sheet(fitting: list[Grid], notes: Notes, option: str | None) -> Grid:
    """Return the first of the sheets that could be meant, and warn if there are others."""
    if len(fitting) > 1:
        others = some(grid.name.rpartition("sheet ")[2].strip("'") for grid in fitting[1:])
        remedy = f"Give {option} to read another." if option else "Put the one to read first."
        notes.warn(f"{fitting[0].name} was read, and not {others}. {remedy}")
    return fitting[0]


def find_table(
    grid: Grid,
    notes: Notes,
    *,
    expected: Collection[str],
    columns: Where | None = None,
    spelling: Spelling | None = None,
    values: Mapping[str, str | None] | None = None,
    where: Where | None = None,
    spreadsheet: bool = True,
) -> Table:
    """Return the table in a grid. Only a ``spreadsheet`` may end in totals and footnotes."""
    columns = columns or {}
    position, score = header_row(grid, _known(expected, columns))
    if grid.named:
        labels, body = list(grid.cells.columns), grid.cells.dropna(how="all")
    elif grid.cells.isna().all(axis=None):
        raise InputError(f"{grid.name} is empty. Give a table with a header and rows.")
    else:
        labels, body = list(grid.cells.iloc[position]), grid.cells.iloc[position + 1 :]
        body = body.dropna(how="all")
        if score:
            body = _without_extras(body, labels, grid.name, notes, spreadsheet and grid.last)
            check_widths(grid, position, body, notes)
        elif len(body) and any(map(_both_times, labels, body.iloc[0])):
            # Other errors list a table's columns, and this row may hold a card's id.
            raise InputError(f"{grid.name} has no header. Add a first row that names its columns.")
    names = [plain_name(label) for label in labels]
    for label, value in (values or {}).items():
        if plain_name(label) not in names:
            labels, names = [*labels, label], [*names, plain_name(label)]
            constant = pd.Series(value, body.index[:1], "category").iloc[np.zeros(len(body), int)]
            body = pd.concat([body, constant.set_axis(body.index)], axis="columns")
    joined = {our.replace("_", ""): our for our in expected}
    places = {
        joined.get(name.replace("_", ""), name): i
        for i, name in reversed(list(enumerate(names)))
        if name
    }
    addends, mapped = {}, {}
    for ours, given in columns.items():
        theirs = list({plain_name(name): name for name in several(given)}.values())
        lacking = [name for name in theirs if plain_name(name) not in names]
        if 0 < len(lacking) < len(theirs):
            raise InputError(
                f"{grid.name} has no column {some(lacking)} to add to {ours}. Name some of "
                f"{some(filter(cell_text, labels), 30)}."
            )
        if not lacking:
            addends[ours] = [f"{ours} ({name})" for name in theirs[1:]]
            for key, name in zip([ours, *addends[ours]], theirs, strict=True):
                mapped[key] = names.index(plain_name(name))
        elif ours not in places:
            notes.warn(
                f"{grid.name} has no column {some(lacking)}, which was to be read as {ours}."
            )
    places = {key: i for key, i in places.items() if i not in mapped.values()} | mapped
    for ours, place in places.items():
        if names.count(names[place]) > 1 and (ours in expected or ours in mapped):
            raise InputError(f"{grid.name} has two columns named {names[place]!r}. Remove one.")
    order = sorted(places, key=places.__getitem__)
    frame = body.iloc[:, [places[key] for key in order]].set_axis(order, axis="columns")
    table = Table(
        frame.reset_index(drop=True),
        grid.name,
        rows=body.index.to_numpy(),
        notes=notes,
        separator=grid.separator,
        spelling=spelling or Spelling(),
        headers={key: str(labels[places[key]]) for key in order},
        addends={ours: more for ours, more in addends.items() if more},
        last=grid.last,
    )
    return choose_rows(table, where) if where else table


def _both_times(*cells: Any) -> bool:
    return all(re.search(r"\d:\d\d", cell_text(cell) or "") for cell in cells)


def header_row(grid: Grid, known: Collection[str]) -> tuple[int, int]:
    """Return the position of the header, and how many of the known names it has."""
    wanted = {plain_name(name).replace("_", "") for name in known}
    head = [grid.cells.columns] if grid.named else grid.cells.head(HEAD_ROWS).to_numpy(object)
    rows = [{plain_name(cell).replace("_", "") for cell in row[:500]} - {""} for row in head]
    ranks = [(len(row & wanted), len(row) > 1) for row in rows]
    if not ranks:
        return 0, 0
    return ranks.index(max(ranks)), max(ranks)[0]


def check_widths(grid: Grid, header: int, body: pd.DataFrame, notes: Notes) -> None:
    """Refuse rows with more values than the header has names, and report those with fewer."""
    if grid.widths is None:
        return
    beyond = body.iloc[:, grid.widths[header] :].notna().any(axis="columns")
    if beyond.any():
        raise InputError(
            f"{grid.name}, row {beyond.idxmax()} has more values than the header has columns. "
            f"Put quotes round a value that holds {grid.separator!r}."
        )
    named = np.flatnonzero(grid.cells.iloc[header].notna())[-1] + 1
    short = body.index[grid.widths[grid.cells.index.get_indexer(body.index)] < named]
    if len(short):
        notes.repair(
            f"{grid.name}: rows that end early were filled with blanks ({len(short):,}, the first "
            f"is row {short[0]}). Check that the file is complete."
        )


def _without_extras(
    body: pd.DataFrame, labels: list[Any], name: str, notes: Notes, footer: bool
) -> pd.DataFrame:
    """Drop a row of units, repeats of the header, and the totals and footnotes at the end."""
    filled = [place for place, label in enumerate(labels) if cell_text(label)]
    repeats = body
    for place in filled:
        if repeats.empty:
            break
        text = as_text(repeats.iloc[:, place]).str.lstrip("\ufeff")
        repeats = repeats[(text == cell_text(labels[place])).fillna(False)]
    extras = list(repeats.index)
    units = [text for cell in body.head(1).to_numpy(object).ravel() if (text := cell_text(cell))]
    if len(body) > 1 and all(map(_UNIT.fullmatch, units)):
        extras.append(body.index[0])
    for position in range(len(body) - 1, max(len(body) - HEAD_ROWS, 0), -1) if footer else ():
        cells = [text for cell in body.iloc[position] if (text := cell_text(cell))]
        apart = body.index[position] - body.index[position - 1] > 1
        footnote = len(cells) == 1 < len(filled) and (apart or bool(re.search(r"[ :#]", cells[0])))
        total = TOTAL.fullmatch(cells[0]) and not re.search(r"[^\W\d]", "".join(cells[1:]))
        if not (footnote or total):
            break
        extras.append(body.index[position])
    if not extras:
        return body
    rows = ", ".join(map(str, sorted(extras)[:10])) + (" and more" if len(extras) > 10 else "")
    notes.repair(f"{name}: left out as units, a total, a footnote or a header: row {rows}.")
    return body.drop(index=extras)
