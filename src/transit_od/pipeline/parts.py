"""The commands that do one part of an update: the network, the assignment, or the counts."""

from dataclasses import replace

import numpy as np
import pandas as pd

from transit_od.adapters.matrices import read_frozen
from transit_od.demand.cells import place_cells
from transit_od.network.model import Network
from transit_od.oda.problem import Counts
from transit_od.outputs import layers
from transit_od.outputs.counts import Observations
from transit_od.pipeline.fit import fixed_proportions
from transit_od.pipeline.read import read_counts, read_network, read_trips
from transit_od.pipeline.routing import assign_cells, describe_on_network, map_layers
from transit_od.pipeline.run import Run
from transit_od.result import Result


def network_alone(run: Run) -> Result:
    """Turn a feed into layers and a routing graph."""
    network = read_network(run)
    tables = layers.network_layers(network, {}, {})
    return run.result(tables | {"zones": network.zones, "edges": _edges(network)})


def assignment_alone(run: Run) -> Result:
    """Load a matrix on the network as it is."""
    network = read_network(run)
    matrix, name = read_trips(run, network, run.settings.inputs.demand)
    frozen = read_frozen(run.settings.matrices, run.notes)
    cells = place_cells(matrix, network, frozen, run.notes, name=name)
    no_counts = Counts.on_edges(np.zeros(0, np.int64), np.zeros(0), len(network.edges))
    problem, cells = assign_cells(run, network, cells, no_counts, detours=False)
    with run.timed("tables", "Making the tables"):
        fit = fixed_proportions(problem, problem.reference)
        outcome = describe_on_network(run, network, problem, fit, cells)
        od = outcome.od.drop(columns=["scaled_reference", "seeded", "uncounted_share"])
        od["status"] = od["status"].replace(["updated", "frozen"], "assigned")
        tables = map_layers(run, network, replace(outcome, od=od))
    run.summary["trips"]["boardings"] = tables["routes"]["boardings_after"].sum()
    edges = _edges(network).assign(flow=fit.edge_flow)
    return run.result({"od": od, **tables, "edges": edges}, **outcome.parts)


def counts_alone(run: Run) -> Result:
    """Turn raw APC or AFC tables into counts, and map the loads among them."""
    network = read_network(run)
    data = read_counts(run, network, run.settings.inputs.counts)
    observations = Observations.of(data.table, data.counts, "fit")
    counts = observations.beside({}).drop(columns="observation")
    matched = counts[counts["role"] == "fit"]
    run.summary["counts"] = {
        "matched": len(matched),
        "unmatched": len(counts) - len(matched),
        "by_kind": matched["kind"].value_counts().to_dict(),
    }
    links = layers.network_layers(network, {}, {}, observations)["route_segments"]
    tables = {"counts": counts, "accounting": data.accounting, "route_segments": links}
    return run.result(tables | {"reference": data.matrix})


def _edges(network: Network) -> pd.DataFrame:
    ids = np.append(network.segments["segment_id"].to_numpy(object), np.array([None]))
    edges = network.edges.drop(columns="segment")
    return edges.assign(segment_id=ids[network.edges["segment"].to_numpy()])
