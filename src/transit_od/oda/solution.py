"""What a solver is given besides the model, and what it returns."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from transit_od.arrays import Floats, Ints
from transit_od.assignment.proportions import Proportions
from transit_od.assignment.strategies import Strategies


@dataclass(frozen=True)
class Limits:
    """When to stop, and what a solve may use. ``deadline`` is on ``time.monotonic``."""

    deadline: float
    gap: float = 0.01
    threads: int = 1
    seed: int = 0

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)


class FlowBlock(NamedTuple):
    """Some pairs, their entries, and the flow v on each entry.

    Detours without flow may be left out.
    """

    pairs: Ints
    routes: Proportions
    flow: Floats


@dataclass(frozen=True)
class Solution:
    """An answer to a model at one ε.

    Attributes
    ----------
    demand
        g of each pair.
    edge_flow
        The flows of all pairs, added up by edge.
    blocks
        Yields every pair's flows, a block at a time.
    objective
        The answer's exact cost by ``oda.objective``.
    bound
        A proved lower bound on the cost of any answer at this ε.
    epsilon_is_smallest
        After a search: whether every smaller ε of its grid is proved to have no solution.
    solver
        Which one ran: milp, decomposition or literal.
    details
        Plain values for the summary.
    multipliers
        What a rider gains for each count that sees them, if the solver tells.
    routes
        The bushes with their new splits, where all pairs to a destination share them.
    """

    demand: Floats
    edge_flow: Floats
    blocks: Callable[[], Iterator[FlowBlock]]
    objective: float
    bound: float
    epsilon: float
    solver: str
    epsilon_is_smallest: bool | None = None
    details: dict[str, Any] = field(default_factory=dict)
    multipliers: Floats | None = None
    routes: Strategies | None = None

    @property
    def gap(self) -> float:
        """How far above the optimum the objective may be, as a share of it."""
        excess = self.objective - self.bound
        return 0.0 if excess <= 1e-7 else excess / self.objective

    @property
    def status(self) -> str:
        """``optimal`` if proved to be within 0.01% of the optimum, else ``feasible``."""
        return "optimal" if self.gap <= 1e-4 else "feasible"


def single_block(routes: Proportions, flow: Floats) -> Callable[[], Iterator[FlowBlock]]:
    """Return ``Solution.blocks`` for flows that are written out for all pairs."""
    return lambda: iter([FlowBlock(np.arange(routes.pair_count), routes, flow)])
