"""How well a model predicts runs of counts that it was not given."""

from math import ceil

import numpy as np

from transit_od.arrays import Floats
from transit_od.oda.calibration.runs import shuffled_places
from transit_od.oda.decomposition.dual import Dual, Response, without_counts
from transit_od.oda.decomposition.solver import shared_routes
from transit_od.oda.problem import Model, Problem
from transit_od.oda.solution import Limits

FOLDS, SHUFFLES = 5, 3
COUNTS_ENOUGH = 1500
"""Folds are tried until so many counts have been left out: one in a city, all in a town."""
MOST_ARCS = 4_000_000
"""The folds tried, past the first, have no more arcs than this between them."""
GAP, MOST_STEPS = 0.02, 60


class Trials:
    """Fits to all but a fifth of the counts, each started from the best trial so far."""

    def __init__(self, problem: Problem, fixed_routes: bool, limits: Limits) -> None:
        self.routes, self.limits = shared_routes(problem, limits.threads), limits
        self.flexible = np.full(self.routes.pair_count, 0.0 if fixed_routes else 1.0)
        size, self.left_out = len(problem.counts), []
        for shuffle in range(SHUFFLES):
            fold = shuffled_places(problem, limits.seed + shuffle) * FOLDS // size
            self.left_out += [fold == k for k in np.unique(fold)]
        affordable = max(MOST_ARCS // len(self.routes.bushes.edge), 1)
        del self.left_out[min(ceil(COUNTS_ENOUGH * FOLDS / size), affordable) :]
        self.starts: list[Floats] = [np.zeros(np.count_nonzero(~out)) for out in self.left_out]
        self.least = np.inf

    def error(self, model: Model) -> float:
        """Return the root mean square error on the counts left out, on a square-root scale."""
        counts, errors, ends = model.problem.counts, [], []

        def done(at: Response, steps: int) -> bool:
            return at.within(GAP) or steps >= MOST_STEPS

        for out, start in zip(self.left_out, self.starts, strict=True):
            at = Dual(without_counts(model, out), self.routes, self.flexible).maximise(
                start, self.limits, done
            )
            ends.append(at.x)
            miss = np.sqrt(counts.matrix @ at.edge_flow + 1) - np.sqrt(counts.observed + 1)
            errors.append((miss / np.sqrt(counts.doubt))[out])
        error = float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))
        if error < self.least:
            self.least, self.starts = error, ends
        return error
