"""The routing graph.

Nodes are numbered stops first, then each place's origin and destination, then those that rules for
changing need, each line's positions, and those for staying seated. So the highest node always has
an edge into it, even if some zone has none.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from transit_od.arrays import Bools, Ints
from transit_od.network.costs import price
from transit_od.network.lines import Lines
from transit_od.network.parts import Nodes, edges, joined
from transit_od.network.rules import Rules
from transit_od.network.through import seated_edges, seated_links, through_lines
from transit_od.network.transfer_nodes import TransferNodes, build_transfer_nodes
from transit_od.network.walks import Walks, build_walks
from transit_od.options.network import NetworkOptions

_COLUMNS = [
    *("tail", "head", "kind", "cost_min", "time_min", "frequency", "segment", "stop_id"),
    *("headway_min", "last_resort", "reach_m"),
]


@dataclass(frozen=True)
class Layout:
    """The routing graph before it has costs, and a walk radius."""

    fixed: pd.DataFrame
    walks: Walks
    transfers: TransferNodes

    def edges(self, options: NetworkOptions) -> pd.DataFrame:
        """Return ``Network.edges``."""
        walks = self.walks.under(options)
        between_stops = edges(
            "walk",
            walks["tail"],
            walks["head"],
            walks["tail"],
            time_min=walks["time_min"],
            reach_m=walks["reach_m"],
        )
        on_foot = joined([between_stops, *self.transfers.walk_edges(walks)])
        by_radius = on_foot["reach_m"] > 0
        table = joined([self.fixed, on_foot[~by_radius], on_foot[by_radius]])
        table["cost_min"], table["frequency"] = price(table, options)
        table["stop_id"] = self.walks.stops.index.array.take(table["stop"].to_numpy())
        return table[_COLUMNS]


def lay_out(
    stops: pd.DataFrame,
    lines: Lines,
    continuations: pd.DataFrame,
    rules: Rules,
    places: pd.DataFrame,
    connectors: pd.DataFrame,
    options: NetworkOptions,
) -> tuple[Layout, pd.DataFrame]:
    """Return the graph's layout, and the places with their nodes."""
    segments, nodes = lines.segments, Nodes(len(stops))
    origins = nodes.new(2 * len(places))[::2]
    walks = build_walks(stops, rules.between_stops, rules.doors, options)
    transfers = build_transfer_nodes(rules.between_lines, segments, walks, nodes, options)
    apart, links = transfers.divided[segments["tail"]], None
    if len(continuations):
        through = through_lines(continuations, lines.trips)
        links = seated_links(through, segments, rules.between_lines, stops, options)
        apart[(links["arrival"] + 1) % len(apart)] = apart[links["departure"]] = True
    depart, arrive, stands = _positions(segments, apart, nodes)
    leaves, reaches = segments["tail"].to_numpy(), segments["head"].to_numpy()
    ride = np.arange(len(segments))
    on, off = transfers.queues["segment"].to_numpy(), ride[segments["can_alight"]]
    idle = segments["trips"].to_numpy()[on] == 0
    headway_min = np.where(idle, 0, segments["headway_min"].to_numpy()[on])
    dwell_min = segments["dwell_min"].to_numpy()[stands - 1]
    origin = origins[pd.Index(places["place"]).get_indexer(connectors["place"])]
    stop, connector_min = connectors["stop"].to_numpy(), connectors["time_min"]
    parts = [
        edges("ride", depart, arrive, leaves, time_min=segments["travel_time_min"], segment=ride),
        edges(
            "board",
            transfers.queues["node"],
            depart[on],
            leaves[on],
            headway_min=headway_min,
            last_resort=idle,
            segment=on,
        ),
        edges("alight", arrive[off], transfers.alight[off], reaches[off], segment=off),
        edges(
            "dwell",
            arrive[stands - 1],
            depart[stands],
            leaves[stands],
            time_min=dwell_min,
            segment=stands,
        ),
        *([] if links is None else seated_edges(links, arrive, depart, nodes)),
        edges("access", origin, stop, stop, time_min=connector_min),
        edges("egress", transfers.exit[stop], origin + 1, stop, time_min=connector_min),
        *transfers.fixed_edges(),
    ]
    places = places.assign(origin_node=origins, destination_node=origins + 1)
    columns = ["place", "kind", "origin_node", "destination_node", "lon", "lat"]
    return Layout(joined(parts), walks, transfers), places[columns]


def _positions(segments: pd.DataFrame, apart: Bools, nodes: Nodes) -> tuple[Ints, Ints, Ints]:
    """Return the nodes at the two ends of each segment, and the segments that follow a dwell.

    A line arrives at and leaves a stop by one node, unless it stands there. Before a segment that
    is ``apart`` it has two all the same. Otherwise riders could get round a rule by stepping on
    and off, or board a train only to sit in the portion that leaves it.
    """
    first = segments["position"].to_numpy() == 0
    stood = np.roll(segments["dwell_min"].to_numpy() > 0, 1)
    stands = ~first & (stood | apart)
    count = 1 + (first | stands)
    arrive = nodes.new(count.sum())[np.cumsum(count) - 1]
    return arrive - 1, arrive, np.flatnonzero(stands)
