"""Growth from the counts."""

from dataclasses import replace
from typing import Any

from transit_od.oda.problem import Model, Problem
from transit_od.oda.settings import build_model
from transit_od.oda.solution import Limits
from transit_od.options.model import ModelOptions


def calibrate(
    problem: Problem, options: ModelOptions, limits: Limits
) -> tuple[Model, dict[str, Any]]:
    """Return the model with its ``auto`` settings decided, and those settings."""
    if options.growth == "auto":
        seen = problem.counts.matrix @ problem.routes.load(problem.reference, problem.edge_count)
        ratio = problem.counts.observed[seen > 0].sum() / seen.sum() if seen.any() else 1.0
        options = replace(options, growth=float(ratio) or 1.0)
    return build_model(problem, options), {"growth": options.growth}
