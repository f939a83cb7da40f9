"""Cross-sections of a route: what passes from one stop to the next, on any of its stop patterns.

An express that skips a stop still passes it. So each line is laid along the branch that it
follows, and a branch is the longest line that has a segment which no earlier branch holds.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from transit_od.arrays import Floats

SAME_WAY = 0.7
"""A hop that skips stops follows a branch if it is at least this share of the branch's length
between its two stops. A shorter one is a short cut, or the other way round a loop."""
BESIDE_DEGREES = 0.001
"""A stop this near a line's path, about 100 m, is one that the line passes."""


class Hop(NamedTuple):
    """One segment of one line, with its row in the table of segments."""

    row: int
    start: str
    end: str
    km: float


class Branch(NamedTuple):
    """A route's stops in one direction, and the first and last of them that each hop joins."""

    route: str
    direction: str
    stops: list[str]
    spans: dict[Hop, tuple[int, int]]

    def add_up(self, values: Floats) -> Floats:
        """Return the sum of the passing segments' values, on each step from a stop to the next."""
        totals = [0.0] * (len(self.stops) - 1)
        for hop, span in self.spans.items():
            for step in range(*span):
                totals[step] += values[hop.row]
        return np.array(totals)


def branches(segments: pd.DataFrame) -> Iterator[Branch]:
    """Yield the branches of every route and direction, the longest first."""
    paths = segments["geometry"].to_numpy()
    for (route, direction), lines in sorted(_lines(segments).items()):
        uncovered = {hop for hops in lines for hop in hops}
        for axis in lines:
            if not uncovered.isdisjoint(axis):
                stops, km = _stops_along(axis, lines, paths)
                spans = _spans(stops, km, lines)
                uncovered -= spans.keys()
                yield Branch(route, direction, stops, spans)


def peak_loads(segments: pd.DataFrame) -> pd.DataFrame:
    """Return by route its largest cross-section before and after, and where the latter is."""
    columns = ["load_before", "load_after", "trips"]
    values, rows = segments[columns].to_numpy(float).T, []
    for branch in branches(segments):
        before, after, vehicles = map(branch.add_up, values)
        at = int(after.round(6).argmax())
        ends = branch.stops[at : at + 2] if after[at] > 0 else [None, None]
        each = after[at] / vehicles[at] if vehicles[at] else np.nan
        rows.append((branch.route, before.max(), after[at], *ends, each))
    names = ["load_before", "load_after", "from_stop_id", "to_stop_id", "load_per_vehicle"]
    peaks = pd.DataFrame(rows, columns=["route_id", *names])
    peaks["load_before"] = peaks.groupby("route_id")["load_before"].transform("max")
    busiest = peaks.groupby("route_id")["load_after"].idxmax()
    return peaks.loc[busiest].set_index("route_id").add_prefix("peak_")


def _lines(segments: pd.DataFrame) -> dict[tuple[str, str], list[list[Hop]]]:
    """Return the lines of each route and direction, those with most stops and riders first."""
    load = segments["load_after"].to_numpy(float)
    keys = ["route_id", "direction_id", "line_id", "from_stop_id", "to_stop_id"]
    table = segments.reset_index(drop=True).sort_values(["line_id", "position"])
    ids = (table[key].to_numpy(object, na_value="") for key in keys)
    lines: dict[tuple[str, str], dict[str, list[Hop]]] = defaultdict(lambda: defaultdict(list))
    for row, route, direction, line, *hop in zip(
        table.index, *ids, table["length_km"], strict=True
    ):
        lines[route, direction][line].append(Hop(row, *hop))
    return {
        key: sorted(group.values(), key=lambda hops: (-len(hops), -sum(load[h.row] for h in hops)))
        for key, group in lines.items()
    }


def _stops_along(
    axis: list[Hop], lines: list[list[Hop]], paths: np.ndarray
) -> tuple[list[str], list[float]]:
    """Return a line's stops and their km, with those that it passes but only other lines serve."""
    stops = [axis[0].start, *(hop.end for hop in axis)]
    km = np.cumsum([0.0, *(hop.km for hop in axis)]).tolist()
    way = shapely.multilinestrings(paths[[hop.row for hop in axis]])
    for hops in lines:
        known = [at for at, hop in enumerate(hops) if hop.end in stops]
        for after, last in pairwise([-1, *known]):
            run = hops[after + 1 : last + 1]
            if len(run) < 2 or stops.count(run[0].start) != 1 or stops.count(run[-1].end) != 1:
                continue
            start, end = km[stops.index(run[0].start)], km[stops.index(run[-1].end)]
            passed = shapely.get_point(paths[[hop.row for hop in run[:-1]]], -1)
            reach = np.cumsum([hop.km for hop in run])
            if end > start and reach[-1] and shapely.dwithin(way, passed, BESIDE_DEGREES).all():
                for hop, share in zip(run[:-1], reach / reach[-1], strict=False):
                    at = bisect_right(km, start + share * (end - start))
                    stops.insert(at, hop.end)
                    km.insert(at, start + share * (end - start))
    return stops, km


def _spans(stops: list[str], km: list[float], lines: list[list[Hop]]) -> dict[Hop, tuple[int, int]]:
    """Lay each hop that runs along the axis on it, as its first and last stop."""
    visits = defaultdict(list)
    for index, stop in enumerate(stops):
        visits[stop].append(index)
    spans = {}
    for hops in lines:
        reached = 0
        for hop in hops:
            ends, ways = visits.get(hop.end, []), []
            for first in visits.get(hop.start, []):
                if (after := bisect_left(ends, first + 1)) < len(ends):
                    last = ends[after]
                    if last == first + 1 or hop.km >= SAME_WAY * (km[last] - km[first]):
                        ways.append((last - first, first < reached, first, last))
            if ways:
                *_, first, reached = min(ways)
                spans[hop] = (first, reached)
    return spans
