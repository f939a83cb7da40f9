"""From the results of some windows to one result for them all."""

from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from transit_od.errors import InputError
from transit_od.notes import Notes
from transit_od.options.commands import Settings
from transit_od.outputs import layers, select_link
from transit_od.outputs.tables import KEYS, SKIMS
from transit_od.pipeline.findings import Findings
from transit_od.progress import timed
from transit_od.result import Result
from transit_od.window import clock, parse_window

_STATUSES = ("updated", "synthetic", "seeded", "assigned", "frozen")
"""A cell has the first of these that it has in any window."""
_ROUTE = ["route_id", "route_short_name", "route_long_name"]
RIDERSHIP = [
    *("date", "month", "window", *_ROUTE),
    *("boardings", "passenger_km", "peak_load", "vehicle_hours", "vehicle_km"),
]


def combine(results: Sequence[Result], settings: Settings, notes: Notes) -> Findings:
    """Add up results of ``update``, ``assign`` or ``combine`` whose windows do not overlap."""
    parts = _in_order(results)
    summaries = [part.summary for part in parts]
    periods = sorted(chain(*map(periods_of, parts)), key=lambda p: parse_window(p["window"]))
    if clash := first_overlap([period["window"] for period in periods]):
        raise InputError(
            f"The windows {clash[0]} and {clash[1]} overlap, so their riders would count twice. "
            "Combine windows that do not; to set dates side by side, use compare or a batch."
        )
    hours = sum(period["window_hours"] for period in periods)
    synthetic = any(summary["synthetic_reference"] for summary in summaries)
    with timed("tables", "Adding up the results"):
        tables = _tables(parts, hours)
        od, routes, stops = tables["od"], tables["routes"], tables["stops"]
        if most := settings.output.desire_lines:
            tables["desire_lines"] = layers.desire_lines(od, tables["places"], most)
        flows = _flows(parts, synthetic)
    if len(stops) == sum(len(part.stops) for part in parts if part.stops is not None):
        notes.warn("The results have no stop in common. Check that they are of one network.")
    dates = {period["date"] for period in periods}
    span = parse_window(periods[0]["window"])[0], parse_window(periods[-1]["window"])[1]
    figures = {
        "agency": summaries[0]["agency"],
        "date": dates.pop() if len(dates) == 1 else None,
        "window": "-".join(map(clock, span)),
        "window_hours": hours,
        "network": {
            "stops": int((~stops["is_station"]).sum()),
            "routes": len(routes),
            "lines": tables["segments"]["line_id"].nunique(),
            "segments": len(tables["segments"]),
            "zones": len(tables.get("zones", ())),
        },
        "synthetic_reference": synthetic,
        "trips": {
            "cells": len(od),
            "pairs": int(od["cost_min"].notna().sum()),
            **{name: od[name].sum() for name in ("reference", "estimate")},
            "unreachable": sum(summary["trips"]["unreachable"] for summary in summaries),
            **{name: stops[f"{name}_after"].sum() for name in ("boardings", "transfers")},
            "passenger_km": routes["passenger_km_after"].sum(),
        },
        "periods": periods,
    }
    return Findings(tables, figures, flows)


def first_overlap(windows: Sequence[str]) -> tuple[str, str] | None:
    """Return two of the windows that overlap, if any do."""
    pairs = pairwise(sorted(windows, key=parse_window))
    return next((p for p in pairs if parse_window(p[1])[0] < parse_window(p[0])[1]), None)


def periods_of(result: Any) -> list[dict[str, Any]]:
    """Return the totals of each window of a result."""
    summary = result.summary
    if "periods" in summary:
        return list(summary["periods"])
    period = {name: summary[name] for name in ("command", "date", "window", "window_hours")}
    period["trips"] = summary["trips"]["estimate"]
    period |= {name: result.routes[f"{name}_after"].sum() for name in ("boardings", "passenger_km")}
    return [period | {"verdict": next(iter(summary.get("evidence", {}).get("verdict", ())), None)}]


def ridership_of(routes: pd.DataFrame, date: str, window: str) -> pd.DataFrame:
    """Return the rows of ``ridership`` for one run's routes."""
    table = pd.DataFrame(routes).rename(columns=lambda name: name.removesuffix("_after"))
    return table.assign(date=date, month=date[:7], window=window)[RIDERSHIP]


def _in_order(results: Sequence[Result]) -> list[Result]:
    if len(results) < 2:
        raise InputError("combine needs two or more results. Give one for each window.")
    for number, result in enumerate(results, 1):
        if (command := result.summary["command"]) not in ("update", "assign", "combine"):
            raise InputError(
                f"Result {number} is one of {command}, which puts no matrix on a feed's network. "
                "Give results of update, assign or combine."
            )
    zones = {frozenset(() if r.zones is None else r.zones["zone_id"]) for r in results}
    if len(zones) > 1:
        raise InputError(
            "The results do not have the same zones, so their matrices do not add up. Run every "
            "window with the same --zones."
        )
    return sorted(results, key=lambda result: parse_window(result.summary["window"]))


