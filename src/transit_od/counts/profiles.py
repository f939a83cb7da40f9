"""Loads from a route's total boardings and alightings at each of its stops."""

import numpy as np
import pandas as pd

from transit_od.counts.context import Context
from transit_od.counts.plausible import check_balance
from transit_od.counts.schedule import line_stops
from transit_od.counts.through import balance


def add_loads(counts: pd.DataFrame, name: str, context: Context) -> pd.DataFrame:
    """Balance each route and direction that is counted from end to end, and derive its loads.

    That needs one order of stops: short turns are allowed, but no branch, express or loop.
    Riders may stay seated at one end of it.
    """
    usable = counts[(counts["reason"] == "") & counts["group"].isna() & counts["route_id"].notna()]
    keys = usable[["kind", "stop_id", "route_id", "direction_id"]].fillna("")
    row_of = dict(zip(keys.itertuples(index=False, name=None), keys.index, strict=True))
    counts, loads, balanced = counts.assign(coverage=np.nan), [], 0
    closed = np.zeros(2)
    lines = line_stops(context.network).fillna({"direction_id": ""})
    lines = lines[lines["route_id"].isin(usable["route_id"])]
    directions = lines.groupby("route_id")["direction_id"].nunique()
    given = set(zip(keys["route_id"], keys["direction_id"], strict=True))
    for (route, direction), stops in lines.groupby(["route_id", "direction_id"]):
        order = _one_order(stops)
        written = "" if directions[route] == 1 and (route, direction) not in given else direction
        on_rows = [row_of.get(("boardings", stop, route, written)) for stop in order[:-1]]
        off_rows = [row_of.get(("alightings", stop, route, written)) for stop in order[1:]]
        if not order or None in on_rows + off_rows:
            continue
        on, off = (counts.loc[rows, "count"].to_numpy() for rows in (on_rows, off_rows))
        ends = (np.array([stops[end].any()]) for end in ("comes_in", "goes_on"))
        (seated,), (factor,) = balance(on.sum(keepdims=True), off.sum(keepdims=True), *ends)
        if np.isnan(seated) or not on.sum() + off.sum():
            continue
        scaled = off * factor
        balanced += not np.allclose(scaled, off)
        closed += on.sum(), on.sum() / factor
        counts.loc[on_rows + off_rows, "coverage"] = 1.0
        counts.loc[off_rows, "count"] = scaled.round(9)
        counts.loc[off_rows, "doubt"] += (scaled - off) ** 2 / np.maximum(scaled, 1)
        load = seated + np.cumsum(on - np.append(0, scaled[:-1]))
        profile = {"stop_id": order[:-1], "to_stop_id": order[1:], "count": load.clip(0).round(9)}
        doubt = counts.loc[on_rows, "doubt"].max() + load.clip(None, 0) ** 2
        where = {"kind": "load", "route_id": route, "direction_id": direction or None}
        loads.append(
            pd.DataFrame(profile | where | {"doubt": doubt, "coverage": 1.0, "reason": ""})
        )
    if context.periods.whole_day:
        check_balance(*closed, name, context.notes)
    if loads:
        context.notes.repair(
            f"{name}: derived the loads of {len(loads):,} route direction(s) from their totals, "
            f"after scaling the alightings of {balanced:,} to balance their boardings."
        )
    return pd.concat([counts, *loads], ignore_index=True)


def _one_order(stops: pd.DataFrame) -> list[str]:
    """Return the longest line's stops if every other line is a stretch of it, else none."""
    patterns = list(stops.groupby("line_id")["stop_id"].agg(list))
    longest = max(patterns, key=len)
    place = {stop: at for at, stop in enumerate(longest)}
    stretches = all(
        pattern == longest[place.get(pattern[0], 0) :][: len(pattern)] for pattern in patterns
    )
    if len(patterns) > 1 and stops[["comes_in", "goes_on"]].any(axis=None):
        return []
    return longest if stretches and len(place) == len(longest) else []
