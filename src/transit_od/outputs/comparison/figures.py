"""What a comparison's tables add up to, in figures and in words."""

from collections.abc import Callable, Iterator

import pandas as pd

from transit_od.outputs.comparison.tables import STAGES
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


def comparison_figures(result: Tables) -> Figures:
    """Return the figures and the verdict of a comparison, ready for JSON."""
    od, names = result.od, Names(result)
    figures = {
        "totals": {stage: _totals(result, stage) for stage in STAGES},
        "trips": {fate: _fate(od[od["status"] == fate]) for fate in FATES},
        "demand_moved": (od["estimate"] - od["reference"]).abs().sum(),
        "routes": _winners(result.routes, "route_id", names.route_in_full),
        "stops": _winners(result.stops[~result.stops["is_station"]], "stop_id", names.place),
        "pairs": {fate: _pairs(od[od["status"] == fate], names) for fate in _CHANGES},
    }
    sentences = list(_verdict(figures))
    return {
        "verdict": [sentence.text for sentence in sentences],
        "cautions": [sentence.text for sentence in sentences if sentence.caution],
        **figures,
    }


def _totals(result: Tables, stage: str) -> Figures:
    od = result.od
    trips, minutes = od[_TRIPS[stage]], od[f"time_min_{stage}"]
    made = trips[minutes.notna()].sum()
    return {
        "trips": trips.sum(),
        "trips_made": made,
        "trips_on_foot": trips[od[f"boardings_{stage}"] == 0].sum(),
        "mean_time_min": ratio((trips * minutes).sum(), made),
        **{n: result.routes[f"{n}_{stage}"].sum() for n in ("boardings", "passenger_km")},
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
    parts = [f"{some(fate)} {FATES[fate].lower()}" for fate in changed] or ["none changes its time"]
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    yield Sentence(f"Of {riders(total)} trips, {listed}.", "cut_off" in changed)
    for fate, verb in (("shorter", "save"), ("longer", "lose")):
        if fate in changed:
            minutes = fixed(abs(fates[fate]["change_min"]), 1)
            yield Sentence(f"The trips that get {fate} {verb} {minutes} minutes on average.")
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
    if figures["demand_moved"] > 1e-6 * total:
        yield Sentence(
            f"The two matrices differ, by {riders(figures['demand_moved'])} trips over all cells, "
            "so loads change with demand as well as with service.",
            True,
        )
    else:
        yield Sentence(
            "The matrix is the same in both: nobody starts or stops travelling by choice."
        )
