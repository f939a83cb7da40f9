"""Made-up models with a known truth, and their linear algebra written out in full."""

import numpy as np

from tests.assignment.graphs import all_pairs, random_graph
from transit_od.assignment.assign import assign
from transit_od.oda.problem import Counts, Model, Problem
from transit_od.uncertainty import Cells


def shares(problem):
    """Edges by pairs, from one loading a pair."""
    units = np.eye(len(problem.reference))
    return np.column_stack([problem.routes.load(unit, problem.edge_count) for unit in units])


def world(seed=0, *, stops=12, change=0.2, counted=0.5, variance=0.01):
    """Return a model, its cells fitted by entropy, the flows, and the truth."""
    rng = np.random.default_rng(seed)
    graph, ends = random_graph(seed, stop_count=stops, line_count=stops), all_pairs(stops)
    found = assign(graph, *ends, detour_min=5)
    origin, destination = (end[found.reachable] for end in ends)
    prior = rng.uniform(20, 400, (stops, stops))
    prior = (prior + prior.T)[origin, destination]
    factor = rng.lognormal(0, change / 2**0.5, stops)
    truth = prior * factor[origin] * factor[destination] * rng.lognormal(0, change / 3, len(prior))
    size = len(graph.tail)
    flow = found.routes.load(truth, size)
    edges = np.flatnonzero((flow > 0) & (rng.random(size) < counted))
    counts = Counts.on_edges(edges, flow[edges], size)
    problem = Problem(graph.tail, graph.head, origin, destination, found.routes, prior, counts)
    none, ones = np.zeros(len(prior)), np.ones(len(prior))
    limits = {"lower": none, "upper": none + np.inf, "deficit_price": ones, "excess_price": ones}
    trust = {"hard": False, "tolerance": 0.0 * edges, "variance": variance * flow[edges]}
    model = Model(problem, True, prior, route_price=1.0, integer=False, **limits, **trust)

    seen, reward = counts.matrix @ shares(problem), np.zeros(len(edges))
    for _ in range(15):
        estimate = prior * np.exp(reward @ seen)
        slope = seen @ estimate - counts.observed + model.variance * reward
        reward -= np.linalg.solve((seen * estimate) @ seen.T + np.diag(model.variance), slope)
    cells = Cells(
        origin=origin,
        destination=destination,
        pair=np.arange(len(prior)),
        prior=prior,
        estimate=estimate,
        frozen=none > 0,
        guess=none,
        sampling=none,
        sample_weight=none,
        inherited=none,
    )
    return model, cells, problem.routes.load(estimate, size), truth
