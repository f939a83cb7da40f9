"""What a comparison's tables add up to, in figures and in words."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pandas as pd

from transit_od.outputs.comparison.tables import STAGES, hours_saved
from transit_od.outputs.evidence.change import LARGEST, pair_records
from transit_od.outputs.evidence.measures import Figures, ratio
from transit_od.outputs.evidence.names import Names
from transit_od.outputs.evidence.tables import Tables
from transit_od.outputs.evidence.verdict import Sentence
from transit_od.wording import fixed, percent, plural, riders

FATES = {
    "same": "Take about as long",
    "shorter": "Get shorter",
    "longer": "Get longer",
    "cut_off": "Can no longer be made",
    "connected": "Can be made for the first time",
    "unreachable": "Have no route, before or after",
    "same_place": "End where they begin",
    "only_before": "Are in the first matrix alone",
    "only_after": "Are in the second matrix alone",
}
"""Every cell has one of these as its ``status``."""
_CHANGES = ("shorter", "longer", "cut_off", "connected")
_TRIPS = {"before": "reference", "after": "estimate"}
NEARLY_FULL = 0.85
"""The load factor from which a segment is listed as crowded."""
_COSTS = ["wait_factor", "boarding_penalty", "walk_radius", "wait_weight", "walk_weight"]
_COSTS += ["assignment", "mode_weights"]


def differing_assumptions(one: Mapping[str, Any], other: Mapping[str, Any]) -> list[str]:
    """Return the names of what would give two summaries' riders other costs on one service."""
    first, second = (side["options"] | side.get("settings", {}) for side in (one, other))
    names = [name for name in _COSTS if (first.get(name) or None) != (second.get(name) or None)]
    # A plan's new routes have factors of their own, and a plan may bring other vehicles.
    old, new = (side.get("route_weights") or {} for side in (first, second))
    if bool(old) != bool(new) or not (old.keys() <= new.keys() or new.keys() <= old.keys()):
        names.append("route_weights")
    if bool(first.get("capacity")) != bool(second.get("capacity")):
        return [*names, "capacity"]
    crowding = ("crowding_power", "discomfort") if first.get("capacity") else ()
    return names + [name for name in crowding if first.get(name) != second.get(name)]


def comparison_figures(result: Tables, by: Figures | None = None) -> Figures:
    """Return the figures and the verdict of a comparison, with any groups ``by`` a column."""
    od, names = result.od, Names(result)
    figures = {
        "totals": {stage: _totals(result, stage) for stage in STAGES},
        "trips": {fate: _fate(od[od["status"] == fate]) for fate in FATES},
        "demand_moved": (od["estimate"] - od["reference"]).abs().sum(),
        "routes": _winners(result.routes, "route_id", names.route_in_full),
        "stops": _winners(result.stops[~result.stops["is_station"]], "stop_id", names.place),
        "pairs": {fate: _pairs(od[od["status"] == fate], names) for fate in _CHANGES},
    }
    figures |= {"appraisal": _appraisal(result, figures["totals"], names), "by": by}
    sentences = list(_verdict(figures))
    return {
        "verdict": [sentence.text for sentence in sentences],
        "cautions": [sentence.text for sentence in sentences if sentence.caution],
        **figures,
    }


def _totals(result: Tables, stage: str) -> Figures:
    od = result.od
    trips, minutes = od[_TRIPS[stage]], od[f"time_min_{stage}"]
    # Both means are over the same trips: the first result's that can be made in either.
    same = od["reference"].where(od["change_min"].notna(), 0.0)
    full = result.route_segments.get(f"load_factor_{stage}", pd.Series()).dropna()
    service = {n: result.routes.get(f"{n}_{stage}") for n in ("vehicle_hours", "vehicle_km")}
    return {
        "trips": trips.sum(),
        "trips_made": trips[minutes.notna()].sum(),
        "trips_on_foot": trips[od[f"boardings_{stage}"] == 0].sum(),
        "mean_time_min": ratio((same * minutes).sum(), same.sum()),
        **{n: result.routes[f"{n}_{stage}"].sum() for n in ("boardings", "passenger_km")},
        **{n: None if own is None or own.isna().any() else own.sum() for n, own in service.items()},
        "crowded_segments": int((full > 1.0005).sum()) if len(full) else None,
    }


