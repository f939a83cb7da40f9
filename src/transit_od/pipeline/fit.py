"""The stages from a problem to its flows, whether it came from a feed or from a folder."""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from transit_od.arrays import Bools, Floats, Ints
from transit_od.assignment.proportions import Proportions
from transit_od.errors import InputError, NoSolutionError
from transit_od.notes import Notes
from transit_od.oda.calibration import withhold_runs
from transit_od.oda.problem import Model, Problem
from transit_od.oda.solution import FlowBlock
from transit_od.oda.solve import solve
from transit_od.outputs.counts import Observations
from transit_od.pipeline.run import Run

Comparison = Callable[[Problem, Notes], Floats]
"""A method other than ODA-MILP(ε). It gives each pair's demand and moves no proportion."""


@dataclass(frozen=True)
class Fit:
    """New demand and flows, from any method.

    Attributes
    ----------
    target
        The reference times growth.
    crossed
        Which of the problem's counts some trip can cross.
    model_file
        The literal model, if it was asked for.
    """

    demand: Floats
    edge_flow: Floats
    blocks: Callable[[], Iterator[FlowBlock]]
    target: Floats
    crossed: Bools
    model_file: bytes | None = None


def hold_out(run: Run, observations: Observations, tail: Ints, head: Ints) -> Observations:
    """Withhold the share of the counts that ``--holdout`` asks for, before anything sees them."""
    share = run.settings.run.holdout
    if not share:
        return observations
    none, nothing = np.zeros(0, np.int64), np.zeros(0)
    no_routes = Proportions(np.zeros(1, np.int64), none, nothing, nothing, nothing)
    graph = Problem(tail, head, none, none, no_routes, nothing, observations.fitted)
    withheld = withhold_runs(graph, share, run.settings.model.seed)
    if withheld.all():
        raise InputError(f"--holdout {share:g} leaves no count to fit. Give a smaller share.")
    if not withheld.any():
        run.notes.warn(f"--holdout {share:g} withheld no count: there are too few.")
    return observations.set_aside(withheld, "validation", "withheld by --holdout")


def fit_counts(run: Run, problem: Problem, comparison: Comparison | None) -> Fit:
    """Solve ODA-MILP(ε), or run the method that it is compared with."""
    with run.timed("solve", "Fitting the counts"):
        if comparison is not None:
            run.summary |= dict.fromkeys(("objective", "bound", "gap", "epsilon_is_smallest"))
            run.summary |= {"status": "unverified", "epsilon": 0.0, "integer": False}
            run.summary |= {"solver": run.settings.run.method, "settings": {}, "details": {}}
            return fixed_proportions(problem, comparison(problem, run.notes))
        update = solve(problem, run.settings.model, threads=run.threads, notes=run.notes)
    solution, model = update.solution, update.model
    figures = ("status", "objective", "bound", "gap", "epsilon", "epsilon_is_smallest", "solver")
    run.summary |= {name: getattr(solution, name) for name in figures}
    run.summary |= {"integer": model.integer, "settings": update.settings}
    run.summary["details"] = solution.details
    flows = solution.demand, solution.edge_flow, solution.blocks
    return Fit(*flows, model.target, update.crossed, _model_file(run, model, solution.epsilon))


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
    return Fit(demand, routes.load(demand, problem.edge_count), blocks, growth * reference, crossed)


def _model_file(run: Run, model: Model, epsilon: float) -> bytes | None:
    suffix = run.settings.output.write_model
    if suffix is None:
        return None
    from transit_od.oda.literal import write_model

    with run.timed("model", "Writing out the model"), tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"model.{suffix}")
        try:
            write_model(model, epsilon, path)
        except NoSolutionError as too_large:
            run.notes.warn(f"{path.name} is not written. {too_large}")
            return None
        return path.read_bytes()
