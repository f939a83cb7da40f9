"""Solving a whole model at one ε, part by part."""

from collections.abc import Callable, Sequence

import numpy as np

from transit_od.arrays import Floats
from transit_od.oda.milp.part_solver import PartSolver
from transit_od.oda.milp.reduction import (
    best_demand,
    independent_parts,
    reduce_routes,
    total_cost,
)
from transit_od.oda.milp.reflow import round_flows
from transit_od.oda.milp.screening import check_cells, check_reach
from transit_od.oda.problem import Model
from transit_od.oda.search import Found, first_feasible
from transit_od.oda.solution import Limits, Solution, single_block


class Attempt:
    """A model at one ε whose relaxation has a solution.

    Every step raises InfeasibleError where it proves that there is no solution, and
    NoSolutionError where it gives up.
    """

    def __init__(self, model: Model, epsilon: float, limits: Limits) -> None:
        self.model, self.epsilon = model, epsilon
        check_cells(model)
        self.reduction = reduce_routes(model, model.problem.routes.proportions(), epsilon)
        check_reach(model, self.reduction)
        self.solvers = [
            PartSolver(part, limits.seed) for part in independent_parts(model, self.reduction)
        ]
        for solver in self.solvers:
            solver.relax(limits)

    def start_from(self, start: Solution) -> None:
        """Take the flows of an earlier solution, in the parts where they are valid."""
        routes, arcs = self.reduction.routes, self.reduction.arcs
        width = self.model.problem.edge_count
        wanted = routes.pair * width + routes.edge
        order, carried = np.argsort(wanted), np.zeros(len(wanted))
        for pairs, own, flow in start.blocks():
            keys = pairs[own.pair].astype(np.int64) * width + own.edge
            carried[order[np.searchsorted(wanted[order], keys)]] = flow
        live = self.reduction.entry_arc >= 0
        flow = start.demand[arcs.pair].astype(float)
        flow[self.reduction.entry_arc[live]] = carried[live]
        for solver in self.solvers:
            if self.model.integer:
                solver.offer(flow[solver.part.positions])

    def find(self, limits: Limits, *, persist: bool, rough: bool = False) -> None:
        """Find a solution of every part, as ``PartSolver.find`` does."""
        for solver in self.solvers:
            solver.find(limits, persist=persist, rough=rough)

    def finish(self, limits: Limits) -> Solution:
        """Close the gap, break ties, and return flows for every entry."""
        spare = sum(solver.spare(limits.gap) for solver in self.solvers)
        for solver in sorted(self.solvers, key=lambda solver: len(solver.part.positions)):
            others = spare - solver.spare(limits.gap)
            solver.improve(limits, max(others, 0.0))
            spare = others + solver.spare(limits.gap)
        for solver in self.solvers:
            solver.settle(limits)
        model, routes, entry_arc = self.model, self.reduction.routes, self.reduction.entry_arc
        demand, arc_flow = self._arc_flows()
        flow = np.where(entry_arc >= 0, arc_flow[entry_arc], 0.0)
        edge_flow = np.bincount(routes.edge, flow, model.problem.edge_count).astype(float)
        cost = total_cost(model, routes, demand, flow, edge_flow)
        # What lies outside the parts is optimal, so the whole is as far from its bound as they.
        slack = sum(max(solver.cost - solver.bound, 0.0) for solver in self.solvers)
        details = {
            "parts": len(self.solvers),
            "variables": sum(len(solver.part.positions) for solver in self.solvers),
        }
        blocks = single_block(routes, flow)
        bound = max(cost - slack, 0.0)
        return Solution(demand, edge_flow, blocks, cost, bound, self.epsilon, "milp", None, details)

    def _arc_flows(self) -> tuple[Floats, Floats]:
        arcs, demand = self.reduction.arcs, best_demand(self.model)
        solved = [(item.part, item.flow) for item in self.solvers if item.flow is not None]
        for part, own in solved:
            demand[part.pairs] = own[part.trunk]
        flow = arcs.proportion * demand[arcs.pair]
        for part, own in solved:
            flow[part.positions] = own
        return demand, round_flows(arcs, demand, flow) if self.model.integer else flow


def first_solvable(
    attempt_at: Callable[[float, Limits], Attempt],
    grid: Sequence[float],
    limits: Limits,
    *,
    rough: bool = False,
) -> Found[Attempt]:
    """Find the first value of a grid of ever looser models that has a solution.

    Relaxations rule values out first, since they are cheap. If ``rough``, any solution will do,
    and even the last value gets only a fixed amount of work.
    """
    # All relaxations take about as long, so it would not help to cut one short for the next.
    relaxed = first_feasible(lambda value, _: attempt_at(value, limits), grid, limits)

    def find(value: float, share: Limits) -> Attempt:
        attempt = relaxed.result if value == grid[relaxed.step] else attempt_at(value, share)
        attempt.find(share, persist=value == grid[-1] and not rough, rough=rough)
        return attempt

    found = first_feasible(find, grid[relaxed.step :], limits)
    ruled_out = relaxed.step + found.ruled_out if found.ruled_out else relaxed.ruled_out
    return Found(relaxed.step + found.step, found.result, ruled_out)