def _appraisal(result: Tables, totals: Figures, names: Names) -> Figures:
    """Return what the change costs in service, and what riders get for it."""
    od, (before, after) = result.od, totals.values()
    added = {
        name: None if None in (before[name], after[name]) else after[name] - before[name]
        for name in ("vehicle_hours", "vehicle_km")
    }
    made = [od[_TRIPS[stage]].where(od[f"time_min_{stage}"].notna(), 0.0) for stage in STAGES]
    change, hours, routes = made[1] - made[0], added["vehicle_hours"] or 0.0, result.routes
    moved = routes.get("boardings_by_route")
    if moved is None and (od["estimate"] - od["reference"]).abs().sum() < 1e-6 * before["trips"]:
        moved = routes["boardings_after"] - routes["boardings_before"]
    links = result.route_segments
    full = links.reindex(columns=[f"load_factor_{s}" for s in STAGES]).set_axis(STAGES, axis=1)
    worst = full.max(axis=1).loc[lambda most: most >= NEARLY_FULL].index
    worst = full.loc[worst].sort_values(["after", "before"], ascending=False).index[:LARGEST]
    rows = links.loc[worst, ["route_id", "from_stop_id", "to_stop_id"]].join(full)
    rows["name"] = rows["route_id"].map(names.route_in_full)
    rows = rows.assign(**{end: rows[f"{end}_stop_id"].map(names.place) for end in ("from", "to")})
    return added | {
        "riders_gained": change.clip(lower=0).sum(),
        "riders_lost": (-change).clip(lower=0).sum(),
        "riders_per_added_hour": change.sum() / hours if hours > 1e-6 else None,
        "riders_rerouted": None
        if moved is None
        else min(moved.clip(lower=0).sum(), (-moved).clip(lower=0).sum()),
        "hours_saved": hours_saved(od).sum(),
        "cost_hours_saved": hours_saved(od, "cost_min").sum(),
        "responds": "boardings_by_route" in routes,
        "crowded": rows.to_dict("records"),
    }


def _fate(cells: pd.DataFrame) -> Figures:
    trips, minutes = cells["reference"], cells["change_min"]
    return {
        "cells": len(cells),
        **{stage: cells[column].sum() for stage, column in _TRIPS.items()},
        "change_min": ratio((trips * minutes).sum(), trips[minutes.notna()].sum()),
    }


def _winners(layer: pd.DataFrame, key: str, name: Callable[[str], str]) -> Figures:
    """Return the rows that gain and lose most boardings, and how many come and go."""
    table = pd.DataFrame({stage: layer[f"boardings_{stage}"] for stage in STAGES})
    table = table.assign(id=layer[key], name=layer[key].map(name), present=layer["present"])
    if "boardings_by_demand" in layer:
        table["by_demand"] = layer["boardings_by_demand"]
    change = table["after"] - table["before"]
    return {
        "removed": int((table["present"] == "before").sum()),
        "added": int((table["present"] == "after").sum()),
        **{
            side: table.loc[size[size >= 0.05].nlargest(LARGEST).index].to_dict("records")
            for side, size in (("gain", change), ("lose", -change))
        },
    }


def _pairs(cells: pd.DataFrame, names: Names) -> list[Figures]:
    """Return the pairs with most minutes at stake, or most trips where one side has no route."""
    stake = cells["reference"] * cells["change_min"].abs().fillna(1.0)
    largest = cells.loc[stake[stake > 0].nlargest(LARGEST).index]
    return pair_records(largest, ("reference", "time_min_before", "time_min_after"), names)


