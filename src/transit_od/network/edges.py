"""The routing graph.

Nodes are numbered stops first, then each place's origin and destination, then each line's
positions. So the highest node always has an edge, even if some zone has none.
"""

import numpy as np
import pandas as pd

from transit_od.options.network import NetworkOptions

# No ride or walk is free, or stops at one point and zero-minute hops would form a free cycle.
LEAST_COST_MIN = 1e-4


def build_edges(
    stop_ids: pd.Index,
    segments: pd.DataFrame,
    walks: pd.DataFrame,
    places: pd.DataFrame,
    connectors: pd.DataFrame,
    options: NetworkOptions,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return ``Network.edges``, and the places with their nodes."""
    origins = len(stop_ids) + 2 * np.arange(len(places))
    segment = np.arange(len(segments))
    earlier_lines = np.cumsum(segments["position"].to_numpy() == 0) - 1
    aboard = len(stop_ids) + 2 * len(places) + segment + earlier_lines
    leaves, reaches = (
        stop_ids.get_indexer(segments[end]) for end in ("from_stop_id", "to_stop_id")
    )
    ride_min = segments["travel_time_min"].to_numpy()
    wait_min = options.wait_factor * options.wait_weight * segments["headway_min"].to_numpy()
    origin = origins[pd.Index(places["place"]).get_indexer(connectors["place"])]
    stop, connector_min = connectors["stop"].to_numpy(), connectors["time_min"].to_numpy()
    walk_min = walks["time_min"].to_numpy()

    ride = _edges("ride", aboard, aboard + 1, leaves, ride_min).assign(
        cost_min=np.maximum(ride_min, LEAST_COST_MIN), segment=segment
    )
    board = _edges("board", leaves, aboard, leaves, 0.0).assign(
        cost_min=float(options.boarding_penalty), frequency=1 / wait_min, segment=segment
    )
    alight = _edges("alight", aboard + 1, reaches, reaches, 0.0).assign(segment=segment)
    walk = _edges("walk", walks["tail"], walks["head"], walks["tail"], walk_min).assign(
        cost_min=np.maximum(options.walk_weight * walk_min, LEAST_COST_MIN)
    )
    connector_cost = options.walk_weight * connector_min
    access = _edges("access", origin, stop, stop, connector_min).assign(cost_min=connector_cost)
    egress = _edges("egress", stop, origin + 1, stop, connector_min).assign(cost_min=connector_cost)

    parts = [
        ride,
        board[segments["can_board"]],
        alight[segments["can_alight"]],
        walk,
        access,
        egress,
    ]
    edges = pd.concat([part for part in parts if len(part)], ignore_index=True)
    edges["stop_id"] = stop_ids.array.take(edges.pop("stop").to_numpy())
    places = places.assign(origin_node=origins, destination_node=origins + 1)
    return edges, places[["place", "kind", "origin_node", "destination_node", "lon", "lat"]]


def _edges(kind: str, tail: object, head: object, stop: object, time_min: object) -> pd.DataFrame:
    """Return edges of one kind that cost nothing and need no wait."""
    return pd.DataFrame(
        {
            "tail": np.asarray(tail, np.int64),
            "head": np.asarray(head, np.int64),
            "kind": kind,
            "cost_min": 0.0,
            "time_min": time_min,
            "frequency": np.inf,
            "segment": -1,
            "stop": np.asarray(stop, np.int64),
        }
    )
