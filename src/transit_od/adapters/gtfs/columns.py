"""A feed's columns, checked and given the types that gtfs-kit expects."""

import dataclasses

import numpy as np
import pandas as pd

from transit_od.adapters.gtfs.schema import DATES, DECIMALS, TIMES, WHOLE_NUMBERS, Schema
from transit_od.adapters.tables import Spelling, Table
from transit_od.window import clock, seconds

_TEXT = pd.StringDtype("pyarrow")
_GTFS_DATE = r"\d{4}(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])"
_BLANK_TIMES = ("na", "nan", "null", "none")


def typed_columns(table: Table, schema: Schema) -> pd.DataFrame:
    """Return a table with all of a schema's columns. Other columns are kept as they are."""
    table.require(*schema.required, *schema.present)
    typed = {column: _column(table, column) for column in schema.columns}
    for column in schema.required:
        table.refuse(typed[column].isna(), column, "needs a value. Fill it in, or remove the row.")
    return pd.DataFrame({**dict(table.frame.items()), **typed})


def _column(table: Table, column: str) -> pd.Series:
    if column not in table:
        kind = float if column in DECIMALS else "Int64" if column in WHOLE_NUMBERS else _TEXT
        return pd.Series(index=table.frame.index, dtype=kind)
    if column in TIMES:
        return _times(table, column)
    if column in DATES:
        return _dates(table, column)
    if column in DECIMALS:
        return _numbers(table, column, *DECIMALS[column])
    if column in WHOLE_NUMBERS:
        values = _numbers(table, column, *WHOLE_NUMBERS[column])
        table.refuse(values % 1 > 0, column, "is not a whole number. Correct it.")
        return values.astype("Int64")
    return table.text(column).astype(_TEXT)


def _numbers(table: Table, column: str, low: float, high: float) -> pd.Series:
    cells = table.frame[column]
    if column in DECIMALS and cells.dtype.kind not in "iuf":
        # Degrees never have a thousands mark, so 52,123 has just one reading.
        cells = table.text(column).str.replace(",", ".", regex=False)
        table = dataclasses.replace(
            table, frame=cells.to_frame(), spelling=Spelling(decimal="point")
        )
    values = table.numbers(column, negative=True)
    cause = f"is not from {low:g} to {high:g}. " + (
        "Give degrees of WGS 84, and check that latitude and longitude are not swapped."
        if column.endswith(("_lat", "_lon"))
        else "Give a value that GTFS allows."
    )
    table.refuse((values < low) | (values > high), column, cause)
    return values


def _times(table: Table, column: str) -> pd.Series:
    codes, spelled = pd.factorize(table.text(column))
    texts = pd.Series(spelled, dtype=_TEXT)
    texts = texts.str.replace(r"\.\d+$", "", regex=True)  # less parts of a second
    parsed = seconds(texts)
    unread = np.isnan(parsed) & ~texts.str.lower().isin(_BLANK_TIMES).to_numpy(bool)
    cause = "is not a time. Write it as HH:MM:SS, with hours past 24 after midnight."
    table.refuse(np.append(unread, False)[codes], column, cause)
    odd = ~texts.str.fullmatch(r"\d\d:\d\d:\d\d").to_numpy(bool)
    written = pd.Series(parsed)[odd].dropna().map(lambda time: clock(time, full=True))
    texts = texts.mask(odd).fillna(written.astype(_TEXT))
    return pd.Series(texts.array.take(codes, allow_fill=True), index=table.frame.index)


def _dates(table: Table, column: str) -> pd.Series:
    """Return dates as YYYYMMDD. Start and end dates settle each other's order of day and month."""
    columns = [name for name in DATES if name in table]
    texts = [table.text(name) for name in columns]
    # Feeds write "no end" as a year like 9999, which no other table's dates may have.
    far = [text.str.fullmatch(_GTFS_DATE) & ~text.between("1900", "2200") for text in texts]
    stacked = pd.concat([text.mask(mask) for text, mask in zip(texts, far, strict=True)])
    label = " or ".join(columns)
    rows = np.tile([table.row(position) for position in range(len(table))], len(columns))
    both = dataclasses.replace(table, frame=pd.DataFrame({label: stacked.array}), rows=rows)
    at = columns.index(column)
    dates = both.dates(label).iloc[at * len(table) : (at + 1) * len(table)]
    written = dates.dt.strftime("%Y%m%d").set_axis(table.frame.index).astype(_TEXT)
    return written.mask(far[at], texts[at])
