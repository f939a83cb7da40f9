"""What a stored result must hold, in every format, and the check of one that is opened."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from transit_od.errors import InputError
from transit_od.outputs.files import is_layer
from transit_od.outputs.folder import SUMMARY

_LINK = ["route_id", "direction_id", "from_stop_id", "to_stop_id"]
_ENDS = ["origin", "destination"]
SKIMS = ["cost_min", "in_vehicle_min", "wait_min", "walk_min", "boardings", "length_km"]
KEYS = {
    "od": _ENDS,
    "district_od": _ENDS,
    "stops": ["stop_id"],
    "segments": ["segment_id"],
    "route_segments": _LINK,
    "routes": ["route_id"],
    "zones": ["zone_id"],
    "places": ["place"],
    "rides": _LINK,
    "transfers": ["from_route_id", "to_route_id", "stop_id"],
    "route_choice": ["kind", "name", "route_id", "direction_id", "stop_id", "to_stop_id"],
}
"""The columns that tell a table's rows apart."""


def _staged(*names: str) -> list[str]:
    return [f"{name}_{stage}" for name in names for stage in ("before", "after")]


# The further columns of a result with flows on a network, which later commands build on.
_SERVICE = ["trips", "headway_min", "travel_time_min", "length_km", *_staged("load")]
_NUMBERS = {
    "od": ["reference", "estimate", *SKIMS],
    "stops": _staged("boardings", "alightings", "origins", "destinations", "transfers"),
    "segments": ["position", *_SERVICE],
    "route_segments": _SERVICE,
    "routes": _staged("boardings", "peak_load", "passenger_km"),
    "zones": _staged("origins", "destinations"),
    "places": ["lon", "lat"],
    "rides": _staged("riders"),
    "transfers": _staged("riders"),
    "route_choice": ["value"],
    "stop_shares": ["share", "access_min", "cost_min"],
}
_OTHERS = {
    "od": ["status"],
    "stops": ["stop_name", "parent_station", "is_station", "geometry"],
    "segments": ["line_id", *_LINK, "geometry"],
    "route_segments": ["geometry"],
    "routes": ["route_short_name", "route_long_name", "route_type", "route_color", "geometry"],
    "zones": ["geometry"],
    "places": ["kind"],
    "stop_shares": [*_ENDS, "first_place", "last_place"],
}
# A table and its column, which must have every value of another table's column.
_REFERENCES = (
    ("stops", "stop_id", "segments", "from_stop_id"),
    ("stops", "stop_id", "segments", "to_stop_id"),
    ("routes", "route_id", "segments", "route_id"),
    ("segments", "route_id", "routes", "route_id"),
    ("route_segments", "route_id", "routes", "route_id"),
)
_WITH_FLOWS = ("update", "assign", "combine")
_FLOW_TABLES = ("od", "stops", "segments", "route_segments", "routes", "places")
_SUMMARY = {
    **dict.fromkeys(("options", "inputs"), dict),
    **dict.fromkeys(("tables", "warnings", "repairs"), list),
    "command": str,
    "synthetic_reference": bool,
}
_FLOW_SUMMARY = {
    **dict.fromkeys(("trips", "network"), dict),
    **dict.fromkeys(("agency", "date"), str | None),
    "window": str,
    "window_hours": float | int,
}


def damaged(path: Path, fault: str) -> InputError:
    """Return the error for a file of a result that is no longer as it was written."""
    return InputError(
        f"{path} {fault}, so it was edited or damaged after its run. Restore it, or run the "
        "command again."
    )


def check_summary(summary: Mapping[str, Any], folder: Path) -> None:
    """Refuse a summary that lacks what other commands read."""
    has_flows = summary.get("command") in _WITH_FLOWS
    for key, kind in (_SUMMARY | _FLOW_SUMMARY if has_flows else _SUMMARY).items():
        if not isinstance(summary.get(key, ...), kind):
            raise damaged(folder / SUMMARY, f"lacks its {key!r}")
    inner = {"tables": _FLOW_TABLES, "trips": ("estimate", "unreachable")} if has_flows else {}
    for key, names in inner.items():
        for name in (name for name in names if name not in summary[key]):
            raise damaged(folder / SUMMARY, f"lacks {name!r} in its {key!r}")


def check_tables(tables: Mapping[str, pd.DataFrame], command: str, folder: Path) -> None:
    """Refuse tables that lack columns or rows, or repeat rows. Further columns are welcome."""
    has_flows = command in _WITH_FLOWS
    for name, table in tables.items():
        path, key = folder / f"{name}.parquet", KEYS.get(name, [])
        numbers, others = (known.get(name, []) * has_flows for known in (_NUMBERS, _OTHERS))
        for column in (*key, *numbers, *others):
            if column not in table or (column == "geometry" and not is_layer(table)):
                raise damaged(path, f"has no column {column!r}")
            if column in numbers and table[column].dtype.kind not in "fiu":
                raise damaged(path, f"has other things than numbers in {column!r}")
            if column in key and table[column].dtype.kind != "O":
                raise damaged(path, f"has other things than text in {column!r}")
        if "geometry" in others and table.geometry.isna().any():
            raise damaged(path, "has rows without a geometry")
        if key and (repeated := table.duplicated(key)).any():
            raise damaged(path, f"repeats an earlier row in row {repeated.argmax() + 1}")
    for name, column, user, reference in _REFERENCES if has_flows else ():
        used = tables[user][reference]
        if len(lost := used[~used.isin(tables[name][column])]):
            fault = f"lacks the {column} {lost.iloc[0]!r} of {user}.parquet"
            raise damaged(folder / f"{name}.parquet", fault)
