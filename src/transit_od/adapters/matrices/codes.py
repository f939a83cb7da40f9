"""A matrix's own labels, turned into the ids of places."""

import pandas as pd

from transit_od.adapters.ids import match_ids, some
from transit_od.adapters.tables import Source, read_table
from transit_od.errors import InputError
from transit_od.notes import Notes

ENDS = ["origin", "destination"]
_TARGETS = ("stop_id", "zone_id", "place")


def apply_codes(cells: pd.DataFrame, source: Source, notes: Notes) -> pd.DataFrame:
    """Replace the origins and destinations that a code table lists."""
    table = read_table(source, notes, expected=("code", *_TARGETS))
    columns = list(table.frame.columns)
    target = next((column for column in _TARGETS if column in table), None)
    others = [column for column in columns if column != target]
    if target is None or ("code" not in table and len(others) != 1):
        raise InputError(
            f"{table.name} has the columns {some(columns)}. A code table needs code, and stop_id "
            "or zone_id."
        )
    column = "code" if "code" in table else others[0]
    pairs = pd.DataFrame({"code": table.text(column), "place": table.text(target)})
    pairs = pairs.dropna().drop_duplicates()
    again = table.frame.index.isin(pairs.index[pairs["code"].duplicated()])
    table.refuse(again, column, "is listed before, with another place. Give each code one.")
    codes = match_ids(pd.concat([cells[end] for end in ENDS]), pairs["code"])["id"]
    if len(unlisted := codes.index[codes.isna()]):
        notes.warn(f"{table.name} does not list {some(unlisted)}; these are read as ids.")
    return rename_places(cells, codes.dropna().map(pairs.set_index("code")["place"]))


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
    return cells.groupby(ENDS, sort=False, as_index=False)["trips"].sum()
