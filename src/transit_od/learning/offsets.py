"""Utility offsets: what the fit did to route choice beyond the costs, as one number an edge.

At a fork, each way's share is multiplied by exp(the offsets ahead on it). Offsets are kept by
route, direction and stop, so that they outlive a change of feed.
"""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from transit_od.arrays import Bools, Floats
from transit_od.assignment.assign import assign
from transit_od.assignment.graph import RoutingGraph
from transit_od.assignment.strategies import Strategies
from transit_od.network.model import Network
from transit_od.oda.decomposition.dual import Dual, Response
from transit_od.oda.decomposition.shared import rerouted_splits
from transit_od.oda.problem import Counts, Problem
from transit_od.oda.settings import build_model
from transit_od.oda.solution import Limits
from transit_od.options.model import ModelOptions

KEY = ["kind", "route_id", "direction_id", "stop_id", "to_stop_id"]
OFFSET_KINDS = ("ride", "board", "alight", "access", "egress")
CLOSE, MOST_STEPS = 0.005, 80
"""Offsets are refitted until they give the loads to within this share in all."""


def edge_keys(network: Network) -> pd.DataFrame:
    """Return the stable id of each edge that a count can see, under its row of the edges."""
    edges = network.edges.loc[network.edges["kind"].isin(OFFSET_KINDS)]
    segments = network.segments[["route_id", "direction_id", "to_stop_id"]]
    keys = edges[["kind", "stop_id", "segment"]].join(segments, on="segment")
    keys["to_stop_id"] = keys["to_stop_id"].where(keys["kind"] == "ride")
    return keys[KEY].astype("string")


def with_offsets(routes: Strategies, offsets: Floats) -> Strategies:
    """Return routes whose splits follow the offsets. A detour that gains nobody stays a detour."""
    split, weight = rerouted_splits(routes, offsets, 1.0), routes.bushes.weight
    return routes.with_arcs(weight=np.where((split > 0) | (weight > 0), split, weight))


def fit_offsets(
    network: Network, problem: Problem, demand: Floats, flow: Floats, guess: Floats
) -> pd.DataFrame:
    """Return the offsets under which ``demand`` gives ``flow`` on the problem's plain routes.

    Every segment has a row, so that a later feed's new segments can be told from old ones.
    """
    routes, keys = problem.routes, edge_keys(network)
    assert isinstance(routes, Strategies)
    keys = keys[(keys["kind"] == "ride").to_numpy() | (guess[keys.index] != 0)]
    row = keys.groupby(KEY, dropna=False, sort=False).ngroup().to_numpy()
    table, size = keys.drop_duplicates().reset_index(drop=True), row.max() + 1
    matrix = csr_array((np.ones(len(row)), (row, keys.index)), shape=(size, problem.edge_count))
    wanted, rides = matrix @ flow, (table["kind"] == "ride").to_numpy(bool)
    counts = Counts(matrix, wanted, (), np.full(size, np.nan), np.ones(size))
    fixed = replace(problem, reference=demand, counts=counts, frozen=np.ones(len(demand), bool))
    options = ModelOptions(route_price=1.0, count_variance=0.01)

    def done(at: Response, steps: int) -> bool:
        missed = abs(matrix @ at.edge_flow - wanted)[rides].sum()
        return bool(missed <= CLOSE * wanted[rides].sum()) or steps >= MOST_STEPS

    dual = Dual(build_model(fixed, options), routes)
    limits = Limits(time.monotonic() + np.inf)
    return table.assign(value=dual.maximise(matrix @ guess / np.bincount(row), limits, done).x)


