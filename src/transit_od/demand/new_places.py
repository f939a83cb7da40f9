"""Finding the places at which counted riders begin or end trips that the reference lacks."""

from __future__ import annotations

import networkx as nx
import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from transit_od.arrays import Bools, Floats, Ints
from transit_od.assignment.assign import assign
from transit_od.demand.trip_ends import (
    DOORS,
    CountedEnds,
    StopEdges,
    components,
    counted_ends,
    growth_to,
)
from transit_od.oda.problem import Counts

LEAST_RIDERS = 10
LEAST_SHARE = 0.25
"""Without entries or exits, a new place has this share of the median old place's trip ends."""
EXPLAINED_SHARE = 0.1
"""A stop where the reference has this share of the counted riders is a transfer point."""
LOAD_NOISE = 0.1
"""The share of a load by which it may change past a stop through counting error alone."""


def unexplained_ends(
    cells: pd.DataFrame, edges: StopEdges, counts: Counts, old: Bools, *, threads: int
) -> Floats:
    """Return the trips from and to each place that only seeding can explain.

    They are in the reference's units: counted riders, less the growth since. ``old`` tells which
    of the network's places have trips in ``cells``.
    """
    places = edges.network.places
    covered = edges.connectors(places[old]).sum(axis=0) > 0
    owners = _owners(cells, edges, old)
    candidate = ~covered & (owners.sum(axis=0) > 0)
    if not candidate.any():
        return np.zeros((2, len(places)))
    counted = counted_ends(edges, counts)
    gated = np.nansum(counted.gates, axis=0) > 0
    riders = _evidence(edges, counted, covered, gated) * candidate
    if not (riders.sum(axis=0) >= np.where(gated, 1e-9, LEAST_RIDERS)).any():
        return np.zeros((2, len(places)))

    trips = cells[(cells["status"] == "") & (cells["reference"] > 0)]
    nodes = (trips[end].to_numpy() for end in ("origin_node", "destination_node"))
    found = assign(edges.network.graph, *nodes, threads=threads)
    flow = found.routes.load(trips["reference"].to_numpy()[found.reachable], len(edges.stop))
    growth = growth_to(counts, flow)
    by_place = (trips.groupby(end)["reference"].sum() for end in ("origin", "destination"))
    typical = growth * pd.concat(by_place).groupby(level=0).sum().median()
    total = riders.sum(axis=0)
    changing = growth * edges.by_stop(flow, DOORS).sum(axis=0) > EXPLAINED_SHARE * total
    shares = owners.multiply(1 / np.maximum(owners.sum(axis=0), 1)).tocsr()
    ends = shares @ (riders * (gated | ~changing)).T
    enough = ends.sum(axis=1) >= max(LEAST_RIDERS, LEAST_SHARE * typical)
    return ends.T * (enough | (shares @ (gated & candidate) > 0)) / growth


def _owners(cells: pd.DataFrame, edges: StopEdges, old: Bools) -> csr_array:
    """Return places by stops: which places would be seeded for a stop, in the matrix's terms."""
    places, stops = edges.network.places, edges.network.stops["stop_id"].to_numpy(object)
    is_zone = (places["kind"] == "zone").to_numpy()
    if 2 * (old & is_zone).sum() > old.sum():
        wanted = is_zone
    else:
        labels = pd.concat([cells["origin"], cells["destination"]]).unique()
        # A platform stands for itself in a matrix that lists it, or another of its station.
        listed = pd.Series(stops).isin(labels).to_numpy() & (edges.station != np.arange(len(stops)))
        by_platform = np.isin(edges.station, edges.station[listed])
        ids = np.where(by_platform, stops, stops[edges.station])
        ids = ids[~edges.network.stops["is_station"].to_numpy(bool)]
        wanted = places["place"].isin(ids).to_numpy() & ~is_zone
    return edges.connectors(places).multiply((wanted & ~old)[:, None]).tocsr()


def _evidence(edges: StopEdges, counted: CountedEnds, covered: Bools, gated: Bools) -> Floats:
    """Return the riders at each stop who cannot have walked there from a place with trips."""
    cluster = _walk_clusters(edges)
    on_foot = np.isin(cluster, cluster[covered])
    rides = len(counted.load)
    tails, heads = cluster[edges.stop[:rides]], cluster[edges.next_stop]
    region = _dead_ends(tails, heads, cluster[covered], int(cluster.max()) + 1)[cluster]

    # Past every old place any load is evidence, wherever in that stretch it was counted.
    peak = (
        pd.Series(np.tile(counted.load, 2))
        .groupby(np.concatenate([edges.stop[:rides], edges.next_stop]))
        .max()
    )
    passing = peak.reindex(range(len(cluster))).to_numpy()
    stretch = pd.Series(passing).groupby(region)
    spread = (stretch.transform("max") / stretch.transform("size")).to_numpy()
    beyond = np.where(np.isnan(counted.net), spread, counted.net)
    # Between old places a load changes by transfers too, unless a single route calls there.
    route = np.tile(edges.network.segments["route_id"].to_numpy(object), 2)
    routes = pd.Series(route).groupby(np.concatenate([tails, heads])).nunique()
    clear = counted.net.sum(axis=0) > 2 * LOAD_NOISE * passing + 3 * np.sqrt(passing)
    between = counted.net * (clear & (routes.reindex(cluster).to_numpy() == 1))

    from_loads = np.where(region >= 0, beyond, between)
    riders = np.where(np.isnan(counted.direct), from_loads, counted.direct)
    # With only one side counted, as many are taken to come back as set out.
    mirrored = np.isnan(counted.direct) & np.isnan(counted.net) & ~np.isnan(counted.direct[::-1])
    riders = np.where(mirrored, counted.direct[::-1], riders)
    return np.nan_to_num(riders) * (gated | ~on_foot)


def _walk_clusters(edges: StopEdges) -> Ints:
    """Return the group of stops, joined by walks or a station, that each stop is in."""
    frame, stops = edges.network.edges, np.arange(len(edges.station))
    access, walk = edges.kind == "access", edges.kind == "walk"
    stop_at = dict(zip(frame["head"][access], edges.stop[access], strict=True))
    reached = frame["head"][walk].map(stop_at).fillna(-1).to_numpy(int)
    tails, heads = edges.stop[walk][reached >= 0], reached[reached >= 0]
    return components(np.append(tails, stops), np.append(heads, edges.station), len(stops))


def _dead_ends(tails: Ints, heads: Ints, old: Ints, size: int) -> Ints:
    """Return the stretch of each vertex that lies on no path between two old ones, or -1."""
    graph = nx.Graph(zip(tails.tolist(), heads.tolist(), strict=True))
    graph.add_edges_from((-1, vertex) for vertex in old.tolist())
    between = np.zeros(size, dtype=bool)
    for block in nx.biconnected_components(graph):
        if -1 in block:
            between[list(block - {-1})] = True
    inside = ~between[tails] & ~between[heads]
    return np.where(between, -1, components(tails[inside], heads[inside], size))
