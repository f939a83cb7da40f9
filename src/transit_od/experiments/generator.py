"""The paper's random instances (section 5.1). docs/paper.md says how each step is read."""

import math
from dataclasses import replace
from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pandas as pd
from networkx.algorithms.connectivity import build_auxiliary_node_connectivity
from networkx.algorithms.flow import build_residual_network

from transit_od.arrays import Ints
from transit_od.assignment.proportions import from_entries
from transit_od.errors import InfeasibleError, NoSolutionError
from transit_od.oda.milp.attempt import Attempt
from transit_od.oda.problem import Counts, Problem
from transit_od.oda.settings import build_model
from transit_od.oda.solution import Limits
from transit_od.options.fields import require_choice, require_number
from transit_od.options.model import model_options

SETS = ("ed", "ed-half", "epsilon")
MAX_NODES = 150
PERTURBED_SHARE = 0.15
PERTURBATION = 0.1


def paper_instances(set_name: str) -> list[tuple[int, int, int]]:
    """Return the nodes, lines and seed of a set's 67 instances: the rows of Tables 3 to 5."""
    require_choice("set", set_name, SETS)
    sizes = [(nodes, 3 if nodes < 10 else 4 if nodes < 16 else 5) for nodes in range(4, 21)]
    return [(n, lines, 100 * n + lines) for n, most in sizes for lines in range(1, most + 1)]


def generate_instance(nodes: int, lines: int, set_name: str, seed: int) -> dict[str, pd.DataFrame]:
    """Draw one made-up instance.

    Parameters
    ----------
    nodes
        Stops of the small-world network, 4 or more.
    lines
        The most routes that a pair has.
    set_name
        ``ed``: the reference is perturbed and every segment is counted. ``ed-half``: the same
        instance with half of its counts. ``epsilon``: the reference is true and the counts are
        perturbed.
    seed
        With the same nodes and lines, a seed gives the three sets one network and one truth.

    Returns
    -------
    dict
        The tables of a problem folder: segments, proportions, reference, truth and counts.
    """
    require_choice("set", set_name, SETS)
    require_number("nodes", nodes, low=4, high=MAX_NODES, whole=True)
    require_number("lines", lines, low=1, whole=True)
    require_number("seed", seed, whole=True)
    rng = np.random.default_rng(seed)
    graph = nx.newman_watts_strogatz_graph(nodes, math.ceil(3 * nodes / 10), 0.3, seed=int(seed))
    rides = _rides(graph, lines)
    rides["pair"] = rides.groupby(["origin", "destination"]).ngroup()
    rides["segment"] = rides.groupby(["line", "from_node", "to_node"]).ngroup()
    pairs, segments = rides.groupby("pair").first(), rides.groupby("segment").first()
    truth: Ints = rng.integers(0, 500 * nodes, len(pairs), endpoint=True)

    # Each route gets its whole share, and the riders left over go to routes drawn at random.
    routes = rides.groupby(["pair", "line"])
    turn = routes.size().sample(frac=1, random_state=rng).groupby("pair").cumcount().sort_index()
    share, left = np.divmod(truth[rides["pair"]], rides["routes"].to_numpy())
    flow = share + (turn.to_numpy()[routes.ngroup()] < left)
    observed: Ints = np.bincount(rides["segment"], flow).astype(np.int64)

    reference, counted = truth, np.arange(len(segments))
    if set_name == "epsilon":
        observed = _solvable_counts(_problem(rides, pairs, segments, truth, observed), rng)
    else:
        reference = _perturbed_reference(truth, rng)
    if set_name == "ed-half":
        counted = np.sort(rng.choice(counted, len(counted) // 2, replace=False))

    ends = segments[["line", "from_node", "to_node"]].astype(str).reset_index(drop=True)
    names = ends["line"] + ":" + ends["from_node"] + "-" + ends["to_node"]
    cells = pairs[["origin", "destination"]].astype(str).reset_index(drop=True)
    return {
        "segments": ends.assign(segment_id=names)[["segment_id", "from_node", "to_node", "line"]],
        "proportions": rides[["origin", "destination"]]
        .astype(str)
        .assign(segment_id=names.to_numpy()[rides["segment"]], proportion=1 / rides["routes"]),
        "reference": cells.assign(trips=reference),
        "truth": cells.assign(trips=truth),
        "counts": pd.DataFrame(
            {"segment_id": names.to_numpy()[counted], "count": observed[counted]}
        ),
    }


def _rides(graph: nx.Graph, lines: int) -> pd.DataFrame:
    """List the segments of each pair's shortest node-disjoint routes. Nodes count from 1."""
    auxiliary = build_auxiliary_node_connectivity(graph)
    residual = build_residual_network(auxiliary, "capacity")
    rows = []
    for ends in combinations(graph, 2):
        found = nx.node_disjoint_paths(graph, *ends, auxiliary=auxiliary, residual=residual)
        routes = sorted(found, key=lambda route: (len(route), route))[:lines]
        for line, route in enumerate(routes, start=1):
            stops = [node + 1 for node in route]
            for way in (stops, stops[::-1]):
                rows += [(way[0], way[-1], line, len(routes), *hop) for hop in pairwise(way)]
    columns = ["origin", "destination", "line", "routes", "from_node", "to_node"]
    return pd.DataFrame(rows, columns=columns).sort_values(columns[:3], ignore_index=True)


def _chosen(size: int, rng: np.random.Generator) -> Ints:
    return rng.choice(size, max(round(PERTURBED_SHARE * size), 1), replace=False)


def _perturbed_reference(truth: Ints, rng: np.random.Generator) -> Ints:
    """Perturb some cells by up to 10%, but no further than δ2 = 1.1 can undo."""
    cells, reference = _chosen(len(truth), rng), truth.copy()
    least, most = -(-10 * truth[cells] // 11), 11 * truth[cells] // 10
    reference[cells] = rng.integers(least, most, endpoint=True)
    return reference


def _problem(
    rides: pd.DataFrame, pairs: pd.DataFrame, segments: pd.DataFrame, trips: Ints, observed: Ints
) -> Problem:
    tail, head = segments["from_node"].to_numpy(), segments["to_node"].to_numpy()
    entries = rides["pair"].to_numpy(), rides["segment"].to_numpy(), 1 / rides["routes"].to_numpy()
    routes = from_entries(*entries, tail=tail, head=head, pair_count=len(pairs))
    counts = Counts.on_edges(np.arange(len(tail)), observed.astype(float), len(tail))
    ends = pairs["origin"].to_numpy(), pairs["destination"].to_numpy()
    return Problem(tail, head, *ends, routes, trips.astype(float), counts)


def _solvable_counts(problem: Problem, rng: np.random.Generator) -> Ints:
    """Perturb some counts by up to 10%, again until whole flows can meet them at ε = 1."""
    limits = Limits(deadline=math.inf, gap=1.0)
    while True:
        observed = problem.counts.observed.copy()
        rows = _chosen(len(observed), rng)
        observed[rows] *= 1 + rng.uniform(-PERTURBATION, PERTURBATION, len(rows))
        drawn = replace(problem, counts=replace(problem.counts, observed=observed.round()))
        try:
            Attempt(build_model(drawn, model_options("paper")), 1.0, limits).find(
                limits, persist=False, rough=True
            )
        except (InfeasibleError, NoSolutionError):
            continue
        return observed.round().astype(np.int64)
