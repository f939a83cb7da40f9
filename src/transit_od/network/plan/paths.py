"""Changes to where trips call and how long they take: speed, shorten, reroute and close."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from transit_od.arrays import Floats, Ints
from transit_od.ids import some
from transit_od.network.earth import distance_m
from transit_od.network.geometry import cut_shape
from transit_od.network.plan.changes import Change
from transit_od.network.plan.editor import Editor, Pattern, directions
from transit_od.wording import plural

_DOORS_OPEN_S = 60
Ends = Sequence[Collection[str]]
"""The two ends of a stretch, each as the stops that stand for it."""


def speed(editor: Editor, change: Change) -> str:
    """Divide running times by a factor. Trips leave their first stop when they did."""
    patterns, where = editor.patterns(editor.trips_of(change)), ""
    hops = [np.ones(len(p.stops) - 1, bool) for p in patterns]
    if change["from_stop"] is not None:
        ends, named = _ends(editor, change, patterns, change["from_stop"], change["to_stop"])
        inside = _within(patterns, ends)
        hops = [
            np.isin(range(len(p.stops) - 1), at[:-1])
            for p, at in zip(patterns, inside, strict=True)
        ]
        where = f" between {named}{_one_way(patterns, [hop.any() for hop in hops])}"
    edits = []
    for old, changed in zip(patterns, hops, strict=True):
        saved = changed * (1 - 1 / change["factor"])
        stand_s = (old.leave - old.arrive)[:, 1:]
        # A short halt counts as part of the ride. A longer one is a layover, and stays.
        halt_s = saved * stand_s * (stand_s < _DOORS_OPEN_S)
        gain_s = np.cumsum(saved * (old.arrive[:, 1:] - old.leave[:, :-1]) + halt_s, axis=1)
        arrive, leave = old.arrive.copy(), old.leave.copy()
        arrive[:, 1:] -= gain_s - halt_s
        leave[:, 1:] -= gain_s
        if saved.any():
            edits.append((old, replace(old, arrive=arrive, leave=leave)))
    editor.rewrite(edits)
    return f"Route {editor.route(change)} runs at {change['factor']:g} times its speed{where}"


def shorten(editor: Editor, change: Change) -> str:
    """Keep the part between two stops. The way back is cut at its own stops nearest to them."""
    route, patterns = editor.route(change), editor.patterns(editor.trips_of(change))
    ends, named = _ends(editor, change, patterns, change["from_stop"], change["to_stop"])
    edits = []
    for way in directions(patterns):
        stops = np.unique(np.concatenate([p.stops for p in way]))
        points = editor.points(stops)
        own = [
            set(end) & set(stops) or {stops[distance_m(points, editor.points(end)[:1]).argmin()]}
            for end in ends
        ]
        inside = _within(way, own)
        edits += [(old, old.of_calls(at)) for old, at in zip(way, inside, strict=True)]
        if any(map(len, inside)) and not all(a <= set(b) for a, b in zip(own, ends, strict=True)):
            named += f", and the other way between {min(own[1])} and {min(own[0])}"
    editor.rewrite([(old, new) for old, new in edits if len(new.stops) < len(old.stops)])
    gone = sum(len(old.trips) for old, new in edits if len(new.stops) < 2)
    without = f"; {plural(gone, 'trip')} outside that part no longer run" if gone else ""
    return f"Route {route} runs only between {named}{without}"


def reroute(editor: Editor, change: Change) -> str:
    """Send the trips that call at the first and last of some stops by way of the others."""
    patterns, labels = editor.patterns(editor.trips_of(change)), change["stops"]
    ends, named = _ends(editor, change, patterns, labels[0], labels[-1], loop=True)
    between, edits = calling_points(editor, change)[1:-1], []
    spans = [_span(old, ends) for old in patterns]
    for old, span in zip(patterns, spans, strict=True):
        if span is None:
            continue
        (first, last), step = span, 1 if old.stops[span[0]] in ends[0] else -1
        path = [old.stops[first], *between[::step], old.stops[last]]
        if (given_s := change.hop_seconds) is None:
            hop_s = _pace(editor, old, first, last)[:, None] * hop_metres(editor, path)
        else:
            hop_s = np.tile(given_s[::step], (len(old.trips), 1))
        times = old.leave[:, [first]] + hop_s.cumsum(axis=1)
        later_s = times[:, -1:] - old.arrive[:, [last]]
        before, after = np.s_[:, : first + 1], np.s_[:, last:]
        new = Pattern(
            old.trips,
            np.array([*old.stops[:first], *path, *old.stops[last + 1 :]], object),
            np.hstack([old.rows[before], np.full_like(times[:, 1:], -1, int), old.rows[after]]),
            *(
                np.hstack([t[before], times[:, :-1], t[after] + later_s])
                for t in (old.arrive, old.leave)
            ),
        )
        line = _spliced(editor, old, first, last, editor.points(path))
        edits.append((old, new if line is None else with_shape(editor, new, line)))
    editor.rewrite(edits)
    by = f"by way of {', '.join(between)}" if between else "without a stop"
    one_way = _one_way(patterns, [span is not None for span in spans])
    return f"Route {editor.route(change)} runs between {named} {by}{one_way}"


def close(editor: Editor, change: Change) -> str:
    """Let trips pass a stop, or all platforms of a station. They keep their times elsewhere."""
    stop = editor.stop(change, change["stop"])
    closed, calls = editor.platforms(stop), editor.tables["stop_times"]
    trips = editor.tables["trips"]
    trips = trips[trips["trip_id"].isin(calls["trip_id"][calls["stop_id"].isin(closed)])]
    if trips.empty:
        raise change.error(f"no trip calls at {stop!r}. Give a stop that is in use.")
    whom = ""
    if change["route"] is not None:
        route, routes = editor.route(change), trips["route_id"]
        if (trips := trips[routes == route]).empty:
            raise change.error(
                f"route {route!r} does not call at {stop!r}. These do: {some(routes, 12)}."
            )
        whom = f" to route {route}"
    editor.rewrite([(p, p.of_calls(~np.isin(p.stops, closed))) for p in editor.patterns(trips)])
    return f"Stop {stop} is closed{whom}"


def calling_points(editor: Editor, change: Change) -> list[str]:
    """Return the ids of a change's ``stops``. A station stands for its busiest platform."""
    found: list[str] = []
    for label in change["stops"]:
        stop, *platforms = editor.platforms(editor.stop(change, label))
        platforms = [p for p in platforms if editor.stops["location_type"].fillna(0)[p] == 0]
        if platforms and editor.stops["location_type"].fillna(0)[stop] == 1:
            calls = editor.tables["stop_times"]["stop_id"]
            stop = max(platforms, key=lambda platform: int((calls == platform).sum()))
        if not editor.stops["located"][stop]:
            raise change.error(f"stop {stop!r} has no coordinates. Give them in stops.txt.")
        if found[-1:] == [stop]:
            raise change.error(f"stops has {stop!r} twice in a row. Keep one.")
        found.append(stop)
    return found


