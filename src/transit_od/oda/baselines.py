"""The standard methods to compare with. All keep the old proportions and change demand alone.

They see the proportions only through loading and skimming, so they run on a whole city. Frozen
pairs keep their reference. No method reads anything but the problem.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy.optimize import minimize

from transit_od.arrays import Bools, Floats
from transit_od.notes import Notes
from transit_od.oda.problem import Problem

MET = 1e-7
"""Counts are met when the misfit is this share of them."""
PENALTY_GROWTH = 5.0
MAX_ROUNDS = 14
FOLDS = 6
CITY_PAIRS = 20_000
"""Past this size one fold has counts enough to judge by."""


def modelled(problem: Problem, demand: Floats) -> Floats:
    """Return what each count would see of a demand, in passengers."""
    return problem.counts.matrix @ problem.routes.load(demand, problem.edge_count)


def _summed(problem: Problem, values: Floats) -> Floats:
    """Return each free pair's expected sum of a value of the counts: ``modelled`` transposed."""
    sums = problem.routes.skim(problem.counts.matrix.T @ values)
    return sums if problem.frozen is None else np.where(problem.frozen, 0.0, sums)


def _keeping(problem: Problem, keep: Bools) -> Problem:
    return replace(problem, counts=problem.counts.select(keep))


def _crossed(problem: Problem) -> Problem:
    """Leave out the counts that no free pair crosses: no demand changes their misfit."""
    free = np.ones(len(problem.reference)) if problem.frozen is None else 1.0 * ~problem.frozen
    return _keeping(problem, modelled(problem, free) > 0)


def scaled_reference(problem: Problem) -> Floats:
    """Return the reference times the one factor that matches the total of the counts it crosses."""
    fixed = problem.reference * (0.0 if problem.frozen is None else problem.frozen)
    free = problem.reference - fixed
    before = modelled(problem, free)
    if not before.any():
        return problem.reference.astype(float)
    wanted = (problem.counts.observed - modelled(problem, fixed))[before > 0].sum()
    return fixed + free * max(wanted, 0.0) / before.sum()


def spiess(problem: Problem, *, steps: int = 200, scale: bool = True) -> Floats:
    """Return the demand by Spiess's gradient method.

    Each step moves every cell in proportion to its size down the gradient of the squared count
    misfit, as far as is best without making a cell negative. Only the limit on ``steps`` holds
    the answer near the reference.

    Parameters
    ----------
    scale
        Whether to start from the reference scaled to the counts.
    """
    problem = _crossed(problem)
    demand = scaled_reference(problem) if scale else problem.reference.astype(float)
    misfit = modelled(problem, demand) - problem.counts.observed
    for _ in range(steps):
        gradient = _summed(problem, misfit)
        change = modelled(problem, demand * gradient)
        if not change @ change > 0:
            break
        length = change @ misfit / (change @ change)
        # Stop short of emptying a cell, since an empty cell never fills again.
        length /= max(length * gradient[demand > 0].max() / 0.99, 1.0)
        demand = demand * (1 - length * gradient)
        misfit -= length * change
    return demand


def augmented_lagrangian(
    problem: Problem, *, rounds: int | None = None, scale: bool = True, relative: bool = False
) -> Floats:
    """Return the demand by the quadratic model of Chávez-Hernández et al. (2019).

    Each round minimises ½‖g − ĝ‖² + λ·(φ − Pg) + (k/2)‖φ − Pg‖² over g ≥ 0, then raises the
    multipliers λ by k times the misfit, and the penalty k fivefold. Later rounds fit the counts
    more closely and stray further from the reference.

    Parameters
    ----------
    rounds
        By default, the number that best predicts counts left out of some trial runs.
    scale
        Whether ĝ is the reference scaled to the counts.
    relative
        Whether to divide each cell's squared change by its size, which the authors do not.
    """
    problem = _crossed(problem)
    if not len(problem.counts):
        return problem.reference.astype(float)

    def path(part: Problem) -> Iterator[Floats]:
        return _multiplier_rounds(part, scale, relative)

    *_, demand = islice(path(problem), max(rounds or _best_rounds(problem, path), 1))
    return demand


def _is_met(problem: Problem, demand: Floats) -> bool:
    observed = problem.counts.observed
    misfit = np.linalg.norm(modelled(problem, demand) - observed)
    return bool(misfit <= MET * np.linalg.norm(observed))


