from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from tests.assignment.graphs import all_pairs, line_graph, random_graph
from tests.oda.made_up import limits, problem_of
from transit_od.assignment.assign import assign
from transit_od.assignment.rivals import rival_loads
from transit_od.notes import Notes
from transit_od.oda.calibration import calibrate, withhold_runs
from transit_od.oda.calibration.growth import estimate_growth
from transit_od.oda.calibration.ladders import climb
from transit_od.oda.calibration.network_doubt import network_doubt
from transit_od.oda.problem import Counts, Problem
from transit_od.oda.solve import crossed_counts, solve
from transit_od.options.model import ModelOptions

STOPS = 60


def case(*, noise=0.0, change=0.2, extra_penalty=0.0, seed=1):
    """A problem and its truth. Riders may mind boarding more than the network says."""
    rng = np.random.default_rng(seed)
    graph = random_graph(seed, stop_count=STOPS, line_count=90)
    origin, destination = all_pairs(STOPS)
    old = assign(graph, origin, destination, detour_min=5)
    origin, destination, size = origin[old.reachable], destination[old.reachable], len(graph.tail)
    reference = rng.exponential(10, len(origin))
    growth = rng.lognormal(0, change, (2, STOPS))
    truth = reference * growth[0, origin] * growth[1, destination]
    waits, walks = np.isfinite(graph.frequency), (graph.tail < STOPS) & (graph.head < STOPS)
    real = replace(graph, cost_min=graph.cost_min + extra_penalty * waits)
    flow = assign(real, origin, destination).routes.load(truth, size)
    rides = np.flatnonzero((graph.tail >= STOPS) & (graph.head >= STOPS))
    observed = flow[rides] * rng.lognormal(0, noise, len(rides))
    counts = Counts.on_edges(rides, observed, size)
    rivals = partial(rival_loads, graph, walks, origin, destination, reference)
    problem = Problem(graph.tail, graph.head, origin, destination, old.routes, reference, counts)
    return problem, truth, partial(rivals, method="strategies", threads=1)


def settings_of(problem, **options):
    return calibrate(problem, ModelOptions(**options), limits(), Notes())[1]


def rmse(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


def test_growth_weighs_a_rider_once_however_often_counted():
    # 100 long trips cross three counts and double; 100 short ones cross one and stay.
    edges = [(0, 1), (1, 2), (2, 3), (4, 5)]
    pairs = [(0, 3, 100, {0: 1, 1: 1, 2: 1}), (4, 5, 100, {3: 1})]
    problem = problem_of(edges, pairs, {0: 200, 1: 200, 2: 200, 3: 100})
    assert estimate_growth(problem) == pytest.approx(1.5)
    assert estimate_growth(replace(problem, frozen=np.array([False, True]))) == pytest.approx(2)


def test_noisy_counts_are_trusted_less_than_exact_ones():
    exact, noisy = (settings_of(case(noise=noise)[0]) for noise in (0.0, 0.4))
    assert exact["count_variance"] <= 0.1
    assert noisy["count_variance"] >= 10


@pytest.mark.parametrize(
    ("errors", "chosen"),
    [
        # Routes hold: the price rises, and then trust.
        ({(1, 0.1): 0.7, (3, 0.1): 0.6, (10, 0.1): 0.59, (3, 0.01): 0.5}, (3, 0.01)),
        # Rerouting matters more than trust: the gain from more trust is not taken.
        ({(1, 0.1): 1.2, (0.1, 1): 1.1, (0.1, 10): 1.5, (0.1, 0.01): 0.9}, (0.1, 1)),
        # Rerouting helps, but trust helps far more.
        ({(1, 0.1): 1.2, (0.1, 1): 1.7, (0.1, 0.01): 0.6, (0.1, 0.001): 0.5}, (0.1, 0.001)),
        # Nothing tells the settings apart.
        ({}, (0.1, 0.1)),
    ],
)
def test_the_ladders(errors, chosen):
    assert climb(lambda *settings: errors.get(settings, 1.0), None, None) == chosen


def test_settings_that_are_given_are_kept():
    given = {"growth": 1.3, "count_variance": 7.0, "route_price": 2.0}
    assert settings_of(case(noise=0.4)[0], **given) == given


def test_misfit_from_a_wrong_network_is_not_blamed_on_the_matrix():
    problem, truth, rivals = case(change=0.05, extra_penalty=5.0)
    notes = Notes()
    crossed = problem.counts.select(crossed_counts(problem, ModelOptions()))
    problem = replace(problem, counts=crossed)
    doubt = network_doubt(problem, estimate_growth(problem), rivals)
    aware = solve(problem, ModelOptions(), notes=notes, doubt=doubt)
    unaware = solve(problem, ModelOptions())
    assert "a higher --boarding-penalty" in " ".join(notes.warnings)
    assert rmse(aware.solution.demand, truth) < 0.9 * rmse(unaware.solution.demand, truth)


def test_a_mix_of_opposite_tastes_gets_no_contrary_advice():
    problem, _, loads = case(change=0.0)
    rivals = loads(problem.reference > 0)
    mix = (rivals["a lower --wait-weight"] + rivals["a higher --wait-weight"]) / 2
    counts = replace(problem.counts, observed=problem.counts.matrix @ mix)
    doubt = network_doubt(replace(problem, counts=counts), 1.0, loads)
    assert doubt.explained == pytest.approx(1)
    assert len(doubt.advice) < 2


def test_trying_the_busy_destinations_first_changes_no_doubt(monkeypatch):
    problem, _, rivals = case(change=0.05, extra_penalty=5.0)
    at_once = network_doubt(problem, 1.0, rivals)
    monkeypatch.setattr(f"{network_doubt.__module__}.FEWEST_DESTINATIONS", 1)
    assert at_once.variance.any()
    assert network_doubt(problem, 1.0, rivals).variance == pytest.approx(at_once.variance)


def test_the_right_network_is_not_doubted():
    problem, _, rivals = case()
    assert network_doubt(problem, estimate_growth(problem), rivals).explained < 0.2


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
