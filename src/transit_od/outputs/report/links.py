"""What a map draws: the routes between two stops as one link, on a flat plane."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from transit_od.arrays import Floats, Ints
from transit_od.outputs.evidence.tables import Tables

METRES_PER_DEGREE = 111_195.0


@dataclass(frozen=True)
class Plane:
    """Metres east and north of a point: near enough for a picture of a city or a region."""

    lon: float
    lat: float

    @classmethod
    def around(cls, result: Tables) -> "Plane":
        """Centre the plane on a result's stops, which may lie on both sides of 180°."""
        lon, lat = shapely.get_coordinates(result.stops.geometry.to_numpy()).T
        return cls(float(np.sort(lon)[len(lon) // 2]), float(np.median(lat)))

    def project(self, geometry: np.ndarray) -> np.ndarray:
        """Return WGS 84 geometries in metres."""

        def to_metres(points: Floats) -> Floats:
            east = ((points[:, 0] - self.lon + 180) % 360 - 180) * np.cos(np.radians(self.lat))
            return METRES_PER_DEGREE * np.column_stack([east, points[:, 1] - self.lat])

        return shapely.transform(geometry, to_metres)


def links(result: Tables, plane: Plane) -> tuple[pd.DataFrame, Ints]:
    """Add up the route segments by their two stops.

    Returns
    -------
    links
        ``from_stop_id``, ``to_stop_id``, ``load_before``, ``load_after``, and ``path``: the
        line of the busiest route, in metres.
    link
        The row in ``links`` of each route segment.
    """
    table, ends = result.route_segments.reset_index(drop=True), ["from_stop_id", "to_stop_id"]
    groups = table.groupby(ends, observed=True)
    totals = groups[["load_before", "load_after"]].sum().reset_index()
    busiest = groups["load_after"].idxmax().to_numpy()
    totals["path"] = plane.project(table.geometry.to_numpy()[busiest])
    return totals, groups.ngroup().to_numpy()
