"""From cells to their routes on a feed's network."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from transit_od.arrays import Bools, Floats, Ints
from transit_od.assignment.assign import Assignment, assign
from transit_od.assignment.hops import with_rides
from transit_od.assignment.strategies import Strategies
from transit_od.demand.catchments import Catchments, find_catchments
from transit_od.demand.spreading import (
    STORED_ENDS,
    may_be_rides,
    spread_cells,
    whole_cells,
    with_stored_shares,
)
from transit_od.errors import InputError
from transit_od.learning.learn import holds_single_rides
from transit_od.learning.misfit import Trips
from transit_od.learning.offsets import with_offsets
from transit_od.network.costs import LAST_RESORT_MIN
from transit_od.network.model import Network
from transit_od.notes import Notes
from transit_od.oda.problem import Counts, Problem
from transit_od.options.commands import Settings
from transit_od.pairs import ENDS
from transit_od.parameters import PARAMETERS
from transit_od.pipeline.fit import Fit
from transit_od.pipeline.route_choice import RouteChoiceState
from transit_od.progress import timed


@dataclass(frozen=True)
class Routed:
    """A problem, and the cells and pairs that it was made from.

    Attributes
    ----------
    cells
        Every cell. ``pair`` is its number among those of the problem, or -1 if it has no route.
    best_routes
        The problem on the network's best routes, without an earlier result's offsets.
    pairs
        Those of the problem, as ``demand.spreading.whole_cells`` describes them.
    """

    problem: Problem
    cells: pd.DataFrame
    best_routes: Problem
    pairs: pd.DataFrame

    def as_fitted(self, counts: Counts, fit: Fit) -> "Routed":
        """Return the same with the counts that were fitted, and any shares that were learned."""
        problems = [replace(problem, counts=counts) for problem in (self.problem, self.best_routes)]
        if fit.model is not None and (share := fit.model.problem.share) is not None:
            problems = [problem.with_shares(share) for problem in problems]
        return Routed(problems[0], self.cells, problems[1], self.pairs)


def one_pair_a_cell(settings: Settings) -> bool:
    """Tell whether the options ask for the exact solvers, which cannot take many pairs a cell."""
    model = settings.model
    exact = model.hard_counts or model.epsilon == "search" or model.objective != "graded"
    return exact or bool(settings.method.preset) or model.solver not in ("auto", "decomposition")


def pairs_of(
    cells: pd.DataFrame,
    state: RouteChoiceState,
    fitted: Counts | None,
    settings: Settings,
    rides: pd.DataFrame | None = None,
    catchments: Catchments | None = None,
) -> pd.DataFrame:
    """Return the pairs that stand for the cells: zones are spread over their stops.

    ``rides`` are those that single vehicles' counts tell of, and ``catchments`` the zones', if they
    are known already.
    """
    network, places = state.network, state.network.places
    if network.zones is None or one_pair_a_cell(settings) or state.by_centres:
        return whole_cells(cells, places)
    with timed("matrix", "Spreading zones over their stops"):
        trips = cells.get("prior", cells["reference"]).to_numpy(float)
        catchments = catchments or find_catchments(network, cells, fitted)
        draw = partial(spread_cells, cells, trips, network, catchments, rides)
        pairs = draw()
        if state.stop_shares is not None:
            return with_stored_shares(pairs, cells, places, *state.stop_shares)
        if fitted is None or not may_be_rides(pairs, trips, network):
            return pairs
        direct = draw(single_rides=True).assign(single_rides=True)
        rivals = trips_of(pairs, cells, state), trips_of(direct, cells, state)
        return direct if holds_single_rides(network, *rivals, fitted, settings.threads) else pairs


def trips_of(pairs: pd.DataFrame, cells: pd.DataFrame, state: RouteChoiceState) -> Trips:
    """Return the old matrix between the nodes at which the pairs begin and end."""
    demand = cells["prior"].to_numpy(float)[pairs["cell"]] * pairs["share"].to_numpy()
    spread = (
        "rides" if "single_rides" in pairs.columns else "journeys" * bool(pairs["spread"].any())
    )
    return Trips(*_nodes(pairs, state.network), demand, state.options.assignment, spread)


def stop_shares(routed: Routed, demand: Floats, places: pd.DataFrame) -> pd.DataFrame | None:
    """Return the table of each cell's pairs of stops, if any cell is spread."""
    problem, pairs = routed.problem, routed.pairs
    zones = places.loc[places["kind"] == "zone", "origin_node"]
    if problem.share is None or not routed.cells["origin_node"].isin(zones).any():
        return None
    demand = demand + 1e-12 * problem.share
    table = routed.cells[ENDS].iloc[pairs["cell"]].reset_index(drop=True)
    for name, end in zip(STORED_ENDS, ENDS, strict=True):
        table[name] = places["place"].array.take(pairs[end].to_numpy())
    table["share"] = demand / problem.by_cell(demand)[problem.cell]
    table = table.assign(**{name: pairs[name].to_numpy() for name in ("access_min", "cost_min")})
    if pairs["spread"].any():
        return table
    # Journeys from counters have a pair for each path.
    sums = {"share": "sum", "access_min": "first", "cost_min": "first"}
    return table.groupby([*ENDS, *STORED_ENDS], as_index=False, sort=False).agg(sums)


