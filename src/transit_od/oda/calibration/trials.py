"""How well a model predicts runs of counts that it was not given."""

import numpy as np

from transit_od.oda.calibration.runs import shuffled_places
from transit_od.oda.decomposition.dual import Dual, Response, without_counts
from transit_od.oda.decomposition.solver import shared_routes
from transit_od.oda.problem import Model, Problem
from transit_od.oda.solution import Limits

FOLDS = 5
ARCS_FOR_ALL_FOLDS = 250_000
"""Larger problems try fewer of the folds, down to one, which then holds counts enough."""
GAP, MOST_STEPS = 0.02, 60


class Trials:
    """Fits to all but a fifth of the counts, each started from the trial before."""

    def __init__(self, problem: Problem, fixed_routes: bool, limits: Limits) -> None:
        self.routes, self.limits = shared_routes(problem, limits.threads), limits
        self.flexible = np.full(self.routes.pair_count, 0.0 if fixed_routes else 1.0)
        fold = shuffled_places(problem, limits.seed) * FOLDS // len(problem.counts)
        affordable = max(FOLDS * ARCS_FOR_ALL_FOLDS // len(self.routes.bushes.edge), 1)
        self.left_out = [fold == k for k in np.unique(fold)[:affordable]]
        self.starts = [np.zeros(np.count_nonzero(~out)) for out in self.left_out]
        self.ends = self.starts

    def error(self, model: Model) -> float:
        """Return the root mean square error on the counts left out, on a square-root scale."""
        counts, errors, self.ends = model.problem.counts, [], []

        def done(at: Response, steps: int) -> bool:
            return at.within(GAP) or steps >= MOST_STEPS

        for out, start in zip(self.left_out, self.starts, strict=True):
            at = Dual(without_counts(model, out), self.routes, self.flexible).maximise(
                start, self.limits, done
            )
            self.ends.append(at.x)
            miss = np.sqrt(counts.matrix @ at.edge_flow + 1) - np.sqrt(counts.observed + 1)
            errors.append((miss / np.sqrt(counts.doubt))[out])
        return float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))

    def keep(self) -> None:
        """Start later trials from the last one."""
        self.starts = self.ends
