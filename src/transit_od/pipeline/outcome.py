"""From a fit to the tables and figures that every command with flows has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from transit_od.arrays import Bools, Floats, Ints
from transit_od.assignment.strategies import Strategies
from transit_od.notes import Notes
from transit_od.oda.problem import Problem
from transit_od.outputs.counts import Observations
from transit_od.outputs.flows import Flows
from transit_od.outputs.od import accuracy, od_table
from transit_od.outputs.sweep import door_to_door
from transit_od.pipeline.findings import Findings
from transit_od.pipeline.fit import Fit


@dataclass(frozen=True)
class Outcome:
    """A fit, told by cell and by edge.

    Attributes
    ----------
    flows
        Of each edge, ``before`` and ``after``.
    moves
        Likewise, edges by edges: the riders from each boarding or alighting to their next.
    trips
        The matrix's totals, for the summary.
    parts
        What else goes into the result.
    """

    od: pd.DataFrame
    shifts: pd.DataFrame
    flows: dict[str, Floats]
    moves: dict[str, csr_array]
    trips: dict[str, Any]
    parts: dict[str, Any]


def describe(
    problem: Problem,
    fit: Fit,
    cells: pd.DataFrame,
    segment_ids: Sequence[str],
    doors: Bools,
    skims: Mapping[str, Floats],
    in_full: bool,
    synthetic: bool,
    boarded: Ints | None = None,
) -> Outcome:
    """Follow the riders of a fit. ``cells`` have their row of the problem in ``pair``.

    ``doors`` are the edges on which riders get on or off, and ``boarded`` the segment that each
    edge boards, or -1. ``in_full`` keeps every proportion, and not just the flows above zero.
    """
    pairs = cells[cells["pair"] >= 0].sort_values("pair")
    before = pairs["reference"].to_numpy(float) if problem.given is None else problem.given
    shares = np.ones(len(before)) if problem.share is None else problem.share
    if problem.cell is not None and fit.model is not None:
        # Before and after use the same stops, so that a cell's proportions differ by its routes.
        demand = fit.demand + 1e-12 * shares
        shares = demand / problem.by_cell(demand)[problem.cell]
        before = problem.by_cell(before)[problem.cell] * shares
    names = pairs[["origin", "destination"]].reset_index(drop=True)
    old = problem.routes
    shared = fit.routes if isinstance(old, Strategies) else None
    flows = Flows(problem, fit.demand, fit.blocks, shared, names, segment_ids, boarded, shares)
    packed = flows.record(proportions=in_full, synthetic=synthetic)
    moves, uncounted_share = flows.follow(doors)
    flow_before, moves_before = fit.edge_flow, moves
    if shared is not old or not np.array_equal(before, fit.demand):
        flow_before = old.load(before, problem.edge_count)
        if isinstance(old, Strategies):
            moves_before = door_to_door(old, before, doors)

    by_pair = {"uncounted_share": uncounted_share, **skims}
    od = od_table(cells, problem, fit.demand, fit.target, by_pair, synthetic=synthetic)
    trips = {
        "cells": len(od),
        "pairs": len(pairs),
        **{name: od[name].sum() for name in ("reference", "estimate")},
        "unreachable": od.loc[od["status"] == "unreachable", "estimate"].sum(),
    }
    name = "proportions" if in_full else "riders"
    return Outcome(
        od,
        flows.shifts(),
        {"before": flow_before, "after": fit.edge_flow},
        {"before": moves_before, "after": moves},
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