def assign_cells(
    cells: pd.DataFrame,
    pairs: pd.DataFrame,
    state: RouteChoiceState,
    fitted: Counts,
    notes: Notes,
    threads: int = 1,
    *,
    detours: bool,
    paths: Strategies | None = None,
) -> Routed:
    """Find the routes of the pairs that stand for the cells, or hold them to their ``paths``."""
    network, options, offsets = state.network, state.options, state.offsets
    graph, kind = network.graph, network.edges["kind"]
    boards, walks = ((kind == name).to_numpy() for name in ("board", "walk"))
    detour = options.detour if detours or offsets is not None else 0.0

    def assigned(pairs: pd.DataFrame) -> Assignment:
        ends, method = _nodes(pairs, network), options.assignment
        found = assign(graph, *ends, method=method, detour_min=detour, threads=threads)
        minutes = network.edges["time_min"].to_numpy(copy=True)
        return with_rides(found, graph, *ends, boards, walks, minutes, method)

    with timed("assignment", "Assigning the matrix"):
        found = assigned(pairs)
        # Where no pair that was drawn has a route, others may: the zones' connectors reach all.
        cell, whole = pairs["cell"].to_numpy(), whole_cells(cells, network.places)
        lost = (np.bincount(cell, found.reachable)[cell] == 0) & pairs["spread"].to_numpy()
        lost = np.flatnonzero(lost & (np.diff(cell, prepend=-1) > 0) & np.isin(cell, whole["cell"]))
        if len(lost):
            again, pairs = whole[whole["cell"].isin(cell[lost])], pairs.copy()
            pairs.loc[lost] = again.set_axis(lost)
            found = found.replacing(lost, assigned(again))
    pairs, routes = _shared_out(pairs, cells, found, boards)
    rows, cell = np.unique(pairs["cell"], return_inverse=True)
    number = np.full(len(cells), -1)
    number[rows] = np.arange(len(rows))
    stranded = (cells["status"] == "") & (number < 0)
    _check_reach(notes, cells, cells[stranded], len(rows))
    status = cells["status"].mask(stranded, "unreachable").mask(number >= 0, "")
    spread, share = pairs["spread"].any() or paths is not None, pairs["share"].to_numpy()

    def column(name: str, kind: type) -> Any:
        return cells[name].to_numpy(kind)[rows[cell]] if name in cells.columns else None

    given = column("reference", float) * share
    origin, destination = _nodes(pairs, network)
    problem = Problem(
        tail=graph.tail,
        head=graph.head,
        origin=origin,
        destination=destination,
        routes=routes,
        reference=column("prior", float) * share if "prior" in cells.columns else given,
        counts=fitted,
        node_names=_node_names(network),
        frozen=column("frozen", bool),
        seeded=column("seeded", bool),
        given=given,
        price=column("price", float),
        length=pairs["cost_min"].to_numpy(),
        cell=cell if spread else None,
        share=share if spread else None,
    )
    if paths is None and offsets is not None:
        paths = with_offsets(routes, offsets)
    chosen = problem if paths is None else replace(problem, routes=paths)
    zones = network.places.loc[network.places["kind"] == "zone", "origin_node"]
    within = spread & (status == "same_place") & cells["origin_node"].isin(zones)
    cells = cells.assign(pair=number, status=status, within_zone=within)
    return Routed(chosen, cells, problem, pairs)


def _shared_out(
    pairs: pd.DataFrame, cells: pd.DataFrame, found: Assignment, boards: Bools
) -> tuple[pd.DataFrame, Strategies]:
    """Return the pairs that carry riders, with their shares at these costs, and their routes.

    A pair that walks all the way, or boards a line that does not run in the window, is kept only
    if its cell has no better one and is between two places. A share that an earlier update learned
    falls as its pair's cost rises.
    """
    pairs, found = pairs[found.reachable], found.select(found.reachable)
    if not pairs["spread"].any():
        return pairs.assign(cost_min=found.cost_min), found.routes
    cell, cost = pairs["cell"].to_numpy(), found.cost_min
    rides = (found.routes.skim(1.0 * boards) > 0) & (cost < LAST_RESORT_MIN)
    kept = rides | (np.bincount(cell, rides)[cell] == 0) & (cells["status"] == "").to_numpy()[cell]
    longer = np.nan_to_num(cost - pairs["cost_min"].to_numpy()) / PARAMETERS.stop_choice_scale_min
    share = (pairs["share"].to_numpy() * np.exp(-longer.clip(-10, 10)))[kept]
    share /= np.bincount(cell[kept], share)[cell[kept]]
    return pairs[kept].assign(share=share, cost_min=cost[kept]), found.select(kept).routes


def _nodes(pairs: pd.DataFrame, network: Network) -> tuple[Ints, Ints]:
    origin, destination = (network.places[f"{end}_node"].to_numpy()[pairs[end]] for end in ENDS)
    return origin, destination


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
