"""Nodes that hold riders to the rules for changing, whichever way they walk.

A stop's own node forgets where a rider got off. So riders who get off under a rule reach an
*arrival* node of their own. From it they walk to a stop's *exit*, which only ends journeys, or to
a *queue*, which only boards the lines that the time taken allows. They join the stop's own node,
from which walks go on, no sooner than their longest rule allows, and under a ban never.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from transit_od.arrays import Bools, Ints
from transit_od.network.earth import in_space
from transit_od.network.parts import Nodes, edges, joined, table
from transit_od.network.stops import LON_LAT
from transit_od.network.walks import Walks, walk_minutes
from transit_od.options.network import NetworkOptions

_FARTHEST_UNDER_A_RULE_M = 1000.0


@dataclass(frozen=True)
class TransferNodes:
    """The nodes that rules need. Away from any rule, all of a stop's nodes are its own.

    Attributes
    ----------
    divided, exit
        For each stop: whether it has an exit and queues apart from its own node, and its exit.
    alight
        For each segment, the node that its riders get off to.
    queues
        ``node``, and a ``segment`` that can be boarded from it.
    arrivals
        ``node``, its ``stop``, and ``longest_min`` of its rules.
    open_queues
        For each stop, the node from which all its lines can be boarded, or -1.
    ruled_queues
        For an arrival ``node`` and a stop (``head``) that its rules name: ``queue``, the
        ``least_min`` to reach it, and ``on_foot``: whether it takes an ordinary walk too.
    """

    divided: Bools
    exit: Ints
    alight: Ints
    queues: pd.DataFrame
    arrivals: pd.DataFrame
    open_queues: Ints
    ruled_queues: pd.DataFrame

    def fixed_edges(self) -> list[pd.DataFrame]:
        """Return the links inside divided stops, and the changes that the rules themselves give."""
        if self.arrivals.empty:
            return []
        stop = np.flatnonzero(self.divided)
        served = stop[self.open_queues[stop] >= 0]
        given = self.ruled_queues[~self.ruled_queues["on_foot"] & (self.ruled_queues["queue"] >= 0)]
        given = given.merge(self.arrivals, on="node").assign(reach_m=0.0)
        return [
            edges("link", stop, self.exit[stop], stop),
            edges("link", served, self.open_queues[served], served),
            _steps(given, given["queue"], given["least_min"]),
        ]

    def walk_edges(self, walks: pd.DataFrame) -> list[pd.DataFrame]:
        """Return the edges out of the arrival nodes that follow some walks between stops."""
        if self.arrivals.empty:
            return []
        ways = self._ways(walks)
        free = ways[np.isfinite(ways["longest_min"])]
        held = ways[(ways["time_min"] < ways["longest_min"]) & self.divided[ways["head"]]]
        ruled = held.merge(self.ruled_queues, how="left", on=["node", "head"])
        unruled = ruled[ruled["queue"].isna() & (self.open_queues[ruled["head"]] >= 0)]
        ruled = ruled[ruled["on_foot"].eq(True)]
        return [
            _steps(free, free["head"], np.maximum(free["time_min"], free["longest_min"])),
            _steps(held, self.exit[held["head"]], held["time_min"]),
            _steps(unruled, self.open_queues[unruled["head"]], unruled["time_min"]),
            _steps(ruled, ruled["queue"], np.maximum(ruled["time_min"], ruled["least_min"])),
        ]

    def _ways(self, walks: pd.DataFrame) -> pd.DataFrame:
        """Return the ways of up to two walks from each arrival, but those that never are best."""
        ways = [self.arrivals.assign(head=self.arrivals["stop"], time_min=0.0, reach_m=0.0)]
        for step in range(2):
            last = ways[-1][(ways[-1]["time_min"] < ways[-1]["longest_min"]) | (step == 0)]
            on = last.rename(columns={"head": "tail"}).merge(walks, on="tail", suffixes=("_0", ""))
            on["time_min"] += on["time_min_0"]
            on["reach_m"] = np.maximum(on["reach_m"], on["reach_m_0"])
            ways.append(on[ways[0].columns])
        found = joined(ways).sort_values(["node", "head", "reach_m", "time_min"], ignore_index=True)
        pair = [found["node"], found["head"]]
        quickest_before = found["time_min"].groupby(pair).cummin().groupby(pair).shift()
        return found[~(found["time_min"] >= quickest_before)]


def _steps(ways: pd.DataFrame, head: object, time_min: pd.Series) -> pd.DataFrame:
    steps = edges(
        "walk", ways["node"], head, ways["stop"], time_min=time_min, reach_m=ways["reach_m"]
    )
    stands = (ways["stop"] == ways["head"]).to_numpy() & (steps["time_min"] == 0)
    return steps.assign(kind=steps["kind"].mask(stands, "link"))


def build_transfer_nodes(
    rules: pd.DataFrame, segments: pd.DataFrame, walks: Walks, nodes: Nodes, options: NetworkOptions
) -> TransferNodes:
    """Lay out the nodes for ``Rules.between_lines``. They hold for any walk radius."""
    leaves, alight = segments["tail"].to_numpy(), segments["head"].to_numpy(copy=True)
    lines_at: dict[int, list[int]] = defaultdict(list)
    for segment in np.flatnonzero(segments["can_board"]).tolist():
        lines_at[leaves[segment]].append(segment)
    queues: dict[tuple[int, ...], int] = {}

    def queue(lines: list[int]) -> int:
        key = tuple(sorted(lines))
        if key and key not in queues:
            queues[key] = nodes.new(1)[0]
        return queues.get(key, -1)

    arrivals, ruled = [], []
    for (stop, times), arriving in _alike(rules, alight).items():
        node = alight[arriving] = nodes.new(1)[0]
        arrivals.append((node, stop, max(minutes for _, minutes in times)))
        minutes_of = dict(times)
        for head in sorted({leaves[line] for line in minutes_of}):
            ruled += [
                (node, head, queue(lines), least_min, on_foot)
                for lines, least_min, on_foot in _choices(lines_at[head], minutes_of)
            ]
    arrival_table = table(arrivals, node=int, stop=int, longest_min=float)
    ruled_queues = table(ruled, node=int, head=int, queue=int, least_min=float, on_foot=bool)

    divided = _within_reach(arrival_table, walks, options)
    divided[ruled_queues["head"]] = True
    exits, open_queues = np.arange(len(divided)), np.arange(len(divided))
    exits[divided] = nodes.new(divided.sum())
    open_queues[divided] = [queue(lines_at[at]) for at in np.flatnonzero(divided).tolist()]
    boarded = [(node, line) for lines, node in queues.items() for line in lines]
    boarded += [(at, line) for at, lines in lines_at.items() if not divided[at] for line in lines]
    boardings = table(boarded, node=int, segment=int).sort_values(["segment", "node"])
    return TransferNodes(
        divided, exits, alight, boardings, arrival_table, open_queues, ruled_queues
    )


def _alike(
    rules: pd.DataFrame, stop: Ints
) -> dict[tuple[int, tuple[tuple[int, float], ...]], list[int]]:
    """Group the arriving segments by their stop, and their times to the departing ones."""
    departure, minutes = rules["departure"].to_numpy(), rules["time_min"].to_numpy()
    groups = defaultdict(list)
    for arrival, rows in rules.groupby("arrival").indices.items():
        times = tuple(zip(departure[rows].tolist(), minutes[rows].tolist(), strict=True))
        groups[stop[arrival], times].append(arrival)
    return groups


def _choices(lines: list[int], minutes_of: dict[int, float]) -> list[tuple[list[int], float, bool]]:
    """Return the sets of a stop's lines that a rider may wait for, as in ``ruled_queues``.

    The longer a rider takes, the more lines are open. Lines without a rule need an ordinary walk.
    """
    unruled = [line for line in lines if line not in minutes_of]
    choices = [(unruled, 0.0, bool(unruled))]
    for least_min in sorted({minutes_of.get(line, np.inf) for line in lines} - {np.inf}):
        allowed = [line for line in lines if minutes_of.get(line, np.inf) <= least_min]
        choices.append((allowed, least_min, False))
        if unruled:
            choices.append((allowed + unruled, least_min, True))
    return choices


def _within_reach(arrivals: pd.DataFrame, walks: Walks, options: NetworkOptions) -> Bools:
    """Return the stops that a rider may reach on foot before a rule's time is up."""
    points = in_space(walks.stops[LON_LAT].to_numpy())
    longest_min = arrivals.groupby("stop")["longest_min"].max()
    radius_m = longest_min.to_numpy() / walk_minutes(np.ones(1), options)
    near = np.zeros(len(points), bool)
    centres = points[longest_min.index]
    for found in KDTree(points).query_ball_point(
        centres, radius_m.clip(0, _FARTHEST_UNDER_A_RULE_M)
    ):
        near[found] = True
    near[walks.given["head"][walks.given["tail"].isin(longest_min.index)]] = True
    return near
