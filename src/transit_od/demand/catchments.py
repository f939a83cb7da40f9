"""Which stops serve each zone, and how strongly."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csr_array, diags_array
from scipy.spatial import KDTree

from transit_od.arrays import Floats, Ints
from transit_od.demand.places import ends_of
from transit_od.demand.trip_ends import DOORS, StopEdges, counted_ends
from transit_od.network.earth import RADIUS_M, distance_m, in_space
from transit_od.network.walks import walk_minutes
from transit_od.oda.problem import Counts
from transit_od.parameters import PARAMETERS

if TYPE_CHECKING:
    from transit_od.network.model import Network

_POINTS = 32
"""So many points stand for the homes and workplaces round a stop."""
_LAST_RESORT = 1e-3
"""The weight of a stop that a zone has a connector to, though none of its riders is expected."""


class Catchments(NamedTuple):
    """The stops of each zone. A station counts as one stop.

    Zones and stops are both rows of the network's ``places``.

    Attributes
    ----------
    share
        Zones by stops: the share of the stop's riders who begin or end their trip in the zone.
    walk_min
        For each entry of ``share``, the walk from the zone to the stop: 0 for a stop inside it.
    counted
        The riders who set out from each stop (row 0) and arrive at it (row 1), or NaN.
    riders
        The same, with some for each vehicle that calls: all of them, if the stop is not counted.
    radius_m
        How far from a stop its riders are taken to come.
    """

    share: csr_array
    walk_min: Floats
    counted: Floats
    riders: Floats
    radius_m: float


def find_catchments(
    network: Network, cells: pd.DataFrame | None = None, counts: Counts | None = None
) -> Catchments:
    """Share each stop among the zones round it.

    Some matrices put a trip in the zone of its stop, and others in the zone of its front door,
    which may lie across the border. So each radius is tried, and that is kept at which the
    stops' counts add up most nearly to the trips of the zones in ``cells``.
    """
    edges = StopEdges.of(network)
    riders = stop_riders(edges, counts, len(network.places))
    stops = np.unique(edges.station[~network.stops["is_station"].to_numpy(bool)])
    links = edges.connectors(network.places)[:, : len(edges.station)].tocoo()
    zoned = (network.places["kind"] == "zone").to_numpy()[links.row]
    entries = links.row[zoned], edges.station[links.col[zoned]]
    linked = 1.0 * (csr_array((links.data[zoned], entries), (len(network.places),) * 2) > 0)

    radii = PARAMETERS.catchment_radii_m
    radii = radii if np.nansum(riders) > 0 else radii[1:2]
    tried = [_shares(network, stops, linked, radius) for radius in radii]
    best = 0
    if cells is not None and len(tried) > 1:
        ends = ends_of(cells, network.places)
        best = int(np.argmin([_misfit(share, riders, ends) for share in tried]))
    share = csr_array(tried[best] + _LAST_RESORT * linked)
    share.sort_indices()
    return Catchments(share, _walks(network, share), riders, _filled_in(riders, edges), radii[best])


def _filled_in(riders: Floats, edges: StopEdges) -> Floats:
    """Give each stop some riders for each of its vehicles: all of them, if it is not counted."""
    vehicles = np.zeros(riders.shape)
    for row, by_stop in zip(vehicles, edges.by_stop(edges.service, DOORS), strict=True):
        np.add.at(row, edges.station, by_stop + 1e-6)
    counted = ~np.isnan(riders)
    each = np.nansum(riders) / vehicles[counted].sum() if np.nansum(riders) else 1.0
    return np.where(
        counted, riders + PARAMETERS.least_stop_share * each * vehicles, each * vehicles
    )


def stop_riders(edges: StopEdges, counts: Counts | None, size: int) -> Floats:
    """Return the riders at each stop, from gates, else doors, else changes of load, else NaN."""
    riders = np.full((2, size), np.nan)
    if counts is not None and len(counts):
        counted = counted_ends(edges, counts)
        ends = np.where(np.isnan(counted.direct), _from_loads(edges, counted.load), counted.direct)
        ends[:, edges.network.stops["is_station"].to_numpy(bool)] = np.nan
        by_station = pd.DataFrame(ends.T).groupby(edges.station).sum(min_count=1)
        riders[:, by_station.index] = by_station.to_numpy().T
    return riders


def _from_loads(edges: StopEdges, load: Floats) -> Floats:
    """Return who board and alight at each stop, judging by the lines whose loads are known there.

    They are taken to be the rise and the fall of the load.
    """
    segments, size = edges.network.segments, len(edges.station)
    first, vehicles = segments["position"].to_numpy() == 0, edges.service[: len(load)]
    beside = (
        np.where(first, 0.0, np.roll(load, 1)),
        np.where(np.roll(first, -1), 0.0, np.roll(load, -1)),
    )
    riders = np.full((2, size), np.nan)
    for row, other, stop in zip(
        riders, beside, (edges.stop[: len(load)], edges.next_stop), strict=True
    ):
        moving = np.maximum(load - other, 0.0)
        known = np.bincount(stop, vehicles * ~np.isnan(moving), size)
        total = np.bincount(stop, np.nan_to_num(moving), size) * np.bincount(stop, vehicles, size)
        np.divide(total, known, out=row, where=known > 0)
    return riders


def _shares(network: Network, stops: Ints, linked: csr_array, radius_m: float) -> csr_array:
    """Return zones by stops: how much of a normal scatter round the stop falls in the zone.

    A zone that is given as a point has the ground that is nearer to it than to any other, and
    only the stops that it has connectors to.
    """
    assert network.zones is not None
    shapes = network.zones.geometry.to_numpy()
    first_zone, lon_lat = _first_zone(network), _lon_lat(network)
    turn = np.arange(_POINTS if radius_m else 1)
    reach_m = radius_m * np.sqrt(-2 * np.log1p(-(turn + 0.5) / len(turn)))
    reach = np.degrees(np.minimum(reach_m, network.options.connector_radius) / RADIUS_M)
    angle = turn * np.pi * (3 - np.sqrt(5))  # The golden angle spreads points evenly.
    lon, lat = lon_lat[stops].T[:, :, None]
    east, north = reach * np.cos(angle) / np.cos(np.radians(lat)), reach * np.sin(angle)
    points = np.column_stack([((lon + east + 180) % 360 - 180).ravel(), (lat + north).ravel()])

    is_area = shapely.area(shapes) > 0
    point, zone = shapely.STRtree(np.where(is_area, shapes, None)).query(
        shapely.points(points), predicate="intersects"
    )
    if not is_area.all():
        rest, centres = np.setdiff1d(np.arange(len(points)), point), np.flatnonzero(~is_area)
        nearest = KDTree(in_space(lon_lat[first_zone + centres])).query(in_space(points[rest]))[1]
        own = linked[first_zone + centres[nearest], stops[rest // len(turn)]] > 0
        point, zone = np.append(point, rest[own]), np.append(zone, centres[nearest[own]])
    entries = first_zone + zone, stops[point // len(turn)]
    found = csr_array((np.ones(len(point)), entries), linked.shape)
    return csr_array(found @ diags_array(1 / np.maximum(found.sum(axis=0), 1)))


def _misfit(share: csr_array, riders: Floats, zone_ends: Floats) -> float:
    """Return how far the zones' counted riders are from their trips, on a square-root scale."""
    counted = (share @ np.nan_to_num(riders).T).T
    scale = zone_ends.sum(axis=1, keepdims=True) / np.maximum(counted.sum(axis=1), 1e-9)[:, None]
    return float(abs(np.sqrt(scale * counted) - np.sqrt(zone_ends)).sum())


def _walks(network: Network, share: csr_array) -> Floats:
    assert network.zones is not None
    shapes, found = network.zones.geometry.to_numpy(), share.tocoo()
    zones = shapes[found.row - _first_zone(network)]
    lines = shapely.shortest_line(zones, shapely.points(_lon_lat(network)[found.col]))
    ends = shapely.get_coordinates(lines)
    return walk_minutes(distance_m(ends[::2], ends[1::2]), network.options)


def _first_zone(network: Network) -> int:
    """Return the row of the places at which the zones begin, in their own order."""
    return int(np.argmax(network.places["kind"] == "zone"))


def _lon_lat(network: Network) -> Floats:
    return network.places[["lon", "lat"]].to_numpy(float)
