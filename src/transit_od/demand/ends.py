"""Trip ends that name no one place: a point on the map, or a code for several stops."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from transit_od.arrays import Floats
from transit_od.assignment.assign import edge_loads
from transit_od.errors import InputError
from transit_od.ids import match_ids, some
from transit_od.network.earth import in_space
from transit_od.network.walks import walk_minutes
from transit_od.notes import Notes
from transit_od.pairs import ENDS, ONE_OF, are_points

if TYPE_CHECKING:
    from transit_od.network.model import Network

_STOPS_SEARCHED, _STOPS_TRIED = 100, 16
"""Of so many stops nearest to a point, at most so many are tried: the nearest of each line."""
_NO_WAY_MIN = 1e7
"""The cost of a pair that cannot travel. It is finite, so that of such pairs the nearest wins."""


def settle_ends(cells: pd.DataFrame, network: Network, name: str, notes: Notes) -> pd.DataFrame:
    """Return a matrix between places, from one that ``read_matrix`` returns.

    A point goes to the zone that holds it. Without zones it may use any stop within a walk, and
    a code may use any of its stops. Such a cell goes to the pair of stops with the least cost,
    walks included, as riders who are free to choose would.
    """
    pointed = [end for end in ENDS if are_points(cells[end])]
    if not pointed and ONE_OF not in cells:
        return cells
    amounts = cells.columns.difference([*ENDS, ONE_OF], sort=False)
    options = cells.assign(**{ONE_OF: cells.get(ONE_OF, cells.index), "walk_min": 0.0})
    for end in pointed:
        labels = pd.Series(options[end].unique())
        points = shapely.get_coordinates(shapely.from_wkt(labels.to_numpy(object)))
        if network.zones is None:
            near = _stops_near(points, network, end)
        else:
            near = _zones_of(points, network)
        near = near.set_axis(labels[near.index])
        _report_lost(options, ~options[end].isin(near.index), end, network, name, notes)
        options = options.join(near, on=end, how="inner").reset_index(drop=True)
        options[amounts] = options[amounts].div(options.pop("choices"), axis=0)
        options[end] = options.pop("place")
        options["walk_min"] += options.pop("minutes")
    if ONE_OF in cells or network.zones is None:
        options = _cheapest(options, amounts, network, name, notes, apart=bool(pointed))
    return options.groupby(ENDS, sort=False, as_index=False)[list(amounts)].sum()


def _zones_of(points: Floats, network: Network) -> pd.DataFrame:
    """Return, by point, the zone that holds it. Among centroids it is the nearest."""
    assert network.zones is not None
    shapes = network.zones.geometry.to_numpy()
    point, zone = shapely.STRtree(shapes).query(shapely.points(points), predicate="intersects")
    zones = pd.Series(zone, point).groupby(level=0).min()
    if len(centroids := np.flatnonzero(shapely.area(shapes) == 0)):
        tree = KDTree(in_space(shapely.get_coordinates(shapely.centroid(shapes[centroids]))))
        away_m, nearest = tree.query(in_space(points))
        # A zone is taken to reach no farther than the next centroid, or than a walk.
        next_m = np.nan_to_num(tree.query(tree.data, k=2)[0][:, 1], posinf=0)
        within = away_m <= np.maximum(next_m[nearest], network.options.connector_radius)
        zones = zones.combine_first(pd.Series(centroids[nearest])[within]).astype(int)
    place = network.zones["zone_id"].array.take(zones.to_numpy())
    return pd.DataFrame({"place": place, "minutes": 0.0, "choices": 1}, zones.index)


def _stops_near(points: Floats, network: Network, end: str) -> pd.DataFrame:
    """Return, by point, the stations and stops within a walk, and the ``minutes`` to each."""
    stops, column = network.stops, "from_stop_id" if end == "origin" else "to_stop_id"
    stops = stops[stops["stop_id"].isin(network.segments[column])].reset_index(drop=True)
    metres, stop = KDTree(in_space(shapely.get_coordinates(stops.geometry))).query(
        in_space(points), _STOPS_SEARCHED, distance_upper_bound=network.options.connector_radius
    )
    found = np.isfinite(metres)
    near = pd.DataFrame({"point": np.nonzero(found)[0], "metres": metres[found]})
    near[column] = stops["stop_id"].array.take(stop[found])
    near["place"] = stops["parent_station"].fillna(stops["stop_id"]).array.take(stop[found])
    near = near.merge(network.segments[[column, "line_id"]], on=column)
    near = near.sort_values(["point", "metres"]).drop_duplicates(["point", "line_id"])
    near = near.drop_duplicates(["point", "place"]).groupby("point").head(_STOPS_TRIED)
    near["minutes"] = walk_minutes(near["metres"].to_numpy(), network.options)
    near["choices"] = near.groupby("point")["place"].transform("size")
    return near.set_index("point")[["place", "minutes", "choices"]]


def _report_lost(
    cells: pd.DataFrame, lost: pd.Series, end: str, network: Network, name: str, notes: Notes
) -> None:
    where, remedy = "in no zone", "Give --zones that cover them."
    if network.zones is None:
        where = f"over {network.options.connector_radius:g} m from any served stop"
        remedy = "If riders come farther, raise --connector-radius."
    if lost.all():
        raise InputError(
            f"{name}: every {end} is {where}. Check that --matrix-columns {end}_lat and {end}_lon "
            f"are not swapped. {remedy}"
        )
    if lost.any():
        notes.warn(
            f"{name}: left out {cells['trips'][lost].sum():,.0f} of {cells['trips'].sum():,.0f} "
            f"trips, whose {end} is {where}. {remedy}"
        )


def _cheapest(
    options: pd.DataFrame,
    amounts: pd.Index,
    network: Network,
    name: str,
    notes: Notes,
    *,
    apart: bool,
) -> pd.DataFrame:
    """Give each cell's ``amounts`` to its cheapest options, in equal parts.

    With ``apart``, the ends are different stops if they can be: a rider who was interviewed rode.
    """
    stops, places = network.stops, network.places.set_index("place")
    labels = pd.concat([options[end] for end in ENDS]).unique()
    about = {"names": stops["stop_name"], "codes": stops["stop_code"]}
    ids = match_ids(labels, stops["stop_id"], feeds=network.feed_names, **about)["id"]
    ids = ids.mask(ids.index.isin(places.index), ids.index.to_series())
    nodes = [options[end].map(ids.map(places[f"{end}_node"])).astype(float) for end in ENDS]
    cell = options[ONE_OF]
    open_ = (nodes[0].notna() & nodes[1].notna() & cell.duplicated(keep=False)).to_numpy()
    cost_min = np.full(len(options), np.inf)
    origin, destination = (node[open_].to_numpy(np.int64) for node in nodes)
    if open_.any():
        loads = edge_loads(network.graph, origin, destination, np.zeros(len(origin)))
        cost_min[open_] = loads.cost_min
    # Of equal ways, the one is taken that walks straight to its stop, and not by way of another.
    cost_min = (
        np.minimum(cost_min, _NO_WAY_MIN)
        + 0.999 * network.options.walk_weight * options["walk_min"]
    )
    cost_min = cost_min.mask(apart & (options["origin"] == options["destination"]), np.inf)
    best = cost_min <= cost_min.groupby(cell).transform("min") + 1e-6
    parts = options[amounts].groupby(cell).transform("sum")
    parts = parts.div(best.groupby(cell).transform("sum"), axis=0)
    unserved = ids.index[ids.isna()]
    notes.repair(
        f"{name}: trips whose ends could be at several stops were given the cheapest pair of them."
        + (f" Nothing serves {some(unserved)} in the window." if len(unserved) else "")
    )
    return options[ENDS].join(parts)[best]
