"""Two results' tables, joined: ``*_before`` is the first's outcome, ``*_after`` the second's."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from transit_od.outputs.files import is_layer
from transit_od.outputs.tables import KEYS, SKIMS

Frames = Mapping[str, Any]
"""A result's tables by name, None for one that it lacks."""
STAGES = ("before", "after")
NOTICED_MIN = 0.5
"""A journey is longer or shorter if its time changes by more than this."""

_ENDS = KEYS["od"]
_LAYERS = ("stops", "segments", "route_segments", "routes", "zones", "places")
_RIDERS = ("rides", "transfers")
_SERVICE = ("trips", "headway_min", "travel_time_min", "vehicle_hours", "vehicle_km")
_CROWDING = ("capacity", "load_factor")
_OF_ONE_RUN = ("observed", "role", "origin_node", "destination_node")
_OF_ITS_RIDERS = ("peak_from_stop", "peak_to_stop", "peak_load_per_vehicle", "mean_ride_km")
COMPARED = ("od", *_LAYERS, *_RIDERS)


def compared_tables(before: Frames, after: Frames, *, responds: bool) -> dict[str, pd.DataFrame]:
    """Return the matrix, the layers and the rides, each over the rows of either result.

    If the second result's demand ``responds`` to cost, its own ``*_before`` are the old trips on
    the new service. They part a route's change into riders who come or go, and who change route.
    """
    tables = {"od": _od(before["od"], after["od"])}
    for name in (*_LAYERS, *_RIDERS):
        sides = [before[name], after[name]]
        if (all if name in _RIDERS else any)(side is not None for side in sides):
            tables[name] = _layer(before[name], after[name], KEYS[name], name)
    places, routes = tables["places"], tables["routes"]
    journeys = journeys_by(tables["od"], tables["od"]["origin"]).reindex(places["place"])
    journeys = journeys.fillna(dict.fromkeys(journeys.columns.drop("change_min"), 0.0))
    journeys = journeys.rename(columns={"trips_before": "trips"}).set_axis(places.index)
    tables["places"] = places.join(journeys)
    if responds:
        own = after["routes"].set_index("route_id")
        came = routes["route_id"].map(own["boardings_after"] - own["boardings_before"]).fillna(0.0)
        moved = routes["boardings_after"] - routes["boardings_before"] - came
        tables["routes"] = routes.assign(boardings_by_demand=came, boardings_by_route=moved)
    return tables


def with_feed_name(tables: Frames, name: str) -> Frames:
    """Return the tables of a run on one feed, with its ids as a run on several spells them."""
    zones = () if tables["zones"] is None else tables["zones"]["zone_id"]
    ids = ["stop_id", "parent_station", "from_stop_id", "to_stop_id", "route_id", "line_id"]
    ids += ["from_route_id", "to_route_id", "peak_from_stop_id", "peak_to_stop_id"]

    def renamed(table: pd.DataFrame) -> pd.DataFrame:
        new = {c: f"{name}:" + table[c] for c in (*ids, "segment_id") if c in table}
        for column in table.columns.intersection([*_ENDS, "place"]):
            new[column] = table[column].where(table[column].isin(zones), f"{name}:" + table[column])
        return table.assign(**new)

    return {
        key: table if table is None or key == "zones" else renamed(table)
        for key, table in tables.items()
    }


def _layer(
    first: pd.DataFrame | None, second: pd.DataFrame | None, key: list[str], table: str
) -> pd.DataFrame:
    """Join two tables. The second describes a row that both have.

    A missing row has no flow and no service. A column that one result lacks is blank for it.
    """
    present = [side for side in (second, first) if side is not None]
    rows = pd.concat(present, ignore_index=True).drop_duplicates(key, ignore_index=True)
    flows = [c.removesuffix("_after") for c in rows if c.endswith("_after")]
    measures = {name: f"{name}_after" for name in flows if f"{name}_before" in rows}
    measures |= {name: name for name in _SERVICE + _CROWDING if name in rows and table != "zones"}
    old = [f"{name}_{stage}" for name in measures for stage in (*STAGES, "change")]
    joined = pd.DataFrame(rows.drop(columns=[*old, *_OF_ONE_RUN], errors="ignore"))
    sides = [
        rows[key].merge(rows[:0] if side is None else side, "left", on=key, indicator=True)
        for side in (first, second)
    ]
    has = [side["_merge"] == "both" for side in sides]
    # A stop that lost its service is still a place, from which riders walk.
    served = [own & (side.get("kind") != "unserved") for own, side in zip(has, sides, strict=True)]
    has = [
        own & (serves | ~(served[0] | served[1])) for own, serves in zip(has, served, strict=True)
    ]
    joined["present"] = np.select([has[0] & has[1], has[0]], ["both", "before"], "after")
    for column in joined.columns[joined.columns.str.startswith(_OF_ITS_RIDERS)]:
        joined[column] = joined[column].where(has[1])
    for name, column in measures.items():
        for stage, side, own in zip(STAGES, sides, has, strict=True):
            values = side[column].astype(float) if column in side else np.nan
            is_total = column in side and not name.endswith(("_min", "_factor", "capacity"))
            joined[f"{name}_{stage}"] = np.where(own | (not is_total), values, 0.0)
    return joined.set_geometry("geometry") if is_layer(rows) else joined


def _od(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    sides = [
        od[[*_ENDS, "estimate", *SKIMS]].assign(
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
    skims = [f"{name}_{stage}" for name in ("time_min", *SKIMS) for stage in STAGES]
    return both[_ENDS].assign(
        reference=both["estimate_before"].fillna(0.0),
        estimate=both["estimate_after"].fillna(0.0),
        status=np.select(list(rules.values()), list(rules), "same"),
        change_min=change,
        **both[skims],
    )


def hours_saved(od: pd.DataFrame, minutes: str = "time_min") -> pd.Series:
    """Return each cell's saving by the rule of a half: trips that come or go get half of it."""
    saved = od[f"{minutes}_before"] - od[f"{minutes}_after"]
    return ((od["reference"] + od["estimate"]) / 2 * saved / 60).fillna(0.0)


def journeys_by(od: pd.DataFrame, group: Any, weight: Any = 1.0) -> pd.DataFrame:
    """Return what becomes of the trips of each group of cells, given each cell's group."""
    trips, timed = od["reference"], od["reference"].where(od["change_min"].notna(), 0.0)
    parts = {
        "trips_before": trips,
        "trips_after": od["estimate"],
        **{f"trips_{n}": trips * (od["status"] == n) for n in ("shorter", "longer", "cut_off")},
        "hours_saved": hours_saved(od),
        "change_min": timed * od["change_min"],
        "timed": timed,
    }
    sums = pd.DataFrame(parts).mul(weight, axis=0).groupby(group).sum()
    sums["change_min"] /= sums.pop("timed")
    return sums
