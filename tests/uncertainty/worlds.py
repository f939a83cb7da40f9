"""Made-up models with a known truth, and their linear algebra written out in full."""

from dataclasses import replace

import numpy as np

from tests.assignment.graphs import all_pairs, random_graph
from transit_od.assignment.assign import assign
from transit_od.error_model.demand import Cells
from transit_od.error_model.estimate import count_context, estimate_errors
from transit_od.oda.problem import Counts, Model, Problem
from transit_od.uncertainty import find_ranges


def shares(problem):
    """Edges by pairs, from one loading a pair."""
    units = np.eye(len(problem.reference))
    return np.column_stack([problem.routes.load(unit, problem.edge_count) for unit in units])


def world(seed=0, *, stops=12, change=0.2, counted=0.5, variance=0.01):
    """Return a model, its cells, their estimate by entropy, and the truth."""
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
        frozen=none > 0,
        guess=none,
        sampling=none,
        sample_weight=none,
        inherited=none,
    )
    return model, cells, estimate, truth


def errors_of(model, cells):
    context = count_context(len(model.variance))
    return estimate_errors(model.problem, cells, context, growth=1.0, screen=False)


def ranges_of(model, cells, estimate, sizes=None, **options):
    """The ranges under the estimated error model, with some of its ``sizes`` replaced."""
    errors = replace(errors_of(model, cells), **(sizes or {}))
    flow = model.problem.routes.load(estimate, model.problem.edge_count)
    return find_ranges(model, cells, errors, estimate, estimate, flow, **options)
