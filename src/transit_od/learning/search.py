"""The search for the route-choice costs at which the old matrix fits the counts best.

Loads jump as costs change, so slopes say nothing. Each round instead moves every parameter a step
up and a step down, regresses the misfit on the changes of load, and takes that blend of the steps,
unless the steps do better as they are.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from transit_od import progress
from transit_od.arrays import Floats, Ints
from transit_od.learning.misfit import Misfit, Trips
from transit_od.parallel import in_order

MOST_ROUNDS = 12
ROUTE_ROUNDS = 4
PATIENCE = 2
"""The search ends after so many rounds in a row that gain next to nothing."""
LEAST_STEP, MOST_STEP = 0.1, 1.0
DESTINATIONS_A_SAMPLE = 96
"""A city's steps are tried on two samples of this size. A blend is checked on all destinations."""
CLEAR = 2.0
"""A route's weight moves only by as much as its evidence exceeds so many standard deviations."""

Counted = Callable[[Floats, Trips, int], Floats]
"""The modelled counts of some trips at some parameters, worked out on some threads."""


class Point(NamedTuple):
    """Parameters in standard deviations from their defaults, and the counts modelled there."""

    x: Floats
    modelled: Floats

    def cost(self, misfit: Misfit) -> float:
        """Return minus the log-posterior."""
        return misfit.cost(self.modelled) + float(self.x @ self.x) / 2


def search(
    counted: Counted,
    trips: Trips,
    misfit: Misfit,
    start: Point,
    limits: Floats,
    rng: np.random.Generator,
    threads: int,
) -> Point:
    """Return the likeliest parameters within some limits: a row of lower, and one of upper."""
    best, step, idle = start, np.ones(len(start.x)), 0
    whole = len(np.unique(trips.destination)) <= 3 * DESTINATIONS_A_SAMPLE
    with progress.step("Learning what riders mind", MOST_ROUNDS) as advance:
        for _ in range(MOST_ROUNDS):
            moves = np.clip(best.x + np.vstack([np.diag(step), -np.diag(step)]), *limits) - best.x
            moves = moves[moves.any(axis=1)]
            parts = [trips] if whole else [trips.sample(DESTINATIONS_A_SAMPLE, rng) for _ in "12"]
            changes = [_changes(counted, part, best, moves, whole, threads) for part in parts]
            last = best
            for move, promise in _proposals(misfit, last, moves, changes):
                if promise < best.cost(misfit):
                    x = np.clip(last.x + move, *limits)
                    trial = Point(x, counted(x, trips, threads))
                    best = min(best, trial, key=lambda point: point.cost(misfit))
            gain = last.cost(misfit) - best.cost(misfit)
            step = np.clip(np.maximum(abs(best.x - last.x), 0.6 * step), LEAST_STEP, MOST_STEP)
            idle = idle + 1 if gain < 1 + misfit.evidence / 100 else 0
            advance(1)
            if idle == PATIENCE:
                break
    return best


def _changes(
    counted: Counted, trips: Trips, at: Point, moves: Floats, whole: bool, threads: int
) -> Floats:
    """Return counts by moves: what each move does to the counts of some trips."""
    before = at.modelled if whole else counted(at.x, trips, threads)
    after = in_order(lambda move: counted(at.x + move, trips, 1), moves, threads)
    # A move that changes nothing must not explain misfit by its rounding errors.
    return (np.column_stack(list(after)) - before[:, None]).round(6)


def _proposals(
    misfit: Misfit, at: Point, moves: Floats, changes: list[Floats]
) -> list[tuple[Floats, float]]:
    """Return moves, each with the cost that it promises: a blend, all good steps, and the best."""
    after = np.maximum(at.modelled + np.mean(changes, axis=0).T, 0.0)
    alone = np.array([Point(*each).cost(misfit) for each in zip(at.x + moves, after, strict=True)])
    least = float(alone.min())
    return [
        (_blend(misfit, at, moves, changes) @ moves, -np.inf),
        ((alone < at.cost(misfit)) @ moves, least),
        (moves[alone.argmin()], least),
    ]


def _blend(misfit: Misfit, at: Point, moves: Floats, changes: list[Floats]) -> Floats:
    """Return how much of each move to take."""
    residual, weight = misfit.quadratic(at.modelled)
    level = at.modelled / np.sqrt(weight @ at.modelled**2)
    changes = [
        misfit.grown(at.modelled) * (change - np.outer(level, (weight * level) @ change))
        for change in changes
    ]
    # The product of two samples holds neither's sampling error, which would damp the blend.
    gram = changes[0].T @ (weight[:, None] * changes[-1])
    sizes, axes = np.linalg.eigh((gram + gram.T) / 2)
    gram = (axes * np.maximum(sizes, 0.0)) @ axes.T + moves @ moves.T
    pull = np.mean(changes, axis=0).T @ (weight * residual) - moves @ at.x
    root = np.linalg.cholesky(gram + 1e-3 * np.eye(len(gram)))
    return lsq_linear(root.T, np.linalg.solve(root, pull), (0, 1), method="bvls").x


def weigh_routes(
    counted: Callable[[Floats], Floats], misfit: Misfit, modelled: Floats, route: Ints, routes: int
) -> Point:
    """Return a parameter for each route, given each count's ``route`` or -1.

    All routes are tried at once, each made dearer if it has too many riders and cheaper if too few.
    Each is then judged on its own counts, so one without a rival learns nothing.
    """
    best = Point(np.zeros(routes), modelled)

    def by_route(values: Floats) -> Floats:
        return np.bincount(route + 1, values, routes + 1)[1:].astype(float)

    for _ in range(ROUTE_ROUNDS):
        residual, weight = misfit.quadratic(best.modelled)
        move = -np.sign(by_route(weight * best.modelled * residual))
        change = misfit.grown(best.modelled) * (counted(best.x + move) - best.modelled)
        curvature = by_route(weight * change**2) + 1
        pull = by_route(weight * change * residual) - move * best.x
        x = best.x + move * np.clip((pull - CLEAR * np.sqrt(curvature - 1) / 2) / curvature, 0, 1)
        if (x == best.x).all():
            break
        trial = Point(x, counted(x))
        if trial.cost(misfit) > best.cost(misfit) - CLEAR * np.count_nonzero(x != best.x) / 4:
            break
        best = trial
    return best
