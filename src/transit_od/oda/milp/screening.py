"""What can be said of a model of any size before it is built."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from transit_od.arrays import Ints
from transit_od.errors import InfeasibleError
from transit_od.oda.milp.reduction import Reduction, demand_limits, reduce_routes
from transit_od.oda.problem import Model, ceil, floor

SAMPLE = 2000
"""The size of a larger model is estimated from this many of its pairs."""
NAMED = 5
"""The most counts or cells that a message names."""
SOFT_ADVICE = "--soft-counts fits the counts as nearly as the other limits allow."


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


def check_obvious(model: Model, epsilon: float) -> None:
    """Raise InfeasibleError if one cell or one count by itself rules out a solution."""
    check_cells(model)
    routes = model.problem.routes
    blocks = (
        (pairs, reduce_routes(model, routes.proportions(pairs), epsilon))
        for pairs in routes.blocks()
    )
    check_reach(model, epsilon, blocks)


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


def check_reach(model: Model, epsilon: float, blocks: Iterable[tuple[Ints, Reduction]]) -> None:
    """Raise InfeasibleError if a hard count is beyond what its pairs can put on it."""
    if not model.hard:
        return
    counts = model.problem.counts
    lower, upper = demand_limits(model)
    least, most = np.zeros((2, len(counts)))
    for pairs, reduction in blocks:
        arcs = reduction.arcs
        low, high = arcs.low * lower[pairs][arcs.pair], arcs.high * upper[pairs][arcs.pair]
        least += reduction.matrix @ (floor(low) if model.integer else low)
        most += reduction.matrix @ (ceil(high) if model.integer else high)
    miss = abs(np.clip(counts.observed, least, most) - counts.observed) - model.tolerance
    rows = np.flatnonzero(miss > 1e-6)
    if len(rows):
        lines = [f"{counts.names[row]}: counted {counts.observed[row]:g}" for row in rows[:NAMED]]
        raise InfeasibleError(f"Counts out of reach:{listing(lines, len(rows))}\n{SOFT_ADVICE}")


def listing(lines: list[str], total: int) -> str:
    more = [f"and {total - len(lines):,} more"] if total > len(lines) else []
    return "".join(f"\n  {line}" for line in lines + more)