def offsets_on(
    network: Network,
    table: pd.DataFrame,
    earlier: pd.DataFrame,
    models: pd.DataFrame,
    threads: int = 1,
) -> tuple[Floats, Bools]:
    """Return each edge's utility offset, and which segments the table knows.

    An edge is looked up under the route of its line's model among the ``earlier`` segments, as
    ``likeness.model_lines`` gives it. Offsets mean something only against one another. So a new
    segment gets what the model, or else the other old ways, have between its stops, and a new
    boarding or alighting the mean of those at its stop.
    """
    segments, names = network.segments, ["route_id", "direction_id"]
    model = models.reindex(segments["line_id"]).set_axis(segments.index)
    modelled = model["line_id"].notna()
    alias = segments.assign(**{n: model[n].where(modelled, segments[n]) for n in names})
    keys = edge_keys(replace(network, segments=alias))
    value = pd.Series(keys.merge(table, "left", KEY)["value"].to_numpy(float), keys.index)
    rides = keys["kind"] == "ride"
    known = value[rides].notna().to_numpy()
    if not known.all():
        value[rides] = _along_models(segments, value[rides].to_numpy(), model, earlier, table)
    found = value[rides].notna().to_numpy()
    segment = network.edges["segment"].to_numpy()[keys.index]
    # The table leaves out a boarding or alighting without an offset, where its route had one.
    called = keys[[*names, "stop_id"]].merge(_stops_of(table), "left", indicator=True)["_merge"]
    is_new = value.isna() & (segment >= 0) & (called != "both").to_numpy()
    at_stop = value.fillna(0.0).mask(is_new).groupby([keys["kind"], keys["stop_id"]])
    value = value.mask(is_new & ~rides, at_stop.transform("mean")).fillna(0.0)
    offsets = np.bincount(keys.index, value, len(network.edges)).astype(float)
    if found.any() and not found.all():
        offsets[np.flatnonzero(~found)] = _along_old_ways(network, found, offsets, threads)
    return offsets, known


def _stops_of(table: pd.DataFrame) -> pd.DataFrame:
    """Return the stops of each route and direction that a table of offsets knows."""
    rides = table.loc[table["kind"] == "ride", KEY[1:]]
    both = pd.concat([rides, rides.assign(stop_id=rides["to_stop_id"])])
    return both.drop(columns="to_stop_id").drop_duplicates()


def _along_models(
    segments: pd.DataFrame,
    value: Floats,
    model: pd.DataFrame,
    earlier: pd.DataFrame,
    table: pd.DataFrame,
) -> Floats:
    """Fill in the offsets of new segments that leave their model's line and join it again."""
    old = earlier.rename(columns={"from_stop_id": "stop_id"}).assign(kind="ride")
    old = old[["line_id", *KEY]].astype("string").merge(table, "left", KEY)
    value, lines = value.copy(), old.groupby("line_id")
    lacking = segments["line_id"][np.isnan(value) & model["line_id"].notna()]
    starts, ends = (segments[end].to_numpy(object) for end in ("from_stop_id", "to_stop_id"))
    for rows in (segments.groupby("line_id").indices[line] for line in lacking.unique()):
        own = lines.get_group(model["line_id"].iloc[rows[0]])
        stops, along = [*own["stop_id"][:1], *own["to_stop_id"]], own["value"].fillna(0).to_numpy()
        left_at = None
        since: list[int] = []
        for row in rows:
            if not since:
                left_at = stops.index(starts[row]) if starts[row] in stops else None
            since += [row] if left_at is not None else []
            if left_at is not None and ends[row] in stops[left_at + 1 :]:
                total = along[left_at : stops.index(ends[row], left_at + 1)].sum()
                if new := [at for at in since if np.isnan(value[at])]:
                    value[new] = (total - np.nansum(value[since])) / len(new)
                since = []
    return value


def _along_old_ways(network: Network, known: Bools, offsets: Floats, threads: int) -> Floats:
    """Return the offsets of the old segments that lead between the stops of each new one."""
    graph, new, stops = network.graph, network.segments[~known], pd.Index(network.stops["stop_id"])
    old = np.setdiff1d(np.arange(len(offsets)), np.flatnonzero(~known))
    graph = RoutingGraph(
        graph.tail[old], graph.head[old], graph.cost_min[old], graph.frequency[old]
    )
    ends = (stops.get_indexer(new[end]) for end in ("from_stop_id", "to_stop_id"))
    found, along = assign(graph, *ends, threads=threads), np.zeros(len(new))
    along[found.reachable] = found.routes.skim(offsets[old] * (old < len(known)))
    return along
