"""What to count next: the candidates whose counts take most out of the simulated errors."""

import heapq
from typing import NamedTuple

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from transit_od.arrays import Floats, Ints
from transit_od.oda.decomposition.solver import shared_routes
from transit_od.oda.problem import Problem
from transit_od.uncertainty.ranges import Errors

COUNT_VARIANCE = 0.05
"""Of a new count, against the freedom of the cells that it sees."""
LEAST_SHARE = 0.01
"""A count that sees less of a pair than this is taken not to see it."""
LEAST_GAIN = 1e-4
"""A candidate must remove this share of the squared error to be worth naming."""
PAIRS_A_BLOCK = 2048


class Candidates(NamedTuple):
    """Sets of counts. Set k has rows ``start[k]:start[k + 1]`` of a matrix of counts by edges.

    The counts of a set should see mostly different riders, so that their gains nearly add up.
    """

    matrix: sparse.csr_array
    start: Ints


class Ranking(NamedTuple):
    """Candidates, best first, and the squared trips of error that each removes in its turn."""

    candidate: Ints
    gain: Floats


class _Trial:
    """Errors, and what becomes of them when the cells that new counts see are fitted to them."""

    def __init__(self, problem: Problem, errors: Errors, candidates: Candidates) -> None:
        self.start, self.draws = candidates.start, errors.draws.copy()
        self.seen = _shares(problem, errors.pairs, candidates.matrix)
        self.freedom = errors.freedom[errors.pairs]
        # Pairs whose errors were not kept take their part of each correction, as noise would.
        loose = (1 + COUNT_VARIANCE) * errors.freedom.astype(float)
        loose[errors.pairs] -= self.freedom
        flow = problem.routes.load(problem.spread(loose), problem.edge_count)
        self.variance = abs(candidates.matrix) @ flow + 1e-3

    def hopes(self) -> Floats:
        """Return each candidate's gain, were its counts fitted one at a time to today's errors."""
        moves = sparse.csr_array(self.seen * self.freedom)
        step = (self.seen @ self.draws) / ((self.seen * moves).sum(axis=1) + self.variance)[:, None]
        gain = step * (2 * (moves @ self.draws) - step * (moves * moves).sum(axis=1)[:, None])
        return np.add.reduceat(np.maximum(gain.mean(axis=1), 0.0), self.start[:-1])

    def fit(self, candidate: int) -> tuple[float, Ints, Floats]:
        """Return a candidate's gain, the pairs that it sees, and the errors that it leaves them."""
        rows = slice(*self.start[candidate : candidate + 2])
        seen = self.seen[rows]
        pairs, column = np.unique(seen.indices, return_inverse=True)
        seen = sparse.csr_array((seen.data, column, seen.indptr), (seen.shape[0], len(pairs)))
        moves, before = seen.T.toarray() * self.freedom[pairs, None], self.draws[pairs]
        multipliers = np.linalg.solve(seen @ moves + np.diag(self.variance[rows]), seen @ before)
        after = before - moves @ multipliers.astype(np.float32)
        gain = np.sum((before - after) * (before + after), dtype=float) / before.shape[1]
        return float(gain), pairs, after


def rank_counts(problem: Problem, errors: Errors, candidates: Candidates, most: int) -> Ranking:
    """Choose the best candidate, correct the errors by its counts, and choose again.

    Gains shrink as counts are added, so only the candidate at the head is ever tried anew.
    """
    chosen, gains = list[int](), list[float]()
    least = LEAST_GAIN * float(np.sum(errors.draws**2, dtype=float)) / errors.draws.shape[1]
    if len(candidates.start) > 1:
        trial = _Trial(problem, errors, candidates)
        queue = sorted((-hope, k) for k, hope in enumerate(trial.hopes().tolist()) if hope > least)
        with threadpool_limits(1):
            while queue and len(chosen) < most:
                candidate = heapq.heappop(queue)[1]
                gain, pairs, after = trial.fit(candidate)
                if gain <= least:
                    continue
                if queue and gain < -queue[0][0]:
                    heapq.heappush(queue, (-gain, candidate))
                    continue
                trial.draws[pairs] = after
                chosen.append(candidate)
                gains.append(gain)
    # Now and then a gain has grown while it waited. It is given no more than the one above it.
    return Ranking(np.array(chosen, np.int64), np.minimum.accumulate(np.array(gains)))


def _shares(problem: Problem, cells: Ints, matrix: sparse.csr_array) -> sparse.csr_array:
    """Return how much of each of some cells (columns) each count sees."""
    pairs, parts = cells, None
    if problem.cell is not None and problem.share is not None:
        pairs = np.flatnonzero(np.isin(problem.cell, cells) & (problem.share >= LEAST_SHARE))
        entries = np.searchsorted(cells, problem.cell[pairs]), np.arange(len(pairs))
        parts = sparse.csr_array((problem.share[pairs], entries), (len(cells), len(pairs)))
    blocks, by_edge, routes = [], sparse.csr_array(matrix.T), shared_routes(problem, 1)
    for first in range(0, len(pairs), PAIRS_A_BLOCK):
        part = routes.trace(pairs[first : first + PAIRS_A_BLOCK], routes.bushes.weight)
        crossed = part.old, routes.bushes.edge[part.arc], part.start
        shares = sparse.csr_array(crossed, (len(part.start) - 1, problem.edge_count)) @ by_edge
        shares.data[abs(shares.data) < LEAST_SHARE] = 0.0
        shares.eliminate_zeros()
        blocks.append(shares.astype(np.float32))
    seen = sparse.vstack(blocks)
    return sparse.csr_array((seen if parts is None else parts.astype(np.float32) @ seen).T)
