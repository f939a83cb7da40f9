"""Branch and bound on the differences between a pair's flows that share a narrow band.

Demand and flows range over hundreds of values, so branching on them gets nowhere. Such a
difference takes only a few, and once the differences are whole the rest nearly is.
"""

import numpy as np

from transit_od.arrays import Floats
from transit_od.oda.milp.formulation import Formulation
from transit_od.oda.solution import Limits

COMPLETION_NODES = 200


def solve_differences(
    formulation: Formulation, limits: Limits, gap: float, nodes: int
) -> tuple[Floats | None, float]:
    """Return whole flows if some are found, and a bound from the model with only these whole."""
    arcs = formulation.part.arcs
    banded = np.flatnonzero((arcs.low > 0) & (arcs.low < arcs.high))
    banded = banded[np.lexsort((arcs.low[banded], arcs.pair[banded]))]
    first, second = banded[:-1], banded[1:]
    alike = (arcs.pair[first] == arcs.pair[second]) & (arcs.low[first] == arcs.low[second])
    if not alike.any():
        return None, -np.inf
    program = formulation.program.copy()
    difference = program.add_columns(int(alike.sum()), -np.inf)
    program.constrain(
        (1.0, first[alike]), (-1.0, second[alike]), (-1.0, difference), lower=0.0, upper=0.0
    )
    _, values, bound = program.branch(limits, gap=gap, nodes=nodes, only=difference)
    if values is not None:
        program.set_bounds(difference, values[difference].round(), values[difference].round())
        values = program.branch(limits, gap=gap / 4, nodes=COMPLETION_NODES).values
    return None if values is None else formulation.flows(values), bound
