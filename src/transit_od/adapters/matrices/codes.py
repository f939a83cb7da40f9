"""A matrix's own labels, turned into the ids of places."""

import pandas as pd

from transit_od.adapters.matrices.write import unescape
from transit_od.adapters.tables import Source, read_table
from transit_od.errors import InputError
from transit_od.ids import match_ids, some
from transit_od.notes import Notes
from transit_od.pairs import ENDS, rename_places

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
    pairs = pd.DataFrame({"code": table.text(column), "place": unescape(table.text(target))})
    pairs = pairs.dropna().drop_duplicates()
    again = table.frame.index.isin(pairs.index[pairs["code"].duplicated()])
    table.refuse(again, column, "is listed before, with another place. Give each code one.")
    codes = match_ids(pd.concat([cells[end] for end in ENDS]), pairs["code"])["id"]
    if len(unlisted := codes.index[codes.isna()]):
        notes.warn(f"{table.name} does not list {some(unlisted)}; these are read as ids.")
    return rename_places(cells, codes.dropna().map(pairs.set_index("code")["place"]))
