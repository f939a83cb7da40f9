"""The network of one date and window, as plain tables."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from transit_od.network.multigraph import to_networkx
from transit_od.options.network import NetworkOptions

if TYPE_CHECKING:
    import geopandas as gpd
    import gtfs_kit
    import networkx as nx
    import pandas as pd

    from transit_od.assignment.graph import RoutingGraph

EDGE_KINDS = ("ride", "board", "alight", "walk", "access", "egress")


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
        ``to_stop_id``, ``trips`` (in the window), ``headway_min``, ``travel_time_min``,
        ``length_km``, a line string.
    visits
        The timetable of the network's lines on the date, in or out of the window, one row for
        each trip and stop: ``trip_id``, ``line_id``, ``position``, ``stop_id``,
        ``stop_sequence``, ``departure_s``, and ``runs``: how often the trip leaves that stop
        within the window (0 or 1; any amount for a trip of frequencies.txt). Rows for a stop
        that is listed twice in a row share one position.
    edges
        The routing graph: ``tail``, ``head``, ``kind`` (of ``EDGE_KINDS``), ``cost_min``
        (weights and penalties applied), ``time_min`` (neither), ``frequency`` (1 / weighted
        expected wait; infinite where there is no wait), ``segment`` and ``stop_id``.
        Node i is the stop in row i of ``stops``, in which stations come last and have no node.
        Row i is the ride along segment i. ``segment`` is the row of the segment ridden, boarded
        or just left, else -1. ``stop_id`` is where the edge leaves from (ride, walk) or is
        (board, alight, access, egress). All boarding edges out of one stop have one cost.
    places
        Where trips begin and end: ``place``, ``kind`` (stop, station, zone), ``origin_node``,
        ``destination_node``, ``lon``, ``lat``. Only access edges leave an origin node and only
        egress edges enter a destination node, so no trip passes through a place.
    zones
        If given: ``zone_id``, ``connectors`` (0 for a zone without service), geometry.
    """

    feed: gtfs_kit.Feed
    date: dt.date
    window: tuple[int, int]
    options: NetworkOptions
    stops: gpd.GeoDataFrame
    routes: pd.DataFrame
    segments: gpd.GeoDataFrame
    visits: pd.DataFrame
    edges: pd.DataFrame
    places: pd.DataFrame
    zones: gpd.GeoDataFrame | None = None

    @cached_property
    def graph(self) -> RoutingGraph:
        """The routing graph as arrays, for the assignment."""
        from transit_od.assignment.graph import RoutingGraph

        columns = ("tail", "head", "cost_min", "frequency")
        return RoutingGraph(*(self.edges[column].to_numpy(copy=True) for column in columns))

    def to_networkx(self, *, walks: bool = False) -> nx.MultiDiGraph:
        """Return the line-segment multigraph, as ``multigraph.to_networkx`` describes it."""
        return to_networkx(self.stops, self.segments, self.edges if walks else None)
