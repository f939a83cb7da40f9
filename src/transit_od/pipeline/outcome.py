"""From a fit to the tables and figures that every command with flows has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from transit_od.arrays import Bools, Floats
from transit_od.notes import Notes
from transit_od.oda.problem import Problem
from transit_od.outputs.counts import Observations
from transit_od.outputs.flows import Flows
from transit_od.outputs.od import accuracy, od_table
from transit_od.pipeline.findings import Findings
from transit_od.pipeline.fit import Fit


@dataclass(frozen=True)
class Outcome:
    """A fit, told by cell and by edge.

    Attributes
    ----------
    flows, transfers
        Of each edge, ``before`` and ``after``.
    trips
        The matrix's totals, for the summary.
    parts
        What else goes into the result.
    """

    od: pd.DataFrame
    shifts: pd.DataFrame
    flows: dict[str, Floats]
    transfers: dict[str, Floats]
    trips: dict[str, Any]
    parts: dict[str, Any]


def describe(
    problem: Problem,
    fit: Fit,
    cells: pd.DataFrame,
    segment_ids: Sequence[str],
    boards: Bools,
    skims: Mapping[str, Floats],
    in_full: bool,
    synthetic: bool,
) -> Outcome:
    """Follow the riders of a fit, once. ``cells`` have their row of the problem in ``pair``.

    ``in_full`` keeps every proportion, and not just the flows above zero.
    """
    pairs = cells[cells["pair"] >= 0].sort_values("pair")
    before = pairs["reference"].to_numpy(float)
    names = pairs[["origin", "destination"]].reset_index(drop=True)
    flows = Flows(problem, before, fit.demand, fit.blocks, names, segment_ids, boards)
    sweep, packed = flows.record(proportions=in_full, synthetic=synthetic)

    by_pair = {"uncounted_share": sweep.uncounted_share, **skims}
    od = od_table(cells, fit.demand, fit.target, by_pair, synthetic=synthetic)
    trips = {
        "cells": len(od),
        "pairs": len(pairs),
        **{name: od[name].sum() for name in ("reference", "estimate")},
        "unreachable": od.loc[od["status"] == "unreachable", "estimate"].sum(),
    }
    name = "proportions" if in_full else "riders"
    return Outcome(
        od,
        flows.shifts(sweep),
        {"before": problem.routes.load(before, problem.edge_count), "after": fit.edge_flow},
        {"before": sweep.transfers_before, "after": sweep.transfers_after},
        trips,
        {"_model": fit.model_file}
        | ({"_riders": flows.riders} if packed is None else {"_packed": {name: packed}}),
    )


def without_uncrossed(observations: Observations, fit: Fit) -> Observations:
    """Mark the counts that were left out of the fit because no trip can cross them.

    A zero among them is met as it stands, and keeps its role.
    """
    missed = np.logical_not(fit.crossed) & (observations.fitted.observed > 0)
    return observations.set_aside(missed, "unmatched", "no trip of the matrix crosses it")


def judged(
    problem: Problem,
    fit: Fit,
    outcome: Outcome,
    observations: Observations,
    truth: pd.DataFrame | None,
    notes: Notes,
) -> Findings:
    """Set a fit beside its counts, and beside the truth if that is known."""
    reassigned = problem.routes.load(fit.demand, problem.edge_count)
    counts = observations.beside(outcome.flows | {"reassigned": reassigned})
    figures = {**fit.figures, "trips": outcome.trips}
    if truth is not None:
        figures["accuracy"] = accuracy(outcome.od, truth, notes)
    tables = {"od": outcome.od, "counts": counts, "shifts": outcome.shifts}
    return Findings(tables, figures, outcome.parts)
