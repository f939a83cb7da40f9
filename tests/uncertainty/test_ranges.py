from dataclasses import replace

import numpy as np
import pytest

from tests.uncertainty.worlds import errors_of, ranges_of, shares, world
from transit_od.error_model import demand as sources
from transit_od.error_model.demand import measure_scatter
from transit_od.parameters import PARAMETERS
from transit_od.uncertainty import passes, ranges, refit


def held(found, truth):
    return np.mean((found.low <= truth) & (truth <= found.high))


def width(found):
    return (found.high - found.low) / found.estimate


@pytest.mark.parametrize("most_factored", [2500, 0], ids=["factored", "iterated"])
def test_variances_are_those_of_exact_gaussian_conditioning(monkeypatch, most_factored):
    """With scatter alone, and counts as noisy as the fit believes, the fit is the posterior."""
    model, cells, estimate, _ = world(change=0.0, variance=0.2)
    monkeypatch.setattr(refit, "MOST_FACTORED", most_factored)
    monkeypatch.setattr(ranges, "MOST_ROUNDS", 150)
    sizes = {"scatter": 3.0, "change": 0.0, "rider": np.full(len(model.variance), 3.0)}
    found = ranges_of(model, cells, estimate, sizes)

    seen = model.problem.counts.matrix @ shares(model.problem)
    exact = 3 * np.linalg.inv(np.diag(1 / cells.prior) + (seen.T / model.variance) @ seen)
    assert (np.diag(exact) / (3 * cells.prior)).min() < 0.4
    assert found.squared_error == pytest.approx(np.diag(exact), rel=0.1)
    assert (found.cells.high - found.cells.low) / 3.29 == pytest.approx(np.diag(exact) ** 0.5, 0.05)
    for row, end in enumerate((cells.origin, cells.destination)):
        adder = 1.0 * (end == np.arange(cells.place_count)[:, None])
        spread = np.diag(adder @ exact @ adder.T) ** 0.5
        assert (found.sums.high - found.sums.low)[row] / 3.29 == pytest.approx(spread, rel=0.06)


def test_shared_errors_leave_what_the_dense_fit_leaves(monkeypatch):
    model, cells, estimate, _ = world(change=0.0)
    monkeypatch.setattr(ranges, "MOST_ROUNDS", 150)
    sizes = {"scatter": 0.0, "change": 0.3 / PARAMETERS.unseen_change, "rider": 0 * model.variance}
    found = ranges_of(model, cells, estimate, sizes)

    own, *shared = sources.change(cells, cells.prior, np.full(len(cells), 0.3))
    places, ends = np.eye(cells.place_count), (cells.origin, cells.destination)
    out, back = (places[end] * part[:, None] ** 0.5 for end, part in zip(ends, shared, strict=True))
    both = PARAMETERS.both_ways * out @ back.T
    before = np.diag(own) + out @ out.T + back @ back.T + both + both.T
    seen = model.problem.counts.matrix @ shares(model.problem)
    moves = seen * cells.prior
    left = np.eye(len(cells)) - moves.T @ np.linalg.solve(
        moves @ seen.T + np.diag(model.variance), seen
    )
    assert found.squared_error == pytest.approx(np.diag(left @ before @ left.T), rel=0.12)


@pytest.mark.parametrize("change", [0.05, 0.3])
def test_the_change_is_found_from_the_counts_and_the_ranges_hold_the_truth(change):
    model, cells, estimate, truth = world(1, stops=25, change=change)
    found = ranges_of(model, cells, estimate)
    real = np.sqrt(np.average(np.log(truth / cells.prior) ** 2, weights=truth))
    assert errors_of(model, cells).change == pytest.approx(real, rel=0.35)
    assert 0.85 < held(found.cells, truth) < 0.995


def test_counts_narrow_the_ranges_and_sampling_and_guesses_widen_them():
    model, cells, estimate, _ = world(counted=0.9)
    many, few, none = (
        np.median(width(ranges_of(*world(counted=share)[:3]).cells)) for share in (0.9, 0.15, 0)
    )
    assert many < 0.8 * min(few, none)
    odd = np.arange(len(cells)) % 2
    for doubt in {"sampling": 0.2 * odd}, {"guess": 1.0 * odd}:
        wide = width(ranges_of(model, replace(cells, **doubt), estimate).cells)
        assert np.median(wide[odd == 1]) > 1.4 * max(np.median(wide[odd == 0]), many)


def test_a_surveys_sums_are_as_sure_as_their_interviews():
    model, cells, estimate, _ = world(counted=0)
    found = ranges_of(model, replace(cells, sample_weight=np.full(len(cells), 2000.0)), estimate)
    interviews = found.sums.estimate / 2000
    assert np.median(width(found.sums) / 3.29 * interviews**0.5) == pytest.approx(1.1, abs=0.15)


def test_bounds_hold_the_estimate_and_not_the_truth():
    model, cells, estimate, truth = world(change=0.3, counted=0.9)
    model = replace(model, lower=0.98 * cells.prior, upper=1.02 * cells.prior)
    estimate = estimate.clip(model.lower, model.upper)
    found = ranges_of(model, cells, estimate).cells
    assert held(found, estimate) == 1
    assert held(found, truth) > 0.8


def test_the_same_seed_gives_the_same_ranges_on_any_threads(monkeypatch):
    monkeypatch.setattr(passes, "WORK_A_PART", 100)
    one, three, other = (
        ranges_of(*world()[:3], seed=seed, threads=threads).cells.high
        for seed, threads in ((0, 1), (0, 3), (1, 1))
    )
    assert one.tolist() == three.tolist() != other.tolist()


def test_scatter_is_measured_beside_a_peaks_imbalance():
    rng = np.random.default_rng(0)
    cells = world(stops=25, counted=0)[1]
    peak = cells.prior * rng.lognormal(0, 0.7, 25)[cells.origin]
    assert measure_scatter(replace(cells, prior=peak)) == PARAMETERS.least_scatter
    lumpy = [replace(cells, prior=8.0 * rng.poisson(peak / 8)) for _ in range(20)]
    assert np.mean([*map(measure_scatter, lumpy)]) == pytest.approx(8, rel=0.15)
    one_way = replace(cells, prior=peak * (cells.origin < cells.destination))
    assert measure_scatter(one_way) == 1
