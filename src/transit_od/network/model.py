"""The network of one date and window, as plain tables."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from transit_od.network.multigraph import to_networkx
from transit_od.notes import Notes
from transit_od.options.network import NetworkOptions

if TYPE_CHECKING:
    import geopandas as gpd
    import gtfs_kit
    import networkx as nx
    import pandas as pd

    from transit_od.arrays import Ints
    from transit_od.assignment.graph import RoutingGraph
    from transit_od.network.edges import Layout

_SET_THE_TIMES = ("walk_speed", "walk_circuity", "connector_radius")


class Unsaid(Notes):
    """Notes on a feed that have been given once already, and are not even logged."""

    def warn(self, message: str) -> None:
        pass

    def repair(self, message: str) -> None:
        pass


@dataclass(frozen=True)
class Network:
    """The line-segment multigraph and its routing graph.

    Every id is text, every table has a default index, and geometry is in WGS 84.

    Attributes
    ----------
    feed
        The whole feed, all dates.
    window
        Start and end in seconds of service-day time, half-open.
    stops
        Served stops and their stations: ``stop_id``, ``stop_name``, ``stop_code``,
        ``parent_station``, ``is_station``, a point.
    routes
        Served routes: ``route_id``, ``route_short_name``, ``route_long_name``, ``route_type``,
        ``route_color``.
    segments
        By line and position: ``segment_id``, ``line_id``, ``position`` (from 0), ``route_id``,
        ``direction_id`` (text, missing where the feed has none), ``from_stop_id``,
        ``to_stop_id``, ``trips`` (departures from the first stop in the window; may be 0),
        ``headway_min`` (missing without trips), ``travel_time_min`` (departure to arrival),
        ``dwell_min`` (at the second stop), ``length_km``, a line string.
    visits
        The timetable of the network's lines on the date, in or out of the window, one row for
        each trip and stop: ``trip_id``, ``line_id``, ``position``, ``stop_id``,
        ``stop_sequence``, ``departure_s``, and ``runs``: how often the trip leaves that stop
        within the window (0 or 1; any amount for a trip of frequencies.txt). Rows for a stop
        that is listed twice in a row share one position.
    continuations
        The trips of ``visits`` whose riders may stay aboard into another: ``trip_id``,
        ``next_trip_id``, ``line_id``, ``next_line_id``, ``layover_min``, ``position`` and
        ``next_position`` on the two lines, and ``end_to_start``: false where a train divides or
        joins on its way.
    edges
        The routing graph: ``tail``, ``head``, ``kind`` (as in ``docs/outputs.md``), ``cost_min``
        (weights and penalties applied), ``time_min`` (neither), ``frequency`` (1 / weighted
        expected wait; infinite where there is no wait), ``segment``, ``stop_id``,
        ``headway_min`` (0 where there is no wait), ``last_resort``, and ``reach_m`` (the least
        walk radius that has the edge; those above 0 come last).
        Node i is the stop in row i of ``stops``, in which stations come last and have no node.
        Row i is the ride along segment i. ``segment`` is the row of the segment ridden, about to
        be ridden (board, dwell, stay) or just left (alight), else -1. A segment may have several
        edges for boarding and for alighting, which need not touch the stop's own node.
        ``stop_id`` is where the edge is, or leaves from. All edges with a wait out of one node
        have one cost.
    places
        Where trips begin and end: ``place``, ``kind``, ``origin_node``, ``destination_node``,
        ``lon``, ``lat``. The kinds are stop, station, zone and unserved: a stop or station without
        service, whose riders walk to the next. Only access edges leave an origin node and only
        egress edges enter a destination node, so no trip passes through a place.
    stations
        By ``stop_id``, the station of each platform, entrance and boarding area of the feed.
    layout
        What ``with_options`` makes ``edges`` from.
    zones
        If given: ``zone_id``, ``connectors`` (0 for a zone without service), the other columns
        of their file, geometry.
    feed_names
        Empty for one feed. With several, each id starts with one of these and a colon.
    sources, plan
        The named feeds that were read, and a sentence on each change that was made to them.
    """

    feed: gtfs_kit.Feed
    date: dt.date
    window: tuple[int, int]
    options: NetworkOptions
    stops: gpd.GeoDataFrame
    routes: pd.DataFrame
    segments: gpd.GeoDataFrame
    visits: pd.DataFrame
    continuations: pd.DataFrame
    edges: pd.DataFrame
    places: pd.DataFrame
    stations: pd.Series
    layout: Layout = field(repr=False)
    zones: gpd.GeoDataFrame | None = None
    feed_names: tuple[str, ...] = ()
    sources: tuple[tuple[str, Any], ...] = field(default=(), repr=False)
    plan: tuple[str, ...] = ()

    def with_options(self, options: NetworkOptions) -> Network:
        """Return the same network under other options, with no notes.

        Under another penalty, weights or walk radius this is quick, and every edge with a
        ``reach_m`` of 0 keeps its row and its nodes. The other options build the network anew.
        """
        if all(getattr(options, name) == getattr(self.options, name) for name in _SET_THE_TIMES):
            return replace(self, options=options, edges=self.layout.edges(options))
        return self.rebuilt(options, Unsaid())

    def rebuilt(self, options: NetworkOptions, notes: Notes) -> Network:
        """Return the network that this one's feed and zones give."""
        from transit_od.network.build import build_network

        same = self.feed, self.date, self.window
        new = build_network(*same, options, notes, zones=self.zones, feed_names=self.feed_names)
        return replace(new, sources=self.sources, plan=self.plan)

    @cached_property
    def walks(self) -> pd.DataFrame:
        """Walks between rows of ``stops``: ``tail``, ``head``, ``time_min`` and ``reach_m``."""
        return self.layout.walks.under(self.options)

    @cached_property
    def entrances(self) -> pd.Series:
        """``stations``, for the entrances, inner nodes and boarding areas alone."""
        stops = self.feed.stops
        inside = stops["stop_id"][stops["location_type"].fillna(0) > 1]
        return self.stations[self.stations.index.isin(inside)]

    @cached_property
    def graph(self) -> RoutingGraph:
        """The routing graph as arrays, for the assignment."""
        from transit_od.assignment.graph import RoutingGraph

        columns = ("tail", "head", "cost_min", "frequency")
        return RoutingGraph(*(self.edges[column].to_numpy(copy=True) for column in columns))

    @cached_property
    def halts(self) -> Ints:
        """The edges' tails and heads as two rows, with all nodes of one halt of a vehicle as one.

        A line that dwells, or goes on as another, leaves from another node than it came to.
        """
        import numpy as np
        from scipy.sparse import coo_array, csgraph

        ends = self.edges[["tail", "head"]].to_numpy().T
        aboard, size = ends[:, self.edges["kind"].isin(("dwell", "stay"))], ends.max() + 1
        joined = coo_array((np.ones(aboard.shape[1]), tuple(aboard)), (size, size))
        return csgraph.connected_components(joined, directed=False)[1][ends]

    def to_networkx(self, *, walks: bool = False) -> nx.MultiDiGraph:
        """Return the line-segment multigraph, as ``multigraph.to_networkx`` describes it."""
        return to_networkx(self.stops, self.segments, self.edges if walks else None)
