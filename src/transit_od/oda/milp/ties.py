"""Among answers of equal absolute cost: the evenest change, then the least shift of routes."""

import numpy as np

from transit_od.arrays import Floats
from transit_od.oda.milp.curves import Curve, parabola, refine, secants
from transit_od.oda.milp.formulation import Formulation
from transit_od.oda.milp.highs import Program, terms
from transit_od.oda.milp.reduction import Part, best_demand
from transit_od.oda.objective import demand_cost, excess_misfit
from transit_od.oda.solution import Limits

NODES = 200
"""Branch-and-bound nodes for each solve of a tie-break."""


def unevenness(part: Part, demand: Floats) -> Floats:
    """Return (g − r)² / r, whose sum is least where cells change by equal shares."""
    return (demand - part.model.target) ** 2 * _weight(part)


def break_ties(
    formulation: Formulation, flow: Floats, limits: Limits, *, rounds: int, whole: bool = False
) -> Floats:
    """Return flows that cost no more than ``flow`` and fit the counts no worse.

    Unless ``whole``, ``flow`` must be the relaxation's last solution, and another is returned.
    ``rounds`` limits the rounds of tangents.
    """
    part, model = formulation.part, formulation.part.model
    spent = (demand_cost(model, flow[part.trunk]) - demand_cost(model, best_demand(model))).sum()
    program = formulation.program.copy() if whole else formulation.program.optimal_face()
    if whole:
        columns, prices = formulation.change_columns, formulation.change_prices
        row = terms((prices, columns), width=program.width).sum(axis=0)[None]
        program.add_rows(row, upper=spent + 1e-6)
    if not model.hard:
        counts = model.problem.counts
        band = model.tolerance + excess_misfit(model, flow)
        program.add_rows(counts.matrix, counts.observed - band, counts.observed + band)
    if (flow[part.trunk] != best_demand(model)).any():
        flow = _evenest(part, program, flow, limits, whole, rounds)
    return _steadiest(part, program, flow, limits, whole)


def _weight(part: Part) -> Floats:
    return 1 / np.maximum(part.model.target, 0.01)


def _solve(
    part: Part, program: Program, flow: Floats, limits: Limits, whole: bool
) -> Floats | None:
    if not whole:
        return program.relax(limits).values
    values = program.branch(limits, gap=0.0, nodes=NODES, start=flow).values
    return values if values is not None and part.admits(values[: len(flow)].round()) else None


def _evenest(
    part: Part, program: Program, flow: Floats, limits: Limits, whole: bool, rounds: int
) -> Floats:
    target, size = part.model.target, len(flow)
    # Scaled so that a rider's difference is well above the solver's tolerances.
    scale = max(float(target.max()), 1.0)
    tangent = parabola(target, scale * _weight(part))
    if part.model.integer:
        tangent = secants(lambda demand: scale * unevenness(part, demand))
    columns = program.add_columns(len(target))
    curve = Curve(columns, terms((1.0, part.trunk), width=size), None, tangent)
    program.set_cost(columns, 1.0)
    moved = abs(flow[part.trunk] - target) > 1e-6
    curve.support(program, flow[part.trunk], moved)
    curve.support(program, (flow[part.trunk] + target) / 2, moved)
    best = flow
    for exact in (False, True)[: 1 + whole]:
        for _ in range(rounds):
            values = _solve(part, program, best, limits, exact)
            if values is None:
                break
            found = values[:size].round() if exact else values[:size].clip(0)
            before, after = (unevenness(part, item[part.trunk]).sum() for item in (best, found))
            if exact == whole and after < before:
                best = found
            if not refine([curve], program, values, 1e-6):
                break
            if exact:
                curve.support(program, found[part.trunk] - 1)
    return best


def _steadiest(part: Part, program: Program, flow: Floats, limits: Limits, whole: bool) -> Floats:
    """Keep the demand, and minimise the distance of the flows from the old proportions."""
    branches = np.setdiff1d(np.arange(len(flow)), part.trunk)
    demand = flow[part.trunk]
    old = (part.arcs.proportion * demand[part.arcs.pair])[branches]
    if abs(flow[branches] - old).max(initial=0) < 1e-9 or (part.arcs.low == part.arcs.high).all():
        return flow
    program.set_bounds(part.trunk, demand, demand)
    fewer, more = program.add_columns(len(old)), program.add_columns(len(old))
    program.constrain((1.0, branches), (1.0, fewer), (-1.0, more), lower=old, upper=old)
    program.set_cost(np.concatenate([fewer, more]), 1.0)
    values = _solve(part, program, flow, limits, whole)
    if values is None:
        return flow
    return values[: len(flow)].round() if whole else values[: len(flow)].clip(0)