def hop_metres(editor: Editor, stops: Sequence[str] | np.ndarray) -> Floats:
    """Return the straight distance from each stop to the next."""
    points = editor.points(stops)
    return distance_m(points[:-1], points[1:])


def with_shape(editor: Editor, pattern: Pattern, line: Floats) -> Pattern:
    """Add a shape to the feed, and give it to a pattern's trips."""
    (name,) = editor.new_ids("shapes", "shape_id", pattern.trips["route_id"].iloc[0], 1)
    rows = pd.DataFrame(line.round(7), columns=["shape_pt_lon", "shape_pt_lat"])
    editor.append("shapes", rows.assign(shape_id=name, shape_pt_sequence=rows.index))
    # Distances along the old shape mean nothing on this one.
    calls = editor.tables["stop_times"]
    stale = calls["trip_id"].isin(pattern.trips["trip_id"])
    editor.tables["stop_times"] = calls.assign(
        shape_dist_traveled=calls["shape_dist_traveled"].mask(stale)
    )
    return pattern.with_trips(shape_id=name)


def _ends(
    editor: Editor, change: Change, patterns: list[Pattern], *labels: str, loop: bool = False
) -> tuple[list[list[str]], str]:
    """Return the ends of a stretch that some of a route's trips run, and their names."""
    stops, route = [editor.stop(change, label) for label in labels], editor.route(change)
    served = [stop for p in sorted(patterns, key=lambda p: -len(p.trips)) for stop in p.stops]
    ends = []
    for stop in stops:
        if not set(served) & set(editor.platforms(stop)):
            raise change.error(
                f"route {route!r} does not call at {stop!r}. Give one of its stops: "
                f"{some(served, 40)}."
            )
        station = editor.stops["parent_station"].dropna().get(stop, stop)
        ends.append([stop, *editor.platforms(station)])
    if not loop and set(ends[0]) == set(ends[1]):
        raise change.error(f"from_stop and to_stop are both at {stops[0]!r}. Give two stops.")
    if not any(_span(p, ends) for p in patterns):
        along = [stop for p in patterns if set(p.stops) & set(ends[0]) for stop in p.stops]
        raise change.error(
            f"no trip of route {route!r} calls at both {stops[0]!r} and {stops[1]!r}. Those "
            f"through the first call at {some(along, 40)}."
        )
    return ends, " and ".join(stops)


