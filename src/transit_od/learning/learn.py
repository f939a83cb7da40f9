"""Learn a network's route-choice costs from the fitted counts and the old matrix."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from transit_od.arrays import Floats, Ints
from transit_od.assignment.assign import assign
from transit_od.learning.costs import RELUCTANCE_MIN, Costs, Pricing
from transit_od.learning.misfit import Misfit, Trips
from transit_od.learning.search import Point, search, weigh_routes
from transit_od.network.model import Network
from transit_od.oda.growth import rider_weights
from transit_od.oda.problem import Counts

WIDEST_WALK_M = 700.0
_PROHIBITIVE_MIN = 55.0
MODE_SPREAD, ROUTE_SPREAD = 0.2, 0.15
"""The standard deviation of the logarithm of a mode's weight, and of a route's."""


class _Parameter(NamedTuple):
    """An option at so many standard deviations from its default, and how far those may go."""

    value: Callable[[float, float], float]
    low: float
    high: float


LEARNED = {
    "boarding_penalty": _Parameter(
        lambda own, x: max((own + 1) * np.exp(0.8 * x) - 1, 0), -2.3, 2.9
    ),
    "wait_weight": _Parameter(lambda own, x: own * np.exp(0.4 * x), -3, 3),
    "walk_weight": _Parameter(lambda own, x: own * np.exp(0.5 * x), -3, 3),
    "walk_radius": _Parameter(lambda own, x: np.clip(own + 200 * x, 0, WIDEST_WALK_M), -1.5, 2),
}


@dataclass(frozen=True)
class Learned:
    """Costs, the options among them that moved, and the share of the misfit that they remove."""

    costs: Costs
    moved: tuple[str, ...] = ()
    explained: float = 0.0

    @property
    def forbids_changes(self) -> bool:
        """Whether the boarding penalty has run to its limit."""
        return self.costs.options.boarding_penalty >= _PROHIBITIVE_MIN


def learn_costs(
    network: Network,
    trips: Trips,
    counts: Counts,
    given: Collection[str],
    *,
    seed: int = 0,
    threads: int = 1,
) -> Learned:
    """Return the likeliest costs. The options that were ``given`` keep their values."""
    own, graph = network.options, network.graph
    found = assign(graph, trips.origin, trips.destination, method=trips.method, threads=threads)
    seen, weight = rider_weights(found.routes, trips.demand[found.reachable], counts)
    if not (seen.any() and counts.observed.any()):
        return Learned(Costs(own))
    misfit = Misfit(counts, float(weight[seen > 0].sum()))
    # Dearer changes would make up for a wrong spread, and then overrate the journeys to a boarding.
    gated = counts.matrix @ (network.edges["kind"] == "access").to_numpy(float) > 0
    held = ["boarding_penalty"] * (trips.spread == "journeys" and not gated.any())
    names = [name for name in LEARNED if name not in (*given, *held)]
    pricing = Pricing(network, WIDEST_WALK_M if "walk_radius" in names else own.walk_radius)
    matrix = counts.over(len(pricing.route)).matrix
    route = counts.shared_label(pricing.route)
    modes = _lesser_modes(
        pricing, found.routes.load(trips.demand[found.reachable], len(graph.tail))
    )

    def counted(costs: Costs, trips: Trips, threads: int) -> Floats:
        kept, graph = pricing.graph(costs)
        return matrix @ np.bincount(kept, trips.flow(graph, threads), matrix.shape[1])

    def costs_at(x: Floats) -> Costs:
        options = {
            name: round(float(LEARNED[name].value(getattr(own, name), at)), 2)
            for name, at in zip(names, x, strict=False)
        }
        weights = _weights(modes, MODE_SPREAD * x[len(names) :])
        return Costs(replace(own, **options), weights, {}, own.walk_radius)

    best = Point(np.zeros(len(names) + len(modes)), seen)
    if len(best.x):
        if trips.spread == "rides":
            ends = {
                "boarding_penalty": LEARNED["boarding_penalty"].high,
                "walk_radius": LEARNED["walk_radius"].low,
            }
            x = np.append([ends.get(name, 0.0) for name in names], np.zeros(len(modes)))
            start = Point(x, counted(costs_at(x), trips, threads))
            best = min(best, start, key=lambda point: point.cost(misfit))
        limits = np.array([LEARNED[name][1:] for name in names] + [(-4, 4)] * len(modes)).T
        rng = np.random.default_rng(seed)
        best = search(
            lambda x, *work: counted(costs_at(x), *work), trips, misfit, best, limits, rng, threads
        )
    costs = costs_at(best.x)

    def with_routes(x: Floats) -> Costs:
        return replace(costs, routes=_weights(pricing.route_ids, ROUTE_SPREAD * x))

    size = len(pricing.route_ids)
    best = weigh_routes(
        lambda x: counted(with_routes(x), trips, threads), misfit, best.modelled, route, size
    )
    moved = tuple(name for name in names if getattr(costs.options, name) != getattr(own, name))
    return Learned(with_routes(best.x), moved, 1 - misfit.size(best.modelled) / misfit.size(seen))


def holds_single_rides(
    network: Network, journeys: Trips, rides: Trips, counts: Counts, threads: int = 1
) -> bool:
    """Tell whether a matrix between zones fits the counts better as single rides than as journeys.

    Matrices from counters or unlinked taps hold rides. ``journeys`` and ``rides`` are the matrix
    spread over stops in each reading. Rides are assigned with every change and walk made dear.
    """
    graph, misfit = network.graph, Misfit(counts, 1.0)
    dear = RELUCTANCE_MIN * network.edges["kind"].isin(("board", "walk")).to_numpy()
    flows = (
        journeys.flow(graph, threads),
        rides.flow(replace(graph, cost_min=graph.cost_min + dear), threads),
    )
    as_journeys, as_rides = (misfit.size(counts.matrix @ flow) for flow in flows)
    return as_rides < as_journeys


def _lesser_modes(pricing: Pricing, flow: Floats) -> list[str]:
    """Return every mode but the busiest, against which they are weighed."""
    route: Ints = pricing.route[: len(flow)]
    minutes = np.bincount(route + 1, flow * pricing.on_board[: len(flow)], len(pricing.modes) + 1)
    by_mode = pd.Series(minutes[1:]).groupby(pricing.modes).sum()
    return list(by_mode.index.drop(by_mode.idxmax()))


def _weights(names: list[str], logarithms: Floats) -> dict[str, float]:
    weights = zip(names, np.exp(logarithms).round(2).tolist(), strict=True)
    return {name: weight for name, weight in weights if weight != 1}
