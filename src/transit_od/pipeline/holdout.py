"""Choosing the counts that ``--holdout`` withholds."""

import numpy as np
import pandas as pd

from transit_od.arrays import Bools, Ints
from transit_od.assignment.proportions import Proportions
from transit_od.errors import InputError
from transit_od.notes import Notes
from transit_od.oda.problem import Counts, Problem
from transit_od.oda.runs import withhold_runs
from transit_od.outputs.counts import Observations

WITHHELD = "withheld by --holdout"


def hold_out(
    observations: Observations, tail: Ints, head: Ints, share: float, seed: int, notes: Notes
) -> Observations:
    """Withhold a share of counts that do not rest on each other, as those of a problem folder."""
    if not share:
        return observations
    counts = observations.fitted
    withheld = choose(counts, np.arange(len(counts)), (tail, head), share, seed, notes)
    return observations.set_aside(withheld, "validation", WITHHELD)


def choose(
    counts: Counts, unit: Ints, ends: tuple[Ints, Ints], share: float, seed: int, notes: Notes
) -> Bools:
    """Return which counts to withhold: runs of neighbours, drawn without a look at any value.

    Counts with the same ``unit`` go together, and the first of them stands for it. Those with a
    unit of -1 stay. ``ends`` are the tails and heads of the graph's edges.
    """
    first = ~pd.Series(unit).duplicated().to_numpy() & (unit >= 0)
    withheld = np.zeros(len(unit), bool)
    if first.any():
        none, nothing = np.zeros(0, np.int64), np.zeros(0)
        no_routes = Proportions(np.zeros(1, np.int64), none, nothing, nothing, nothing)
        graph = Problem(*ends, none, none, no_routes, nothing, counts.select(first))
        withheld = np.isin(unit, unit[first][withhold_runs(graph, share, seed)])
    if withheld.all():
        raise InputError(f"--holdout {share:g} leaves no count to fit. Give a smaller share.")
    if first.any() and not withheld.any():
        notes.warn(f"--holdout {share:g} withheld no count: there are too few. Leave it out.")
    return withheld
