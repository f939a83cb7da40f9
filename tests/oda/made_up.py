"""Small made-up models for comparing solvers, and an answer by trying everything."""

import itertools
import math
import time
from dataclasses import replace

import networkx as nx
import numpy as np
from scipy.sparse import csr_array

from transit_od.assignment.proportions import from_entries
from transit_od.oda import objective
from transit_od.oda.problem import Counts, Problem
from transit_od.oda.settings import build_model
from transit_od.oda.solution import Limits
from transit_od.options.model import ModelOptions


def limits(seconds=60.0, gap=0.0):
    return Limits(time.monotonic() + seconds, gap=gap)


def problem_of(edges, pairs, counts):
    """Build from [(tail, head)], [(origin, destination, trips, {edge: π})] and {edge: count}."""
    tail, head = np.array(edges).T
    entries = [(k, edge, share) for k, pair in enumerate(pairs) for edge, share in pair[3].items()]
    pair, edge, proportion = (np.array(column) for column in zip(*entries, strict=True))
    routes = from_entries(pair, edge, 1.0 * proportion, tail=tail, head=head, pair_count=len(pairs))
    origin, destination, reference = (np.array([p[i] for p in pairs]) for i in range(3))
    seen = Counts.on_edges(np.array(list(counts), int), list(counts.values()), len(edges))
    return Problem(tail, head, origin, destination, routes, 1.0 * reference, seen)


def _random_pair(rng, graph, most_paths):
    """Return an origin, a destination and {edge: π} on a few paths that make no cycle."""
    origin, destination = (int(node) for node in rng.choice(len(graph), 2, replace=False))
    paths = list(nx.all_simple_edge_paths(graph, origin, destination))
    own = nx.MultiDiGraph()
    for index in rng.permutation(len(paths))[: rng.integers(1, most_paths + 1)]:
        wider = nx.compose(own, graph.edge_subgraph(paths[index]))
        own = wider if nx.is_directed_acyclic_graph(wider) else own
    reach, proportions = {origin: 1.0}, {}
    for node in nx.topological_sort(own):
        leaving = sorted(own.out_edges(node, keys=True))
        if not leaving:
            continue
        size = len(leaving)
        weight = [np.ones(size), rng.integers(1, 6, size), rng.uniform(0.05, 1, size)]
        weight = weight[rng.integers(3)] * (rng.random(size) > 0.25)
        weight[0] += not weight.any()
        for (_, to, edge), share in zip(leaving, weight / weight.sum(), strict=True):
            proportions[edge] = reach.get(node, 0.0) * share
            reach[to] = reach.get(to, 0.0) + proportions[edge]
    return origin, destination, proportions


def _random_counts(rng, problem, demand, noise):
    """Count whole flows of a true demand, some of whose riders choose routes at random."""
    routes, flow = problem.routes, np.zeros(problem.edge_count)
    stray = rng.choice([0.0, 0.0, 0.3])
    for pair, trips in enumerate(demand):
        rows = np.arange(routes.start[pair], routes.start[pair + 1])
        at, tails = {problem.origin[pair]: trips}, problem.tail[routes.edge[rows]]
        for node in dict.fromkeys(tails):
            here = rows[tails == node]
            share = (1 - stray) * routes.share[here] + stray * rng.dirichlet(np.ones(len(here)))
            riders = np.diff(np.round(np.cumsum(share) * at.get(node, 0)), prepend=0)
            for edge, number in zip(routes.edge[here], riders, strict=True):
                flow[edge] += number
                at[problem.head[edge]] = at.get(problem.head[edge], 0) + number
    used = np.unique(routes.edge)
    matrix = np.zeros((rng.integers(1, len(used) + 1), problem.edge_count))
    for row, edge in zip(matrix, rng.permutation(used), strict=False):
        row[edge] = 1
        if rng.random() < 0.25:
            np.add.at(row, rng.choice(problem.edge_count, 2), 1)
    size = len(matrix)
    error = (rng.random(size) < 0.2) * rng.choice([-noise, noise, 0.5], size)
    observed = np.maximum(matrix @ flow + error * (rng.random() < 0.4), 0)
    band = np.where(rng.random(size) < 0.1, rng.choice([0.5, 1, 2.5], size), np.nan)
    names = [f"count {row}" for row in range(size)]
    return Counts(csr_array(matrix), observed, names, band, rng.choice([1.0, 1.0, 3.0], size))


