"""The stage that says how sure the estimate is, and where to count next."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from transit_od.arrays import Floats
from transit_od.network.model import Network
from transit_od.oda.problem import Model, Problem
from transit_od.options.commands import Settings
from transit_od.outputs.files import WGS84
from transit_od.pipeline.findings import Findings
from transit_od.pipeline.fit import Fit
from transit_od.progress import timed
from transit_od.uncertainty import LEVEL, Cells, Ranges, find_ranges, rank_counts, uncounted
from transit_od.uncertainty.ranges import relative_variance
from transit_od.uncertainty.refit import ratio

SEEDED_GUESS, SYNTHETIC_GUESS = 0.6, 1.0
"""How wrong guessed cells are, as a spread of change. From real matrices that were guessed."""
SURE_WITHIN, FEWEST_TRIPS = 0.25, 10
MOST_SUGGESTIONS = 50


def with_uncertainty(
    findings: Findings,
    problem: Problem,
    cells: pd.DataFrame,
    fit: Fit,
    network: Network | None,
    settings: Settings,
) -> Findings:
    """Add the ranges and, on a network, what to count next.

    ``cells`` are the rows of the findings' ``od``, each with its ``pair`` in the problem. The
    problem has every fitted count, and the model only those that some trip can cross.
    """
    model, edge_flow = fit.model, fit.edge_flow
    if model is None or not settings.output.ranges:
        return findings
    tables: Mapping[str, Any] = findings.tables
    seed, threads = settings.model.seed, settings.threads
    with timed("uncertainty", "Working out the ranges"):
        od = tables["od"].copy(deep=False)
        known, places = _cells(od, cells, model)
        ranges = find_ranges(
            model, known, fit.demand, edge_flow, drawn=problem, seed=seed, threads=threads
        )
        for name, values in ("high", ranges.cells.high), ("low", ranges.cells.low):
            od.insert(od.columns.get_loc("estimate") + 1, name, values)
        added = {"od": od, "trip_ends": _trip_ends(places, ranges, network)}
        if network is not None:
            added["next_counts"] = _next_counts(
                network,
                tables["routes"],
                replace(model.problem, counts=problem.counts),
                edge_flow,
                ranges,
            )
    return findings.adding(added, {"uncertainty": _figures(ranges)})


def _cells(od: pd.DataFrame, cells: pd.DataFrame, model: Model) -> tuple[Cells, pd.Index]:
    """Return what is known of each cell, and the places in the order of their numbers."""

    def column(name: str) -> Floats:
        return cells[name].to_numpy(float) if name in cells.columns else np.zeros(len(cells))

    origin, origins = pd.factorize(od["origin"])
    destination, destinations = pd.factorize(od["destination"])
    places = origins.union(destinations)
    pair, frozen, status = cells["pair"].to_numpy(), column("frozen") > 0, od["status"]
    free = pair[(pair >= 0) & ~frozen]
    old = model.problem.by_cell(model.problem.reference)[free].sum()
    target = model.problem.by_cell(model.target)
    growth = target[free].sum() / old if old else 1.0
    # A cell that is carried over keeps its reference, but its true trips have grown like the rest.
    reference, weight = od["reference"].to_numpy(float), column("sample_weight")
    carried = reference * np.where(frozen, 1.0, growth)
    # Nor was it smoothed, so in a survey it is as sure as its own interviews make it.
    unsmoothed = ratio(
        np.full(len(od), weight[weight > 0].mean() if weight.any() else 0), reference
    )
    sampling = np.where(pair >= 0, column("prior_variance"), unsmoothed)
    guess = np.where((status == "synthetic").any(), SYNTHETIC_GUESS, SEEDED_GUESS * od["seeded"])
    known = Cells(
        origin=places.get_indexer(origins)[origin],
        destination=places.get_indexer(destinations)[destination],
        pair=pair,
        prior=np.where(pair >= 0, target[pair], carried),
        estimate=od["estimate"].to_numpy(float),
        frozen=frozen,
        guess=guess,
        sampling=sampling * (guess == 0),
        sample_weight=weight * growth,
        inherited=relative_variance(reference, column("high")) * ((guess == 0) & ~frozen),
    )
    return known, places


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


def _figures(ranges: Ranges) -> dict[str, Any]:
    estimate, low, high = ranges.cells
    large = estimate >= FEWEST_TRIPS
    widths = (high - low)[large] / estimate[large]
    sure = np.maximum(high - estimate, estimate - low) <= SURE_WITHIN * estimate
    return {
        "level": LEVEL,
        "expected_rmse": np.sqrt(ranges.squared_error.mean()),
        "median_width": np.median(widths) if large.any() else None,
        "sure_share": estimate[sure].sum() / estimate.sum() if estimate.any() else 0.0,
        "place_change": ranges.scales.change,
        "scatter": ranges.scales.scatter,
        "draws": ranges.draws,
    }
