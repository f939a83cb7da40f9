"""Misfit that comes from a wrong network, which must not be blamed on the matrix.

Leaving counts out cannot find it: bending the matrix predicts the other counts of a wrong network
well, too. But if other tastes in walking, boarding or waiting explain much of the misfit, then the
counts that those tastes change say little about demand.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from transit_od.arrays import Floats
from transit_od.oda.problem import Problem

FEWEST_COUNTS = 100
"""With fewer, six rivals explain too much by chance."""
DOUBT_FROM, DOUBT_IN_FULL = 0.35, 0.7
"""The shares of the misfit explained between which doubt rises from none to all."""
SPREAD = 0.01
"""The share of the mean doubt that falls on every count, for what the rivals did not find."""


class NetworkDoubt(NamedTuple):
    """The share of the misfit that other tastes explain, the chief ones, and the added variance."""

    explained: float
    advice: list[str]
    variance: Floats


def network_doubt(problem: Problem, growth: float) -> NetworkDoubt | None:
    """Regress the reference's misfit on the changes of load that the rival networks make."""
    counts = problem.counts
    if problem.rival_loads is None or len(counts) < FEWEST_COUNTS:
        return None
    rivals = problem.rival_loads()
    seen = growth * (counts.matrix @ problem.routes.load(problem.reference, problem.edge_count))
    changes = np.column_stack([growth * (counts.matrix @ flow) - seen for flow in rivals.values()])
    scale = np.sqrt(seen + counts.observed + 1)
    misfit, rescaling = (counts.observed - seen) / scale, np.column_stack([seen, -seen])
    _, before = nnls(rescaling / scale[:, None], misfit)
    mix, after = nnls(np.column_stack([changes, rescaling]) / scale[:, None], misfit)
    explained = 1 - (after / before) ** 2 if before > 1e-6 * np.linalg.norm(scale) else 0.0
    parts = changes * mix[: len(rivals)]
    sizes = np.linalg.norm(parts / scale[:, None], axis=0)
    # Rivals come in opposite pairs. A pull both ways is a mix of tastes, which no option gives.
    pull = sizes - sizes.reshape(-1, 2)[:, ::-1].ravel()
    advice = [list(rivals)[k] for k in np.argsort(-pull)[:2] if pull[k] > sizes.max() / 4]
    moved = parts.sum(axis=1) ** 2
    strength = np.clip((explained - DOUBT_FROM) / (DOUBT_IN_FULL - DOUBT_FROM), 0, 1) ** 2
    variance = strength * (moved + SPREAD * np.mean(moved / scale**2) * scale**2)
    return NetworkDoubt(float(explained), advice, variance)
