"""Solving one independent part, in steps that each leave a valid bound and incumbent."""

import numpy as np

from transit_od.arrays import Floats
from transit_od.errors import NoSolutionError
from transit_od.oda.milp.conflict import PartConflict
from transit_od.oda.milp.differences import solve_differences
from transit_od.oda.milp.formulation import Formulation
from transit_od.oda.milp.highs import Ending
from transit_od.oda.milp.local_search import LocalSearch
from transit_od.oda.milp.neighbourhood import solve_nearby
from transit_od.oda.milp.reduction import Part
from transit_od.oda.milp.ties import break_ties
from transit_od.oda.search import limits_for
from transit_od.oda.solution import Limits

SMALL = 60
"""Parts of up to this many arcs are closed to optimality, whatever gap was asked for."""
TINY = 150
"""Up to this many arcs, branch and bound is tried as soon as the local search has failed once."""
NARROW = 400
"""Up to this many arcs, branching on the differences of flows takes seconds, and is tried early."""
MEDIUM = 600
"""Up to this many arcs, branch and bound is tried before a step of the ε search is given up."""
ROUNDS = 60
"""The most rounds of cuts and tangents."""
NODES = 500
PROBE = 4000
"""Up to this many arcs, a short branch and bound raises the bound when the local search stalls."""
ROUNDING = 0.5
"""About how many changed trips for each count lie between the plain relaxation and whole flows."""
FORCES = (0.3, 0.9, 2.7, 8.0)
"""The force at which each run of the local search starts, until one meets the counts."""
RAMP = 1.04
"""The factor on the force after each round that leaves a count missed."""
RUN = 50
"""The most rounds in one run of the local search."""
PATIENCE = 4
"""How many runs in a row may fail to improve before branch and bound takes over."""
NEAR_PATIENCE = 200
"""The same, once the gap is less than twice the one asked for."""
OUT_OF_TIME = (
    "No solution was found in the time allowed, and none is ruled out. Raise --time-limit, or "
    "ease the model with --tolerance, a larger --epsilon, --soft-counts or --continuous."
)