def _multiplier_rounds(problem: Problem, scale: bool, relative: bool) -> Iterator[Floats]:
    """Yield the demand after each round, until the counts are met or no longer come nearer."""
    target = scaled_reference(problem) if scale else problem.reference.astype(float)
    weight = target / (target.mean() or 1.0) if relative else np.ones(len(target))
    observed = problem.counts.observed
    # The row sums of P·Pᵀ bound its eigenvalues, and put all counts on one scale.
    curvature = modelled(problem, weight * _summed(problem, np.ones(len(observed))))
    penalty, multipliers = 1 / (curvature.max() or 1.0), np.zeros(len(observed))

    def demand_at(prices: Floats) -> Floats:
        return np.maximum(target + weight * _summed(problem, prices), 0.0)

    def dual(step: Floats) -> tuple[float, Floats]:
        """A round's dual, negated. Its maximum is at the next multipliers."""
        move = unit * step
        demand = demand_at(multipliers + move)
        change = demand - target
        misfit = modelled(problem, demand) - observed
        distance = change @ np.divide(change, weight, out=np.zeros(len(change)), where=weight > 0)
        value = (multipliers + move) @ misfit - distance / 2 + move @ move / (2 * penalty)
        return float(value), unit * (misfit + move / penalty)

    least = np.inf
    while True:
        unit = (curvature + 1 / penalty) ** -0.5
        options = {"maxiter": 100, "maxcor": 30, "ftol": 1e-15, "gtol": 1e-9}
        best = minimize(dual, 0 * unit, jac=True, method="L-BFGS-B", options=options)
        multipliers = multipliers + unit * best.x
        demand = demand_at(multipliers)
        misfit = float(np.linalg.norm(modelled(problem, demand) - observed))
        if misfit > least * (1 - 1e-4):
            return
        yield demand
        if _is_met(problem, demand):
            return
        least, penalty = misfit, penalty * PENALTY_GROWTH


def _best_rounds(problem: Problem, path: Callable[[Problem], Iterator[Floats]]) -> int:
    """Return how many rounds best predict left-out counts, or all if later ones do no harm."""
    if len(problem.counts) < 2 * FOLDS:
        return MAX_ROUNDS
    fold = np.random.default_rng(0).permutation(len(problem.counts)) % FOLDS
    folds = range(1 if len(problem.reference) > CITY_PAIRS else FOLDS)
    tests = [_keeping(problem, fold == k) for k in folds]
    trials = [path(_keeping(problem, fold != k)) for k in folds]
    demands, errors = [problem.reference] * len(trials), []
    for _ in range(MAX_ROUNDS):
        demands = [next(trial, last) for trial, last in zip(trials, demands, strict=True)]
        misfit = [modelled(t, g) - t.counts.observed for t, g in zip(tests, demands, strict=True)]
        errors.append(np.linalg.norm(np.concatenate(misfit)))
        if errors[-1] > 1.02 * min(errors):
            return 1 + int(np.argmin(errors))
    return MAX_ROUNDS


def trip_ends(problem: Problem) -> tuple[Bools, Bools]:
    """Return which counts are entries and which are exits.

    An entry counts only edges out of nodes that nothing enters, so that all its riders begin
    there, and an exit only edges into nodes that nothing leaves.
    """
    matrix = problem.counts.matrix
    counted = matrix @ np.ones(problem.edge_count) > 0
    entries = counted & (matrix @ (1.0 * np.isin(problem.tail, problem.head)) == 0)
    exits = counted & (matrix @ (1.0 * np.isin(problem.head, problem.tail)) == 0)
    return entries, exits


def ipf(problem: Problem, *, rounds: int = 200, notes: Notes | None = None) -> Floats:
    """Return the demand by iterative proportional fitting to the entries and exits.

    Other counts are not used. If the entries and exits disagree in total, the answer is halfway
    between fitting the one and the other. If there are none, it is the reference scaled to the
    other counts, with a warning.
    """
    problem = _crossed(problem)
    entries, exits = trip_ends(problem)
    if not (entries | exits).any():
        (notes or Notes()).warn(
            "IPF has no entries or exits to fit, so it only scales the reference to the counts."
        )
        return scaled_reference(problem)
    sides = [_keeping(problem, side) for side in (entries, exits) if side.any()]
    # A pair that two counts of one side see takes the mean of their factors.
    overlaps = [np.maximum(_summed(side, np.ones(len(side.counts))), 1.0) for side in sides]
    fits = [scaled_reference(_keeping(problem, entries | exits))] * len(sides)
    for _ in range(rounds):
        last = demand = fits[-1]
        for index, (side, overlap) in enumerate(zip(sides, overlaps, strict=True)):
            seen = modelled(side, demand)
            ratio = np.divide(side.counts.observed, seen, out=np.ones(len(seen)), where=seen > 0)
            demand = demand * np.exp(_summed(side, np.log(np.maximum(ratio, 1e-300))) / overlap)
            fits[index] = demand
        if np.allclose(demand, last, rtol=1e-9, atol=1e-9):
            break
    return np.mean(fits, axis=0)
