from dataclasses import replace

import numpy as np
import pytest

from tests.assignment.graphs import line_graph
from tests.oda.made_up import problem_of
from transit_od.assignment.assign import assign
from transit_od.oda.growth import estimate_growth
from transit_od.oda.problem import Counts, Problem
from transit_od.oda.runs import withhold_runs


def test_growth_weighs_a_rider_once_however_often_counted():
    # 100 long trips cross three counts and double; 100 short ones cross one and stay.
    edges = [(0, 1), (1, 2), (2, 3), (4, 5)]
    pairs = [(0, 3, 100, {0: 1, 1: 1, 2: 1}), (4, 5, 100, {3: 1})]
    problem = problem_of(edges, pairs, {0: 200, 1: 200, 2: 200, 3: 100})
    assert estimate_growth(problem) == pytest.approx(1.5)
    assert estimate_growth(replace(problem, frozen=np.array([False, True]))) == pytest.approx(2)


def test_a_holdout_takes_whole_runs_of_neighbours():
    graph, (rides,) = line_graph(101, [(range(101), [1.0] * 100, 10)])
    ends = np.array([0]), np.array([100])
    order = np.random.default_rng(0).permutation(100)
    counts = Counts.on_edges(np.array(rides)[order], np.ones(100), len(graph.tail))
    routes = assign(graph, *ends).routes
    problem = Problem(graph.tail, graph.head, *ends, routes, np.ones(1), counts)
    withheld = withhold_runs(problem, 0.2, seed=3)[np.argsort(order)]
    assert sorted(withheld.reshape(20, 5).sum(axis=1)) == [0] * 16 + [5] * 4
    assert (withhold_runs(problem, 0.2, 3) != withhold_runs(problem, 0.2, 4)).any()
