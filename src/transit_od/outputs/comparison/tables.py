"""Two results' tables, joined: ``*_before`` is the first's outcome, ``*_after`` the second's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from transit_od.outputs.files import is_layer

Frames = Mapping[str, Any]
"""A result's tables by name, None for one that it lacks."""
STAGES = ("before", "after")
NOTICED_MIN = 0.5
"""A journey is longer or shorter if its time changes by more than this."""

_ENDS = ["origin", "destination"]
_KEYS = {
    "stops": ["stop_id"],
    "segments": ["segment_id"],
    "route_segments": ["route_id", "direction_id", "from_stop_id", "to_stop_id"],
    "routes": ["route_id"],
    "zones": ["zone_id"],
    "places": ["place"],
}
_SERVICE = ("trips", "headway_min", "travel_time_min")
_OF_ONE_RUN = ["observed", "role", "origin_node", "destination_node"]
_SKIMS = ["cost_min", "in_vehicle_min", "wait_min", "walk_min", "boardings", "length_km"]
COMPARED = ("od", *_KEYS)


def compared_tables(before: Frames, after: Frames) -> dict[str, pd.DataFrame]:
    """Return the matrix and the layers, each over the rows of either result."""
    tables = {"od": _od(before["od"], after["od"])}
    for name, key in _KEYS.items():
        first, second = before[name], after[name]
        if first is not None or second is not None:
            tables[name] = _layer(first, second, key)
    tables["places"] = _with_journeys(tables["places"], tables["od"])
    return tables


def with_feed_name(tables: Frames, name: str) -> Frames:
    """Return the tables of a run on one feed, with its ids as a run on several spells them."""
    zones = () if tables["zones"] is None else tables["zones"]["zone_id"]
    ids = ["stop_id", "parent_station", "from_stop_id", "to_stop_id", "route_id", "line_id"]

    def renamed(table: pd.DataFrame) -> pd.DataFrame:
        new = {c: f"{name}:" + table[c] for c in (*ids, "segment_id") if c in table}
        for column in table.columns.intersection([*_ENDS, "place"]):
            new[column] = table[column].where(table[column].isin(zones), f"{name}:" + table[column])
        return table.assign(**new)

    return {key: None if table is None else renamed(table) for key, table in tables.items()}


def _layer(first: pd.DataFrame | None, second: pd.DataFrame | None, key: list[str]) -> pd.DataFrame:
    """Join two layers. The second describes a row that both have. A missing row has no flow."""
    present = [table for table in (second, first) if table is not None]
    flows = [c.removesuffix("_after") for c in present[0] if c.endswith("_after")]
    measures = {name: f"{name}_after" for name in flows}
    measures |= {name: name for name in _SERVICE if name in present[0]}
    rows = pd.concat(present, ignore_index=True).drop_duplicates(key, ignore_index=True)
    old = [c for c in rows if c.endswith(("_before", "_after")) or c in _OF_ONE_RUN]
    joined = pd.DataFrame(rows.drop(columns=old))
    sides = [
        rows[key].merge(rows[:0] if table is None else table, "left", on=key, indicator=True)
        for table in (first, second)
    ]
    has = [side["_merge"] == "both" for side in sides]
    joined["present"] = np.select([has[0] & has[1], has[0]], ["both", "before"], "after")
    for name, column in measures.items():
        for stage, side in zip(STAGES, sides, strict=True):
            values = side[column].astype(float)
            joined[f"{name}_{stage}"] = values if name.endswith("_min") else values.fillna(0.0)
    return joined.set_geometry("geometry") if is_layer(joined) else joined


def _od(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    sides = [
        od[[*_ENDS, "estimate", *_SKIMS]].assign(
            time_min=od["in_vehicle_min"] + od["wait_min"] + od["walk_min"]
        )
        for od in (first, second)
    ]
    both = sides[0].merge(sides[1], "outer", on=_ENDS, suffixes=("_before", "_after"))
    could, can = (both[f"time_min_{stage}"].notna() for stage in STAGES)
    change = both["time_min_after"] - both["time_min_before"]
    rules = {
        "same_place": both["origin"] == both["destination"],
        "only_before": both["estimate_after"].isna(),
        "only_after": both["estimate_before"].isna(),
        "unreachable": ~could & ~can,
        "cut_off": ~can,
        "connected": ~could,
        "longer": change > NOTICED_MIN,
        "shorter": change < -NOTICED_MIN,
    }
    skims = [f"{name}_{stage}" for name in ("time_min", *_SKIMS) for stage in STAGES]
    return both[_ENDS].assign(
        reference=both["estimate_before"].fillna(0.0),
        estimate=both["estimate_after"].fillna(0.0),
        status=np.select(list(rules.values()), list(rules), "same"),
        change_min=change,
        **both[skims],
    )


def _with_journeys(places: pd.DataFrame, od: pd.DataFrame) -> pd.DataFrame:
    """Add what becomes of the first result's trips from each place."""
    timed = od["reference"].where(od["change_min"].notna(), 0.0)
    parts = {
        "trips": od["reference"],
        "trips_cut_off": od["reference"].where(od["status"] == "cut_off", 0.0),
        "change_min": timed * od["change_min"],
        "timed": timed,
    }
    sums = pd.DataFrame(parts).groupby(od["origin"]).sum()
    sums = sums.reindex(places["place"], fill_value=0.0).set_axis(places.index)
    sums["change_min"] /= sums.pop("timed")
    return places.join(sums)
