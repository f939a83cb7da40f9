"""The commands that do one part of an update: the network, the assignment, or the counts."""

from dataclasses import replace

import numpy as np
import pandas as pd

from transit_od.adapters.matrices import read_frozen
from transit_od.demand.cells import place_cells
from transit_od.network.model import Network
from transit_od.notes import Notes
from transit_od.oda.problem import Counts
from transit_od.options.commands import Settings
from transit_od.outputs import layers
from transit_od.outputs.counts import Observations
from transit_od.pipeline.counts import read_counts
from transit_od.pipeline.findings import Findings
from transit_od.pipeline.fit import fixed_proportions
from transit_od.pipeline.forecast import (
    crowded,
    earlier_result,
    response,
    response_figures,
    with_load_factors,
)
from transit_od.pipeline.layers import describe_on_network, map_layers
from transit_od.pipeline.matrix import read_trips
from transit_od.pipeline.route_choice import carried
from transit_od.pipeline.routing import assign_cells, pairs_of
from transit_od.progress import timed


def network_alone(network: Network, _settings: Settings, _notes: Notes) -> Findings:
    """Turn a network into layers and a routing graph."""
    tables = layers.network_layers(network, {}, {})
    return Findings(tables | {"zones": network.zones, "edges": _edges(network)})


def assignment_alone(network: Network, settings: Settings, notes: Notes) -> Findings:
    """Load a matrix on the network. Only ``--elasticity`` changes its cells."""
    state = carried(network, settings, notes)
    network = state.network
    earlier = earlier_result(network, settings, notes)
    matrix = read_trips(settings.inputs.demand, network, settings.matrices, settings.counts, notes)
    frozen = read_frozen(settings.matrices, notes)
    cells = place_cells(matrix.trips, network, frozen, notes, name=matrix.name)
    no_counts = Counts.on_edges(np.zeros(0, np.int64), np.zeros(0), len(network.edges))
    pairs = pairs_of(cells, state, None, settings)
    routed = assign_cells(cells, pairs, state, no_counts, notes, settings.threads, detours=False)
    respond = response(earlier, routed, state, settings, notes)
    routed, state = crowded(routed, state, settings, notes, respond)
    network, problem = state.network, routed.problem
    with timed("tables", "Making the tables"):
        demand = problem.reference if respond is None else respond(np.asarray(problem.length))
        fit = replace(fixed_proportions(problem, demand), target=problem.reference)
        outcome = describe_on_network(network, routed, fit, settings.output, matrix.synthetic)
        od = outcome.od.drop(columns=["scaled_reference", "seeded", "uncounted_share"])
        od["status"] = od["status"].replace(["updated", "frozen"], "assigned")
        tables = map_layers(network, replace(outcome, od=od), settings.output)
    trips = outcome.trips | {"boardings": tables["routes"]["boardings_after"].sum()}
    figures = {
        "synthetic_reference": matrix.synthetic,
        "trips": trips,
        "settings": state.settings,
    }
    figures |= matrix.figures | state.carried_figures(fit.edge_flow)
    edges = _edges(network).assign(flow=fit.edge_flow)
    figures |= response_figures(od, settings.plans.elasticity)
    findings = Findings({"od": od, **tables, "edges": edges}, figures, outcome.parts)
    return with_load_factors(findings, state, settings, notes)


def counts_alone(network: Network, settings: Settings, notes: Notes) -> Findings:
    """Turn raw APC or AFC tables into counts, and map the loads among them."""
    data = read_counts(settings.inputs.counts, network, settings.counts, notes, settings.threads)
    observations = Observations.of(data.table, data.counts, "fit")
    counts = observations.beside({}).drop(columns="observation")
    matched = counts[counts["role"] == "fit"]
    figures = {
        "matched": len(matched),
        "unmatched": len(counts) - len(matched),
        "by_kind": matched["kind"].value_counts().to_dict(),
    }
    links = layers.network_layers(network, {}, {}, observations)["route_segments"]
    tables = {"counts": counts, "accounting": data.accounting, "route_segments": links}
    return Findings(
        tables | {"reference": data.matrix, "vehicle_counts": getattr(data, "vehicles", None)},
        {"counts": figures},
    )


def _edges(network: Network) -> pd.DataFrame:
    ids = np.append(network.segments["segment_id"].to_numpy(object), np.array([None]))
    edges = network.edges.drop(columns="segment")
    return edges.assign(segment_id=ids[network.edges["segment"].to_numpy()])
