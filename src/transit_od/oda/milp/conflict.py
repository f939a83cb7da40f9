"""Hard counts that are proved not to be met together, and the few of them that are to blame."""

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from transit_od.arrays import Floats, Ints
from transit_od.errors import InfeasibleError
from transit_od.oda.milp.formulation import Formulation
from transit_od.oda.milp.highs import Ending, Program
from transit_od.oda.milp.reduction import Part
from transit_od.oda.solution import Limits

MOST_DROPS = 60
"""A conflict of more counts than this is not narrowed one count at a time."""
NODES = 100


class Conflict(InfeasibleError):
    """A proof that there is no solution. ``explanation`` puts it in words for the user."""


class OutOfReach(Conflict):
    """Each of some counts lies outside the least and the most that the pairs can put on it."""

    def __init__(self, counts: Ints, least: Floats, most: Floats) -> None:
        self.counts, self.least, self.most = counts, least, most


class PartConflict(Conflict):
    """The counts of a part cannot be met together."""

    def __init__(self, part: Part) -> None:
        self.part = part


def culprits(part: Part, limits: Limits) -> Ints:
    """Return counts of a part that conflict by themselves, the furthest from being met first.

    They are numbered as in the whole model. Time allowing, none can be left out of a short list.
    """
    formulation = Formulation(part)
    program, rows = formulation.program, formulation.count_rows
    program.set_cost(rows[:0], 0.0)
    program.set_row_bounds(rows, -np.inf, np.inf)
    suspects = _in_least_misfit(part, program.copy(), limits)
    relaxed = len(suspects) > 0
    if not relaxed:
        suspects = np.arange(len(rows))
    least, most = part.count_limits

    def conflicting(counts: Ints) -> bool:
        program.set_row_bounds(rows, -np.inf, np.inf)
        program.set_row_bounds(rows[counts], least[counts], most[counts])
        run = program.relax(limits) if relaxed else program.branch(limits, gap=1.0, nodes=NODES)
        return run.ending is Ending.INFEASIBLE

    for count in suspects[::-1] if len(suspects) <= MOST_DROPS else ():
        if conflicting(others := suspects[suspects != count]):
            suspects = others
    return part.counts[suspects]


def _in_least_misfit(part: Part, program: Program, limits: Limits) -> Ints:
    """Return the counts that keep the relaxation's least total misfit above 0, if it is."""
    matrix = part.model.problem.counts.matrix
    size, between = matrix.shape[0], program.width - matrix.shape[1]
    misfit = program.add_columns(2 * size, cost=1.0)
    elastic = hstack([matrix, csr_array((size, between)), eye_array(size), -eye_array(size)])
    rows = program.add_rows(csr_array(elastic), *part.count_limits)
    _, values, total = program.relax(limits)
    if values is None or total < 1e-6:
        return rows[:0]
    prices = abs(program.prices(rows))
    order = np.lexsort((-prices, -values[misfit].reshape(2, size).sum(axis=0)))
    return order[prices[order] > 1e-9]
