"""A fit's flows on a feed's network, and on the map."""

import numpy as np
import pandas as pd

from transit_od.arrays import Floats
from transit_od.network.costs import ON_BOARD
from transit_od.network.model import Network
from transit_od.oda.problem import Problem
from transit_od.options.run import FlowOutputs
from transit_od.outputs import layers, rides
from transit_od.outputs.counts import Observations
from transit_od.pipeline.fit import Fit
from transit_od.pipeline.outcome import Outcome, describe
from transit_od.pipeline.routing import Routed


def describe_on_network(
    network: Network, routed: Routed, fit: Fit, output: FlowOutputs, synthetic: bool
) -> Outcome:
    """Follow the riders of a fit on a network, and add each pair's skims."""
    ids, skims = network.segments["segment_id"].tolist(), _skims(network, routed.best_routes)
    access_min = routed.pairs["access_min"].to_numpy()
    skims["walk_min"] = skims["walk_min"] + access_min
    skims["cost_min"] = skims["cost_min"] + network.options.walk_weight * access_min
    in_full, doors = output.write_proportions, rides.doors(network)
    boarded = np.where(network.edges["kind"] == "board", network.edges["segment"], -1)
    problem, cells = routed.problem, routed.cells
    return describe(problem, fit, cells, ids, doors, skims, in_full, synthetic, boarded)


def map_layers(
    network: Network,
    outcome: Outcome,
    output: FlowOutputs,
    observations: Observations | None = None,
) -> dict[str, pd.DataFrame]:
    """Return every layer with its flows, and the rides and transfers."""
    # Whoever boards from another door has just got off a vehicle.
    transfers = {stage: moves.sum(axis=0) for stage, moves in outcome.moves.items()}
    tables = layers.network_layers(network, outcome.flows, transfers, observations)
    tables |= rides.ride_tables(network, outcome.moves)
    if network.zones is not None:
        tables["zones"] = layers.zone_layer(network.zones, outcome.od)
    if most := output.desire_lines:
        tables["desire_lines"] = layers.desire_lines(outcome.od, network.places, most)
    return tables


def _skims(network: Network, problem: Problem) -> dict[str, Floats]:
    edges, options, skim = network.edges, network.options, problem.routes.skim
    ride, board = (edges["kind"].isin(kinds).to_numpy() for kinds in (ON_BOARD, ["board"]))
    minutes, length_km = edges["time_min"].to_numpy(), np.zeros(len(edges))
    length_km[: len(network.segments)] = network.segments["length_km"]
    cost = np.asarray(problem.length)
    wait = (cost - skim(edges["cost_min"].to_numpy(copy=True))) / options.wait_weight
    return {
        "cost_min": cost,
        "in_vehicle_min": skim(minutes * ride),
        "wait_min": np.where(wait > 1e-9, wait, 0.0),
        "walk_min": skim(minutes * ~ride),
        "boardings": skim(board.astype(float)),
        "length_km": skim(length_km),
    }