def _tables(parts: Sequence[Any], hours: float) -> dict[str, pd.DataFrame]:
    """Return every table that all the parts have, added up."""
    rows = {
        name: pd.concat(found, join="inner", ignore_index=True)
        for name in ("od", "stops", "segments", "routes", "zones", "places", "rides", "transfers")
        if len(found := [t for p in parts if (t := getattr(p, name)) is not None]) == len(parts)
    }
    od, segments = _od(rows.pop("od")), _segments(rows.pop("segments"), hours)
    tables = {name: _added_up(table, KEYS[name]) for name, table in rows.items()}
    links = layers.route_segment_layer(segments)
    for table in (segments, links) if "capacity" in segments else ():
        table["load_factor"] = table["load_after"] / table["capacity"].where(table["capacity"] > 0)
    return tables | {
        "od": od,
        "segments": segments,
        "route_segments": links,
        "routes": _routes(tables["routes"], segments, links),
        "places": tables["places"].drop(
            columns=["origin_node", "destination_node"], errors="ignore"
        ),
        "ridership": pd.concat(map(_ridership, parts), ignore_index=True),
    }


def _added_up(
    rows: pd.DataFrame,
    key: list[str],
    totals: Sequence[str] = (),
    means: Sequence[str] = (),
    weight: pd.Series | None = None,
) -> pd.DataFrame:
    """Make one row of those with one key.

    Figures before and after, and other ``totals``, are added up. ``means`` are weighted, or plain
    where all weights are zero. The first row gives the rest.
    """
    group = rows.groupby(key, dropna=False, sort=False).ngroup().to_numpy()
    table = rows.iloc[np.unique(group, return_index=True)[1]].reset_index(drop=True)
    for name in rows.select_dtypes("number"):
        if name.endswith(("_before", "_after")) or name in totals:
            table[name] = rows[name].groupby(group).sum(min_count=1)
        elif name in means and weight is not None:
            known = weight * rows[name].notna()
            share = known.where(np.bincount(group, known)[group] > 0, 1.0 * rows[name].notna())
            table[name] = (rows[name] * share).groupby(group).sum() / share.groupby(group).sum()
    return table


def _od(rows: pd.DataFrame) -> pd.DataFrame:
    """Add up the cells. Their ranges are left out, since ranges do not add up."""
    rank = pd.Index(_STATUSES).get_indexer(rows["status"]) % (len(_STATUSES) + 1)
    rows = rows.drop(columns=["low", "high"], errors="ignore").iloc[np.argsort(rank, kind="stable")]
    totals, means = ("reference", "estimate", "scaled_reference"), (*SKIMS, "uncounted_share")
    od = _added_up(rows, KEYS["od"], totals, means, rows["estimate"])
    return od.sort_values(KEYS["od"], ignore_index=True)


def _segments(rows: pd.DataFrame, hours: float) -> pd.DataFrame:
    means = "travel_time_min", "dwell_min", "length_km"
    segments = _added_up(rows, KEYS["segments"], ("trips", "capacity"), means, rows["trips"])
    segments["headway_min"] = 60 * hours / segments["trips"].where(segments["trips"] > 0)
    return segments.sort_values(["line_id", "position"], ignore_index=True)


def _routes(routes: pd.DataFrame, segments: pd.DataFrame, links: pd.DataFrame) -> pd.DataFrame:
    kept = [*_ROUTE, "route_type", "route_color", "boardings_before", "boardings_after"]
    routes = pd.DataFrame(routes[kept]).sort_values("route_id", ignore_index=True)
    return layers.route_layer(routes, segments, links)


def _ridership(part: Any) -> pd.DataFrame:
    """Return a part's rows of ``ridership``, from its segments, which earlier formats have too."""
    if part.ridership is not None:
        return part.ridership
    routes = _routes(part.routes, part.segments, part.route_segments)
    return ridership_of(routes, part.summary["date"], part.summary["window"])


def _flows(parts: Sequence[Result], synthetic: bool) -> dict[str, Any]:
    """Return the parts' flows for select-link: to store, if they are all stored."""

    def flows() -> Iterator[pa.Table]:
        return chain.from_iterable(part._flows() for part in parts)

    stored = [next(iter(part._packed.values()), None) for part in parts]
    if any(file is None for file in stored):
        return {"_riders": flows}
    return {"_packed": {"riders": select_link.joined(stored, synthetic)}}
