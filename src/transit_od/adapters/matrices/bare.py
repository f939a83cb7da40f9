"""Three columns with no header: origin, destination and trips."""

import re
from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from transit_od.adapters.matrices.square import find_corner
from transit_od.adapters.tables import Grid, plain_name
from transit_od.adapters.tables.grid import HEAD_ROWS, as_text
from transit_od.notes import Notes
from transit_od.pairs import ENDS

_NUMBER = r"[-+]?[\d.,' ]*\d[\d.,]*(?:[eE][-+]?\d+)?"


def with_header(grid: Grid, names: Collection[str], notes: Notes) -> Grid | None:
    """Give such a grid its header. Return None for any other; ``names`` are those of headers."""
    if grid.named:  # A frame's columns are 0, 1 and 2. With three rows, it is a square.
        cells = grid.cells.drop(columns="", errors="ignore")
        row = 1 if list(cells.columns) == [0, 1, 2] and len(cells) != 3 else None
    else:
        cells = grid.cells.dropna(how="all", axis="columns")
        bare = cells.shape[1] == 3 and not find_corner(grid, labels_agree=True)
        row = _first_row(cells, names) if bare else None
    if row is None:
        return None
    notes.repair(
        f"{grid.name} has no header. From row {row} on, its three columns were read as origin, "
        "destination and trips."
    )
    header = pd.DataFrame([[*ENDS, "trips"]], index=[row - 1], columns=cells.columns)
    return replace(grid, cells=pd.concat([header, cells.loc[row:]]), named=False, widths=None)


def _first_row(cells: pd.DataFrame, names: Collection[str]) -> int | None:
    """Return the number of the first row that is no title, if it holds a pair's trips."""
    head = cells.head(HEAD_ROWS).apply(as_text)
    head = head[head.iloc[:, 2].notna()]
    if head.empty or head.iloc[0].isna().any() or not re.fullmatch(_NUMBER, head.iat[0, 2]):
        return None
    if len(head) == 3 and all(re.fullmatch(r"0[.,]?0*", str(head.iat[i, i])) for i in range(3)):
        return None  # A square with no labels.
    # A header may end in 2019, or in a zone. Its first name is then unlike the places under it.
    first, below = head.iat[0, 0], head.iloc[1:, :2]
    if not re.fullmatch(_NUMBER, first) and not below.isin([first]).any(axis=None):
        numbered = len(below) and below.iloc[:, 0].str.fullmatch(_NUMBER).all()
        if numbered or {*map(plain_name, head.iloc[0, :2])} <= {*map(plain_name, names)}:
            return None
        if re.search(r"(?i)^(from|origin)\b|\\", first):
            return None
    return int(head.index[0])
