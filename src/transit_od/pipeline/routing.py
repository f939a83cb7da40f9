"""From cells to their routes on a feed's network."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from transit_od.assignment.assign import assign
from transit_od.assignment.rivals import rival_loads
from transit_od.errors import InputError
from transit_od.network.model import Network
from transit_od.notes import Notes
from transit_od.oda.calibration.growth import estimate_growth
from transit_od.oda.calibration.network_doubt import NetworkDoubt, network_doubt
from transit_od.oda.problem import Counts, Problem
from transit_od.oda.solve import crossed_counts
from transit_od.options.model import AssignmentOptions, ModelOptions
from transit_od.progress import timed


@dataclass(frozen=True)
class Routed:
    """A problem, and every cell with its ``pair`` in that problem, or -1."""

    problem: Problem
    cells: pd.DataFrame


def assign_cells(
    cells: pd.DataFrame,
    network: Network,
    fitted: Counts,
    options: AssignmentOptions,
    notes: Notes,
    threads: int = 1,
    *,
    detours: bool,
) -> Routed:
    """Find the cells' routes."""
    graph = network.graph
    asked = np.flatnonzero(cells["status"] == "")
    ends = (cells[end].to_numpy()[asked] for end in ("origin_node", "destination_node"))
    with timed("assignment", "Assigning the matrix"):
        detour = options.detour if detours else 0.0
        found = assign(graph, *ends, method=options.assignment, detour_min=detour, threads=threads)
    rows, pair = asked[found.reachable], np.full(len(cells), -1)
    pair[rows] = np.arange(len(rows))
    _check_reach(notes, cells, cells.iloc[asked[~found.reachable]], len(rows))
    status = cells["status"].mask((cells["status"] == "") & (pair < 0), "unreachable")
    pairs = cells.iloc[rows]
    origin, destination = pairs["origin_node"].to_numpy(), pairs["destination_node"].to_numpy()
    reference = pairs.get("prior", pairs["reference"]).to_numpy(float, copy=True)
    problem = Problem(
        tail=graph.tail,
        head=graph.head,
        origin=origin,
        destination=destination,
        routes=found.routes,
        reference=reference,
        counts=fitted,
        node_names=_node_names(network),
        frozen=pairs["frozen"].to_numpy(bool),
        seeded=pairs["seeded"].to_numpy(bool) if "seeded" in pairs.columns else None,
        length=found.cost_min[found.reachable],
    )
    return Routed(problem, cells.assign(pair=pair, status=status))


def route_doubt(
    problem: Problem, network: Network, routes: AssignmentOptions, model: ModelOptions, threads: int
) -> NetworkDoubt | None:
    """Return how much of the misfit other route choices explain, if trust is to be estimated."""
    if model.hard_counts or model.count_variance != "auto":
        return None
    walks = network.edges["kind"].isin(("walk", "access", "egress")).to_numpy()
    pairs = problem.origin, problem.destination, problem.reference
    rivals = partial(
        rival_loads, network.graph, walks, *pairs, method=routes.assignment, threads=threads
    )
    with timed("solve", "Trying other route choices"):
        crossed = crossed_counts(problem, model)
        problem = replace(problem, counts=problem.counts.select(crossed))
        growth = estimate_growth(problem) if model.growth == "auto" else float(model.growth)
        return network_doubt(problem, growth, rivals)


def _check_reach(notes: Notes, cells: pd.DataFrame, stranded: pd.DataFrame, reachable: int) -> None:
    remedy = "Check --date and --window, or raise --walk-radius to join the routes."
    if not reachable:
        raise InputError(f"No cell of the matrix has a route between two places. {remedy}")
    trips = stranded["reference"].sum()
    if trips > 0:
        worst = stranded.loc[stranded["reference"].idxmax()]
        notes.warn(
            f"No route serves {(stranded['reference'] > 0).sum():,} of the cells, with "
            f"{trips:,.6g} trips ({trips / cells['reference'].sum():.1%}); the largest is "
            f"{worst['origin']} → {worst['destination']}. They are carried over and marked "
            f"unreachable. {remedy}"
        )


def _node_names(network: Network) -> list[str]:
    places = network.places
    names = np.full(1 + max(network.edges["head"].max(), places["destination_node"].max()), "", "O")
    for node in ("origin_node", "destination_node"):
        names[places[node].to_numpy()] = places["place"].to_numpy(object)
    return names.tolist()
