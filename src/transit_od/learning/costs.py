"""Route-choice costs, and a network priced by them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from transit_od.arrays import Floats, Ints
from transit_od.assignment.graph import RoutingGraph
from transit_od.network.costs import ON_BOARD, ON_FOOT
from transit_od.network.model import Network
from transit_od.options.network import NetworkOptions

RELUCTANCE_MIN = 60.0

# By GTFS route_type: the basic ones, then the extended ones by their hundreds.
_MODES = {0: "tram", 1: "metro", 2: "rail", 3: "bus", 4: "ferry", 5: "tram", 6: "cable car"}
_MODES |= {7: "funicular", 11: "bus", 12: "metro"}
_EXTENDED_MODES = {1: "rail", 2: "coach", 3: "rail", 4: "metro", 5: "metro", 6: "metro", 7: "bus"}
_EXTENDED_MODES |= {8: "bus", 9: "tram", 10: "ferry", 12: "ferry", 13: "cable car", 14: "funicular"}


@dataclass(frozen=True)
class Costs:
    """What riders pay for each part of a journey.

    Attributes
    ----------
    modes, routes
        What a minute on board counts for, by mode and by ``route_id``; 1 where there is no entry.
        A route's weight multiplies its mode's.
    longest_walk_m
        Walks beyond the walk radius stay open up to this length, so that learning a small radius
        strands no trip. They cost ``RELUCTANCE_MIN`` more.
    """

    options: NetworkOptions
    modes: Mapping[str, float] = field(default_factory=dict)
    routes: Mapping[str, float] = field(default_factory=dict)
    longest_walk_m: float = 0.0

    @property
    def reach_m(self) -> float:
        return max(self.options.walk_radius, self.longest_walk_m)


def modes_of(source: Network | pd.DataFrame) -> list[str]:
    """Return the mode of each of a network's routes, or of each row of a table of routes."""
    routes = source.routes if isinstance(source, Network) else source
    types = pd.to_numeric(routes["route_type"]).fillna(-1).astype(int)
    return [_MODES.get(kind) or _EXTENDED_MODES.get(kind // 100, "other") for kind in types]


def routes_of_edges(network: Network) -> Ints:
    """Return each edge's row of ``network.routes``, or -1."""
    route = pd.Index(network.routes["route_id"]).get_indexer(network.segments["route_id"])
    return np.append(route, -1)[network.edges["segment"].to_numpy()]


class Pricing:
    """Prices a network's edges again and again, for walks of up to ``widest_m``."""

    def __init__(self, network: Network, widest_m: float) -> None:
        self.own = network.options
        self.network = network.with_options(replace(self.own, walk_radius=widest_m))
        edges = self.network.edges
        kind, minutes = edges["kind"], edges["time_min"].to_numpy()
        self.on_board, self.on_foot = (
            minutes * kind.isin(kinds).to_numpy() for kinds in (ON_BOARD, ON_FOOT)
        )
        self.boards = (kind == "board").to_numpy(bool)
        self.reach_m = edges["reach_m"].to_numpy()
        self.route = routes_of_edges(self.network)
        self.modes, self.route_ids = modes_of(network), network.routes["route_id"].tolist()
        self.unpriced = self.network.graph

    def graph(self, costs: Costs) -> tuple[Ints, RoutingGraph]:
        """Return the edges that are open at some costs, and the graph of those edges."""
        new, old, graph = costs.options, self.own, self.unpriced
        weights = [
            costs.modes.get(mode, 1.0) * costs.routes.get(route, 1.0)
            for mode, route in zip(self.modes, self.route_ids, strict=True)
        ]
        cost = graph.cost_min + (np.append(weights, 1.0)[self.route] - 1) * self.on_board
        cost += (new.walk_weight - old.walk_weight) * self.on_foot
        cost += (new.boarding_penalty - old.boarding_penalty) * self.boards
        cost = np.maximum(cost, 0.0) + RELUCTANCE_MIN * (self.reach_m > new.walk_radius)
        frequency = graph.frequency * (old.wait_weight / new.wait_weight)
        kept = np.flatnonzero(self.reach_m <= costs.reach_m)
        return kept, RoutingGraph(graph.tail[kept], graph.head[kept], cost[kept], frequency[kept])


def priced(network: Network, costs: Costs) -> Network:
    """Return the network at some costs. Every edge but the walks keeps its row."""
    pricing = Pricing(network.with_options(costs.options), costs.reach_m)
    cost: Floats = pricing.graph(costs)[1].cost_min
    return replace(pricing.network, edges=pricing.network.edges.assign(cost_min=cost))
