"""The rows of the reports' tables that are not in the summary."""

import datetime as dt
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from transit_od.outputs.evidence.change import pair_records
from transit_od.outputs.evidence.collect import ridership
from transit_od.outputs.evidence.failures import count_errors
from transit_od.outputs.evidence.fit import count_records
from transit_od.outputs.evidence.measures import Figures, ratio
from transit_od.outputs.evidence.names import Names
from transit_od.outputs.evidence.tables import Tables, floats, texts
from transit_od.outputs.sections import peak_loads
from transit_od.outputs.summary import plain

LISTED = 20
"""The rows of a table of the largest. Ten show at first."""
MOST_UNFITTED = 200
NEXT_COUNTS = 10
MOST_DATES = 12
"""A batch of more dates than this is shown by month."""
DISTRICTS_ACROSS = 25
"""More districts than this are listed by their largest pairs, and not as a square table."""


def _records(table: pd.DataFrame) -> list[Figures]:
    return plain(pd.DataFrame(table).drop(columns="geometry", errors="ignore").to_dict("records"))


def journeys(result: Tables, names: Names) -> Figures:
    """Return the totals, the largest pairs and origins, and the trips between districts."""
    od, trips = result.od, ["reference", "estimate"]
    apart = od.loc[od["origin"] != od["destination"], ["origin", "destination", *trips]]
    origins = od.groupby("origin", as_index=False)[trips].sum().nlargest(LISTED, "estimate")
    districts = result.district_od
    if districts is not None:
        order = districts.groupby("origin")["estimate"].sum().sort_values(ascending=False).index
        order = order.union(districts["destination"].unique(), sort=False)
        square = districts.pivot_table("estimate", "origin", "destination", "sum", fill_value=0.0)
        districts = {
            "names": order.tolist() if len(order) <= DISTRICTS_ACROSS else [],
            "trips": square.reindex(index=order, columns=order, fill_value=0.0).to_numpy().tolist(),
            "largest": districts.nlargest(LISTED, "estimate")[["origin", "destination", *trips]]
            .to_numpy()
            .tolist(),
        }
    return {
        "totals": ridership(result) | {"journeys_before": float(od["reference"].sum())},
        "main_pairs": pair_records(apart.nlargest(LISTED, "estimate"), tuple(trips), names),
        "main_origins": _records(origins),
        "districts": districts,
    }


def routes_with_peaks(result: Tables) -> pd.DataFrame:
    """Return the routes with their busiest points.

    Formats 1 and 2 name none, and their peak loads leave out the services that skip a stop.
    """
    if "peak_from_stop_id" in result.routes:
        return result.routes
    segments = result.segments
    peaks = peak_loads(
        segments.assign(trips=floats(segments, "trips_after" if "present" in segments else "trips"))
    )
    return result.routes.drop(columns=peaks.columns, errors="ignore").join(peaks, on="route_id")


def ridership_tables(result: Tables, routes: pd.DataFrame, names: Names) -> Figures:
    """Return all the routes and the busiest stops, by boardings."""
    routes = routes.assign(name=routes["route_id"].map(names.route_in_full))
    stops = result.stops.nlargest(LISTED, "boardings_after")
    return {
        "routes": _records(routes.sort_values("boardings_after", ascending=False, kind="stable")),
        "main_stops": _records(stops[stops["boardings_after"] > 0]),
    }


def checks(result: Tables, names: Names) -> Figures:
    """Return an update's faulty counters, unfitted counts, least sure parts and next counts."""
    counts, od, best = result.counts, result.od, result.next_counts
    rows = np.flatnonzero(~counts["role"].isin(("fit", "validation")))
    rows = rows[np.argsort(-floats(counts, "observed")[rows], kind="stable")[:MOST_UNFITTED]]
    widest, unsure = None, None
    if result.summary.get("uncertainty"):
        cells = od.loc[(od["high"] - od["low"]).nlargest(LISTED).index]
        widest = pair_records(cells, ("low", "estimate", "high"), names)
        sums = (
            od.assign(reach=(od["high"] - od["low"]) / 2)
            .groupby("origin")[["reach", "estimate"]]
            .sum()
        )
        main = sums[sums["estimate"] > sums["estimate"].mean() / 2]
        main = main.assign(spread=main["reach"] / main["estimate"])
        unsure = _records(main.nlargest(LISTED, "spread").reset_index())
    if best is not None:
        best = _records(best.assign(name=names.next_counts()).head(NEXT_COUNTS))
    unfitted = count_records(counts, rows, None, names)
    return {
        "errors": count_errors(result, names),
        "unfitted": unfitted,
        "widest": widest,
        "unsure": unsure,
        "next_counts": best,
    }


