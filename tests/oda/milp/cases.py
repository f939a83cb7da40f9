"""Small problems written as lists of routes, and the paper's made-up instances."""

import time
from dataclasses import replace
from functools import cache

import numpy as np

from transit_od.assignment.proportions import from_entries
from transit_od.experiments.random_sets import instance_case
from transit_od.oda.problem import Counts, Problem
from transit_od.oda.settings import build_model
from transit_od.oda.solution import Limits
from transit_od.options.model import model_options

GRID = [step / 50 for step in range(51)]


def limits(seconds=120.0, **others):
    return Limits(time.monotonic() + seconds, **others)


def paper(problem, **options):
    return build_model(problem, model_options("paper", **options))


@cache
def instance(nodes, lines, set_name, seed=1):
    return instance_case(nodes, lines, set_name, seed).problem


def problem_of(pairs, counts, epsilon=None):
    """Build from [(reference, {(line, tail, head): proportion})] and {segment: count}."""
    segments = sorted({segment for _, routes in pairs for segment in routes})
    tail, head = (np.array([segment[end] for segment in segments]) for end in (1, 2))
    entries = [(k, s, share) for k, (_, routes) in enumerate(pairs) for s, share in routes.items()]
    own = None if epsilon is None else np.array([epsilon.get(e[:2], np.nan) for e in entries])
    routes = from_entries(
        np.array([entry[0] for entry in entries]),
        np.array([segments.index(entry[1]) for entry in entries]),
        np.array([entry[2] for entry in entries], dtype=float),
        tail=tail,
        head=head,
        pair_count=len(pairs),
        epsilon=own,
    )
    edges = np.array([segments.index(segment) for segment in counts], dtype=int)
    observed = Counts.on_edges(
        edges, np.array(list(counts.values())), len(segments), [str(name) for name in counts]
    )
    return Problem(
        tail,
        head,
        tail[routes.edge[routes.start[:-1]]],
        head[routes.edge[routes.start[1:] - 1]],
        routes,
        np.array([reference for reference, _ in pairs], dtype=float),
        observed,
    )


def with_counts(problem, **fields):
    return replace(problem, counts=replace(problem.counts, **fields))


def _by_line_two(origin, destination, share):
    whole = [(0, origin, 7), (2, 7, 8), (2, 8, 9), (0, 10, destination)]
    halves = [(3, 9, 10), (4, 9, 10)]
    return {**dict.fromkeys(whole, share), **dict.fromkeys(halves, share / 2), (3, 8, 9): 0}


def wu_lam():
    """Wu and Lam's network, with line 0 for walks."""
    blue = dict.fromkeys([(0, 1, 5), (1, 5, 6), (0, 6, 2)], 1)
    yellow = dict.fromkeys([(0, 3, 11), (5, 11, 12), (0, 12, 4)], 1)
    pairs = [
        (250, blue | _by_line_two(1, 2, 0)),
        (150, _by_line_two(1, 4, 1)),
        (150, _by_line_two(3, 2, 1)),
        (250, yellow | _by_line_two(3, 4, 0)),
    ]
    return problem_of(pairs, {(1, 5, 6): 149, (5, 11, 12): 149, (2, 7, 8): 502})


def table_two(**others):
    counts = {(3, 9, 10): 120, (4, 9, 10): 80}
    return problem_of([(150, _by_line_two(1, 4, 1))], counts, **others)
