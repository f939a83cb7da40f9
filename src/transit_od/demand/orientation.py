"""Whether a matrix has its origins and destinations the wrong way round."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from transit_od.demand.catchments import Catchments, stop_riders
from transit_od.demand.places import ends_of
from transit_od.demand.trip_ends import StopEdges
from transit_od.oda.problem import Counts

if TYPE_CHECKING:
    from transit_od.network.model import Network


def looks_transposed(
    cells: pd.DataFrame, network: Network, counts: Counts, found: Catchments | None
) -> bool:
    """Tell whether the places that send more riders than they get do the opposite in the matrix.

    Changes of vehicle cancel out of that difference, so any kind of count will do. Ranks are
    compared, so that a broken counter cannot decide. ``found`` is for a matrix between zones.
    """
    places, edges = network.places, StopEdges.of(network)
    trips = ends_of(cells, places)
    if found is not None:
        known = found.share @ (1.0 * np.isnan(found.counted).any(axis=0)) < 0.5
        riders = np.where(known, (found.share @ np.nan_to_num(found.counted).T).T, np.nan)
    else:
        riders = stop_riders(edges, counts, len(places))
        stops = trips[:, : len(edges.station)]
        trips = np.array([np.bincount(edges.station, end, len(places)) for end in stops])
    both = (trips.sum(axis=0) > 0) & (riders.sum(axis=0) > 0)
    ends = trips[:, both], riders[:, both]
    surplus = pd.DataFrame([(out - back) / np.sqrt(out + back) for out, back in ends]).T.round(9)
    if (surplus.nunique() < 2).any():
        return False
    agreement = surplus.rank().corr().iloc[0, 1]
    return bool(agreement < -max(0.3, 3 / np.sqrt(both.sum())))
