"""Misfit that comes from a wrong network, which must not be blamed on the matrix.

Leaving counts out cannot find it: bending the matrix predicts the other counts of a wrong network
well, too. But if other tastes in walking, boarding or waiting explain much of the misfit, then the
counts that those tastes change say little about demand.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from transit_od.arrays import Bools, Floats
from transit_od.oda.problem import Counts, Problem

FEWEST_COUNTS = 100
"""With fewer, six rivals explain too much by chance."""
DOUBT_FROM, DOUBT_IN_FULL = 0.35, 0.7
"""The shares of the misfit explained between which doubt rises from none to all."""
BUSY_SHARE, FEWEST_DESTINATIONS, SCREEN = 0.7, 200, 0.28
"""The destinations with 70% of the trips explain 70% or more of what all would. If that is under
``SCREEN``, the doubt would be next to none, and the other destinations are not assigned."""
SPREAD = 0.01
"""The share of the mean doubt that falls on every count, for what the rivals did not find."""


class NetworkDoubt(NamedTuple):
    """The share of the misfit that other tastes explain, the chief ones, and the added variance."""

    explained: float
    advice: list[str]
    variance: Floats


def network_doubt(
    problem: Problem, growth: float, rival_loads: Callable[[Bools], dict[str, Floats]]
) -> NetworkDoubt | None:
    """Regress the reference's misfit on the changes of load that the rival networks make."""
    counts = problem.counts
    if len(counts) < FEWEST_COUNTS:
        return None
    reference = problem.reference

    def counted(demand: Floats) -> Floats:
        return growth * (counts.matrix @ problem.routes.load(demand, problem.edge_count))

    def changes_of(pairs: Bools) -> dict[str, Floats]:
        own = counted(reference * pairs)
        return {k: growth * (counts.matrix @ flow) - own for k, flow in rival_loads(pairs).items()}

    seen, busy = counted(reference), _to_busy_destinations(problem)
    changes = changes_of(busy)
    doubt = _regress(counts, seen, changes)
    if busy.all() or doubt.explained < SCREEN:
        return doubt
    return _regress(counts, seen, {k: changes[k] + more for k, more in changes_of(~busy).items()})


def _to_busy_destinations(problem: Problem) -> Bools:
    """Return the pairs to try first. A few destinations hold most of a city's trips."""
    trips = np.bincount(problem.destination, problem.reference)
    busiest = np.argsort(-trips, kind="stable")
    enough = np.searchsorted(np.cumsum(trips[busiest]), BUSY_SHARE * trips.sum()) + 1
    return np.isin(problem.destination, busiest[: max(int(enough), FEWEST_DESTINATIONS)])


def _regress(counts: Counts, seen: Floats, rivals: dict[str, Floats]) -> NetworkDoubt:
    # A rival that changes nothing must not get to explain misfit by its rounding errors.
    changes = np.column_stack(list(rivals.values())).round(6)
    scale = np.sqrt(seen + counts.observed + 1)
    # What another growth factor would explain is taken out of the misfit and of the changes.
    columns = np.column_stack([changes, counts.observed - seen]) / scale[:, None]
    level = seen / scale / max(float(np.linalg.norm(seen / scale)), 1e-12)
    columns -= np.outer(level, level @ columns)
    mix, after = nnls(columns[:, :-1], columns[:, -1])
    before = np.linalg.norm(columns[:, -1])
    explained = 1 - (after / before) ** 2 if before > 1e-6 * np.linalg.norm(scale) else 0.0
    parts = changes * mix
    sizes = np.linalg.norm(parts / scale[:, None], axis=0)
    # Rivals come in opposite pairs. A pull both ways is a mix of tastes, which no option gives.
    pull = sizes - sizes.reshape(-1, 2)[:, ::-1].ravel()
    advice = [list(rivals)[k] for k in np.argsort(-pull)[:2] if pull[k] > sizes.max() / 4]
    moved = parts.sum(axis=1) ** 2
    strength = np.clip((explained - DOUBT_FROM) / (DOUBT_IN_FULL - DOUBT_FROM), 0, 1) ** 2
    variance = strength * (moved + SPREAD * np.mean(moved / scale**2) * scale**2)
    return NetworkDoubt(float(explained), advice, variance)
