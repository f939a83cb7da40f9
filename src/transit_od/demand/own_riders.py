"""The counted riders at each stop whom no place with trips can account for."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from transit_od.arrays import Bools, Floats, Ints
from transit_od.demand.trip_ends import CountedEnds, StopEdges, components
from transit_od.network.earth import in_space

LOAD_NOISE = 0.25
"""The share of a load by which it may change past one of many stops through error alone."""
LONGEST_WALK_M = 700.0
"""How far riders may walk, whatever the network allows."""


def own_riders(edges: StopEdges, counted: CountedEnds, covered: Bools, gated: Bools) -> Floats:
    """Return the riders at each stop who cannot have walked there from a place with trips."""
    cluster = _clusters(edges, edges.walks)
    on_foot = np.isin(cluster, cluster[covered])
    direct = counted.direct
    riders = np.where(np.isnan(direct), _from_loads(edges, counted, covered), direct)
    # With only one side counted, as many are taken to come back as set out.
    mirrored = np.isnan(direct) & np.isnan(counted.net) & ~np.isnan(direct[::-1])
    return np.nan_to_num(np.where(mirrored, direct[::-1], riders)) * (gated | ~on_foot)


def _from_loads(edges: StopEdges, counted: CountedEnds, covered: Bools) -> Floats:
    """Return the changes of load at each stop that are neither walks nor counting error."""
    cluster = _clusters(edges, np.hstack([edges.walks, _long_walks(edges, covered)]))
    segments = edges.network.segments
    leaves, reaches = edges.stop[: len(segments)], edges.next_stop
    passing = np.full(len(cluster), np.nan)
    for stop in (leaves, reaches):
        np.fmax.at(passing, stop, counted.load)

    # Past every old place, riders on a load counted anywhere must begin or end in that stretch.
    stretch, spur = _dead_ends(cluster[leaves], cluster[reaches], cluster[covered], len(cluster))
    # Unless a line goes in and comes out again, with riders who only sit through it.
    sides = segments[["line_id"]].assign(
        left=stretch[cluster[leaves]], at=stretch[cluster[reaches]]
    )
    sides = sides[sides["left"] != sides["at"]]
    stretch[np.isin(stretch, sides.loc[sides.duplicated("line_id"), "left"])] = -1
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
    riders = np.where(stretch[cluster] >= 0, beyond, counted.net * (clear & alone))
    return riders * ~np.isin(cluster, cluster[covered])


def _long_walks(edges: StopEdges, covered: Bools) -> Ints:
    """Return the two ends of each walk that leads to a place with trips, or to other routes."""
    stops, routes = edges.network.stops, edges.network.segments["route_id"].to_numpy()
    points = in_space(stops.geometry.get_coordinates().to_numpy())
    calls = pd.Series(np.tile(routes, 2), np.append(edges.stop[: len(routes)], edges.next_stop))
    kinds = calls.groupby(level=0).agg(frozenset)
    served, kind = kinds.index.to_numpy(), pd.factorize(kinds)[0]
    near = KDTree(points[served]).query_pairs(LONGEST_WALK_M, output_type="ndarray").T
    useful = (kind[near[0]] != kind[near[1]]) | covered[served[near]].any(axis=0)
    return served[near[:, useful]]


def _clusters(edges: StopEdges, walks: Ints | tuple[Ints, Ints]) -> Ints:
    """Return the group of stops, joined by walks or a station, that each stop is in."""
    (tails, heads), stops = walks, np.arange(len(edges.station))
    return components(np.append(tails, stops), np.append(heads, edges.station), len(stops))


def _dead_ends(tails: Ints, heads: Ints, old: Ints, size: int) -> tuple[Ints, Bools]:
    """Return the stretch of each vertex that lies on no path between two old ones, or -1.

    Also tell which are on no loop there either, round which riders might pass without stopping.
    """
    import networkx as nx  # It is slow to import, and most updates have no new place.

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
