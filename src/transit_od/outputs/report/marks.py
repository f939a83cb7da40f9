"""What the small maps show."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from transit_od.outputs.evidence.change import pair_records
from transit_od.outputs.evidence.names import Names
from transit_od.outputs.evidence.tables import floats
from transit_od.outputs.report.sketch import Sketch

Marks = list[dict[str, Any]]
SHOWN = 10
_AROUND = 23 * np.array([(1, 0), (0, 1), (-1, 0), (0, -1), (1, 1), (-1, -1)])


def ranges(result: Any, names: Names) -> dict[str, Any]:
    """Return what is shown of the ranges and of what to count next, if there is a map of them."""
    if not result.summary.get("uncertainty") or result.route_segments is None:
        return {}
    od, sketch = result.od, Sketch.of(result)
    widest = od.loc[(od["high"] - od["low"]).nlargest(SHOWN).index]
    return {
        "sketch": sketch,
        "widest": pair_records(widest, ("low", "estimate", "high"), names),
        "sureness": [] if result.trip_ends is None else _sureness(result, sketch, names),
        "next_counts": None if result.next_counts is None else _next_counts(result, sketch, names),
    }


def _sureness(result: Any, sketch: Sketch, names: Names) -> Marks:
    """Return a dot for each origin, with how far its cells' ranges reach to either side."""
    od, ends = result.od, result.trip_ends
    sums = od.assign(width=od["high"] - od["low"]).groupby("origin")[["width", "estimate"]].sum()
    table = pd.DataFrame(ends[["origin_trips", "origin_low", "origin_high"]])
    table["name"] = ends["place"].map(names.place)
    table["spread"] = ends["place"].map(sums["width"] / sums["estimate"] / 2)
    return sketch.dots(table, ends.geometry.to_numpy(), floats(ends, "origin_trips"))


def _next_counts(result: Any, sketch: Sketch, names: Names) -> Marks:
    """Return the best things to count, each with a place for its number, and a route's path."""
    marks = result.next_counts.assign(name=names.next_counts()).head(SHOWN).to_dict("records")
    taken = np.zeros((0, 2))
    for mark in marks:
        geometry = mark.pop("geometry")
        mark |= {"path": "", "x": None, "y": None}
        if geometry is None or geometry.is_empty:
            continue
        if geometry.geom_type != "Point":
            mark["path"] = sketch.path(geometry)
        # A number goes as near its stop or its route's middle as the numbers before it allow.
        spots = sketch.points(shapely.points(shapely.get_coordinates(geometry)))
        spots = spots[np.argsort(np.hypot(*(spots - np.median(spots, axis=0)).T), kind="stable")]
        spots = np.vstack([spots, spots[0] + _AROUND])
        room = np.linalg.norm(spots[:, None] - taken, axis=2).min(axis=1, initial=np.inf)
        spot = spots[np.argmax(np.minimum(room, 22))]
        mark["x"], mark["y"] = spot
        taken = np.vstack([taken, spot])
    return marks


def journeys(result: Any, sketch: Sketch, names: Names) -> dict[str, Marks]:
    """Return dots for the minutes gained or lost from each origin, and for the trips cut off."""
    places = result.places.assign(name=result.places["place"].map(names.place))
    points = shapely.points(places[["lon", "lat"]].to_numpy(float))
    minutes = np.nan_to_num(abs(places["change_min"].to_numpy()))
    minutes = np.where(minutes >= 0.05, minutes * floats(places, "trips"), 0)
    return {
        "changed": sketch.dots(places, points, minutes),
        "cut_off": sketch.dots(places, points, floats(places, "trips_cut_off")),
    }
