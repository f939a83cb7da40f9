"""Solving one independent part, in steps that each leave a valid bound and incumbent."""

import numpy as np

from transit_od.arrays import Floats
from transit_od.errors import InfeasibleError, NoSolutionError
from transit_od.oda.milp.formulation import Formulation
from transit_od.oda.milp.highs import Ending
from transit_od.oda.milp.reduction import Part
from transit_od.oda.milp.ties import break_ties
from transit_od.oda.solution import Limits

SMALL = 60
"""Parts of up to this many arcs are closed to optimality, whatever gap was asked for."""
ROUNDS = 60
NODES = 2000


class PartSolver:
    """Holds the best flows found for a part, their exact cost, and a bound on any others."""

    def __init__(self, part: Part) -> None:
        self.part, self.formulation = part, Formulation(part)
        self.flow: Floats | None = None
        self.cost, self.bound = np.inf, 0.0
        self.small = len(part.arcs.pair) <= SMALL

    def offer(self, flow: Floats) -> None:
        """Keep flows if they are valid and the cheapest so far."""
        if self.part.model.integer:
            flow = flow.round()
            if not self.part.admits(flow):
                return
        if (cost := self.part.cost(flow)) < self.cost:
            self.flow, self.cost = flow, cost

    def within(self, gap: float) -> bool:
        return self.flow is not None and self.cost - self.bound <= gap * self.cost + 1e-7

    def relax(self, limits: Limits) -> None:
        """Solve the relaxation; raise InfeasibleError if it has no solution."""
        formulation = self.formulation
        precision = 1e-8 if self.small else max(limits.gap / 10, 1e-7)
        for done in range(ROUNDS):
            ending, values, bound = formulation.program.relax(limits)
            if ending is Ending.INFEASIBLE:
                raise InfeasibleError
            if values is None:
                if done == 0:
                    raise NoSolutionError
                return
            self.bound, self.centre = max(self.bound, bound), formulation.flows(values)
            formulation.relaxed_change = (
                values[formulation.change_columns] @ formulation.change_prices
            )
            self.offer(self.centre)
            if not formulation.refine(values, precision * max(bound, 0.0)):
                return

    def find(self, limits: Limits, *, persist: bool) -> None:
        """Find whole flows; unless ``persist``, give up after a fixed amount of work."""
        if self.flow is None:
            self._branch(limits, limits.gap, None if persist else NODES)
        if self.flow is None:
            raise NoSolutionError

    def improve(self, limits: Limits) -> None:
        if not self.part.model.integer:
            return
        if self.small:
            self._branch(limits, 0.0, NODES)
        self._branch(limits, limits.gap, None)

    def settle(self, limits: Limits) -> None:
        model = self.part.model
        if self.flow is not None and not model.graded and (self.small or not model.integer):
            self.flow = break_ties(
                self.formulation, self.flow, limits, whole=model.integer, rounds=ROUNDS
            )

    def _branch(self, limits: Limits, gap: float, nodes: int | None) -> None:
        formulation = self.formulation
        while not self.within(gap):
            ending, values, bound = formulation.program.branch(
                limits, gap=gap, nodes=nodes, start=self.flow
            )
            if ending is Ending.INFEASIBLE and self.flow is None:
                raise InfeasibleError
            if ending is not Ending.INFEASIBLE:
                self.bound = max(self.bound, bound)
            if values is None:
                return
            self.offer(formulation.flows(values))
            if ending is Ending.STOPPED or not formulation.refine(values, 0.0):
                return