class PartSolver:
    """Holds the best flows found for a part, their exact cost, and a bound on any others.

    Until time runs short, every limit on the heuristics is one of work, so that results repeat.
    """

    def __init__(self, part: Part, seed: int) -> None:
        self.part, self.formulation = part, Formulation(part)
        self.flow: Floats | None = None
        self.cost, self.bound = np.inf, 0.0
        self._small = len(part.positions) <= SMALL
        self._rng = np.random.default_rng(seed)
        self._centre: Floats = np.zeros(0)
        self._duals: Floats = np.zeros(0)
        self._search: LocalSearch | None = None
        self._force, self._cut = FORCES[0], False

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
        formulation, program, model = self.formulation, self.formulation.program, self.part.model
        precision = 1e-8 if self._small else max(limits.gap / 10, 1e-7)
        by_pair = model.integer and not model.graded and not self._small
        for left in reversed(range(rounds)):
            ending, values, bound = program.relax(limits)
            if ending is Ending.INFEASIBLE:
                raise PartConflict(self.part)
            if values is None:
                if len(self._centre):
                    return
                raise NoSolutionError(OUT_OF_TIME)
            self._raise_bound(bound)
            self._centre = formulation.flows(values)
            self._duals = program.prices(formulation.count_rows)
            if not left:
                return
            cut = by_pair and formulation.cut_pairs(values)
            if not formulation.refine(values, precision * max(bound, 0.0)) and not cut:
                return

    def find(self, limits: Limits, *, persist: bool, rough: bool = False) -> None:
        """Find a solution; unless ``persist``, give up after a fixed amount of work.

        If ``rough``, no work goes into its cost, its bound or its ties.
        """
        model = self.part.model
        if not rough:
            early = limits_for(limits, 1 / 3) if model.integer else limits
            self._sharpen(early, cut=not self._roomy(limits.gap))
        if not model.integer:
            self.flow, self.cost = self._centre, self.part.cost(self._centre)
            return
        self.offer(self._centre)
        if self._small:
            self._branch(limits, float(rough), NODES)
        self._round(limits, FORCES[1:2] if rough else FORCES[:1])
        branch_early = len(self.part.positions) <= TINY
        if self.flow is None and branch_early:
            self._branch(limits, 1.0, NODES)
        self._round(limits, FORCES[2:3] if rough else FORCES[1:])
        if self.flow is None and not branch_early and len(self.part.positions) <= MEDIUM:
            self._branch(limits, 1.0, NODES)
        if self.flow is None and persist:
            self._round(limits, 4 * FORCES)
            self._branch(limits, 1.0, None)
        if self.flow is None:
            raise NoSolutionError(OUT_OF_TIME)

    def improve(self, limits: Limits, spare: float) -> None:
        """Bring the gap within the limit, or go on until the deadline.

        ``spare`` is what the other parts leave unused of the gap, in units of cost.
        """
        if not self.part.model.integer:
            return
        if not self._cut and self.spare(limits.gap) + spare < 0 and not self._small:
            self._sharpen(limits_for(limits, 1 / 2), cut=True)
            self._search = self._new_search(self._centre)
        gap = limits.gap + spare / max(self.cost, 1e-9)
        size = len(self.part.positions)
        if not self._small:
            if size <= NARROW:
                self._narrow(limits, gap)
            self._polish(limits, gap, PATIENCE)
        if not self._small and self._within(2 * gap):
            if size <= PROBE:
                self._branch(limits, gap, 10 * PROBE // size, lean=True)
            self._polish(limits, gap, NEAR_PATIENCE)
        self._branch(limits, gap, None)

    def spare(self, gap: float) -> float:
        """Return how much more the incumbent could cost and still be within a gap."""
        return gap * self.cost - (self.cost - self.bound)

    def settle(self, limits: Limits) -> None:
        """Break ties exactly, where that is cheap. Elsewhere the relaxation's were broken."""
        model = self.part.model
        if self.flow is not None and self._small and model.integer and not model.graded:
            self.flow = break_ties(self.formulation, self.flow, limits, whole=True, rounds=ROUNDS)
            self.cost = self.part.cost(self.flow)

    def _roomy(self, gap: float) -> bool:
        """Return whether the gap allows for what rounding usually costs, so that cuts can wait."""
        model = self.part.model
        usual = (
            ROUNDING * len(self.part.counts) * (model.deficit_price + model.excess_price).mean() / 2
        )
        return model.integer and not model.graded and not self._small and gap * self.bound > usual

    def _sharpen(self, limits: Limits, *, cut: bool) -> None:
        """Add cuts and tangents to the relaxation if asked, and break its ties."""
        model, self._cut = self.part.model, cut
        if cut:
            self.relax(limits, ROUNDS if self._small or not model.integer else 6)
        if not model.graded and limits.seconds_left > 0 and not (model.integer and self._small):
            rounds = ROUNDS if self._small else 3 if model.integer else 12
            self._centre = break_ties(self.formulation, self._centre, limits, rounds=rounds)

    def _within(self, gap: float) -> bool:
        return self.flow is not None and self.cost - self.bound <= gap * self.cost + 1e-7

    def _raise_bound(self, bound: float) -> None:
        model = self.part.model
        whole = np.concatenate([model.target, model.deficit_price, model.excess_price])
        if model.integer and model.hard and not model.graded and not (whole % 1).any():
            bound = np.ceil(bound - 1e-4)
        self.bound = max(self.bound, float(bound))

    def _new_search(self, start: Floats) -> LocalSearch:
        search = LocalSearch(self.part, start, self._duals, self._rng)
        if not self.part.model.hard or self.part.model.graded:
            search.descend()
        return search

    def _round(self, limits: Limits, forces: tuple[float, ...]) -> None:
        """Round the relaxation and repair it, afresh at each force until that succeeds."""
        for force in forces:
            if self.flow is not None or (self._search and limits.seconds_left <= 0):
                return
            self._search = self._new_search(self._centre)
            self._repair(self._search, force, limits)

    def _repair(self, search: LocalSearch, force: float, limits: Limits) -> None:
        """Raise the force until the counts are met, and steeply once half of the time is gone."""
        calm, missed = limits_for(limits, 0.5), 0
        for _ in range(RUN if self.part.model.hard else 0):
            missed = search.repair(force, limits)
            if not missed:
                self._force = force
                break
            if limits.seconds_left <= 0:
                return
            force *= RAMP if calm.seconds_left > 0 else 1.5
        if not self.offer(search.flow) and self.flow is None and missed <= 3:
            self.offer(solve_nearby(self.formulation, search.flow, limits, self._rng))

    def _polish(self, limits: Limits, gap: float, patience: int, *, nearby: bool = True) -> None:
        """Let the flows slip toward lower cost and repair them, and re-solve neighbourhoods."""
        failures, hard = 0, self.part.model.hard
        while failures < patience and not self._within(gap) and limits.seconds_left > 0:
            assert self.flow is not None
            before = self.cost - self.bound
            if hard:
                self._search = search = self._search or self._new_search(self.flow)
                search.loosen(self._rng.uniform(0.3, 0.8))
                self._repair(
                    search, max(self._force * self._rng.uniform(0.3, 0.8), FORCES[0] / 2), limits
                )
            if nearby and not self._within(gap) and (failures % PATIENCE == 0 or not hard):
                self.offer(solve_nearby(self.formulation, self.flow, limits, self._rng))
            failures = 0 if self.cost - self.bound < 0.98 * before else failures + 1

    def _narrow(self, limits: Limits, gap: float) -> None:
        """Branch on the differences of flows, unless the local search alone closes the gap."""
        self._polish(limits, gap, 1, nearby=False)
        if not self._within(gap):
            flow, bound = solve_differences(self.formulation, limits, gap / 2, NODES)
            self._raise_bound(bound)
            self.offer(flow)

    def _branch(self, limits: Limits, gap: float, nodes: int | None, *, lean: bool = False) -> None:
        formulation = self.formulation
        while not self._within(gap):
            ending, values, bound = formulation.program.branch(
                limits, gap=gap, nodes=nodes, start=self.flow, lean=lean
            )
            if ending is Ending.INFEASIBLE and self.flow is None:
                raise PartConflict(self.part)
            if ending is not Ending.INFEASIBLE:
                self._raise_bound(bound)
            if values is None:
                return
            self.offer(formulation.flows(values))
            if ending is Ending.STOPPED or not formulation.refine(values, 0.0):
                return
