"""From cells to their routes on a feed's network."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from transit_od.assignment.assign import assign
from transit_od.errors import InputError
from transit_od.learning.offsets import with_offsets
from transit_od.network.model import Network
from transit_od.notes import Notes
from transit_od.oda.problem import Counts, Problem
from transit_od.pipeline.route_choice import RouteChoiceState
from transit_od.progress import timed


@dataclass(frozen=True)
class Routed:
    """A problem, and every cell with its ``pair`` in that problem, or -1.

    ``best_routes`` is the same on the network's best routes, without an earlier result's offsets.
    """

    problem: Problem
    cells: pd.DataFrame
    best_routes: Problem


def assign_cells(
    cells: pd.DataFrame,
    state: RouteChoiceState,
    fitted: Counts,
    notes: Notes,
    threads: int = 1,
    *,
    detours: bool,
) -> Routed:
    """Find the cells' routes."""
    network, options, offsets = state.network, state.options, state.offsets
    graph = network.graph
    asked = np.flatnonzero(cells["status"] == "")
    ends = (cells[end].to_numpy()[asked] for end in ("origin_node", "destination_node"))
    with timed("assignment", "Assigning the matrix"):
        detour = options.detour if detours or offsets is not None else 0.0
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
        given=pairs["reference"].to_numpy(float),
        price=pairs["price"].to_numpy(float) if "price" in pairs.columns else None,
        length=found.cost_min[found.reachable],
    )
    routes = found.routes if offsets is None else with_offsets(found.routes, offsets)
    return Routed(replace(problem, routes=routes), cells.assign(pair=pair, status=status), problem)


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
