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
)
from transit_od.oda.problem import Counts

LEAST_RIDERS = 10
LEAST_SHARE = 0.05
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
    modelled = counts.matrix @ flow
    observed = counts.observed[modelled > 0].sum()
    growth = observed / modelled.sum() if observed else 1.0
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
    direct = counted.direct
    riders = np.where(np.isnan(direct), _from_loads(edges, counted, cluster, covered), direct)
    # With only one side counted, as many are taken to come back as set out.
    mirrored = np.isnan(direct) & np.isnan(counted.net) & ~np.isnan(direct[::-1])
    return np.nan_to_num(np.where(mirrored, direct[::-1], riders)) * (gated | ~on_foot)


def _from_loads(edges: StopEdges, counted: CountedEnds, cluster: Ints, covered: Bools) -> Floats:
    """Return the changes of load at each stop that are neither transfers nor counting error."""
    segments = edges.network.segments
    leaves, reaches = edges.stop[: len(segments)], edges.next_stop
    passing = np.full(len(cluster), np.nan)
    for stop in (leaves, reaches):
        np.fmax.at(passing, stop, counted.load)

    # Past every old place, riders on a load counted anywhere must begin or end in that stretch.
    stretch, spur = _dead_ends(cluster[leaves], cluster[reaches], cluster[covered], len(cluster))
    loads = pd.Series(passing).groupby(stretch[cluster])
    spread = (loads.transform("max") / loads.transform("size")).to_numpy() * spur[cluster]
    beyond = np.where(np.isnan(counted.net), spread, counted.net)

    # Between old places riders may transfer, unless one route calls there, once on each run.
    calls = segments[["route_id", "line_id"]].assign(left=cluster[leaves], at=cluster[reaches])
    routes = calls.melt("route_id", ["left", "at"]).groupby("value")["route_id"].nunique()
    calls = calls[calls["left"] != calls["at"]]
    shortcuts = calls.loc[calls.duplicated(["line_id", "at"]), "at"]
    alone = np.isin(cluster, routes.index[routes == 1]) & ~np.isin(cluster, shortcuts)
    clear = counted.net.sum(axis=0) > 2 * LOAD_NOISE * passing + 3 * np.sqrt(passing)
    return np.where(stretch[cluster] >= 0, beyond, counted.net * (clear & alone))


def _walk_clusters(edges: StopEdges) -> Ints:
    """Return the group of stops, joined by walks or a station, that each stop is in."""
    (tails, heads), stops = edges.walks, np.arange(len(edges.station))
    return components(np.append(tails, stops), np.append(heads, edges.station), len(stops))


def _dead_ends(tails: Ints, heads: Ints, old: Ints, size: int) -> tuple[Ints, Bools]:
    """Return the stretch of each vertex that lies on no path between two old ones, or -1.

    Also tell which are on no loop there either, round which riders might pass without stopping.
    """
    graph = nx.Graph(zip(tails.tolist(), heads.tolist(), strict=True))
    graph.add_edges_from((-1, vertex) for vertex in old.tolist())
    between, spur = np.zeros(size, dtype=bool), np.ones(size, dtype=bool)
    for block in nx.biconnected_components(graph):
        if -1 in block:
            between[list(block - {-1})] = True
        elif len(block) > 2:
            spur[list(block)] = False
    inside = ~between[tails] & ~between[heads]
    return np.where(between, -1, components(tails[inside], heads[inside], size)), spur