def _verdict(figures: Figures) -> Iterator[Sentence]:
    fates, (before, after) = figures["trips"], figures["totals"].values()
    total = before["trips"]

    def some(fate: str) -> str:
        return f"{riders(fates[fate]['before'])} ({percent(ratio(fates[fate]['before'], total))})"

    changed = [fate for fate in (*_CHANGES, "only_before") if fates[fate]["before"]]
    appraisal, moved = figures["appraisal"], figures["demand_moved"] > 1e-6 * total
    # Two matrices, as of two months, differ above all in their trips.
    if other_demand := moved and not appraisal["responds"]:
        growth = percent(ratio(after["trips"] - total, total), signed=True)
        yield Sentence(f"Trips go from {riders(total)} to {riders(after['trips'])} ({growth}).")
    parts = [f"{some(fate)} {FATES[fate].lower()}" for fate in changed] or ["none changes its time"]
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    if changed or not other_demand:
        yield Sentence(f"Of {riders(total)} trips, {listed}.", "cut_off" in changed)
    for fate, verb in (("shorter", "save"), ("longer", "lose")):
        if fate in changed:
            minutes = fixed(abs(fates[fate]["change_min"]), 1)
            yield Sentence(f"The trips that get {fate} {verb} {minutes} minutes on average.")
    yield from _worth(appraisal, before, after)
    text = f"Boardings go from {riders(before['boardings'])} to {riders(after['boardings'])}."
    for side, verb in (("gain", "gains"), ("lose", "loses")):
        for route in figures["routes"][side][:1]:
            change = riders(route["after"] - route["before"], signed=True)
            text += f" Route {route['name']} {verb} most ({change})."
    yield Sentence(text)
    for event in ("removed", "added"):
        sizes = [
            plural(n, kind[:-1]) for kind in ("routes", "stops") if (n := figures[kind][event])
        ]
        if sizes:
            yield Sentence(f"{event.capitalize()}: {' and '.join(sizes)}.")
    if abs(after["trips_on_foot"] - before["trips_on_foot"]) >= 0.5:
        old, new = (riders(side["trips_on_foot"]) for side in (before, after))
        yield Sentence(f"Trips that are made on foot alone go from {old} to {new}.")
    if other_demand and changed:
        yield Sentence(
            f"The two matrices differ, by {riders(figures['demand_moved'])} trips over all cells, "
            "so loads change with demand as well as with service.",
            True,
        )
    elif other_demand:
        yield Sentence("Journeys take as long as they did, so the change is one of demand.")
    elif not moved:
        yield Sentence(
            "The matrix is the same in both: nobody starts or stops travelling by choice."
        )


def _worth(appraisal: Figures, before: Figures, after: Figures) -> Iterator[Sentence]:
    """Say what the service costs and brings."""
    if abs(saved := appraisal["hours_saved"]) >= 0.05:
        yield Sentence(
            f"Riders {'save' if saved > 0 else 'lose'} {riders(abs(saved))} hours in all."
        )
    gained, lost = appraisal["riders_gained"], appraisal["riders_lost"]
    if appraisal["responds"] and gained + lost >= 0.05:
        yield Sentence(
            f"{riders(gained)} trips are gained and {riders(lost)} lost. Apart from those, "
            f"{riders(appraisal['riders_rerouted'])} boardings move between routes."
        )
    if abs(hours := appraisal["vehicle_hours"] or 0.0) >= 0.05:
        text = (
            f"Service changes by {riders(hours, signed=True)} vehicle-hours and "
            f"{riders(appraisal['vehicle_km'], signed=True)} vehicle-km"
        )
        if hours > 0 and appraisal["responds"]:
            each = riders(appraisal["riders_per_added_hour"], signed=True)
            text += f": {each} trips for each added hour"
        yield Sentence(f"{text}.")
    if (full := after["crowded_segments"]) or before["crowded_segments"]:
        counts = zip(STAGES, (before["crowded_segments"], full), strict=True)
        known = " and ".join(f"{fixed(n)} {stage}" for stage, n in counts if n is not None)
        yield Sentence(f"Segments with more riders than places: {known}.", bool(full))
