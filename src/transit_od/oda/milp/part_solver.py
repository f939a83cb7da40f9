"""Solving one independent part, in steps that each leave a valid bound and incumbent."""

import numpy as np

from transit_od.arrays import Floats
from transit_od.errors import InfeasibleError, NoSolutionError
from transit_od.oda.milp.formulation import Formulation
from transit_od.oda.milp.highs import Ending
from transit_od.oda.milp.local_search import LocalSearch
from transit_od.oda.milp.neighbourhood import solve_nearby
from transit_od.oda.milp.reduction import Part
from transit_od.oda.milp.ties import break_ties
from transit_od.oda.solution import Limits

SMALL = 60
"""Parts of up to this many arcs are closed to optimality, whatever gap was asked for."""
MEDIUM = 600
"""Up to this many arcs, branch and bound is tried before a step of the ε search is given up."""
ROUNDS = 60
"""The most rounds of cuts and tangents."""
NODES = 500
STEPS = 100_000
"""Steps of one run of the local search."""
FORCES = (1.0, 1.0, 2.0, 2.0, 4.0, 16.0)
"""The force of each run, until one meets the counts."""
PATIENCE = 6
"""How many tries in a row may fail to improve before branch and bound takes over."""
OUT_OF_TIME = (
    "No solution was found in the time allowed, and none is ruled out. Raise --time-limit, or "
    "ease the model with --tolerance, a larger --epsilon, --soft-counts or --continuous."
)


class Conflict(InfeasibleError):
    """The counts of a part are proved to conflict."""

    def __init__(self, part: Part) -> None:
        super().__init__("The counts cannot all be met.")
        self.part = part


class PartSolver:
    """Holds the best flows found for a part, their exact cost, and a bound on any others.

    Every limit on the heuristics is one of work, not of time, so that results repeat.
    """

    def __init__(self, part: Part, seed: int) -> None:
        self.part, self.formulation = part, Formulation(part)
        self.flow: Floats | None = None
        self.cost, self.bound = np.inf, 0.0
        self._small = len(part.positions) <= SMALL
        self._rng = np.random.default_rng(seed)
        self._centre, self._duals = np.zeros(0), np.zeros(0)

    def offer(self, flow: Floats | None) -> bool:
        """Keep whole flows if they are valid and the cheapest so far; return whether they are."""
        if flow is None or not self.part.admits(flow.round()):
            return False
        cost = self.part.cost(flow.round())
        if cost >= self.cost:
            return False
        self.flow, self.cost = flow.round(), cost
        return True

    def relax(self, limits: Limits, rounds: int = 1) -> None:
        """Solve the relaxation, again after each round of cuts and tangents."""
        formulation, program = self.formulation, self.formulation.program
        precision = 1e-8 if self._small else max(limits.gap / 10, 1e-7)
        for left in reversed(range(rounds)):
            ending, values, bound = program.relax(limits)
            if ending is Ending.INFEASIBLE:
                raise Conflict(self.part)
            if values is None:
                if len(self._centre):
                    return
                raise NoSolutionError(OUT_OF_TIME)
            self._raise_bound(bound)
            self._centre = formulation.flows(values)
            self._duals = program.prices(formulation.count_rows)
            if not left or not formulation.refine(values, precision * max(bound, 0.0)):
                return

    def find(self, limits: Limits, *, persist: bool) -> None:
        """Find a solution; unless ``persist``, give up after a fixed amount of work."""
        model = self.part.model
        self.relax(limits, ROUNDS if self._small or not model.integer else 8)
        if not model.graded and limits.seconds_left > 0 and not (model.integer and self._small):
            rounds = ROUNDS if self._small else 3 if model.integer else 12
            self._centre = break_ties(self.formulation, self._centre, limits, rounds=rounds)
        if not model.integer:
            self.flow, self.cost = self._centre, self.part.cost(self._centre)
            return
        self.offer(self._centre)
        if self._small:
            self._branch(limits, 0.0, NODES)
        if self.flow is None:
            self._search(limits, FORCES)
        if self.flow is None and len(self.part.positions) <= MEDIUM:
            self._branch(limits, 1.0, NODES)
        if self.flow is None and persist:
            self._search(limits, FORCES * 4)
            self._branch(limits, 1.0, None)
        if self.flow is None:
            raise NoSolutionError(OUT_OF_TIME)

    def improve(self, limits: Limits) -> None:
        """Bring the gap within the limit, or go on until the deadline."""
        failures = 0 if self.part.model.integer and not self._small else PATIENCE
        while failures < PATIENCE and not self._within(limits.gap) and limits.seconds_left > 0:
            before = self.cost - self.bound
            self._polish(limits)
            failures = 0 if self.cost - self.bound < 0.98 * before else failures + 1
        if self.part.model.integer:
            self._branch(limits, limits.gap, None)

    def settle(self, limits: Limits) -> None:
        """Break ties exactly, where that is cheap. Elsewhere the relaxation's were broken."""
        model = self.part.model
        if self.flow is not None and self._small and model.integer and not model.graded:
            self.flow = break_ties(self.formulation, self.flow, limits, whole=True, rounds=ROUNDS)
            self.cost = self.part.cost(self.flow)

    def _within(self, gap: float) -> bool:
        return self.flow is not None and self.cost - self.bound <= gap * self.cost + 1e-7

    def _raise_bound(self, bound: float) -> None:
        model = self.part.model
        whole = np.concatenate([model.target, model.deficit_price, model.excess_price])
        if model.integer and model.hard and not model.graded and not (whole % 1).any():
            bound = np.ceil(bound - 1e-4)
        self.bound = max(self.bound, float(bound))

    def _search(self, limits: Limits, forces: tuple[float, ...]) -> None:
        """Round and repair until the counts are met."""
        search = LocalSearch(self.part, self._centre, self._duals, self._rng)
        if not self.part.model.hard or self.part.model.graded:
            search.descend()
        for force in forces:
            if self.offer(search.flow) or limits.seconds_left <= 0:
                return
            if 0 < search.repair(STEPS, force, limits) <= 3 and self.offer(
                solve_nearby(self.formulation, search.flow, limits, self._rng)
            ):
                return
        self.offer(search.flow)

    def _polish(self, limits: Limits) -> None:
        """Let the incumbent slip toward lower cost and repair it; then try a neighbourhood."""
        assert self.flow is not None
        search = LocalSearch(self.part, self.flow, self._duals, self._rng)
        for _ in range(10 if self.part.model.hard else 0):
            search.descend(self._rng.uniform(0.2, 0.8))
            missed = search.repair(STEPS // 2, self._rng.uniform(0.5, 1.5), limits)
            self.offer(search.flow)
            if missed or self._within(limits.gap):
                break
        if not self._within(limits.gap):
            self.offer(solve_nearby(self.formulation, self.flow, limits, self._rng))

    def _branch(self, limits: Limits, gap: float, nodes: int | None) -> None:
        formulation = self.formulation
        while not self._within(gap):
            ending, values, bound = formulation.program.branch(
                limits, gap=gap, nodes=nodes, start=self.flow
            )
            if ending is Ending.INFEASIBLE and self.flow is None:
                raise Conflict(self.part)
            if ending is not Ending.INFEASIBLE:
                self._raise_bound(bound)
            if values is None:
                return
            self.offer(formulation.flows(values))
            if ending is Ending.STOPPED or not formulation.refine(values, 0.0):
                return
