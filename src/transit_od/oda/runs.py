"""Runs of neighbouring counts, for withholding some.

One load that is left out is nearly given by the loads before and after it, and would be predicted
too easily. So counts are left out several in a row.
"""

import numpy as np
from scipy import sparse

from transit_od.arrays import Bools, Ints
from transit_od.oda.problem import Problem

RUN_LENGTH = 5


def number_runs(problem: Problem) -> Ints:
    """Return each count's run: up to five counts, each on the edges that follow the last's."""
    matrix, size = problem.counts.matrix, len(problem.counts)
    edges, nodes = np.arange(problem.edge_count), 1 + max(problem.tail.max(), problem.head.max())
    leaves, enters = (
        matrix @ sparse.csr_array((np.ones(len(edges)), (edges, end)), (len(edges), nodes))
        for end in (problem.tail, problem.head)
    )
    touching = sparse.coo_array(enters @ leaves.T)
    following, has_before = np.full(size, -1), np.zeros(size, bool)
    for k in np.lexsort((touching.col, touching.row, -touching.data)):
        before, after = touching.row[k], touching.col[k]
        if before != after and following[before] < 0 and not has_before[after]:
            following[before], has_before[after] = after, True
    run, runs = np.full(size, -1), 0
    for count in np.argsort(has_before, kind="stable"):
        length = 0
        while count >= 0 and run[count] < 0:
            runs += length % RUN_LENGTH == 0
            run[count], count, length = runs - 1, following[count], length + 1
    return run


def shuffled_places(problem: Problem, seed: int) -> Ints:
    """Return how many counts stand before each count's run, once the runs are shuffled."""
    run = number_runs(problem)
    run = np.random.default_rng(seed).permutation(run.max(initial=-1) + 1)[run]
    sizes = np.bincount(run)
    return (np.cumsum(sizes) - sizes)[run]


def withhold_runs(problem: Problem, share: float, seed: int) -> Bools:
    """Choose whole runs that hold about a share of the counts, and leave at least one run."""
    place = shuffled_places(problem, seed)
    return (place < share * len(place)) & (place < place.max(initial=0))