def _span(pattern: Pattern, ends: Ends) -> tuple[int, int] | None:
    """Return where a pattern enters and leaves a stretch, forward or else backward."""
    at = [np.flatnonzero(np.isin(pattern.stops, list(end))) for end in ends]
    for enters, leaves in (at, at[::-1]):
        if len(enters) and len(later := leaves[leaves > enters[0]]):
            return int(enters[0]), int(later[0])
    return None


def _within(patterns: Sequence[Pattern], ends: Ends) -> list[Ints]:
    """Return each pattern's calls on a stretch, even if it runs only part of it or skips an end."""
    spans = [_span(p, ends) for p in patterns]
    stops = [
        s for p, at in zip(patterns, spans, strict=True) if at for s in p.stops[at[0] : at[1] + 1]
    ]
    found = []
    for pattern, span in zip(patterns, spans, strict=True):
        at = span or np.flatnonzero(np.isin(pattern.stops, stops)).tolist()
        found.append(np.arange(at[0], at[-1] + 1) if at else np.zeros(0, int))
    return found


def _one_way(patterns: list[Pattern], changed: Sequence[object]) -> str:
    touched = {id(p) for p, is_changed in zip(patterns, changed, strict=True) if is_changed}
    every = all(touched & set(map(id, way)) for way in directions(patterns))
    return "" if every else ", in one direction"


def _pace(editor: Editor, pattern: Pattern, first: int, last: int) -> Floats:
    """Return each trip's seconds for a straight metre on a stretch, or else over its length."""
    metres = hop_metres(editor, pattern.stops)
    here, whole = (
        (pattern.arrive[:, end] - pattern.leave[:, start]) / max(metres[start:end].sum(), 1.0)
        for start, end in ((first, last), (0, len(metres)))
    )
    return np.where((here > 0) & (metres[first:last].sum() > 1), here, whole)


def _spliced(editor: Editor, old: Pattern, first: int, last: int, path: Floats) -> Floats | None:
    """Return a pattern's shape with straight lines in place of a stretch, if it has a shape."""
    if (shapes := editor.tables.get("shapes")) is None:
        return None
    shape = shapes[shapes["shape_id"].isin(old.trips["shape_id"][:1])]
    line = shape.sort_values("shape_pt_sequence")[["shape_pt_lon", "shape_pt_lat"]].to_numpy(float)
    if len(line) < 2:
        return None
    points = editor.points(old.stops)
    pieces, on_shape = cut_shape(line, points)
    hops = [
        piece if piece is not None and on_shape[at : at + 2].all() else points[at : at + 2]
        for at, piece in enumerate(pieces)
    ]
    # The parts that stay end on the shape, beside their stops, and so keep their lengths.
    line = np.vstack(
        [*hops[:first], path[int(first > 0) : -1 if hops[last:] else None], *hops[last:]]
    )
    return line[np.append(True, np.diff(line, axis=0).any(axis=1))]
