"""Made-up models on transit networks, large enough to decompose."""

from dataclasses import replace

import numpy as np

from tests.assignment.graphs import all_pairs, random_graph
from transit_od.assignment.assign import assign
from transit_od.oda.problem import Counts, Problem
from transit_od.oda.settings import build_model
from transit_od.options.model import ModelOptions


def network_model(seed, *, stops=20, lines=None, trips=20.0, **options):
    """A made-up network whose counts come from other demand on other routes."""
    rng = np.random.default_rng(seed)
    graph = random_graph(seed, stop_count=stops, line_count=lines or stops)
    origin, destination = all_pairs(stops)
    old = assign(graph, origin, destination, detour_min=5)
    origin, destination, size = origin[old.reachable], destination[old.reachable], len(graph.tail)
    reference = np.ceil(rng.exponential(trips, len(origin)))
    waits = np.isfinite(graph.frequency)
    other = replace(
        graph, cost_min=graph.cost_min * np.where(waits, 1, rng.uniform(0.9, 1.1, size))
    )
    truth = reference * rng.lognormal(0.1, 0.2, len(origin))
    flow = assign(other, origin, destination).routes.load(truth, size)
    counted = np.flatnonzero((old.routes.load(reference, size) > 0) & (graph.cost_min > 0) & ~waits)
    counts = Counts.on_edges(counted, flow[counted].round(), size)
    problem = Problem(graph.tail, graph.head, origin, destination, old.routes, reference, counts)
    return build_model(problem, ModelOptions(**{"integer": False, **options}))
