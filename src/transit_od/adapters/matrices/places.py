"""The ends of a matrix that are not yet ids: its own codes, and points."""

import numpy as np
import pandas as pd

from transit_od.adapters.matrices.write import unescape
from transit_od.adapters.tables import Source, Table, read_table
from transit_od.adapters.tables.notation import loose_numbers
from transit_od.errors import InputError
from transit_od.ids import match_ids, some
from transit_od.notes import Notes
from transit_od.pairs import ENDS, ONE_OF, POINT, are_points, rename_places

_TARGETS = ("stop_id", "zone_id", "place")


def point_labels(table: Table, lon: str, lat: str) -> pd.Series:
    """Return two columns of degrees as labels in WKT, which are missing where they are no point.

    Surveys write 0, 999 or a word for an address that was not given.
    """
    x, y = (pd.Series(loose_numbers(table.text(column))) for column in (lon, lat))
    known = (x.abs() <= 180) & (y.abs() <= 90) & ((x != 0) | (y != 0))
    if (given := x.notna() & y.notna()).any() and not known.any():
        cause = "Give degrees of WGS 84, and check that latitude and longitude are not swapped."
        table.refuse(given, lat, f"and its {lon} are no point on the earth. {cause}")
    return (POINT + x.astype("str") + " " + y.astype("str") + ")").where(known)


def apply_codes(
    cells: pd.DataFrame, source: Source, notes: Notes
) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """Replace the origins and destinations that a code table lists.

    A code for several stops becomes a label such as "A or B". The stops of each such label are
    returned too, for :func:`each_pair`.
    """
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
    pairs = pd.DataFrame({"code": table.text(column), "place": unescape(table.text(target))})
    pairs = pairs.dropna().drop_duplicates()
    if target == "zone_id":
        again = table.frame.index.isin(pairs.index[pairs["code"].duplicated()])
        table.refuse(again, column, "is listed before, with another zone. Give each code one.")
    members = {code: sorted(places) for code, places in pairs.groupby("code")["place"]}
    labels = {code: " or ".join(places) for code, places in members.items()}
    given = pd.concat([cells[end][:0] if are_points(cells[end]) else cells[end] for end in ENDS])
    codes = match_ids(given, members)["id"]
    if len(unlisted := codes.index[codes.isna()]):
        notes.warn(f"{table.name} does not list {some(unlisted)}; these are read as ids.")
    several = {labels[code]: members[code] for code in codes.dropna() if members[code][1:]}
    return rename_places(cells, codes.dropna().map(labels)), several


def each_pair(cells: pd.DataFrame, stops: dict[str, list[str]]) -> pd.DataFrame:
    """Give each pair of stops that a cell may mean a row, and an equal part of its trips.

    The rows of one cell share a number in the column ``ONE_OF``.
    """
    if not stops:
        return cells
    amounts = cells.columns.difference(ENDS)
    cells = cells.assign(**{ONE_OF: np.arange(len(cells))})
    for end in ENDS:
        listed = cells[end].astype(object).map(stops).fillna(cells[end].astype(object))
        cells = cells.assign(**{end: listed}).explode(end).astype({end: cells[end].dtype})
    rows = cells.groupby(ONE_OF)[ONE_OF].transform("size").to_numpy()
    return cells.assign(**{name: cells[name] / rows for name in amounts})
