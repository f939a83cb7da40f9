"""From a feed, a date and a window to a network."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import geopandas as gpd
import pandas as pd

from transit_od.network.earth import WGS84
from transit_od.network.edges import lay_out
from transit_od.network.geometry import segment_paths
from transit_od.network.lines import build_lines
from transit_od.network.model import Network
from transit_od.network.pathways import pathway_times
from transit_od.network.places import stop_places, unserved_places, zone_places
from transit_od.network.rules import read_rules
from transit_od.network.runs import timetable_with_runs
from transit_od.network.service import warn_of_idle_feed, warn_of_little_service
from transit_od.network.stops import locate_stops, network_stops, stations_of, stop_layer
from transit_od.network.through import with_lines
from transit_od.notes import Notes
from transit_od.options.network import NetworkOptions
from transit_od.window import parse_date, parse_window
from transit_od.wording import some

if TYPE_CHECKING:
    import gtfs_kit

_SEGMENT_COLUMNS = [
    *("segment_id", "line_id", "position", "route_id", "direction_id", "from_stop_id"),
    *("to_stop_id", "trips", "headway_min", "travel_time_min", "dwell_min"),
]
_ROUTE_COLUMNS = ["route_short_name", "route_long_name", "route_type", "route_color"]


def build_network(
    feed: gtfs_kit.Feed,
    date: object,
    window: object,
    options: NetworkOptions,
    notes: Notes,
    *,
    zones: gpd.GeoDataFrame | None = None,
    feed_names: Sequence[str] = (),
) -> Network:
    """Build the line-segment multigraph and the routing graph.

    Parameters
    ----------
    feed
        As ``read_feed`` returns it. It is not changed.
    date, window
        Whatever ``parse_date`` and ``parse_window`` take.
    zones
        As ``read_zones`` returns them.
    feed_names
        The names of the feeds, if ``read_feeds`` joined several.

    Raises
    ------
    InputError
        If no trip runs in the window, or no zone is near a stop.
    """
    date, window = parse_date(date), parse_window(window)
    feed_names = tuple(feed_names) if len(feed_names) > 1 else ()
    all_stops = locate_stops(feed, notes)
    day = timetable_with_runs(feed, date, window, all_stops, notes)
    lines = build_lines(day.rows, feed.trips, window, notes, bool(feed_names))
    segments, visits, trips = lines
    for name in feed_names or [None]:
        if name is None or segments["route_id"].str.startswith(f"{name}:").any():
            warn_of_little_service(feed, date, notes, name)
        else:
            warn_of_idle_feed(feed, name, date, notes)
    served = pd.concat([segments["from_stop_id"], segments["to_stop_id"]]).drop_duplicates()
    stops = network_stops(all_stops, served, feed.transfers, notes)
    layer = stop_layer(all_stops, stops, notes)

    places, connectors = stop_places(layer, stops)
    if zones is not None:
        centres, to_zones = zone_places(zones, stops, options, notes)
        places, connectors = _without_zone_ids(places, connectors, zones["zone_id"], notes)
        places = pd.concat([places, centres], ignore_index=True)
        connectors = pd.concat([connectors, to_zones], ignore_index=True)
        count = to_zones["place"].value_counts().reindex(zones["zone_id"], fill_value=0)
        zones = zones.assign(connectors=count.to_numpy(int))
        zones = zones[list(dict.fromkeys(["zone_id", "connectors", *zones.columns]))]
    closed, to_next = unserved_places(
        all_stops.drop(places["place"], errors="ignore"), stops, served, options
    )
    places = pd.concat([places, closed], ignore_index=True)
    connectors = pd.concat([connectors, to_next], ignore_index=True)

    segments["tail"] = stops.index.get_indexer(segments["from_stop_id"])
    segments["head"] = stops.index.get_indexer(segments["to_stop_id"])
    pathways = pathway_times(
        getattr(feed, "pathways", None), all_stops, stops.index, options, notes
    )
    rules = read_rules(feed.transfers, pathways, stops, segments, trips, options, notes)
    continuations = with_lines(day.links, trips)
    layout, places = lay_out(stops, lines, continuations, rules, places, connectors, options)

    paths, length_km = segment_paths(segments, stops, feed.shapes, notes)
    return Network(
        feed=feed,
        date=date,
        window=window,
        options=options,
        stops=layer,
        routes=_routes(feed, segments, notes),
        segments=gpd.GeoDataFrame(
            segments[_SEGMENT_COLUMNS].assign(length_km=length_km), geometry=paths, crs=WGS84
        ),
        visits=visits,
        continuations=continuations,
        edges=layout.edges(options),
        places=places,
        stations=stations_of(all_stops),
        layout=layout,
        zones=zones,
        feed_names=feed_names,
    )


def _without_zone_ids(
    places: pd.DataFrame, connectors: pd.DataFrame, zone_ids: pd.Series, notes: Notes
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give an id that a zone shares with a stop or station to the zone, and mark the stop's."""
    shared = places["place"].isin(zone_ids)
    if shared.any():
        notes.warn(
            f"Zones and stops share {some(places['place'][shared], 'id')}. In a matrix such an id "
            "means the zone, and in counts the stop. For a matrix between stops, leave out --zones."
        )
    places, connectors = (
        rows.assign(place=rows["place"].mask(rows["place"].isin(zone_ids), "stop " + rows["place"]))
        for rows in (places, connectors)
    )
    return places, connectors


def _routes(feed: gtfs_kit.Feed, segments: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    served = pd.Index(segments["route_id"]).unique().sort_values()
    if len(unknown := served[~served.isin(feed.routes["route_id"])]):
        notes.repair(
            f"routes.txt: lacks {some(unknown, 'route')} of trips.txt, kept without names."
        )
    return feed.routes.set_index("route_id")[_ROUTE_COLUMNS].reindex(served).reset_index()
