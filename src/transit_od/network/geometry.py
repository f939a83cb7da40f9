"""Each segment's path, cut from its line's shape."""

import numpy as np
import pandas as pd
import shapely

from transit_od.arrays import Floats, Ints
from transit_od.network.earth import distance_m, on_plane, unbroken
from transit_od.network.stops import LON_LAT
from transit_od.notes import Notes
from transit_od.wording import some

_FARTHEST_FROM_SHAPE_M = 250.0
_SHORTEST_SHARE_OF_STRAIGHT = 0.5


def segment_paths(
    segments: pd.DataFrame, stops: pd.DataFrame, shapes: pd.DataFrame | None, notes: Notes
) -> tuple[np.ndarray, Floats]:
    """Return the segments' line strings in WGS 84, and their lengths in kilometres.

    A segment is a straight line where its line has no shape, or the shape misses its stops.
    """
    tails, heads = (
        stops.loc[segments[end], LON_LAT].to_numpy() for end in ("from_stop_id", "to_stop_id")
    )
    paths = list(np.stack([tails, heads], axis=1))
    points_of = _shape_points(shapes, segments["shape_id"])
    off_shape, shapeless, turned = [], [], []
    for rows in segments.groupby("line_id").indices.values():
        shape_id = segments["shape_id"].iloc[rows[0]]
        if shape_id not in points_of:
            shapeless.append(rows[0])
            continue
        calls = np.vstack([tails[rows], heads[rows[-1]]])
        pieces, on_shape = cut_shape(points_of[shape_id], calls)
        if on_shape.mean() <= 0.5:
            turned_pieces, on_turned = cut_shape(points_of[shape_id][::-1], calls)
            if on_turned.mean() > 0.5:
                pieces, on_shape = turned_pieces, on_turned
                turned.append(shape_id)
        for row, piece, fits in zip(rows, pieces, on_shape[:-1] & on_shape[1:], strict=True):
            if not fits:
                off_shape.append(row)
            elif piece is not None:
                paths[row] = piece
    if shapeless and shapes is not None:
        which = some(segments["route_id"].iloc[shapeless], "route")
        notes.repair(f"shapes.txt: drew lines without a shape straight from stop to stop: {which}.")
    if turned:
        notes.repair(f"shapes.txt: turned {some(turned, 'shape')} to run the way of the stops.")
    if off_shape:
        notes.repair(
            f"shapes.txt: drew {len(off_shape):,} segment(s) straight, as a stop is over "
            f"{_FARTHEST_FROM_SHAPE_M:.0f} m from its place on the shape: "
            f"{some(segments['route_id'].iloc[off_shape], 'route')}."
        )
    if np.ptp(np.concatenate(paths)[:, 0]) > 180:
        paths = [unbroken(path) for path in paths]
    points = np.concatenate(paths)
    owner = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
    steps_m = distance_m(points[:-1], points[1:]) * (np.diff(owner) == 0)
    return shapely.linestrings(points, indices=owner), np.bincount(owner[1:], steps_m) / 1000


def cut_shape(shape: Floats, stops: Floats) -> tuple[list[Floats | None], np.ndarray]:
    """Cut a shape at its stops, in their order.

    Returns
    -------
    pieces
        Longitudes and latitudes between each two stops; None where the cut is too short to join
        them, as between stops that face each other.
    on_shape
        For each stop, whether it is near its cut.
    """
    flat_shape, flat_stops = on_plane(shape, stops[0]), on_plane(stops, stops[0])
    vertex_m = np.append(0, np.cumsum(np.hypot(*np.diff(flat_shape, axis=0).T)))
    cut_m = np.maximum.accumulate(_match(flat_shape, vertex_m, flat_stops))
    cuts = np.column_stack([np.interp(cut_m, vertex_m, axis) for axis in unbroken(shape).T])
    cuts[:, 0] -= 360 * np.round(cuts[:, 0] / 360)
    starts = np.searchsorted(vertex_m, cut_m[:-1] + 1e-3)
    ends = np.searchsorted(vertex_m, cut_m[1:] - 1e-3)
    straight_m = distance_m(stops[:-1], stops[1:])
    long_enough = np.diff(cut_m) > _SHORTEST_SHARE_OF_STRAIGHT * straight_m
    pieces = [
        np.concatenate([cuts[at : at + 1], shape[start:end], cuts[at + 1 : at + 2]])
        if long_enough[at]
        else None
        for at, (start, end) in enumerate(zip(starts, ends, strict=True))
    ]
    return pieces, distance_m(cuts, stops) <= _FARTHEST_FROM_SHAPE_M


def _match(shape: Floats, vertex_m: Floats, stops: Floats) -> Floats:
    """Return the metres along a shape of its stops: in order, and in all as near as can be.

    The nearest point alone is wrong where a shape loops or doubles back. So this is dynamic
    programming over the shape's edges: a stop is on a later edge than the stop before it, or on
    the same edge, where it pays for any step backward.
    """
    (x, y), length = shape[:-1].T, np.diff(vertex_m)
    east, north = np.diff(shape, axis=0).T / np.maximum(length, 1e-9)
    edges = np.arange(len(length))

    def nearest(stop: Floats, at: slice | Ints) -> tuple[Floats, Floats]:
        dx, dy = stop[0] - x[at], stop[1] - y[at]
        along = np.clip(dx * east[at] + dy * north[at], 0, length[at])
        return along, np.sqrt((dx - along * east[at]) ** 2 + (dy - along * north[at]) ** 2)

    before, cost = nearest(stops[0], slice(None))
    came_from = []
    for stop in stops[1:]:
        along, away = nearest(stop, slice(None))
        best = np.append(np.inf, np.minimum.accumulate(cost)[:-1])
        best_edge = np.append(0, np.maximum.accumulate(edges * (cost < best))[:-1])
        stay = cost + np.maximum(before - along, 0)
        came_from.append(np.where(stay < best, edges, best_edge).astype(np.int32))
        before, cost = along, away + np.minimum(stay, best)
    chosen = [cost.argmin()]
    for previous in reversed(came_from):
        chosen.append(previous[chosen[-1]])
    edge = np.array(chosen[::-1])
    return vertex_m[edge] + nearest(stops.T, edge)[0]


def _shape_points(shapes: pd.DataFrame | None, wanted: pd.Series) -> dict[str, Floats]:
    if shapes is None:
        return {}
    shapes = shapes[shapes["shape_id"].isin(wanted.unique())]
    shapes = shapes.sort_values("shape_pt_sequence", kind="stable")
    points = shapes[["shape_pt_lon", "shape_pt_lat"]].to_numpy(float)
    rows_of = shapes.groupby("shape_id").indices
    return {shape_id: points[rows] for shape_id, rows in rows_of.items() if len(rows) > 1}
