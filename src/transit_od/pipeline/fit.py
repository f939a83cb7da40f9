"""The stages from a problem to its flows, whether it came from a feed or from a folder."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from transit_od.arrays import Bools, Floats
from transit_od.assignment.strategies import Strategies
from transit_od.errors import NoSolutionError
from transit_od.learning.shares import with_learned_shares
from transit_od.notes import Notes
from transit_od.oda import baselines
from transit_od.oda.problem import Model, Problem
from transit_od.oda.solution import FlowBlock
from transit_od.oda.solve import solve
from transit_od.options.commands import Settings
from transit_od.pipeline.count_errors import Weighed
from transit_od.progress import timed
from transit_od.scratch import scratch_folder


@dataclass(frozen=True)
class Fit:
    """New demand and flows, from any method.

    Attributes
    ----------
    target
        The reference times growth.
    crossed
        Which of the problem's counts some trip can cross.
    figures
        What the summary says of the solve.
    model_file
        The literal model, if it was asked for.
    model
        What was solved, unless the method is a standard one.
    offsets
        What drew riders to each edge or put them off it, if the solver tells.
    routes
        The bushes with their new splits, where all pairs to a destination share them.
    """

    demand: Floats
    edge_flow: Floats
    blocks: Callable[[], Iterator[FlowBlock]]
    target: Floats
    crossed: Bools
    figures: Mapping[str, Any] = field(default_factory=dict)
    model_file: bytes | None = None
    model: Model | None = None
    offsets: Floats | None = None
    routes: Strategies | None = None


def fit_counts(weighed: Weighed, settings: Settings, notes: Notes, *, spread: bool = False) -> Fit:
    """Solve ODA-MILP(ε), or run the method that it is compared with.

    Where zones are ``spread`` over their stops, the stops' shares are learned first.
    """
    problem, options, trust = weighed.problem, weighed.options, weighed.trust
    with timed("solve", "Fitting the counts"):
        if settings.method.method != "oda":
            return _compared(problem, settings.method.method, notes)
        if spread and weighed.errors is not None:
            price = weighed.errors.cell_price
            problem, trust = with_learned_shares(problem, options, trust, price, settings.threads)
        update = solve(problem, options, threads=settings.threads, notes=notes, trust=trust)
    solution, model = update.solution, update.model
    names = ("status", "objective", "bound", "gap", "epsilon", "epsilon_is_smallest", "solver")
    figures = {name: getattr(solution, name) for name in names}
    figures |= {"integer": model.integer, "details": solution.details}
    figures["settings"] = update.settings | weighed.settings
    offsets = None
    if solution.multipliers is not None and solution.epsilon > 0:
        offsets = model.problem.counts.matrix.T @ solution.multipliers / model.route_price
    file = _model_file(model, solution.epsilon, settings.output.write_model, notes)
    flows = solution.demand, solution.edge_flow, solution.blocks
    return Fit(*flows, model.target, update.crossed, figures, file, model, offsets, solution.routes)


def _compared(problem: Problem, method: str, notes: Notes) -> Fit:
    """Run a standard method, which gives each pair's demand and moves no proportion."""
    if method == "ipf":
        demand = baselines.ipf(problem, notes=notes)
    elif method == "spiess":
        demand = baselines.spiess(problem)
    else:
        demand = baselines.augmented_lagrangian(problem)
    figures: dict[str, Any] = dict.fromkeys(("objective", "bound", "gap", "epsilon_is_smallest"))
    figures |= {"status": "unverified", "epsilon": 0.0, "integer": False}
    figures |= {"solver": method, "settings": {}, "details": {}}
    return replace(fixed_proportions(problem, demand), figures=figures)


def fixed_proportions(problem: Problem, demand: Floats) -> Fit:
    """Return the flows of some demand under the old proportions."""
    routes, reference = problem.routes, problem.reference

    def blocks() -> Iterator[FlowBlock]:
        for pairs in routes.blocks():
            part = routes.proportions(pairs)
            yield FlowBlock(pairs, part, part.proportion * demand[pairs][part.pair])

    growth = demand.sum() / reference.sum() if reference.any() else 1.0
    crossed = problem.counts.matrix @ routes.load(reference, problem.edge_count) > 0
    crossed |= problem.counts.observed == 0
    flow = routes.load(demand, problem.edge_count)
    shared = routes if isinstance(routes, Strategies) else None
    return Fit(demand, flow, blocks, growth * reference, crossed, routes=shared)


def _model_file(model: Model, epsilon: float, suffix: str | None, notes: Notes) -> bytes | None:
    if suffix is None:
        return None
    from transit_od.oda.literal import write_model

    with timed("model", "Writing out the model"), scratch_folder() as folder:
        path = folder / f"model.{suffix}"
        try:
            write_model(model, epsilon, path)
        except NoSolutionError as too_large:
            notes.warn(f"{path.name} is not written. {too_large}")
            return None
        return path.read_bytes()
