"""Local failures, which an error over all counts or all cells hides."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from transit_od.arrays import Floats
from transit_od.options.report import ReportOptions
from transit_od.outputs.evidence.change import LARGEST, pair_records
from transit_od.outputs.evidence.measures import Figures, geh, ratio
from transit_od.outputs.evidence.names import Names
from transit_od.outputs.evidence.tables import Tables, floats, scored_counts, texts
from transit_od.wording import percent, plural, riders

MISSED_BY, ZONE_MISSED_BY = 2.0, 3.0
"""A place is unfitted if its modelled riders are this many times too few or too many. A zone is
allowed more, since a stop near its edge has riders of the next zone too."""
BUSY_HOURS = 4
"""A longer window's riders are judged as if they came in these hours. Spread over a whole day,
hundreds of them could go missing within the limit of GEH."""
_WHERE = ["group", "segment_id", "stop_id", "route_id"]
_AT_STOPS = {
    "boardings": "boardings",
    "alightings": "alightings",
    "entries": "origins",
    "exits": "destinations",
}


def failure_figures(result: Tables, options: ReportOptions, names: Names) -> Figures:
    """Find the cells that changed beyond belief, and the places and routes that went unfitted."""
    return {
        "cells": _cells(result.od, options.report_cell_factor, names),
        "places": _places(result, options, names),
        "routes": _routes(result, names),
    }


def count_errors(result: Tables, names: Names) -> Figures:
    """Return the sources' levels and the counts that were set aside, by name and not by id."""
    errors = result.summary.get("count_errors") or {"sources": [], "set_aside": []}

    def named(fault: Figures) -> Figures:
        name, stop, route = fault["name"], fault["stop_id"], fault["route_id"]
        if route:
            name = name.replace(f"route {route}", f"route {names.route(route)}")
        if name == f"stop {stop}":
            name = names.one_stop(stop)
        name = re.sub(r"(at |→ )([^\s,]+)", lambda found: found[1] + names.stop(found[2]), name)
        return {**fault, "name": name}

    return {**errors, "set_aside": list(map(named, errors["set_aside"]))}


def failure_warnings(failures: Figures) -> Iterator[str]:
    """Say what failed, with the worst case."""
    if (cells := failures["cells"])["size"]:
        worst = cells["worst"][0]
        yield (
            f"{plural(cells['size'], 'cell')} changed more than {cells['factor']:g}-fold, growth "
            f"apart: {worst['name']} went from {riders(worst['scaled_reference'])} to "
            f"{riders(worst['estimate'])} trips. Check the counts and the network there before "
            "you use the matrix."
        )
    if (places := failures["places"])["size"]:
        worst = places["worst"][0]
        share = f", with {percent(places['share'])} of the counted riders" * bool(places["share"])
        yield (
            f"{plural(places['size'], 'counted place')} went unfitted{share}. "
            f"The worst is {worst['name']}: "
            f"{riders(worst['observed'])} counted and {riders(worst['after'])} modelled. Check "
            "those counts, and that the reference and the network have those riders' journeys."
        )


def _cells(od: pd.DataFrame, factor: float, names: Names) -> Figures:
    """Find the cells that grew or shrank by more than a factor, growth apart.

    A guessed cell may change freely. One trip added to each side lets tiny ones do so too.
    """
    old, new = floats(od, "scaled_reference"), floats(od, "estimate")
    changed = np.maximum(old, new) + 1 > factor * (np.minimum(old, new) + 1)
    rows = np.flatnonzero(changed & (od["status"] == "updated").to_numpy(bool))
    worst = od.iloc[rows[np.argsort(-abs(new - old)[rows], kind="stable")[:LARGEST]]]
    records = pair_records(worst, ("scaled_reference", "estimate"), names)
    return {"size": len(rows), "factor": factor, "worst": records}