def random_model(seed, *, tiny=False, **fixed):
    """Return a model and an ε. A tiny one is small enough for :func:`brute_force`."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    nodes = 3 if tiny else int(rng.integers(3, 7))
    edges = [(i, (i + 1) % nodes) for i in range(nodes)]
    edges += [tuple(rng.choice(nodes, 2, replace=False)) for _ in range(rng.integers(2, 2 * nodes))]
    graph = nx.MultiDiGraph([(int(i), int(j), key, {}) for key, (i, j) in enumerate(edges)])
    drawn = [
        _random_pair(rng, graph, 3 if tiny else 4) for _ in range(2 if tiny else pick(2, 4, 7))
    ]
    drawn = {pair[:2]: pair[2] for pair in drawn}
    size = len(drawn)
    reference = rng.integers(0, 6 if tiny else pick(12, 60, 400), size) + 0.0
    reference += pick(0, 0, 0, 1) * rng.random(size).round(1)
    pairs = [(*ends, trips, drawn[ends]) for ends, trips in zip(drawn, reference, strict=True)]
    problem = problem_of(edges, pairs, {})
    truth = np.round(reference * rng.uniform(*pick((0.92, 1.08), (0.7, 1.4)), size))
    routes = problem.routes
    if rng.random() < 0.2:
        own = rng.choice([np.nan, np.nan, 0.0, 0.07, 0.5], routes.entry_count())
        routes = replace(routes, epsilon=own)
    problem = replace(
        problem,
        routes=routes,
        counts=_random_counts(rng, problem, truth, pick(1, 1, 5)),
        frozen=rng.random(size) < pick(0, 0, 0, 0.3),
        seeded=None if tiny else rng.random(size) < pick(0, 0, 0, 0.3),
    )
    options = {
        "objective": pick("absolute", "absolute", "graded"),
        "alpha": pick(1.0, 1.0, 0.4, 3.0),
        "beta": pick(1.0, 1.0, 2.0),
        "bounds": pick((0.5, 1.5), (0.0, 2.0)) if tiny else pick((0.9, 1.1), (0.5, 1.5), None),
        "growth": pick(1.0, 1.0, 1.07, 0.8),
        "hard_counts": pick(True, True, False),
        "tolerance": pick(0.0, 0.0, 0.03, 0.2),
        "count_variance": pick(0.01, 0.1, 2.0),
        "route_price": pick(0.3, 1.0, 10.0),
        "integer": pick(True, True, False),
    }
    epsilon = pick(0.0, 0.0, 0.02, 0.1, 0.25, 1.0)
    return build_model(problem, ModelOptions(**{**options, **fixed})), epsilon


def _whole_flows(model, pair, epsilon):
    """Yield each (g, flows) of one pair that meets (5)–(12)."""
    problem = model.problem
    routes = problem.routes.proportions(np.array([pair]))
    tail, head = problem.tail[routes.edge], problem.head[routes.edge]
    nodes = np.union1d(tail, head)[:, None]
    incidence = 1.0 * (nodes == tail) - (nodes == head)
    supply = 1.0 * (nodes[:, 0] == problem.origin[pair]) - (
        nodes[:, 0] == problem.destination[pair]
    )
    lower, upper = round(model.lower[pair], 6), round(model.upper[pair], 6)
    for g in range(math.ceil(lower), math.floor(upper) + 1):
        ranges = [
            range(math.floor(round(least * g, 6)), math.ceil(round(most * g, 6)) + 1)
            for least, most in zip(*routes.band(epsilon), strict=True)
        ]
        flows = np.array(list(itertools.product(*ranges)), float)
        for flow in flows[(flows @ incidence.T == g * supply).all(axis=1)]:
            yield g, routes, flow


def brute_force(model, epsilon):
    """Return the least cost over all whole answers, or infinity if there is none."""
    problem, size = model.problem, len(model.target)
    cheapest = {(0.0,) * len(problem.counts): 0.0}
    for pair in range(size):
        before, cheapest = cheapest, {}
        for g, routes, flow in _whole_flows(model, pair, epsilon):
            cost = objective.demand_cost(model, np.full(size, float(g)))[pair]
            cost += objective.route_cost(model, routes, flow)
            counted = problem.counts.matrix @ np.bincount(routes.edge, flow, problem.edge_count)
            for sums, so_far in before.items():
                key = tuple(counted + sums)
                cheapest[key] = min(cheapest.get(key, math.inf), so_far + cost)
    best = math.inf
    for sums, cost in cheapest.items():
        beyond = np.maximum(abs(sums - problem.counts.observed) - model.tolerance, 0)
        if not model.hard:
            best = min(best, cost + (beyond**2 / (2 * model.variance)).sum())
        elif beyond.max() < 1e-6:
            best = min(best, cost)
    return best
