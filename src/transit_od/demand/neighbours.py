"""Sums of a matrix over the cells near each pair."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from transit_od.arrays import Bools, Floats, Ints
from transit_od.demand.candidates import BLOCK_CELLS
from transit_od.network.earth import in_space


def nearest_places(places: pd.DataFrame, among: Bools, reach: int) -> csr_array:
    """Return places by places: weights that fall by e every ``reach`` places, in order of distance.

    Ranks serve a dense centre and a thin suburb alike. No place is its own neighbour.
    """
    points, others = in_space(places[["lon", "lat"]].to_numpy()), np.flatnonzero(among)
    ranks = np.arange(1, min(3 * reach + 1, len(others)) + 1)
    found = others[KDTree(points[others]).query(points, ranks)[1]]
    other = found != np.arange(len(places))[:, None]
    weight = np.exp((1 - other.cumsum(axis=1)) / reach)
    return csr_array((weight[other], (np.nonzero(other)[0], found[other])), (len(places),) * 2)


def sums_nearby(
    matrix: csr_array, near: csr_array, origin: Ints, destination: Ints
) -> tuple[Floats, Floats]:
    """Return each pair's weighted sum of the cells with one end moved to a neighbour, and both."""
    one, both = np.empty((2, len(origin)))
    size = matrix.shape[0]
    rows = max(BLOCK_CELLS // size, 1)
    for first in range(0, size, rows):
        block = slice(first, first + rows)
        inside = np.flatnonzero(origin // rows == first // rows)
        at = origin[inside] - first, destination[inside]
        moved = (near[block] @ matrix).toarray()
        one[inside] = moved[at] + (matrix[block] @ near.T).toarray()[at]
        both[inside] = (moved @ near.T)[at]
    return one, both
