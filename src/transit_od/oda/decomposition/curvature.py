"""A cheap guess at the dual's Hessian: counts along a line see mostly the same riders."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from transit_od.arrays import Floats
from transit_od.oda.problem import Problem

TURNOVER = 0.02
"""The least share of a count's riders who are taken to be new since the count before."""


def count_preconditioner(
    problem: Problem, edge_flow: Floats, variance: Floats
) -> Callable[[Floats], Floats]:
    """Return a solver for the covariance of the counts, were each rider drawn independently.

    Each count is taken to depend on one other: that upstream with which it shares most riders.
    """
    matrix, size = problem.counts.matrix, len(variance)
    # A count that is nearly empty has little curvature, which matters only if it is trusted.
    seen = np.maximum(matrix @ edge_flow, np.clip(1000 * variance, 1e-3, 1.0))
    riders = _staying_riders(problem, edge_flow, matrix.sum(axis=0) > 0)
    shared = sparse.csr_array(matrix @ riders @ matrix.T)
    shared = sparse.csr_array(shared - sparse.diags_array(shared.diagonal()))
    ties, upstream = sparse.coo_array(shared @ sparse.diags_array(seen**-0.5)), np.zeros(size, int)
    order = np.lexsort((-ties.data, ties.row))
    rows, strongest = np.unique(ties.row[order], return_index=True)
    upstream[rows] = ties.col[order[strongest]]
    common = (1 - TURNOVER) * np.minimum(
        shared[np.arange(size), upstream], np.minimum(seen, seen[upstream])
    )
    carried = sparse.csr_array((common / seen[upstream], (np.arange(size), upstream)), (size, size))
    difference = sparse.csr_array(sparse.eye_array(size) - carried)
    fresh = seen - common**2 / seen[upstream]
    own = variance + 0.1 * np.maximum(problem.counts.observed - seen, 0.0)
    covariance = sparse.diags_array(fresh) + difference @ sparse.diags_array(own) @ difference.T
    factors, back = splu(sparse.csc_matrix(covariance)), sparse.csr_array(difference.T)
    return lambda misfit: back @ factors.solve(difference @ misfit)


def _staying_riders(problem: Problem, flow: Floats, counted: Floats) -> sparse.csr_array:
    """Return, for a counted edge (row) after another (column), how many must use both."""
    edges, size = np.flatnonzero(counted), problem.edge_count
    nodes = 1 + int(max(problem.tail.max(), problem.head.max()))
    leaves, enters = (
        sparse.csr_array((np.ones(len(edges)), (edges, end[edges])), (size, nodes))
        for end in (problem.tail, problem.head)
    )
    after, before = sparse.coo_array(leaves @ enters.T).coords
    through = np.maximum(*(np.bincount(end, flow, nodes) for end in (problem.tail, problem.head)))
    both = np.maximum(flow[before] + flow[after] - through[problem.head[before]], 0.0)
    return sparse.csr_array((both, (after, before)), (size, size))