def _places(result: Tables, options: ReportOptions, names: Names) -> Figures:
    """Add up each place's counts of each kind, those that no trip crosses included.

    Those that were set aside are reported as such.

    A matrix cannot tell the stops of one zone or station apart, so they are judged together.
    """
    counts = result.counts[(result.counts["role"] != "validation") & result.counts["after"].notna()]
    counts = counts.loc[[not why.startswith("set aside") for why in texts(counts, "reason")]]
    if "observation" in counts:
        counts = counts.drop_duplicates("observation")
    table = pd.DataFrame({key: texts(counts, key) for key in (*_WHERE, "kind")}, dtype=object)
    table["route_id"] = table["route_id"].where(table["stop_id"] == "", "")
    zones = zone_of_stops(result)
    place = zones or _station_of_stops(result)
    table["stop_id"] = [place.get(stop, stop) for stop in table["stop_id"]]
    table = table.assign(observed=floats(counts, "observed"), after=floats(counts, "after"))
    places = table.groupby([*_WHERE, "kind"], as_index=False).sum()
    observed, after = floats(places, "observed"), floats(places, "after")
    hours = min(result.summary.get("window_hours") or 1, BUSY_HOURS)
    score = geh(observed, after) / hours**0.5
    rest = _uncounted_in_zones(places, result, zones)
    factor = ZONE_MISSED_BY if zones else MISSED_BY
    far = np.maximum(observed, after) + rest > factor * (np.minimum(observed, after) + rest)
    rows = np.flatnonzero(far & (score > options.report_geh))
    worst = places.iloc[rows[np.argsort(-score[rows], kind="stable")[:LARGEST]]]
    named = names.counts(worst.assign(stop_id=worst["stop_id"].map(names.place)))
    worst = worst.assign(name=named, place=worst["stop_id"])
    return {
        "size": len(places.iloc[rows].drop_duplicates(_WHERE)),
        "share": ratio(observed[rows].sum(), observed.sum()),
        "worst": worst[["name", "place", "route_id", "observed", "after"]].to_dict("records"),
    }


def _routes(result: Tables, names: Names) -> Figures:
    """Give each route that the fit left unexplained its worst count."""
    routes = result.summary.get("settings", {}).get("unexplained_routes", ())
    set_aside = (result.summary.get("count_errors") or {}).get("set_aside", ())
    routes = [route for route in routes if route not in {f["route_id"] for f in set_aside}]
    if not routes:
        return {"size": 0, "worst": []}
    counts, links = scored_counts(result, "fitted"), result.route_segments
    score = geh(floats(counts, "observed"), floats(counts, "after"))
    own = pd.Series(texts(counts, "route_id"))
    found = []
    for route in routes:
        stops = links.loc[links["route_id"] == route, ["from_stop_id", "to_stop_id"]]
        on_route = (own == route) | (own == "") & counts["stop_id"].isin(stops.to_numpy().ravel())
        found.append((route, int(np.argmax(np.where(on_route, score, -1.0)))))
    worst = [
        {
            "route_id": route,
            "name": names.route_in_full(route),
            "count": names.counts(counts.iloc[[row]])[0],
            **{column: float(counts[column].iloc[row]) for column in ("observed", "after")},
        }
        for route, row in sorted(found, key=lambda pair: -score[pair[1]])[:LARGEST]
    ]
    return {"size": len(routes), "worst": worst}


def _uncounted_in_zones(places: pd.DataFrame, result: Tables, zones: dict[str, str]) -> Floats:
    """Return the modelled riders of each row's zone and kind that its counts do not cover."""
    whole = np.zeros(len(places))
    for kind, measure in _AT_STOPS.items() if zones else ():
        flows = pd.Series(floats(result.stops, f"{measure}_after"))
        totals = flows.groupby(result.stops["stop_id"].map(zones).to_numpy()).sum()
        whole += places["stop_id"].map(totals).where(places["kind"] == kind).fillna(0.0).to_numpy()
    return np.maximum(whole - floats(places, "after"), 0.0)


def zone_of_stops(result: Tables) -> dict[str, str]:
    """Return each stop's nearest zone, if the matrix is between zones."""
    stops, zones = result.stops, result.zones
    if zones is None or not zones["zone_id"].isin(result.od["origin"]).any():
        return {}
    stop, zone = zones.sindex.nearest(stops.geometry, return_all=False)
    return dict(zip(stops["stop_id"].iloc[stop], zones["zone_id"].iloc[zone], strict=True))


def _station_of_stops(result: Tables) -> dict[str, str]:
    if (stops := result.stops) is None:
        return {}
    pairs = zip(texts(stops, "stop_id"), texts(stops, "parent_station"), strict=True)
    return {stop: station for stop, station in pairs if station}
