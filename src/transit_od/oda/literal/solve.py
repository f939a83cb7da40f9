"""Solve or export the literal model."""

import os
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pulp

from transit_od.errors import InfeasibleError, InputError, NoSolutionError
from transit_od.oda import objective
from transit_od.oda.literal import tangents
from transit_od.oda.literal.paper import PaperModel
from transit_od.oda.literal.solvers import find_solver, run
from transit_od.oda.problem import Model
from transit_od.oda.solution import Limits, Solution, single_block

MAX_FLOWS = 500_000
"""PuLP needs some kilobytes for each flow, and ten times that with the graded objective."""
MAX_ROUNDS = 50
TIE_ROUNDS = 8
TIE_SECONDS = 5.0


@dataclass(frozen=True)
class _Built:
    """The paper's constraints, and the parts of the objective."""

    paper: PaperModel
    absolute: pulp.LpAffineExpression | None
    graded: list[tangents.Term]
    misfit: list[tangents.Square]


def solve_literal(
    model: Model, epsilon: float, limits: Limits, *, solver: str = "HiGHS", evenest: bool = True
) -> Solution:
    """Solve the literal model at one ε.

    Parameters
    ----------
    solver
        The name of a PuLP solver.
    evenest
        Whether to break the absolute objective's ties toward the evenest relative change. That
        takes further solves, which get as long as the first took, or five seconds.

    Raises
    ------
    InputError
        If the solver is unknown or not installed.
    InfeasibleError
        If the solver proves that there is no solution.
    NoSolutionError
        If it finds none in time, or the model is too large to build.
    """
    engine, started = find_solver(solver), time.monotonic()
    built = _build(model, epsilon, limits.deadline)
    curved = [*built.graded, *built.misfit]
    # The linear pieces need their share of the gap.
    each = replace(limits, gap=limits.gap / 2) if curved else limits
    best, bound = None, 0.0
    for _ in range(MAX_ROUNDS):
        outcome = run(built.paper.lp, engine, each)
        if outcome.infeasible and best is None:
            raise InfeasibleError(
                f"{engine.name} proved that the literal model has no solution at ε = {epsilon:g}. "
                "Raise --epsilon or --tolerance, widen --bounds, or use --soft-counts."
            )
        if not outcome.solved:
            break
        bound = max(bound, outcome.bound)
        found = _read(built.paper, epsilon)
        best = found if best is None or found.objective < best.objective else best
        if replace(best, bound=bound).gap <= limits.gap or not tangents.refine(curved):
            break
    if best is None:
        raise NoSolutionError(
            f"{engine.name} stopped with no solution of the literal model at ε = {epsilon:g}, and "
            "no proof that there is none. Raise --time-limit, or use --solver auto."
        )
    if evenest and built.absolute is not None and best.objective > 0:
        now = time.monotonic()
        deadline = min(limits.deadline, now + max(now - started, TIE_SECONDS))
        best = _even_out(built, best, engine, replace(limits, deadline=deadline, gap=1e-4))
    return replace(best, bound=min(bound, best.objective), details={"pulp_solver": engine.name})


def write_model(model: Model, epsilon: float, path: str | os.PathLike[str]) -> None:
    """Write the literal model as an ``.lp`` or ``.mps`` file.

    A curved cost is written as its first linear pieces, so the file's optimum is a lower bound
    on the model's. With the absolute objective and hard counts it is exact.
    """
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix not in (".lp", ".mps"):
        raise InputError(f"{path}: unknown model format. End the name in .lp or .mps.")
    lp = _build(model, epsilon, np.inf).paper.lp
    try:
        (lp.writeLP if suffix == ".lp" else lp.writeMPS)(str(path))
    except (OSError, pulp.PulpError) as error:
        raise InputError(f"{path}: cannot be written ({error}). Give another path.") from error


def _build(model: Model, epsilon: float, deadline: float) -> _Built:
    flows, most = model.problem.routes.entry_count(), MAX_FLOWS // (10 if model.graded else 1)
    if flows > most:
        raise NoSolutionError(
            f"The literal model would have {flows:,} flow variables, and is built for at most "
            f"{most:,}. Use --solver auto, or run update with a smaller --detour."
        )
    paper, graded = PaperModel(model, epsilon), []
    for pq in range(paper.routes.pair_count):
        if time.monotonic() > deadline:
            raise NoSolutionError(
                "Time ran out while the literal model was being built. Raise --time-limit, or use "
                "--solver auto."
            )
        paper.add_pair(pq)
        if model.graded:
            graded += tangents.graded_terms(paper, pq)
    if model.hard:
        paper.add_counts()
    misfit = [] if model.hard else tangents.misfit_terms(paper)
    absolute = None if model.graded else paper.absolute_cost()
    curved = pulp.lpSum(term.cost for term in (*graded, *misfit))
    paper.lp.setObjective(curved if absolute is None else absolute + curved)
    return _Built(paper, absolute, graded, misfit)


def _read(paper: PaperModel, epsilon: float) -> Solution:
    """Return the answer that the variables hold, at its exact cost."""
    model, routes = paper.model, paper.routes
    demand, flow = (np.maximum([x.value() for x in xs], 0.0) for xs in (paper.g, paper.v))
    if model.integer:
        demand, flow = demand.round(), flow.round()
    else:
        demand = demand.clip(model.lower, model.upper)
    edge_flow = np.bincount(routes.edge, flow, model.problem.edge_count).astype(float)
    cost = (
        float(objective.demand_cost(model, demand).sum())
        + objective.route_cost(model, routes, flow)
        + objective.misfit_cost(model, edge_flow)
    )
    return Solution(demand, edge_flow, single_block(routes, flow), cost, 0.0, epsilon, "literal")


def _even_out(
    built: _Built, best: Solution, engine: type[pulp.LpSolver], limits: Limits
) -> Solution:
    """Return the evenest answer found that costs no more than ``best``."""
    paper, model, lp = built.paper, built.paper.model, built.paper.lp

    def unevenness(solution: Solution) -> float:
        return float(((solution.demand - model.target) ** 2 / np.maximum(model.target, 1)).sum())

    assert built.absolute is not None
    lp += built.absolute <= float(objective.demand_cost(model, best.demand).sum())
    for term, size in zip(
        built.misfit, objective.excess_misfit(model, best.edge_flow), strict=False
    ):
        lp += term.x <= float(size)
    terms = tangents.unevenness_terms(paper)
    lp.setObjective(pulp.lpSum(term.cost for term in terms))
    ceiling = best.objective + 1e-6
    for _ in range(TIE_ROUNDS):
        if not run(lp, engine, limits).solved:
            break
        found = _read(paper, best.epsilon)
        if found.objective <= ceiling and unevenness(found) < unevenness(best):
            best = found
        if not tangents.refine(terms):
            break
    return best
