"""Small maps that need no script: marks on a faint drawing of the network, as SVG."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import shapely

from transit_od.arrays import Floats
from transit_od.outputs.evidence.tables import Tables
from transit_od.outputs.report.links import Plane, links

WIDTH, TALLEST, MARGIN = 900, 620, 24
MOST_DOTS = 1500


@dataclass(frozen=True)
class Sketch:
    """A result's network, and how metres on its plane become units of the picture."""

    plane: Plane
    centre: Floats
    scale: float
    height: int
    lines: np.ndarray

    @classmethod
    def of(cls, result: Tables) -> "Sketch":
        plane = Plane.around(result)
        lines = links(result, plane)[0]["path"].to_numpy()
        zones = () if result.zones is None else plane.project(result.zones.geometry.to_numpy())
        low, high = shapely.total_bounds([*lines, *shapely.centroid(zones)]).reshape(2, 2)
        extent = np.maximum(high - low, 300)
        scale = float(min((np.array([WIDTH, TALLEST]) - 2 * MARGIN) / extent))
        return cls(plane, (low + high) / 2, scale, round(extent[1] * scale) + 2 * MARGIN, lines)

    @cached_property
    def backdrop(self) -> str:
        return self._path(self.lines)

    def path(self, geometry: shapely.Geometry) -> str:
        """Return lines in WGS 84 as the ``d`` of a path."""
        return self._path(self.plane.project(shapely.get_parts(geometry)))

    def points(self, points: np.ndarray) -> Floats:
        """Return the x and y of points in WGS 84."""
        return self._placed(shapely.get_coordinates(self.plane.project(points)))

    def dots(self, table: pd.DataFrame, points: np.ndarray, size: Floats) -> list[dict[str, Any]]:
        """Return a table's largest rows with ``x``, ``y`` and a radius ``r``, area by size."""
        rows = np.flatnonzero((size > 0) & ~shapely.is_missing(points))
        rows = rows[np.argsort(-size[rows], kind="stable")[:MOST_DOTS]]
        if not len(rows):
            return []
        largest = np.clip(130 / np.sqrt(len(rows)), 9, 22)
        radius = np.maximum(largest * np.sqrt(size[rows] / size[rows[0]]), 2).round(1)
        x, y = self.points(points[rows]).T
        return table.iloc[rows].assign(x=x, y=y, r=radius).to_dict("records")

    def _placed(self, metres: Floats) -> Floats:
        middle = np.array([WIDTH, self.height]) / 2
        return ((metres - self.centre) * (self.scale, -self.scale) + middle).round().astype(int)

    def _path(self, lines: np.ndarray) -> str:
        lines = shapely.simplify(lines, 1 / self.scale, preserve_topology=False)
        drawn = (self._placed(shapely.get_coordinates(line)).ravel() for line in lines)
        return "".join(dict.fromkeys("M" + " ".join(map(str, xy)) for xy in drawn if len(xy)))
