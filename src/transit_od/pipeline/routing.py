"""The stages that put a matrix on a feed's network, and its flows on the map."""

from functools import partial

import numpy as np
import pandas as pd

from transit_od.adapters.matrices import read_frozen
from transit_od.arrays import Floats
from transit_od.assignment.assign import assign
from transit_od.assignment.rivals import rival_loads
from transit_od.demand.cells import place_cells
from transit_od.demand.prior import synthetic_prior
from transit_od.demand.seeding import seed_new_places
from transit_od.errors import InputError
from transit_od.network.model import Network
from transit_od.oda.problem import Counts, Problem
from transit_od.outputs import layers
from transit_od.outputs.counts import Observations
from transit_od.pipeline.fit import Fit
from transit_od.pipeline.outcome import Outcome, describe
from transit_od.pipeline.read import read_trips
from transit_od.pipeline.run import Run


def starting_cells(run: Run, network: Network, fitted: Counts) -> pd.DataFrame:
    """Return the cells to update: the reference with its new places seeded, or a synthetic one."""
    source, options, notes = run.settings.inputs.reference, run.settings.matrices, run.notes
    frozen = read_frozen(options, notes)
    if source is None:
        run.summary["synthetic_reference"] = True
        with run.timed("matrix", "Making a synthetic reference"):
            matrix = synthetic_prior(network, fitted, notes, threads=run.threads)
            return place_cells(matrix, network, frozen, notes, name="the synthetic reference")
    matrix, name = read_trips(run, network, source)
    with run.timed("matrix", "Placing the matrix"):
        cells = place_cells(matrix, network, frozen, notes, name=name)
        if options.seed_places:
            cells = seed_new_places(
                cells, network, fitted, notes, frozen=frozen, threads=run.threads
            )
    return cells


def assign_cells(
    run: Run, network: Network, cells: pd.DataFrame, fitted: Counts, *, detours: bool
) -> tuple[Problem, pd.DataFrame]:
    """Find the cells' routes. Return the problem, and the cells with their ``pair`` in it."""
    options, graph = run.settings.assignment, network.graph
    asked = np.flatnonzero(cells["status"] == "")
    ends = (cells[end].to_numpy()[asked] for end in ("origin_node", "destination_node"))
    with run.timed("assignment", "Assigning the matrix"):
        detour = options.detour if detours else 0.0
        found = assign(
            graph, *ends, method=options.assignment, detour_min=detour, threads=run.threads
        )
    rows, pair = asked[found.reachable], np.full(len(cells), -1)
    pair[rows] = np.arange(len(rows))
    _check_reach(run, cells, cells.iloc[asked[~found.reachable]], len(rows))
    status = cells["status"].mask((cells["status"] == "") & (pair < 0), "unreachable")
    pairs = cells.iloc[rows]
    origin, destination = pairs["origin_node"].to_numpy(), pairs["destination_node"].to_numpy()
    reference = pairs.get("prior", pairs["reference"]).to_numpy(float, copy=True)
    walks = network.edges["kind"].isin(("walk", "access", "egress")).to_numpy()
    rivals = partial(rival_loads, graph, walks, origin, destination, reference)
    rivals = partial(rivals, method=options.assignment, threads=run.threads)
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
        # Doubt in the network protects a reference, and a synthetic one is not worth protecting.
        rival_loads=None if run.synthetic else rivals,
    )
    return problem, cells.assign(pair=pair, status=status)


def describe_on_network(
    run: Run, network: Network, problem: Problem, fit: Fit, cells: pd.DataFrame
) -> Outcome:
    """Follow the riders of a fit on a network, and add each pair's skims."""
    boards = (network.edges["kind"] == "board").to_numpy()
    segment_ids = network.segments["segment_id"].tolist()
    return describe(run, problem, fit, cells, segment_ids, boards, _skims(network, problem))


def map_layers(
    run: Run, network: Network, outcome: Outcome, observations: Observations | None = None
) -> dict[str, pd.DataFrame]:
    """Return every layer, with flows."""
    tables = layers.network_layers(network, outcome.flows, outcome.transfers, observations)
    if network.zones is not None:
        tables["zones"] = layers.zone_layer(network.zones, outcome.od)
    if most := run.settings.output.desire_lines:
        tables["desire_lines"] = layers.desire_lines(outcome.od, network.places, most)
    return tables


def _skims(network: Network, problem: Problem) -> dict[str, Floats]:
    edges, options, skim = network.edges, network.options, problem.routes.skim
    ride, board = ((edges["kind"] == kind).to_numpy() for kind in ("ride", "board"))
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


def _check_reach(run: Run, cells: pd.DataFrame, stranded: pd.DataFrame, reachable: int) -> None:
    remedy = "Check --date and --window, or raise --walk-radius to join the routes."
    if not reachable:
        raise InputError(f"No cell of the matrix has a route between two places. {remedy}")
    trips = stranded["reference"].sum()
    if trips > 0:
        worst = stranded.loc[stranded["reference"].idxmax()]
        run.notes.warn(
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
