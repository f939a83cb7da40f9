"""The stage that says how sure the estimate is, and where to count next."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from transit_od.arrays import Floats
from transit_od.error_model.demand import LEVEL
from transit_od.error_model.estimate import ErrorModel
from transit_od.network.model import Network
from transit_od.oda.problem import Problem
from transit_od.options.commands import Settings
from transit_od.outputs.files import WGS84
from transit_od.pipeline.count_errors import Weighed
from transit_od.pipeline.findings import Findings
from transit_od.pipeline.fit import Fit
from transit_od.progress import timed
from transit_od.uncertainty import Ranges, find_ranges, rank_counts, uncounted

SURE_WITHIN, FEWEST_TRIPS = 0.25, 10
MOST_SUGGESTIONS = 50


def with_uncertainty(
    findings: Findings, weighed: Weighed, fit: Fit, network: Network | None, settings: Settings
) -> Findings:
    """Add the ranges and, on a network, what to count next."""
    model, errors, cells, places = fit.model, weighed.errors, weighed.cells, weighed.places
    if model is None or errors is None or cells is None or not settings.output.ranges:
        return findings
    tables: Mapping[str, Any] = findings.tables
    seed, threads = settings.model.seed, settings.threads
    with timed("uncertainty", "Working out the ranges"):
        od = tables["od"].copy(deep=False)
        answer = od["estimate"].to_numpy(float), fit.demand, fit.edge_flow
        ranges = find_ranges(model, cells, errors, *answer, seed=seed, threads=threads)
        for name, values in ("high", ranges.cells.high), ("low", ranges.cells.low):
            od.insert(od.columns.get_loc("estimate") + 1, name, values)
        added = {"od": od, "trip_ends": _trip_ends(places, ranges, network)}
        if network is not None:
            # A place whose counts were withheld is counted all the same.
            observations = weighed.observations
            counts = observations.counts.select(observations.roles != "unmatched")
            problem = replace(model.problem, counts=counts)
            added["next_counts"] = _next_counts(
                network, tables["routes"], problem, fit.edge_flow, ranges
            )
    return findings.adding(added, {"uncertainty": _figures(ranges, errors)})


def _trip_ends(places: pd.Index, ranges: Ranges, network: Network | None) -> pd.DataFrame:
    table = pd.DataFrame({"place": places})
    for row, end in enumerate(("origin", "destination")):
        for name, values in zip(("trips", "low", "high"), ranges.sums, strict=True):
            table[f"{end}_{name}"] = values[row]
    if network is None:
        return table
    import geopandas as gpd

    known = network.places.set_index("place")
    points = gpd.GeoSeries.from_xy(known["lon"], known["lat"], crs=WGS84)
    return gpd.GeoDataFrame(table, geometry=points.reindex(places).array)


def _next_counts(
    network: Network, routes: pd.DataFrame, problem: Problem, edge_flow: Floats, ranges: Ranges
) -> pd.DataFrame:
    import geopandas as gpd

    counted = abs(problem.counts.matrix).sum(axis=0) > 0
    stops = network.stops
    table, candidates = uncounted(network.edges, network.segments, stops, counted, edge_flow)
    ranking = rank_counts(problem, ranges.errors, candidates, MOST_SUGGESTIONS)
    route_names = routes["route_short_name"].fillna(routes["route_long_name"])
    described = [
        pd.DataFrame({"kind": kind, "id": layer[f"{kind}_id"], "name": names, "at": layer.geometry})
        for kind, layer, names in (
            ("route", routes, route_names),
            ("stop", stops, stops["stop_name"]),
        )
    ]
    best = table.iloc[ranking.candidate].merge(pd.concat(described), "left", ["kind", "id"])
    share = ranking.gain / max(ranges.squared_error.sum(), ranking.gain.sum())
    columns = {
        "rank": np.arange(1, len(best) + 1),
        "kind": best["kind"],
        "route_id": best["id"].where(best["kind"] == "route"),
        "stop_id": best["id"].where(best["kind"] == "stop"),
        "name": best["name"].fillna(best["id"]),
        "riders": best["riders"],
        "counted_share": best["counted_share"],
        "gain": ranking.gain,
        "gain_share": share,
        "error_left": np.sqrt(np.maximum(1 - np.cumsum(share), 0.0)),
    }
    return gpd.GeoDataFrame(columns, geometry=best["at"].array, crs=WGS84)


def _figures(ranges: Ranges, errors: ErrorModel) -> dict[str, Any]:
    estimate, low, high = ranges.cells
    large = estimate >= FEWEST_TRIPS
    widths = (high - low)[large] / estimate[large]
    sure = np.maximum(high - estimate, estimate - low) <= SURE_WITHIN * estimate
    return {
        "level": LEVEL,
        "expected_rmse": np.sqrt(ranges.squared_error.mean()),
        "median_width": np.median(widths) if large.any() else None,
        "sure_share": estimate[sure].sum() / estimate.sum() if estimate.any() else 0.0,
        "place_change": errors.change,
        "scatter": errors.scatter,
        "draws": ranges.draws,
    }
