"""Tables of origins and destinations, as both the readers and the model handle them."""

from typing import NamedTuple

import pandas as pd

from transit_od.notes import Notes

ENDS = ["origin", "destination"]
POINT = "POINT ("
"""How the label of an end begins that is a longitude and a latitude, in WKT."""
ONE_OF = "one_of"
"""A column that numbers cells, where each has a row for every pair of stops that it may mean."""


class Frozen(NamedTuple):
    """Cells to keep: ``ENDS`` by the row numbers of a named table. A blank stands for all."""

    name: str
    rules: pd.DataFrame


def are_points(labels: pd.Series) -> bool:
    """Tell whether a column of ends holds points. Either all of it does, or none."""
    return len(labels) > 0 and str(labels.iloc[0]).startswith(POINT)


def rename_places(cells: pd.DataFrame, ids: pd.Series) -> pd.DataFrame:
    """Replace the origins and destinations that are in the index of ``ids``."""
    changed = {label: place for label, place in ids.items() if label != place}
    if not changed:
        return cells
    renamed = {end: cells[end].map(changed).astype(cells[end].dtype) for end in ENDS}
    return cells.assign(**{end: renamed[end].fillna(cells[end]) for end in ENDS})


def merge_cells(cells: pd.DataFrame, name: str, notes: Notes) -> pd.DataFrame:
    """Add up cells that became one when their labels were replaced."""
    again = cells.duplicated(ENDS)
    if not again.any():
        return cells
    origin, destination = cells.loc[again.idxmax(), ENDS]
    notes.repair(
        f"{name}: several labels mean one place, so {again.sum():,} cells were added to others, "
        f"such as {origin} → {destination}."
    )
    return cells.groupby(ENDS, sort=False, as_index=False).sum()
