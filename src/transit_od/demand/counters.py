"""Every line's rides from counts of who gets on and off, with no matrix to start from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from transit_od.arrays import Floats
from transit_od.counts.rides import LearnedRides, line_rides
from transit_od.demand.gravity import balance
from transit_od.demand.paths import Ways
from transit_od.demand.trip_ends import (
    DOORS,
    CountedEnds,
    counted_ends,
    counted_flows,
    guessed_ends,
)
from transit_od.notes import Notes
from transit_od.oda.problem import Counts


class NetworkRides(NamedTuple):
    """The rides of every line, and the share of them that was learned from single vehicles."""

    table: pd.DataFrame
    by_vehicle: float


def network_rides(
    ways: Ways, counts: Counts, learned: LearnedRides | None, notes: Notes
) -> NetworkRides | None:
    """Return the rides of every line, scaled to its counts, as ``LearnedRides.table`` has them.

    A line without counted vehicles gets IPF on its ons and offs, counted or guessed. Returns None
    unless most of the counted riders are counted on and off by route and direction.
    """
    edges, segments = ways.edges, ways.edges.network.segments
    doors, size = np.array([ways.board, ways.alight]), len(segments)
    parts = [] if learned is None else [learned.table[learned.table["riders"] > 0]]
    known, (ends, seated) = np.zeros(size, bool), np.zeros((2, 2, size))
    for rides in parts:
        known = segments["line_id"].isin(rides["line_id"].unique()).to_numpy()
        for side, (end, share) in enumerate((("first", "comes_in"), ("last", "goes_on"))):
            seated[side] = np.bincount(rides[end], rides["riders"] * rides[share], size)
            ends[side] = np.bincount(rides[end], rides["riders"], size) - seated[side]

    def scaled(ends: Floats) -> Floats:
        """Share each count among its lines as ``ends`` do, and leave the uncounted as they are."""
        weight = np.zeros(len(edges.stop))
        weight[doors[doors >= 0]] = ends[doors >= 0]
        flow = counted_flows(edges, counts, weight)[0][doors]
        return np.where(np.isnan(flow), ends, flow) * (doors >= 0)

    counted = counted_ends(edges, counts)
    if not _mostly_by_route(ways, counts, counted, ends):
        return None
    if not known.all():
        service = np.maximum(edges.by_stop(edges.service, DOORS), 1e-9)
        a_vehicle = guessed_ends(edges, counted, notes) / service
        guess = np.take_along_axis(a_vehicle, edges.stop[doors], 1) * edges.service[doors]
        ends = np.where(known, ends, guess)
        others = segments[~known].reset_index().groupby("line_id")["index"].agg(["min", "size"])
        rides = line_rides(edges.network, *others.to_numpy().T)[0]
        apart = (rides["from_stop_id"] != rides["to_stop_id"]).to_numpy(float)
        parts.append(rides.assign(riders=apart, comes_in=0.0, goes_on=0.0))
    rides = pd.concat(parts, ignore_index=True)
    riders, first, last = (rides[name].to_numpy() for name in ("riders", "first", "last"))
    wanted = scaled(ends) + seated
    wanted[1, known] = np.nan  # Each vehicle's offs were made to agree with its ons and loads.
    rides["riders"] = riders = balance(riders, first, last, wanted)
    by_vehicle = riders[known[first]].sum() / max(riders.sum(), 1e-9)
    return NetworkRides(rides[riders > 0].reset_index(drop=True), float(by_vehicle))


def _mostly_by_route(ways: Ways, counts: Counts, counted: CountedEnds, learned: Floats) -> bool:
    """Tell whether ons and offs by route and direction each hold most of the counted riders.

    Gates, loads and a stop's totals do not tell a route's rides.
    """
    edges, network = ways.edges, ways.edges.network
    way = network.segments.groupby(["route_id", "direction_id"], dropna=False).ngroup().to_numpy()
    by_way = counts.shared_label(np.append(way, -1)[network.edges["segment"]]) >= 0
    kinds = [counts.matrix @ (edges.kind == kind) > 0 for kind in DOORS]
    own = np.maximum([counts.observed[by_way & kind].sum() for kind in kinds], learned.sum(axis=1))
    by_loads = np.where(np.isnan(counted.direct), counted.net, 0)
    everyone = [*(counts.observed[kind].sum() for kind in kinds), *np.nansum(counted.gates, axis=1)]
    return bool(2 * own.min() > max(everyone) + np.nansum(by_loads, axis=1).max())
