"""Trips for zones whose stops are counted, but which the reference lacks at one end or both."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, diags_array
from scipy.spatial import KDTree

from transit_od.arrays import Bools, Floats
from transit_od.demand.catchments import Catchments
from transit_od.network.earth import in_space

if TYPE_CHECKING:
    from transit_od.network.model import Network

LACKING = 0.02
"""A zone lacks an end if it has less than this share of the trips that its counts imply."""
FEWEST_RIDERS, SLIGHT = 10, 0.05
"""Its own stops must have so many riders, and this share of those of the median zone."""
NEIGHBOURS = 4


def zone_seeds(trips: csr_array, network: Network, catchments: Catchments) -> pd.DataFrame:
    """Return ``origin``, ``destination`` and ``prior`` of the cells to seed.

    ``trips`` is the reference, as places by places. A zone that lacks origins sends its riders
    where its nearest zones send theirs, and likewise for destinations. Seeds are at the
    reference's level: as many trips for each counted rider as the other zones have.
    """
    share, counted = catchments.share, np.nan_to_num(catchments.counted)
    own = share.multiply(share > 0.5)
    points = in_space(network.places[["lon", "lat"]].to_numpy(float))
    seeds = csr_array(trips.shape)
    for end in (0, 1):
        rows = csr_array((trips + seeds).T if end else trips)
        had, riders = rows.sum(axis=1), share @ counted[end]
        both = (had > 0) & (riders > 0)
        if not both.any():
            continue
        rate = np.median(had[both] / riders[both])
        wanted, given = rate * riders, trips.sum(axis=1 - end)
        # At an interchange, the riders whom the matrix lacks are as many at the other end.
        changing = rate * (share @ counted[1 - end]) - trips.sum(axis=end) > wanted / 2
        new = (given == 0) | (given < LACKING * wanted) & ~changing
        new &= own @ counted[end] >= max(FEWEST_RIDERS, SLIGHT * np.median(riders[both]))
        if new.any():
            pattern = _neighbours(points, new, both & ~new) @ diags_array(1 / (had + 1e-300)) @ rows
            found = diags_array(np.maximum(wanted - had, 0.0)) @ pattern
            seeds += found.T if end else found
    cells = csr_array(seeds).tocoo()
    table = pd.DataFrame({"origin": cells.row, "destination": cells.col, "prior": cells.data})
    table["prior"] += trips[cells.row, cells.col] if len(table) else 0.0
    return table[(cells.row != cells.col) & (cells.data > 0)]


def _neighbours(points: Floats, new: Bools, old: Bools) -> csr_array:
    """Return places by places: the weights of each new one's nearest old ones, by 1 / distance."""
    rows, columns = np.flatnonzero(new), np.flatnonzero(old)
    nearest = list(range(1, min(NEIGHBOURS, len(columns)) + 1))
    apart_m, found = KDTree(points[columns]).query(points[rows], nearest)
    weight = 1 / (apart_m + 1)
    weight /= weight.sum(axis=1, keepdims=True)
    entries = np.repeat(rows, len(nearest)), columns[found].ravel()
    return csr_array((weight.ravel(), entries), (len(points),) * 2)
