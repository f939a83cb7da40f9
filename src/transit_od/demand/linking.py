"""Link rides into journeys, so that a given share of the boardings are changes of vehicle.

Counters cannot tell whose ride follows whose. The journeys here are the most even ones that keep
every ride as it was counted: two rides are linked in proportion to the riders of each who are not
linked otherwise, and to how sensible a way the two make.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, eye_array

from transit_od.arrays import Bools, Floats, Ints
from transit_od.assignment.assign import expected_costs
from transit_od.assignment.graph import RoutingGraph
from transit_od.demand.candidates import BLOCK_CELLS, draw, draw_columns
from transit_od.demand.paths import Ways

MOST_LEGS = 3
DETOUR_MIN = 10.0
"""Each such excess over the quickest way between its ends thins a linked journey by a factor e."""
TRIED, KEPT = 1_000_000, 80_000
"""For each number of legs, the most journeys that are tried, and that stand for them all."""
MOST_UNLINKED = 200_000
"""Beyond this many journeys without a change, a draw of the smallest stands for them."""


class Journeys(NamedTuple):
    """Journeys by legs, as ``paths.Ways.routes`` takes them, and their trips."""

    first: Ints
    last: Ints
    seated: Bools
    trips: Floats

    @property
    def transfer_rate(self) -> float:
        boardings = np.where(self.seated, 1, (self.first >= 0).sum(axis=1))
        return float((boardings - 1) @ self.trips / (boardings @ self.trips))


def link_rides(rides: pd.DataFrame, ways: Ways, transfer_rate: float, threads: int) -> Journeys:
    """Return journeys that add up to some rides, as ``counts.rides.LearnedRides`` describes them.

    The rate falls short of the one asked for if the routes do not meet enough to allow it.
    """
    first, last = (np.append(rides[end], -1) for end in ("first", "last"))
    random = np.random.default_rng(0)
    through, staying, riders = _seated(rides, ways)
    riders = riders * (ways.board[first[:-1]] >= 0) * (ways.alight[last[:-1]] >= 0)
    linked: Ints = np.zeros((0, MOST_LEGS), int)
    trips: Floats = np.zeros(0)
    if transfer_rate > 0:
        linked, weight = _possible_links(first, last, riders, ways, random, threads)
        changes = transfer_rate * (riders.sum() + staying.sum())
        trips, riders = _most_even(linked, weight, riders, changes)
    unlinked = np.full((len(riders) + len(through), MOST_LEGS), -1)
    unlinked[: len(riders), 0], unlinked[len(riders) :, :2] = np.arange(len(riders)), through
    kept, alone = _thinned(np.append(riders, staying), MOST_UNLINKED, random)
    legs, seated = np.vstack([unlinked[kept], linked]), np.append(kept >= len(riders), trips < 0)
    trips = np.append(alone, trips)
    some = trips > 1e-9 * trips.sum()
    return Journeys(first[legs[some]], last[legs[some]], seated[some], trips[some])


def _thinned(weight: Floats, most: int, random: np.random.Generator) -> tuple[Ints, Floats]:
    """Return at most about so many rows, with weights that stand for all."""
    weight = weight * draw(weight[None], most, random)[0]
    return np.flatnonzero(weight), weight[weight > 0]


def _seated(rides: pd.DataFrame, ways: Ways) -> tuple[Ints, Floats, Floats]:
    """Join the rides of those who stay aboard from one trip into the next.

    Returns the two rides of each such journey, its trips, and the riders left on each ride.
    """
    network, riders = ways.edges.network, rides["riders"].to_numpy()
    links = network.continuations[network.continuations["end_to_start"]]
    links = links.groupby(["line_id", "next_line_id"]).size()
    staying, arriving = (riders * rides[end].to_numpy() for end in ("goes_on", "comes_in"))
    # Whoever is aboard from end to end of a trip is taken to get off at its last stop.
    staying *= 1 - rides["comes_in"].to_numpy()
    rows, graph = rides.groupby("line_id").indices, network.graph
    first, last = rides["first"].to_numpy(), rides["last"].to_numpy()
    legs, trips = [np.zeros((0, 2), int)], [np.zeros(0)]
    for (line, onward), count in links.items():
        if line not in rows or onward not in rows:
            continue
        a, b = rows[line][staying[rows[line]] > 0], rows[onward][arriving[rows[onward]] > 0]
        if not np.isfinite(ways.costs(graph.head[last[a[:1]]], graph.tail[first[b[:1]]])).any():
            continue
        out = staying[a].sum() * count / links[line].sum()
        into = arriving[b].sum() * count / links.xs(onward, level=1).sum()
        a, b = np.repeat(a, len(b)), np.tile(b, len(a))
        weight = (
            staying[a] * arriving[b] * (ways.board[first[a]] >= 0) * (ways.alight[last[b]] >= 0)
        )
        weight *= ways.edges.stop[first[a]] != ways.edges.next_stop[last[b]]
        weight *= (line != onward) | (last[b] < first[a])
        legs.append(np.column_stack([a, b]))
        trips.append(weight * min(out, into) / max(weight.sum(), 1e-300))
    through, seated = np.vstack(legs), np.concatenate(trips)
    left = riders - np.bincount(through.ravel(), seated.repeat(2), len(riders))
    return through, seated, left.clip(0)


def _possible_links(
    first: Ints, last: Ints, riders: Floats, ways: Ways, random: np.random.Generator, threads: int
) -> tuple[Ints, Floats]:
    """Draw journeys of two rides and more. Return their rides, and the weight of each."""
    edges, network = ways.edges, ways.edges.network
    graph, size = network.graph, len(network.graph.tail) + len(edges.station)
    route = np.append(pd.factorize(network.segments["route_id"])[0][first[:-1]], -1)
    on, off = edges.stop[first], edges.next_stop[last]
    queue, kerb = graph.tail[ways.board[first[:-1]]], graph.head[ways.alight[last[:-1]]]
    ahead = np.append(0, graph.cost_min[: len(network.segments)].cumsum())
    ride_min = ahead[last + 1] - ahead[first] + np.median(graph.cost_min[edges.kind == "board"])

    between, shape = ways.between, (size, size)
    near = np.exp(-between["cost_min"].to_numpy() / DETOUR_MIN), (between["tail"], between["head"])
    waiting = csr_array((riders, (queue, np.arange(len(riders)))), (size, len(riders)))
    walks = ((csr_array(near, shape) + eye_array(size)) * waiting.sum(axis=1)).tocsr()
    onward = walks.sum(axis=1)

    legs, weight, cost = np.arange(len(riders))[:, None], riders, ride_min[:-1]
    found: list[tuple[Ints, Floats]] = [(np.zeros((0, MOST_LEGS), int), np.zeros(0))]
    for count in range(2, MOST_LEGS + 1):
        tries = min(TRIED, 100 * len(riders))
        able = weight * (onward[kerb[legs[:, -1]]] > 0)
        if not able.any():
            break
        row = np.searchsorted(able.cumsum(), (np.arange(tries) + 0.5) / tries * able.sum())
        row = row[able[row] > 0]
        at = kerb[legs[row, -1]]
        ride = draw_columns(waiting, draw_columns(walks, at, random), random)
        both, times = np.unique(row * len(riders) + ride, return_counts=True)
        row, ride = np.divmod(both, len(riders))
        before, at = legs[row], kerb[legs[row, -1]]
        fresh = (route[before] != route[ride, None]) & (on[before] != on[ride, None])
        fresh &= (on[before] != off[ride, None]) & (off[before] != off[ride, None])
        fresh[:, :-1] &= off[before[:, :-1]] != on[ride, None]
        walk_min = ways.costs(at, queue[ride])
        legs, cost = np.column_stack([before, ride]), cost[row] + walk_min + ride_min[ride]
        weight = times * able.sum() / tries * onward[at] * np.exp(walk_min / DETOUR_MIN)
        weight *= fresh.all(axis=1)
        quickest = _quickest(ways, on[legs[:, 0]], off[ride], threads)
        sense = np.exp(np.minimum(quickest - cost, 0) / DETOUR_MIN)
        kept, sensible = _thinned(weight * sense, KEPT, random)
        legs, cost, weight = legs[kept], cost[kept], sensible
        found.append((np.pad(legs, ((0, 0), (0, MOST_LEGS - count)), constant_values=-1), weight))
    return np.vstack([legs for legs, _ in found]), np.concatenate([w for _, w in found])


def _quickest(ways: Ways, origin: Ints, destination: Ints, threads: int) -> Floats:
    """Return the least cost between stops without waits: the rides allow for frequency already."""
    graph, cost = ways.edges.network.graph, np.empty(len(origin))
    graph = RoutingGraph(graph.tail, graph.head, graph.cost_min, np.full(len(graph.tail), np.inf))
    starts, (stops, column) = graph.tail[ways.access], np.unique(destination, return_inverse=True)
    width = BLOCK_CELLS // len(starts) + 1
    for block in range(0, len(stops), width):
        ends, inside = (
            graph.head[ways.egress[stops[block:][:width]]],
            column // width * width == block,
        )
        found = expected_costs(graph, starts, ends, threads=threads)
        cost[inside] = found[origin[inside], column[inside] - block]
    return cost


def _most_even(legs: Ints, weight: Floats, riders: Floats, changes: float) -> tuple[Floats, Floats]:
    """Return the trips of each linked journey, and the riders of each ride who are not linked.

    A journey has its weight, times a common factor for each change, times the share of each of its
    rides that stays unlinked. The factor and the shares are found in turn.
    """
    if not len(legs):
        return weight, riders
    count, ride, size = (legs >= 0).sum(axis=1) - 1, legs.ravel() % (len(riders) + 1), len(riders)
    free, factor = np.ones(size + 1), changes / (weight @ count)
    most = 1e6 * factor

    def taken(trips: Floats) -> Floats:
        return np.bincount(ride, trips.repeat(MOST_LEGS), size + 1)[:-1].astype(float)

    for _ in range(150):
        trips = weight * factor**count * free[legs].prod(axis=1)
        free[:-1] *= np.sqrt((riders + 1e-12) / (riders * free[:-1] + taken(trips) + 1e-12))
        factor = min(factor * np.sqrt(changes / (trips @ count)), most)
    trips /= np.append(taken(trips) / (riders + 1e-12), 0)[legs].max(axis=1).clip(1)
    return trips, (riders - taken(trips)).clip(0)
