"""The tables and columns of GTFS that are read, checked and given the types of gtfs-kit."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd

from transit_od.adapters.tables import Spelling, Table
from transit_od.window import clock, seconds

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_TEXT = pd.StringDtype("pyarrow")
_GTFS_DATE = r"\d{4}(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])"
_BLANK_TIMES = ("na", "nan", "null", "none")


class Schema(NamedTuple):
    """One table's columns.

    Attributes
    ----------
    required
        Must be there, with a value in every row.
    present
        Must be there, but may be blank.
    optional
        Are added, blank, if they are not there.
    key
        Identify a row.
    """

    required: tuple[str, ...] = ()
    present: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    key: tuple[str, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        """All the columns that are read."""
        return self.required + self.present + self.optional


SCHEMAS = {
    "agency": Schema(optional=("agency_name", "agency_id", "agency_timezone")),
    "stops": Schema(
        ("stop_id",),
        ("stop_lat", "stop_lon"),
        (
            "stop_name",
            "stop_code",
            "parent_station",
            "location_type",
            "stop_access",
            "stop_timezone",
        ),
        key=("stop_id",),
    ),
    "routes": Schema(
        ("route_id",),
        optional=("route_short_name", "route_long_name", "route_type", "route_color"),
        key=("route_id",),
    ),
    "trips": Schema(
        ("route_id", "service_id", "trip_id"),
        optional=("direction_id", "shape_id", "block_id"),
        key=("trip_id",),
    ),
    "stop_times": Schema(
        ("trip_id", "stop_sequence"),
        ("stop_id",),
        (
            *("arrival_time", "departure_time", "pickup_type", "drop_off_type"),
            *("shape_dist_traveled", "start_pickup_drop_off_window"),
        ),
    ),
    "calendar": Schema(("service_id", "start_date", "end_date", *WEEKDAYS)),
    "calendar_dates": Schema(("service_id", "date", "exception_type")),
    "frequencies": Schema(
        ("trip_id", "start_time", "end_time", "headway_secs"),
        optional=("exact_times",),
        key=("trip_id", "start_time"),
    ),
    "transfers": Schema(
        optional=(
            *("from_stop_id", "to_stop_id", "transfer_type", "min_transfer_time"),
            *("from_route_id", "to_route_id", "from_trip_id", "to_trip_id"),
        )
    ),
    "pathways": Schema(
        optional=(
            *("from_stop_id", "to_stop_id", "is_bidirectional"),
            *("traversal_time", "length", "stair_count"),
        )
    ),
    "shapes": Schema(("shape_id", "shape_pt_sequence"), ("shape_pt_lat", "shape_pt_lon")),
}
REQUIRED_TABLES = ("stops", "routes", "trips", "stop_times")

TIMES = ("arrival_time", "departure_time", "start_time", "end_time")
DATES = ("start_date", "end_date", "date")
# The least and the greatest value of each column of numbers.
DECIMALS = {
    **dict.fromkeys(("stop_lat", "shape_pt_lat"), (-90.0, 90.0)),
    **dict.fromkeys(("stop_lon", "shape_pt_lon"), (-180.0, 180.0)),
    **dict.fromkeys(
        ("shape_dist_traveled", "traversal_time", "length", "stair_count"), (-1e15, 1e15)
    ),
}
WHOLE_NUMBERS = {
    **dict.fromkeys((*WEEKDAYS, "exact_times", "is_bidirectional", "stop_access"), (0, 1)),
    **dict.fromkeys(("pickup_type", "drop_off_type"), (0, 3)),
    **dict.fromkeys(("stop_sequence", "shape_pt_sequence"), (-(2**53), 2**53)),
    **dict.fromkeys(("direction_id", "route_type", "min_transfer_time"), (0, 2**31)),
    "headway_secs": (-(2**31), 2**31),
    "exception_type": (1, 2),
    "location_type": (0, 4),
    "transfer_type": (0, 5),
}


def typed_columns(table: Table, schema: Schema) -> pd.DataFrame:
    """Return a table with all of a schema's columns. Other columns are kept as they are."""
    table.require(*schema.required, *schema.present)
    typed = {column: _column(table, column) for column in schema.columns}
    for column in schema.required:
        table.refuse(typed[column].isna(), column, "needs a value. Fill it in, or remove the row.")
    return pd.DataFrame({**dict(table.frame.items()), **typed})


def _column(table: Table, column: str) -> pd.Series:
    """Return a column in its type, or a blank one of that type if the table lacks it."""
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
    """Return a column of numbers, and refuse those outside the range that GTFS allows."""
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
    """Return times as HH:MM:SS, so that they sort as text. Each distinct one is read once."""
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
