"""What can be said of a model of any size before it is built."""

from typing import NamedTuple

import numpy as np

from transit_od.errors import InfeasibleError
from transit_od.oda.milp.conflict import OutOfReach
from transit_od.oda.milp.reduction import Reduction, demand_limits, reduce_routes
from transit_od.oda.problem import Model, ceil, floor

SAMPLE = 2000
"""The size of a larger model is estimated from this many of its pairs."""
NAMED = 8
"""The most counts or cells that a message names."""
MOST_ENTRIES = 1_000_000
"""Past this size, what can cross each count is not worked out before the solve."""


class ModelSize(NamedTuple):
    """About how large the reduced model is, and how much memory solving it takes."""

    variables: int
    nonzeros: int
    bytes: int


def estimate_size(model: Model, epsilon: float) -> ModelSize:
    """Estimate the size of the reduced model from evenly spaced pairs."""
    routes = model.problem.routes
    total = routes.pair_count
    pairs = np.linspace(0, total - 1, min(total, SAMPLE)).astype(np.int64)
    reduction = reduce_routes(model, routes.proportions(pairs), epsilon)
    scale = total / max(len(pairs), 1)
    arcs = int(reduction.kept.sum()) * scale
    variables = arcs * (2 if model.graded else 1) + 2 * total
    nonzeros = reduction.matrix.nnz * scale + arcs * (30 if model.graded else 8)
    entries = reduction.routes.entry_count() * scale
    memory = 200 * entries + 2000 * variables + 300 * nonzeros
    return ModelSize(int(variables), int(nonzeros), int(memory))


def screen(model: Model, epsilon: float) -> None:
    """Check the cells and, if that is quick, each hard count by itself."""
    check_cells(model)
    routes = model.problem.routes
    if model.hard and routes.entry_count() <= MOST_ENTRIES:
        check_reach(model, reduce_routes(model, routes.proportions(), epsilon))


def check_cells(model: Model) -> None:
    """Raise InfeasibleError if a cell has no whole value within its bounds."""
    lower, upper = demand_limits(model)
    empty = np.flatnonzero(lower > upper)
    if len(empty):
        cells = [
            f"{model.problem.pair_name(pair)}: {model.lower[pair]:g} to {model.upper[pair]:g}"
            for pair in empty[:NAMED]
        ]
        raise InfeasibleError(
            f"{len(empty):,} of {len(lower):,} cells have no whole value within their bounds:"
            f"{listing(cells, len(empty))}\n"
            "Use --continuous, round the reference, or widen --bounds."
        )


def check_reach(model: Model, reduction: Reduction) -> None:
    """Raise OutOfReach if a hard count is beyond what the pairs can put on it."""
    if not model.hard:
        return
    counts, arcs = model.problem.counts, reduction.arcs
    lower, upper = demand_limits(model)
    low, high = arcs.low * lower[arcs.pair], arcs.high * upper[arcs.pair]
    least = reduction.matrix @ (floor(low) if model.integer else low)
    most = reduction.matrix @ (ceil(high) if model.integer else high)
    nearest = np.clip(counts.observed, least, most)
    if model.integer and not (counts.matrix.data % 1).any():
        nearest = nearest.round()
    miss = abs(nearest - counts.observed) - model.tolerance
    rows = np.argsort(-miss, kind="stable")[: np.count_nonzero(miss > 1e-6)]
    if len(rows):
        raise OutOfReach(rows, least[rows], most[rows])


def listing(lines: list[str], total: int) -> str:
    more = [f"and {total - len(lines):,} more"] if total > len(lines) else []
    return "".join(f"\n  {line}" for line in lines + more)
