"""What counts say about the riders who set out from each stop, and who arrive there."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from transit_od.arrays import Bools, Floats, Ints
from transit_od.notes import Notes
from transit_od.oda.problem import Counts

if TYPE_CHECKING:
    from transit_od.network.model import Network

GATES = ("access", "egress")
DOORS = ("board", "alight")
TURNOVER = 0.03
"""Where only loads are counted: the share of those passing a stop who are replaced there."""


@dataclass(frozen=True)
class StopEdges:
    """A network's edges by the stop that they are at: a row of ``network.stops``.

    Attributes
    ----------
    stop, kind
        Of each edge.
    service
        The vehicles on each edge, or 1 where there are none.
    station
        Of each stop: its parent, or else itself.
    """

    network: Network
    stop: Ints
    kind: np.ndarray
    service: Floats
    station: Ints

    @classmethod
    def of(cls, network: Network) -> StopEdges:
        edges, ids = network.edges, pd.Index(network.stops["stop_id"])
        trips = np.append(network.segments["trips"].to_numpy(float), 1.0)
        parent = ids.get_indexer(network.stops["parent_station"])
        return cls(
            network,
            stop=ids.get_indexer(edges["stop_id"]),
            kind=edges["kind"].to_numpy(str),
            service=trips[edges["segment"].to_numpy()],
            station=np.where(parent < 0, np.arange(len(ids)), parent),
        )

    @property
    def next_stop(self) -> Ints:
        """The stop that each segment leads to."""
        ids = pd.Index(self.network.stops["stop_id"])
        return ids.get_indexer(self.network.segments["to_stop_id"])

    @property
    def walks(self) -> tuple[Ints, Ints]:
        """The stops that each walk leaves and reaches."""
        heads = self.network.edges["head"]
        access, walk = self.kind == "access", self.kind == "walk"
        stop_at = dict(zip(heads[access], self.stop[access], strict=True))
        reached = heads[walk].map(stop_at).fillna(-1).to_numpy(int)
        return self.stop[walk][reached >= 0], reached[reached >= 0]

    def by_stop(self, values: Floats | Bools, kinds: tuple[str, str]) -> Floats:
        """Add up a value of two kinds of edge by stop: one row for each kind."""
        chosen = [self.kind == kind for kind in kinds]
        return np.array(
            [np.bincount(self.stop[at], values[at], len(self.station)) for at in chosen]
        )

    def connectors(self, places: pd.DataFrame) -> csr_array:
        """Return a matrix of some places by stops, with 1 where riders reach the stop directly."""
        access = self.kind == "access"
        tails = self.network.edges["tail"].to_numpy()[access]
        place = pd.Index(places["origin_node"]).get_indexer(tails)
        entries = place[place >= 0], self.stop[access][place >= 0]
        return csr_array((np.ones(len(entries[0])), entries), (len(places), len(self.station)))


@dataclass(frozen=True)
class CountedEnds:
    """Riders who set out (row 0) and who arrive (row 1) at each stop, or NaN if not counted.

    Attributes
    ----------
    gates
        From entries and exits.
    doors
        From boardings and alightings, which include transfers.
    net
        The rise and the fall of loads: the least that boarded and alighted.
    load
        Of each segment.
    """

    gates: Floats
    doors: Floats
    net: Floats
    load: Floats

    @property
    def direct(self) -> Floats:
        """Entries and exits where they are counted, else boardings and alightings."""
        return np.where(np.isnan(self.gates), self.doors, self.gates)


def counted_ends(edges: StopEdges, counts: Counts) -> CountedEnds:
    """Read trip ends from the counts that are of one kind and at one stop or station."""
    flow, owner = counted_flows(edges, counts, edges.service)
    known = owner >= 0

    def expanded(kinds: tuple[str, str]) -> Floats:
        service, counted = (edges.by_stop(edges.service * share, kinds) for share in (1, known))
        riders = edges.by_stop(np.where(known, flow, 0), kinds) * service
        return np.divide(riders, counted, out=np.where(service > 0, np.nan, 0), where=counted > 0)

    rides = len(edges.network.segments)
    net = _load_changes(edges, flow[:rides], owner[:rides])
    return CountedEnds(expanded(GATES), expanded(DOORS), net, flow[:rides])


def guessed_ends(edges: StopEdges, counted: CountedEnds, notes: Notes) -> Floats:
    """Return the riders from and to each stop, from the best evidence that each has.

    That is its gates, its doors, the changes of load there, or else its vehicles.
    """
    rides = len(counted.load)
    service = edges.by_stop(edges.service, DOORS)
    passing = np.bincount(edges.stop[:rides], counted.load, len(edges.station))
    arriving = np.bincount(edges.next_stop, counted.load, len(edges.station))
    from_loads = counted.net + TURNOVER * np.minimum(passing, arriving)
    ends = np.where(np.isnan(counted.direct), from_loads, counted.direct)
    guessed = np.isnan(ends) & (service > 0)
    known = ~np.isnan(ends)
    for side in (0, 1):
        if not (known[side] & (service[side] > 0)).any():
            ends[side] = _returning(edges, ends[1 - side], service[side])
    known = ~np.isnan(ends) & (service > 0)
    a_vehicle = ends[known].sum() / service[known].sum() if ends[known].any() else 1.0
    if guessed.any():
        notes.warn(
            f"{guessed.any(axis=0).sum():,} of the {service.any(axis=0).sum():,} stops lack counts "
            "of who gets on or off, so the synthetic prior guesses them from the counted stops."
        )
    ends = np.where(np.isnan(ends), a_vehicle * service, ends)
    # Counted riders must have somewhere to come from, and to go.
    return np.where(ends.any(axis=1, keepdims=True), ends, a_vehicle * service)


def _returning(edges: StopEdges, riders: Floats, service: Floats) -> Floats:
    """Guess the side that is counted nowhere: riders come back to their stop, or one next to it."""
    stops = np.arange(len(riders))
    tails, heads = (np.append(end, stops) for end in edges.walks)
    nearby = np.bincount(tails, service[heads], len(stops))
    a_vehicle = np.divide(riders, nearby, out=np.zeros(len(stops)), where=nearby > 0)
    return np.where(service > 0, service * np.bincount(heads, a_vehicle[tails], len(stops)), 0)


def components(tails: Ints, heads: Ints, size: int) -> Ints:
    """Return the part of an undirected graph that each vertex is in."""
    graph = csr_array((np.ones(len(tails)), (tails, heads)), shape=(size, size))
    return connected_components(graph, directed=False)[1]


def counted_flows(edges: StopEdges, counts: Counts, weight: Floats) -> tuple[Floats, Ints]:
    """Share each count at one stop or station among its edges, by a weight of the edges.

    Returns each edge's riders, or NaN, and the narrowest count that has the edge, or -1.
    """
    row, edge = counts.matrix.nonzero()
    spots = pd.DataFrame({"station": edges.station[edges.stop[edge]], "kind": edges.kind[edge]})
    local = (spots.groupby(row).transform("nunique") == 1).all(axis="columns").to_numpy()
    widest_first = np.argsort(-np.bincount(row)[row][local], kind="stable")
    owner = np.full(len(edges.stop), -1)
    entries = pd.Series(row[local][widest_first], index=edge[local][widest_first])
    finest = entries[~entries.index.duplicated(keep="last")]
    owner[finest.index] = finest.to_numpy()
    weight = np.maximum(weight, 1e-6)  # A last resort has riders, but no vehicle.
    factor = counts.observed / np.maximum(counts.matrix @ weight, 1e-9)
    return np.append(factor, np.nan)[owner] * weight, owner


def _load_changes(edges: StopEdges, load: Floats, owner: Ints) -> Floats:
    """Net the loads in and out of each stop, among the lines whose loads are counted together."""
    rides, stops = len(load), len(edges.station)
    visits, visit = np.unique(edges.network.halts[:, :rides].ravel(), return_inverse=True)
    stop = np.concatenate([edges.stop[:rides], edges.next_stop])
    # A vertex for each count's leaving end, and one for its arriving end at each stop.
    sides = pd.DataFrame(
        {"count": np.tile(owner, 2), "stop": stop, "in": np.arange(2 * rides) >= rides}
    )
    end = len(visits) + sides.groupby(list(sides.columns)).ngroup().to_numpy()
    counted = np.tile(owner >= 0, 2)
    group = components(visit[counted], end[counted], int(end.max()) + 1)[visit]
    change = np.bincount(group, np.concatenate([load, -load]))
    groups, first = np.unique(group, return_index=True)
    rise_and_fall = np.maximum([change[groups], -change[groups]], 0)
    return np.array([np.bincount(stop[first], part, stops) for part in rise_and_fall])
