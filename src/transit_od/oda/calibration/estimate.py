"""Decide the settings that were left to ``auto``."""

import time
from dataclasses import replace
from typing import Any

from transit_od import progress
from transit_od.notes import Notes
from transit_od.oda.calibration.growth import estimate_growth
from transit_od.oda.calibration.ladders import MORE_TRUST, climb
from transit_od.oda.calibration.network_doubt import DOUBT_FROM, NetworkDoubt
from transit_od.oda.calibration.trials import Trials
from transit_od.oda.problem import Model, Problem
from transit_od.oda.settings import COUNT_VARIANCE, ROUTE_PRICE, build_model
from transit_od.oda.solution import Limits
from transit_od.options.model import ModelOptions

FEWEST_COUNTS = 25
"""With fewer counts none can be spared, and they are taken to be nearly exact."""
CLIMBED = ("route_price", "count_variance")

Settings = dict[str, Any]


def calibrate(
    problem: Problem,
    options: ModelOptions,
    limits: Limits,
    notes: Notes,
    doubt: NetworkDoubt | None = None,
) -> tuple[Model, Settings]:
    """Return the model with its ``auto`` settings decided, and those settings.

    It uses at most half of the time left.
    """
    settings: Settings = {"growth": options.growth}
    if options.growth == "auto":
        settings["growth"] = estimate_growth(problem)
    if options.objective == "graded":
        settings["route_price"] = options.route_price
    if not options.hard_counts:
        settings["count_variance"] = options.count_variance
    unknown = [name for name in CLIMBED if settings.get(name) == "auto"]
    few = len(problem.counts) < FEWEST_COUNTS
    start = {"count_variance": MORE_TRUST[-1] if few else COUNT_VARIANCE}
    settings |= {name: start.get(name, ROUTE_PRICE) for name in unknown}
    found: Settings = {}
    if doubt is not None:
        found["misfit_from_network"] = doubt.explained
        if doubt.explained > DOUBT_FROM:
            advice = f" The network would fit better with {' and '.join(doubt.advice)}."
            notes.warn(
                f"Other route choices explain {doubt.explained:.0%} of the reference's misfit, so "
                f"the counts that depend on them are trusted less.{advice if doubt.advice else ''}"
            )

    def model_of(chosen: Settings) -> Model:
        model = build_model(problem, replace(options, **chosen))
        return model if doubt is None else replace(model, variance=model.variance + doubt.variance)

    if unknown and not few and options.objective == "graded" and not options.hard_counts:
        half = replace(limits, deadline=time.monotonic() + limits.seconds_left / 2)
        trials = Trials(problem, options.epsilon == 0, half)

        def error(*values: float) -> float:
            return trials.error(model_of(settings | dict(zip(CLIMBED, values, strict=True))))

        with progress.step("Estimating trust in the counts"):
            chosen = climb(error, *(None if n in unknown else settings[n] for n in CLIMBED))
        if half.seconds_left:
            settings |= dict(zip(CLIMBED, chosen, strict=True))
        else:
            notes.warn("Time ran out before trust in the counts was estimated. Raise --time-limit.")
    return model_of(settings), settings | found
