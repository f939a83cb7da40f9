"""Two small maps for a notebook, where no script runs: how sure, and where to count next."""

from typing import Any

import numpy as np
import shapely

from transit_od.arrays import Ints
from transit_od.outputs.evidence.names import Names
from transit_od.outputs.evidence.tables import Tables
from transit_od.outputs.report.contents import NEXT_COUNTS
from transit_od.outputs.report.links import Plane, links

SIZE, MARGIN = np.array([900, 560]), 24
MOST_DOTS = 1500


def sketches(result: Tables) -> dict[str, Any] | None:
    """Return the network as an SVG path, a dot for each origin and a mark for each next count."""
    if result.trip_ends is None or result.next_counts is None:
        return None
    names, plane, od = Names(result), Plane.around(result), result.od
    lines = links(result, plane)[0]["path"].to_numpy()
    ends = result.trip_ends[
        result.trip_ends.geometry.notna() & (result.trip_ends["origin_trips"] > 0)
    ]
    ends = ends.nlargest(MOST_DOTS, "origin_trips")
    origins = plane.project(ends.geometry.to_numpy())
    low, high = shapely.total_bounds([*lines, *origins]).reshape(2, 2)
    scale = ((SIZE - 2 * MARGIN) / np.maximum(high - low, 300)).min()

    def placed(shape: Any) -> Ints:
        metres = shapely.get_coordinates(shapely.simplify(shape, 1 / scale)) - (low + high) / 2
        return (metres * (scale, -scale) + SIZE / 2).round().astype(int)

    def path(shapes: Any) -> str:
        drawn = ("M" + " ".join(map(str, placed(line).ravel())) for line in shapes)
        return "".join(dict.fromkeys(drawn))

    width = (od["high"] - od["low"]).groupby(od["origin"]).sum()
    largest = np.clip(130 / np.sqrt(max(len(ends), 1)), 9, 22)
    dots = ends.assign(
        name=ends["place"].map(names.place),
        spread=ends["place"].map(width) / ends["origin_trips"] / 2,
        radius=np.maximum(largest * np.sqrt(ends["origin_trips"] / ends["origin_trips"].max()), 2),
        at=placed(origins).tolist(),
    )
    marks: list[dict[str, Any]] = []
    shapes = plane.project(result.next_counts.geometry.to_numpy()[:NEXT_COUNTS])
    for name, shape in zip(names.next_counts(), shapes, strict=False):
        # A route's number goes where it is farthest from the numbers before it.
        spots, taken = placed(shape), np.reshape([mark["at"] for mark in marks], (-1, 2))
        room = np.linalg.norm(spots[:, None] - taken, axis=2).min(axis=1, initial=np.inf)
        line = "" if shape.geom_type == "Point" else path(shapely.get_parts(shape))
        marks.append({"name": name, "at": spots[room.argmax()].tolist(), "path": line})
    return {"size": SIZE, "network": path(lines), "dots": dots.to_dict("records"), "marks": marks}
