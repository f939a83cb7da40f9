from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from tests.oda.made_up import problem_of, random_model
from transit_od.notes import Notes
from transit_od.oda.baselines import augmented_lagrangian, ipf, modelled, spiess

METHODS = [spiess, augmented_lagrangian, ipf]


def corridor(counts):
    """Pairs of 100 and 300 trips share edge 1. Nobody rides edge 3."""
    pairs = [(1, 2, 100, {1: 1}), (1, 0, 300, {1: 1, 2: 1})]
    return problem_of([(0, 1), (1, 2), (2, 0), (2, 1)], pairs, counts)


def two_by_two(cells, counts):
    """Edges 0 and 1 are the entries, 2 and 3 the exits, with a hub between."""
    ends = [(0, 2), (0, 3), (1, 2), (1, 3)]
    pairs = [(o, d, trips, {o: 1, d: 1}) for (o, d), trips in zip(ends, cells, strict=True)]
    return problem_of([(0, 4), (1, 4), (4, 2), (4, 3)], pairs, counts)


def test_spiess_changes_cells_by_one_share():
    assert spiess(corridor({1: 440}), steps=1, scale=False) == pytest.approx([110, 330])


def test_the_quadratic_model_changes_cells_by_one_amount():
    problem = corridor({1: 440})
    assert augmented_lagrangian(problem, scale=False) == pytest.approx([120, 320], abs=1e-3)
    relative = augmented_lagrangian(problem, scale=False, relative=True)
    assert relative == pytest.approx([110, 330], abs=1e-3)
    assert augmented_lagrangian(corridor({1: 50}), scale=False) == pytest.approx([0, 50], abs=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_the_quadratic_model_agrees_with_a_general_solver(seed):
    problem = replace(random_model(seed)[0].problem, frozen=None)
    size, reference = len(problem.reference), problem.reference
    observed = modelled(problem, reference * np.random.default_rng(seed).uniform(0, 2, size))
    problem = replace(problem, counts=replace(problem.counts, observed=observed))
    dense = np.array([modelled(problem, unit) for unit in np.eye(size)]).T
    basis = np.linalg.svd(dense)[0][:, : np.linalg.matrix_rank(dense)].T
    expected = minimize(
        lambda g: ((g - reference) ** 2).sum() / 1e3,
        reference,
        method="SLSQP",
        bounds=[(0, None)] * size,
        constraints={"type": "eq", "fun": lambda g: basis @ (dense @ g - observed)},
        tol=1e-12,
    )
    assert augmented_lagrangian(problem, scale=False) == pytest.approx(expected.x, abs=0.01)


def test_ipf_meets_the_margins_and_keeps_the_odds_ratio():
    found = ipf(two_by_two([4, 1, 1, 1], {0: 30, 1: 30, 2: 30, 3: 30}))
    assert found == pytest.approx([20, 10, 10, 20])


def test_ipf_splits_a_difference_of_totals():
    assert ipf(two_by_two([1, 1, 1, 1], {0: 50, 1: 50, 2: 40, 3: 40})).sum() == pytest.approx(90)


def test_ipf_empties_a_closed_station():
    found = ipf(two_by_two([1, 2, 3, 4], {0: 0, 1: 14}))
    assert found == pytest.approx([0, 0, 6, 8])


def test_ipf_says_when_it_has_no_trip_ends():
    notes = Notes()
    assert ipf(corridor({1: 440}), notes=notes) == pytest.approx([110, 330])
    assert "no entries or exits" in notes.warnings[0]


@pytest.mark.parametrize("method", METHODS)
def test_frozen_pairs_stay(method):
    problem = replace(corridor({1: 440}), frozen=np.array([True, False]))
    assert method(problem) == pytest.approx([100, 340])


@pytest.mark.parametrize("method", METHODS)
def test_counts_that_nobody_crosses_change_nothing(method):
    assert method(corridor({3: 900})) == pytest.approx([100, 300])
    assert method(corridor({1: 440, 3: 900})) == pytest.approx([110, 330])


@pytest.mark.parametrize("method", METHODS)
def test_demand_stays_finite_and_not_negative(method):
    for seed in range(25):
        demand = method(random_model(seed)[0].problem)
        assert np.isfinite(demand).all()
        assert demand.min() >= 0
