"""From the dual's last response to each pair's flows, whole or not."""

from collections.abc import Callable, Iterator

import numpy as np

from transit_od import progress
from transit_od.arrays import Floats, Ints
from transit_od.assignment.loading import Traced
from transit_od.oda import objective
from transit_od.oda.decomposition.dual import Dual, Rerouted, Response
from transit_od.oda.decomposition.whole_demand import whole_demand
from transit_od.oda.decomposition.whole_flows import FlowRounder
from transit_od.oda.solution import FlowBlock, Solution
from transit_od.parallel import in_order

Blocks = Callable[[], Iterator[FlowBlock]]


def continuous_answer(dual: Dual, at: Response, epsilon: float, bound: float) -> Solution:
    """Return the solution whose flows are worked out again, a block at a time, when asked for."""
    model, demand, rerouted = dual.model, at.demand, dual.rerouted(at)

    def block(trace: tuple[Ints, Traced]) -> FlowBlock:
        pairs, traced = trace
        flow = traced.new * np.repeat(demand[pairs], np.diff(traced.start))
        return FlowBlock(pairs, dual.routes.entries(traced), flow)

    def blocks() -> Iterator[FlowBlock]:
        return map(block, rerouted.traces())

    if not rerouted.exact:
        return _solution(dual, demand, blocks, epsilon, bound)
    # A rider's worth is their reward less their route cost, which spares a pass over all pairs.
    cost = max(float(dual.reward(at.x) @ at.edge_flow - demand @ at.worth), 0.0)
    cost += objective.demand_cost(model, demand).sum() + objective.misfit_cost(model, at.edge_flow)
    proved = cost, min(bound, cost), epsilon, "decomposition"
    routes = rerouted.shared if dual.flexible else dual.routes
    return Solution(demand, at.edge_flow, blocks, *proved, routes=routes)


def whole_answer(dual: Dual, at: Response, epsilon: float, bound: float, seed: int) -> Solution:
    """Return the solution in whole passengers, with the total of the continuous one."""
    routes, rerouted, problem = dual.routes, dual.rerouted(at), dual.model.problem
    kept: list[tuple[Ints, Traced]] = []
    with progress.step("Rounding to whole passengers", routes.pair_count) as advance:
        whole = whole_demand(problem, rerouted.shared, at.demand, at.edge_flow, seed)
        rounder = FlowRounder(problem, at.edge_flow, _load(dual, rerouted, whole) - at.edge_flow)
        for pairs, traced in rerouted.traces():
            flow = rounder.round(pairs, routes.entries(traced), whole[pairs], traced.new, epsilon)
            used = np.flatnonzero((flow > 0) | (traced.old > 0))
            start, arc = np.searchsorted(used, traced.start), traced.arc[used]
            kept.append((pairs, Traced(start, arc, traced.old[used], flow[used].astype(np.int32))))
            advance(len(pairs))

    def blocks() -> Iterator[FlowBlock]:
        return (FlowBlock(pairs, routes.entries(t), t.new.astype(float)) for pairs, t in kept)

    return _solution(dual, whole, blocks, epsilon, bound)


def _load(dual: Dual, rerouted: Rerouted, demand: Floats) -> Floats:
    """Return each edge's flow, if another demand takes the new routes."""
    flow = np.zeros(dual.model.problem.edge_count)
    if rerouted.exact:
        return rerouted.shared.load(demand, len(flow))
    for pairs, traced in rerouted.traces():
        riders = traced.new * np.repeat(demand[pairs], np.diff(traced.start))
        flow += np.bincount(dual.routes.bushes.edge[traced.arc], riders, len(flow))
    return flow


def _solution(dual: Dual, demand: Floats, blocks: Blocks, epsilon: float, bound: float) -> Solution:
    model, size = dual.model, dual.model.problem.edge_count

    def add_up(block: FlowBlock) -> tuple[Floats, float]:
        flow = np.bincount(block.routes.edge, block.flow, size).astype(float)
        return flow, objective.route_cost(model, block.routes, block.flow)

    edge_flow, cost = np.zeros(size), float(objective.demand_cost(model, demand).sum())
    for flow, route_cost in in_order(add_up, blocks(), dual.routes.workers):
        edge_flow += flow
        cost += route_cost
    cost += objective.misfit_cost(model, edge_flow)
    return Solution(demand, edge_flow, blocks, cost, min(bound, cost), epsilon, "decomposition")
