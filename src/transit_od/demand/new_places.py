"""Finding the places at which counted riders begin or end trips that the reference lacks."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from transit_od.arrays import Bools, Floats
from transit_od.assignment.assign import edge_loads
from transit_od.demand.own_riders import own_riders
from transit_od.demand.places import between_places, of_its_kind, trip_ends
from transit_od.demand.trip_ends import DOORS, GATES, StopEdges, counted_ends
from transit_od.oda.problem import Counts

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from transit_od.network.model import Network

SLIGHT = 0.05
"""A place is slight with less than this share of the median place's trip ends."""
EXCESS = 10
"""A new place has this many times the riders of the reference there, and of one of its records."""


class NewPlaces(NamedTuple):
    """The riders counted from and to each new place, the places not slight, and growth."""

    ends: Floats
    old: Bools
    growth: float


def find_new_places(
    cells: pd.DataFrame, edges: StopEdges, counts: Counts, threads: int
) -> NewPlaces | None:
    """Return the places that are slight in the reference, but not in the counts, if there are any.

    Riders whom the reference has there already, such as those who change, are not new. Where it
    has no trip at all, any entry or exit makes a place new: nothing else could meet that count.
    """
    places = edges.network.places
    trips = between_places(cells, "prior", places)
    given = trip_ends(between_places(cells, "reference", places)).sum(axis=0)
    if not given.any() or not len(counts):
        return None
    slight = SLIGHT * np.median(given[given > 0])
    old = given >= slight
    covered = edges.connectors(places[old]).sum(axis=0) > 0
    wanted = of_its_kind(cells, edges, old) & ~old
    owners = edges.connectors(places).multiply(wanted[:, None]).multiply(~covered).tocsr()
    if not owners.sum():
        return None
    shares = owners.multiply(1 / np.maximum(owners.sum(axis=0), 1)).tocsr()
    counted = counted_ends(edges, counts)
    gated = np.nansum(counted.gates, axis=0) > 0
    riders = own_riders(edges, counted, covered, gated)
    absent = (shares @ gated > 0) & (trip_ends(trips).sum(axis=0) == 0)
    weight = cells["sample_weight"].median()
    least = EXCESS * max(weight, 1.0)
    if not (absent | (shares @ riders.sum(axis=0) >= least)).any():
        return None

    flow = edge_flows(edges.network, trips, threads)
    growth = growth_since(counts.observed, counts.matrix @ flow)
    explained = np.where(gated, edges.by_stop(flow, GATES), edges.by_stop(flow, DOORS))
    unexplained = riders.sum(axis=0) >= EXCESS * growth * explained.sum(axis=0)
    ends = (shares @ (riders * unexplained).T).T
    new = absent | (ends.sum(axis=0) >= max(least, growth * EXCESS * weight, growth * slight))
    return NewPlaces(ends * new, old, growth) if (ends * new).any() else None


def edge_flows(network: Network, trips: csr_array, threads: int) -> Floats:
    """Return the flow on each edge of a matrix between the network's places."""
    cells, places = trips.tocoo(), network.places
    origin = places["origin_node"].to_numpy()[cells.row]
    destination = places["destination_node"].to_numpy()[cells.col]
    return edge_loads(network.graph, origin, destination, cells.data, threads=threads).flow


def growth_since(counted: Floats, modelled: Floats) -> float:
    """Return counted over modelled riders, on the counts that have both: 1 if there are none."""
    both = (modelled > 0) & (counted > 0)
    if not both.any():
        return 1.0
    # A median by size, since the riders of new places swamp the counts that are near them.
    ratio = counted[both] / modelled[both]
    return float(np.quantile(ratio, 0.5, weights=modelled[both], method="inverted_cdf"))
