"""Checks an answer against the model's constraints, by arithmetic that no solver shares."""

import numpy as np

from transit_od import progress
from transit_od.arrays import Floats, Ints, typed
from transit_od.assignment.proportions import Proportions
from transit_od.compiled import kernel
from transit_od.errors import VerificationError
from transit_od.oda import objective
from transit_od.oda.problem import WHOLE_TOLERANCE, Model
from transit_od.oda.solution import FlowBlock, Solution
from transit_od.parallel import in_order

SLACK = 1e-6
"""Rounding error allowed in a continuous answer, as a share of the demand or count (or of 1)."""

FAULTS = (
    "",
    "has a flow outside its segment set",
    "has a flow that is negative or not a whole number (11)",
    "has a flow above its demand (10)",
    "has a flow below the least that ε allows (5)",
    "has a flow above the most that ε allows (6)",
    "has flows that do not carry its demand from its origin (7)",
    "has flows that do not carry its demand to its destination (8)",
    "has flows that are not conserved (9)",
    "comes with proportions that are not the problem's",
)
OUTSIDE, NOT_WHOLE, ABOVE_DEMAND, BELOW, ABOVE, ORIGIN, DESTINATION, LOST, ALTERED = range(1, 10)


def verify(model: Model, solution: Solution, *, threads: int = 1) -> None:
    """Raise ``VerificationError`` unless the answer meets (4)–(12) and costs what it says."""
    problem = model.problem
    _check_demand(model, solution.demand)
    edge_flow, seen = np.zeros(problem.edge_count), np.zeros(len(problem.reference), int)
    cost = float(objective.demand_cost(model, solution.demand).sum())

    def check(block: FlowBlock) -> tuple[Ints, Floats, float]:
        return block.pairs, *_check_block(model, solution, block)

    with progress.step("Verifying the answer", len(seen)) as advance:
        for pairs, flow, route_cost in in_order(check, solution.blocks(), threads):
            np.add.at(seen, pairs, 1)
            edge_flow += flow
            cost += route_cost
            advance(len(pairs))
    if (seen != 1).any():
        raise _fault(f"pair {problem.pair_name(int(np.argmax(seen != 1)))} has no one set of flows")
    if not np.allclose(edge_flow, solution.edge_flow, rtol=SLACK, atol=SLACK):
        raise _fault("the loads are not the sums of the pairs' flows")
    if model.hard:
        excess = objective.excess_misfit(model, edge_flow)
        missed = excess > SLACK * (1 if model.integer else np.maximum(problem.counts.observed, 1))
        if missed.any():
            raise _fault(f"count {problem.counts.names[int(np.argmax(missed))]} is not met (4)")
    cost += objective.misfit_cost(model, edge_flow)
    if not np.isclose(cost, solution.objective, rtol=1e-5, atol=1e-4):
        raise _fault(f"the objective is {cost:.9g}, not {solution.objective:.9g} (1)")
    if not solution.bound <= cost + 1e-5 * abs(cost) + 1e-4:
        raise _fault(f"the bound {solution.bound:.9g} is above the objective {cost:.9g}")


def _fault(what: str) -> VerificationError:
    return VerificationError(
        f"The solver's answer failed verification: {what}. Nothing was written. This is a fault "
        "in transit-od: please report it, and try another --solver meanwhile."
    )


def _check_demand(model: Model, demand: Floats) -> None:
    slack = WHOLE_TOLERANCE if model.integer else SLACK * np.maximum(demand, 1)
    within = (demand >= 0) & (demand >= model.lower - slack) & (demand <= model.upper + slack)
    for fine, what in (
        (within & np.isfinite(demand), "is outside its bounds (12)"),
        ((demand == demand.round()) | (not model.integer), "is not a whole number (11)"),
    ):
        if not fine.all():
            raise _fault(f"the demand of {model.problem.pair_name(int(np.argmin(fine)))} {what}")


