"""The fit, linearised: how it would move the cells in answer to any misfit of the counts.

With A the share of each cell that each count sees, W the cells' freedom and R the counts'
variance, a misfit r gets the multipliers (A·W·Aᵀ + R)⁻¹·r, and these move the cells by W·Aᵀ.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from transit_od.arrays import Floats, ratio
from transit_od.assignment.simd import BLOCK_LANES, new_block
from transit_od.oda.decomposition.curvature import count_preconditioner
from transit_od.oda.problem import Problem
from transit_od.uncertainty.passes import Passes

LEAST_VARIANCE = 1e-3
"""Of a count, for each rider. Single precision cannot tell counts that are more exact apart."""
WORK = 40_000_000
"""The arcs and cells that a solve may visit, unless ``FEWEST_STEPS`` take more."""
FEWEST_STEPS, MOST_STEPS, MOST_FACTORED = 10, 100, 2500
RESIDUAL = 0.05
"""The share of a misfit that may stay. On a city, less changes few widths by over 2%."""


class Refit:
    """Solves for multipliers: exactly where counts are few, and else by conjugate gradients.

    Stopping those early acts as a looser fit would, which leaves more error and not less.
    """

    def __init__(
        self, problem: Problem, passes: Passes, freedom: Floats, flow: Floats, variance: Floats
    ) -> None:
        self.passes, self.matrix = passes, problem.counts.matrix.astype(np.float32)
        self.freedom = freedom.astype(np.float32)
        self.variance = np.maximum(variance, LEAST_VARIANCE * np.maximum(self.matrix @ flow, 1.0))
        size, affordable = len(variance), max(WORK // passes.work, FEWEST_STEPS)
        self.solve: Callable[[Floats], Floats]
        if size <= min(2 * affordable * BLOCK_LANES, MOST_FACTORED):
            self.steps, self.solve = 0, self._factored()
        else:
            self.steps = min(affordable, MOST_STEPS)
            self.solve = partial(self._iterate, count_preconditioner(problem, flow, self.variance))

    def counted(self, cells: Floats) -> Floats:
        """Return what the counts see of a block of matrices."""
        return self.matrix @ self.passes.load(cells)

    def miscounted(self, variance: Floats, scale: float, rng: np.random.Generator) -> Floats:
        """Return a block of random misfits that say nothing of the cells.

        They are errors of the counts with some ``variance``, and of the shares, whose variance is
        ``scale`` times their freedom.
        """
        own = np.sqrt(variance)[:, None] * rng.choice([-1.0, 1.0], (len(variance), BLOCK_LANES))
        return own + np.sqrt(scale) * (self.matrix @ self.passes.share_errors(rng))

    def move(self, cells: Floats, multipliers: Floats) -> None:
        """Add to a block of matrices the fit's answer to some multipliers."""
        self.passes.add_skim(cells, self._rewards(multipliers), self.freedom)

    def _rewards(self, multipliers: Floats) -> Floats:
        rewards = new_block(self.passes.edge_count)
        rewards[:] = self.matrix.T @ multipliers.astype(np.float32)
        return rewards

    def _times(self, multipliers: Floats) -> Floats:
        flow = self.passes.load_skim(self._rewards(multipliers), self.freedom)
        return self.matrix @ flow + self.variance[:, None] * multipliers

    def _factored(self) -> Callable[[Floats], Floats]:
        size = len(self.variance)
        if not size:
            return np.zeros_like
        columns = [
            self._times(np.eye(size, BLOCK_LANES, -first)) for first in range(0, size, BLOCK_LANES)
        ]
        return partial(lu_solve, lu_factor(np.hstack(columns)[:, :size]), check_finite=False)

    def _iterate(self, guess: Callable[[Floats], Floats], misfit: Floats) -> Floats:
        """Run a conjugate gradient for each column. SciPy's takes one column at a time."""
        found, left = np.zeros(misfit.shape), misfit.astype(float)
        direction = guess(left)
        size = start = (left * direction).sum(axis=0)
        for _ in range(self.steps):
            bent = self._times(direction)
            step = ratio(size, (direction * bent).sum(axis=0))
            found += step * direction
            left -= step * bent
            downhill = guess(left)
            before, size = size, (left * downhill).sum(axis=0)
            if (size <= RESIDUAL**2 * start).all():
                break
            direction = downhill + ratio(size, before) * direction
        return found