def journey_times(result: Tables) -> Figures:
    """Return a comparison's mean times, and the origins that gain, lose or are cut off most.

    Both means are of the same trips: the first result's that can be made in both.
    """
    both, places = result.od[result.od["change_min"].notna()], result.places
    trips, stages = both["reference"], ("before", "after")
    stake = (places["change_min"].abs() * places["trips"])[places["change_min"].abs() >= 0.05]
    cut = places[places["trips_cut_off"] > 0]
    return {
        "minutes": {s: ratio((trips * both[f"time_min_{s}"]).sum(), trips.sum()) for s in stages},
        "origins_timed": _records(places.loc[stake.nlargest(LISTED).index]),
        "origins_cut": _records(cut.nlargest(LISTED, "trips_cut_off")),
    }


def periods(result: Any, names: Names) -> Figures:
    """Return a combined result's boardings by route, with a column for each of its periods."""
    windows = [period["window"] for period in result.summary["periods"]]
    table = result.ridership.pivot_table("boardings", "route_id", "window", "sum")
    table = table.reindex(columns=windows).fillna(0.0)
    return {"by_period": _rows(table, {route: names.route_in_full(route) for route in table.index})}


def trends(summary: Mapping[str, Any], ridership: pd.DataFrame) -> list[Figures]:
    """Lay out a batch's boardings by route, period and date: once for each of its scenarios.

    A date's windows are added up only if the batch combined them, since others may overlap.
    Without that, the routes are shown one window at a time.
    """
    combined = {(day["scenario"], day["date"]) for day in summary.get("days", ())}
    laid_out = []
    for scenario, table in ridership.groupby("scenario", sort=False):
        dates = sorted(set(table["date"]))
        months = [date[:7] for date in dates]
        monthly = len(dates) > MOST_DATES or len(set(months)) == len(dates) > 1
        label = {date: _date_label(date, monthly) for date in dates}

        parts = dict(list(table.groupby("window")))
        whole = table[[(scenario, date) in combined for date in table["date"]]]
        if len(parts) > 1 and len(whole):
            parts = {"All periods": whole, **parts}
        short, long = texts(table, "route_short_name"), texts(table, "route_long_name")
        routes = {
            route: " · ".join(dict.fromkeys(filter(None, both))) or route
            for route, *both in zip(table["route_id"], short, long, strict=True)
        }
        by_route = {name: _by_date(part, label) for name, part in parts.items()}
        totals = {name: plain(part.sum(min_count=1).tolist()) for name, part in by_route.items()}
        laid_out.append(
            {
                "name": scenario,
                "columns": list(dict.fromkeys(label.values())),
                "averaged": len(set(label.values())) < len(dates),
                "totals": totals,
                "routes": {name: _rows(part, routes) for name, part in by_route.items()},
            }
        )
    return laid_out


def _by_date(ridership: pd.DataFrame, label: Mapping[str, str]) -> pd.DataFrame:
    """Return boardings by route, as the mean day of each label. One that never ran is blank."""
    days = ridership.pivot_table("boardings", "date", "route_id", "sum", fill_value=0.0)
    return days.groupby(dict(label)).mean().reindex(list(dict.fromkeys(label.values()))).T


def _date_label(date: str, monthly: bool) -> str:
    day = dt.date.fromisoformat(date)
    return f"{day:%b %Y}" if monthly else f"{day:%a} {day.day} {day:%b %Y}"


def _rows(table: pd.DataFrame, names: Mapping[str, str]) -> list[Figures]:
    """Return each route's row of a table and its change from first to last, the busiest first."""
    order = table.sum(axis=1).sort_values(ascending=False, kind="stable").index
    rows = zip(order, table.loc[order].to_numpy(), strict=True)
    return plain([{"id": r, "name": names[r], "cells": x, "change": x[-1] - x[0]} for r, x in rows])
