"""How far a rider gets on one tap: down a line, or anywhere behind the gates."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from transit_od.arrays import Floats, Ints
from transit_od.network.earth import in_space

if TYPE_CHECKING:
    from transit_od.network.model import Network

Options: TypeAlias = tuple[Ints, Ints, Floats]
"""Rides that are possible: where each begins, where it ends, and its minutes."""

_GATED_TYPES = (1, 2, 12, *range(100, 200), *range(400, 500))
"""The route types of railways, metros and monorails."""
_LEAST_MIN = 1e-3


class Lines:
    """A network's segments as arrays. Stops are rows of ``Network.stops``."""

    def __init__(self, network: Network, *, all_gated: bool) -> None:
        stops, segments, edges = network.stops, network.segments, network.edges
        self._ids, self._edges = pd.Index(stops["stop_id"]), edges
        self._parents = network.feed.stops.set_index("stop_id")["parent_station"].dropna().to_dict()
        self._row = {stop_id: row for row, stop_id in enumerate(self._ids)}
        self.points = in_space(shapely.get_coordinates(stops.geometry))
        self.is_station = stops["is_station"].to_numpy(bool)
        parent = self._ids.get_indexer(stops["parent_station"])
        self.station = np.where(parent < 0, np.arange(len(stops)), parent)

        self.tail = self._ids.get_indexer(segments["from_stop_id"])
        self.head = self._ids.get_indexer(segments["to_stop_id"])
        self.route_id = segments["route_id"].to_numpy(object)
        self.direction_id = segments["direction_id"].fillna("").to_numpy(object)
        self.trips = segments["trips"].to_numpy(float)
        railways = network.routes["route_id"][network.routes["route_type"].isin(_GATED_TYPES)]
        self.gated = segments["route_id"].isin(railways).to_numpy() | all_gated
        self._minutes = segments["travel_time_min"].to_numpy(float)
        self._dwell_min = segments["dwell_min"].to_numpy(float)
        self._alights = np.isin(
            np.arange(len(segments)), edges["segment"][edges["kind"] == "alight"]
        )
        opens = segments["position"].to_numpy() == 0
        self._line = np.cumsum(opens) - 1
        self._bounds = np.append(np.flatnonzero(opens), len(segments))
        self._next = _next_lines(network, pd.Index(segments["line_id"][opens]))
        self._leaving = defaultdict(list)
        for segment in np.unique(edges["segment"][edges["kind"] == "board"]):
            for place in {self.tail[segment], self.station[self.tail[segment]]}:
                self._leaving[place].append(segment)

    def stops_named(self, stop_ids: tuple[str, ...]) -> Ints:
        """Return the served stops among some. An entrance stands for its station."""
        rows = (self._row.get(s, self._row.get(self._parents.get(s))) for s in stop_ids)
        return np.array([row for row in rows if row is not None], dtype=np.int64)

    def leaving(self, stops: Ints) -> Ints:
        """Return the segments that can be boarded at some stops or stations."""
        return np.array([s for stop in stops for s in self._leaving.get(stop, ())], dtype=np.int64)

    def aboard(self, boarded: Ints) -> Options:
        """Return the rides of those who board some segments, and stay on the vehicle."""
        rides: list[Options] = [(boarded[:0], boarded[:0], self._minutes[:0])]
        for segment in boarded:
            line = self._line[segment]
            first, end = self._bounds[line : line + 2]
            ridden, (onward, layover_min) = np.arange(segment, end), self._next.get(line, (line, 0))
            if onward != line:
                ridden = np.append(ridden, np.arange(*self._bounds[onward : onward + 2]))
            elif self.station[self.head[end - 1]] == self.station[self.tail[first]]:  # A loop.
                ridden = np.append(ridden, np.arange(first, segment))
            stands_min = self._dwell_min[ridden] + layover_min * (ridden == end - 1)
            minutes = np.cumsum(self._minutes[ridden] + stands_min) - stands_min
            off = self._alights[ridden]
            origin = np.full(off.sum(), self.tail[segment])
            rides.append((origin, self.head[ridden][off], minutes[off]))
        origin, destination, minutes = map(np.concatenate, zip(*rides, strict=True))
        return origin, destination, minutes

    def behind_gates(self, boarded: Ints) -> Options:
        """Return the rides of those who may change between gated lines without a tap."""
        if not len(boarded):
            return self.aboard(boarded)
        sources = np.unique(self.station[self.tail[boarded]])
        minutes, _, origin = dijkstra(
            self._gated_graph, indices=sources, min_only=True, return_predecessors=True
        )
        reached = np.flatnonzero(np.isfinite(minutes))
        return origin[reached], reached, minutes[reached]

    @cached_property
    def _gated_graph(self) -> csr_array:
        """Minutes between stations, by the gated lines and by the walks between their stops."""
        links = pd.DataFrame({"tail": self.tail, "head": self.head, "time_min": self._minutes})
        links = links[self.gated]
        inside = np.union1d(links["tail"], links["head"])
        walks = self._edges.loc[self._edges["kind"] == "walk", list(links)]
        links = pd.concat([links, walks[walks["tail"].isin(inside) & walks["head"].isin(inside)]])
        ends = [self.station[links[end]] for end in ("tail", "head")]
        least = links["time_min"].clip(lower=_LEAST_MIN).groupby(ends).min()
        tails, heads = (least.index.get_level_values(n).to_numpy(np.int32) for n in (0, 1))
        return csr_array((least.to_numpy(), (tails, heads)), shape=(len(self._ids),) * 2)


def _next_lines(network: Network, line_ids: pd.Index) -> dict[int, tuple[int, float]]:
    """Return the line that half or more of each line's trips go on as, and the layover."""
    links = network.continuations[network.continuations["end_to_start"]]
    links = links.groupby(["line_id", "next_line_id"])["layover_min"]
    links = links.agg(["size", "mean"]).reset_index().sort_values("size", kind="stable")
    trips = network.visits.groupby("line_id")["trip_id"].nunique()
    links = links[2 * links["size"].to_numpy() >= trips[links["line_id"]].to_numpy()]
    line, onward = (line_ids.get_indexer(links[end]) for end in ("line_id", "next_line_id"))
    return dict(zip(line, zip(onward, links["mean"], strict=True), strict=True))