def _check_block(model: Model, solution: Solution, block: FlowBlock) -> tuple[Floats, float]:
    """Check some pairs' flows against the problem's own proportions; return loads and cost."""
    problem, pairs = model.problem, block.pairs
    allowed = problem.routes.proportions(pairs)
    given, loads = block.routes, np.zeros(problem.edge_count)
    own = np.zeros(0) if allowed.epsilon is None else allowed.epsilon
    node_count = 1 + int(max(problem.tail.max(), problem.head.max()))
    ends = problem.origin[pairs], problem.destination[pairs], problem.tail, problem.head
    flow = np.zeros(allowed.entry_count())
    pair, fault = _first_fault(
        _entries(allowed),
        _entries(given),
        typed(block.flow, float),
        float(solution.epsilon),
        typed(own, float),
        typed(solution.demand[pairs], float),
        *(typed(end, np.uint32) for end in ends),
        bool(model.integer),
        loads,
        flow,
        np.full(problem.edge_count, -1),
        np.zeros(node_count),
    )
    if fault:
        raise _fault(f"pair {problem.pair_name(int(pairs[pair]))} {FAULTS[fault]}")
    return loads, objective.route_cost(model, allowed, flow)


def _entries(routes: Proportions) -> tuple[Ints, Ints, Floats]:
    edge = typed(routes.edge, np.int32).view(np.uint32)
    return typed(routes.start, np.uint32), edge, typed(routes.proportion, float)


@kernel
def _first_fault(
    allowed: tuple[Ints, Ints, Floats],
    given: tuple[Ints, Ints, Floats],
    given_flow: Floats,
    epsilon: float,
    own_epsilon: Floats,
    demand: Floats,
    origin: Ints,
    destination: Ints,
    tail: Ints,
    head: Ints,
    whole: bool,
    loads: Floats,
    flow: Floats,
    entry_of: Ints,
    balance: Floats,
) -> tuple[int, int]:
    """Fill in ``loads`` and the allowed entries' ``flow``; return the first pair and its fault."""
    start, edge, proportion = allowed
    given_start, given_edge, given_proportion = given
    for pair in range(len(demand)):
        trips = demand[pair]
        slack = 0.0 if whole else SLACK * max(trips, 1.0)
        for entry in range(start[pair], start[pair + 1]):
            entry_of[edge[entry]] = entry
        for k in range(given_start[pair], given_start[pair + 1]):
            entry = entry_of[given_edge[k]]
            if entry < start[pair]:
                return pair, OUTSIDE
            if abs(given_proportion[k] - proportion[entry]) > 1e-9:
                return pair, ALTERED
            flow[entry] += given_flow[k]
        for entry in range(start[pair], start[pair + 1]):
            riders, width = flow[entry], epsilon
            if len(own_epsilon) and not np.isnan(own_epsilon[entry]):
                width = own_epsilon[entry]
            low = max(proportion[entry] - width, 0.0) * trips
            high = min(proportion[entry] + width, 1.0) * trips
            if whole:
                low, high = np.floor(low + WHOLE_TOLERANCE), np.ceil(high - WHOLE_TOLERANCE)
            if not riders >= -slack or (whole and riders != np.floor(riders)):
                return pair, NOT_WHOLE
            if riders > trips + slack:
                return pair, ABOVE_DEMAND
            if riders < low - slack:
                return pair, BELOW
            if riders > high + slack:
                return pair, ABOVE
            if riders != 0:
                loads[edge[entry]] += riders
                balance[tail[edge[entry]]] -= riders
                balance[head[edge[entry]]] += riders
        if abs(balance[origin[pair]] + trips) > slack:
            return pair, ORIGIN
        if abs(balance[destination[pair]] - trips) > slack:
            return pair, DESTINATION
        balance[origin[pair]] = balance[destination[pair]] = 0.0
        for entry in range(start[pair], start[pair + 1]):
            if abs(balance[tail[edge[entry]]]) > slack:
                return pair, LOST
            balance[tail[edge[entry]]] = 0.0
    return 0, 0
