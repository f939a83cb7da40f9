"""The places of a matrix, among the network's."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from transit_od.arrays import Bools, Floats, Ints
from transit_od.demand.trip_ends import StopEdges
from transit_od.pairs import ENDS


def place_rows(cells: pd.DataFrame, places: pd.DataFrame) -> tuple[Ints, Ints]:
    """Return the row of ``places`` of each cell's origin and of its destination, or -1."""
    origin, destination = (
        pd.Index(places[f"{end}_node"]).get_indexer(cells[f"{end}_node"]) for end in ENDS
    )
    return origin, destination


def between_places(cells: pd.DataFrame, column: str, places: pd.DataFrame) -> csr_array:
    """Return a column of the cells that are to be assigned, as a matrix of places by places."""
    used = cells[(cells["status"] == "") & (cells[column] > 0)]
    return csr_array((used[column].to_numpy(float), place_rows(used, places)), (len(places),) * 2)


def trip_ends(trips: csr_array) -> Floats:
    """Return the trips from each place (row 0) and to it (row 1)."""
    return np.array([trips.sum(axis=1), trips.sum(axis=0)])


def ends_of(cells: pd.DataFrame, places: pd.DataFrame) -> Floats:
    """Return the trips of all cells from each place (row 0) and to it (row 1)."""
    trips = cells.get("prior", cells["reference"]).to_numpy(float)
    rows = place_rows(cells, places)
    return np.array([np.bincount(row + 1, trips, len(places) + 1)[1:] for row in rows])


def is_zonal(cells: pd.DataFrame, places: pd.DataFrame) -> bool:
    """Tell whether most of a matrix's trips begin and end in zones."""
    ends = ends_of(cells, places).sum(axis=0)
    return bool(2 * ends[places["kind"] == "zone"].sum() > ends.sum())


def of_its_kind(cells: pd.DataFrame, edges: StopEdges, has_trips: Bools) -> Bools:
    """Tell which places a matrix could have named: zones, or else stops and stations."""
    places, stops = edges.network.places, edges.network.stops["stop_id"].to_numpy(object)
    is_zone = (places["kind"] == "zone").to_numpy()
    if 2 * (has_trips & is_zone).sum() > has_trips.sum():
        return is_zone
    labels = pd.concat([cells[end] for end in ENDS]).unique()
    # A platform stands for itself in a matrix that lists it, or another of its station.
    listed = pd.Series(stops).isin(labels).to_numpy() & (edges.station != np.arange(len(stops)))
    by_platform = np.isin(edges.station, edges.station[listed])
    ids = np.where(by_platform, stops, stops[edges.station])
    ids = ids[~edges.network.stops["is_station"].to_numpy(bool)]
    return places["place"].isin(ids).to_numpy() & ~is_zone
