"""The model alone, on proportions from any assignment."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from transit_od.adapters.matrices import read_frozen
from transit_od.adapters.problem_folder import ProblemFolder, problem_from_frames, read_problem
from transit_od.adapters.problem_folder.read import TABLES
from transit_od.demand.cells import frozen_cells
from transit_od.errors import InputError
from transit_od.notes import Notes
from transit_od.options.commands import Settings
from transit_od.outputs.counts import Observations
from transit_od.pipeline.count_errors import weigh
from transit_od.pipeline.findings import Findings
from transit_od.pipeline.fit import fit_counts
from transit_od.pipeline.holdout import hold_out
from transit_od.pipeline.outcome import describe, judged, without_uncrossed
from transit_od.pipeline.uncertainty import with_uncertainty
from transit_od.progress import timed

# The kinds of a segments table's other columns that are copied to the result.
_PLAIN_COLUMNS = ("string", "categorical", "integer", "floating", "boolean")


def solve_problem(source: Any, settings: Settings, notes: Notes) -> Findings:
    """Solve a problem folder, or the same tables in a mapping."""
    with timed("problem", "Reading the problem"):
        folder = _read(source, notes)
    problem, cells = folder.problem, folder.cells
    observations = Observations.of(folder.counts, problem.counts, "fit")
    share, seed = settings.method.holdout, settings.model.seed
    observations = hold_out(observations, problem.tail, problem.head, share, seed, notes)
    frozen = read_frozen(settings.matrices, notes)
    cells = cells.assign(frozen=frozen_cells(cells, frozen, notes))
    frozen = cells.loc[cells["pair"] >= 0, "frozen"].to_numpy(copy=True)
    problem = replace(problem, counts=observations.fitted, frozen=frozen)
    weighed = weigh(problem, cells, observations, settings)
    weighed.report(notes)
    fit = fit_counts(weighed, settings, notes)

    observations = without_uncrossed(observations, fit)
    with timed("tables", "Making the tables"):
        no_boardings = np.zeros(problem.edge_count, dtype=bool)
        ids = list(folder.segment_ids)
        outcome = describe(
            problem, fit, cells, ids, no_boardings, {}, in_full=True, synthetic=False
        )
    size = len(folder.segments)
    loads = {f"load_{stage}": flow[:size] for stage, flow in outcome.flows.items()}
    truth = None
    if "truth" in cells.columns:
        truth = cells.dropna(subset="truth").rename(columns={"truth": "trips"})
    plain = [n for n, column in folder.segments.items() if infer_dtype(column) in _PLAIN_COLUMNS]
    segments = {"segments": pd.DataFrame(folder.segments[plain]).assign(**loads)}
    findings = judged(problem, fit, outcome, observations, truth, notes).adding(segments)
    return with_uncertainty(findings, weighed, fit, None, settings)


def _read(source: Any, notes: Notes) -> ProblemFolder:
    if not isinstance(source, Mapping):
        return read_problem(source, notes)
    tables = {name: table for name, table in source.items() if table is not None}
    if tables.keys() - {"truth"} != set(TABLES):
        raise InputError(
            f"The problem has the tables {', '.join(map(str, tables)) or 'none'}. Give "
            f"{', '.join(TABLES)} and, if it is known, truth."
        )
    return problem_from_frames(**tables, notes=notes)
