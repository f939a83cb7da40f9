"""AequilibraE's optimal strategies, on a routing graph that ``transit-od assign`` wrote."""

import numpy as np
import pandas as pd


def pair_nodes(result) -> pd.DataFrame:
    """Return an assignment's pairs, with their nodes in the routing graph."""
    places = result.places.set_index("place")
    pairs = result.od[result.od["status"] == "assigned"]
    return pairs.assign(
        origin_node=places.loc[pairs["origin"], "origin_node"].to_numpy(),
        destination_node=places.loc[pairs["destination"], "destination_node"].to_numpy(),
    )


def hyperpaths(edges: pd.DataFrame):
    """Return AequilibraE's engine for a table of edges."""
    from aequilibrae.paths import HyperpathGenerating

    nodes = np.arange(1 + max(edges["tail"].max(), edges["head"].max()))
    return HyperpathGenerating(
        edges[["tail", "head", "cost_min", "frequency"]],
        trav_time="cost_min",
        freq="frequency",
        o_vert_ids=nodes[:1],
        d_vert_ids=nodes[:1],
        nodes_to_indices=nodes,
    )


def expected_costs(engine, pairs: pd.DataFrame) -> pd.Series:
    """Return the expected cost of each pair in minutes, one destination at a time."""
    costs = pd.Series(np.nan, pairs.index)
    for destination, origins in pairs.groupby("destination_node")["origin_node"]:
        engine.run(int(origins.iloc[0]), int(destination), 1.0)
        costs[origins.index] = engine.u_i_vec[origins.to_numpy()]
    return costs
