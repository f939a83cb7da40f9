"""The table of cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from transit_od.arrays import Floats
from transit_od.notes import Notes
from transit_od.oda.problem import Problem

_KEY = ["origin", "destination"]


def od_table(
    cells: pd.DataFrame,
    problem: Problem,
    demand: Floats,
    target: Floats,
    by_pair: Mapping[str, Floats],
    *,
    synthetic: bool,
) -> pd.DataFrame:
    """Return every cell with its estimate.

    ``demand``, ``target`` and ``by_pair`` are of the problem's pairs. A cell whose ``pair`` is -1
    is carried over, and grows with the rest if it is marked ``within_zone``.
    """
    pair, reference = cells["pair"].to_numpy(), cells["reference"].to_numpy(float)
    modelled = pair >= 0

    def spread(values: Floats, elsewhere: Any = np.nan) -> Floats:
        return np.where(modelled, np.append(values, np.nan)[pair], elsewhere)

    frozen, seeded = (
        cells[name].to_numpy(bool) if name in cells.columns else np.zeros(len(cells), bool)
        for name in ("frozen", "seeded")
    )
    code, others = pd.factorize(cells["status"])
    statuses = pd.Index(["frozen", "seeded", "synthetic" if synthetic else "updated", *others])
    status = statuses.array.take(np.select([~modelled, frozen, seeded], [code + 3, 0, 1], 2))
    free = np.ones(len(target), bool) if problem.frozen is None else ~problem.frozen
    growth = target[free].sum() / old if (old := problem.reference[free].sum()) else 1.0
    carried = np.where(cells.get("within_zone", False) & ~frozen, growth, 1.0) * reference
    trips = problem.by_cell(demand)
    whole = (trips % 1 == 0).all() and (reference % 1 == 0).all()
    return cells[_KEY].assign(
        reference=reference,
        estimate=spread(trips, carried.round() if whole else carried),
        status=status,
        scaled_reference=spread(problem.by_cell(target), carried),
        seeded=seeded & modelled,
        **{name: spread(problem.cell_means(values, demand)) for name, values in by_pair.items()},
    )


def accuracy(od: pd.DataFrame, truth: pd.DataFrame, notes: Notes) -> dict[str, Any]:
    """Return the RMSE in trips of the reference and the estimate, over the pairs of a truth."""
    pairs = truth[[*_KEY, "trips"]].merge(od, on=_KEY, how="left")
    places = pd.Index(truth["origin"].unique()).union(truth["destination"].unique())
    if places.isin([*od["origin"].unique(), *od["destination"].unique()]).mean() < 0.5:
        notes.warn(
            "Most places of the truth are not in the matrix, and their pairs are scored as 0 "
            "trips. Check that the two name their places alike."
        )
    errors = pairs[["reference", "estimate"]].fillna(0.0).sub(pairs["trips"], axis=0)
    rmse = np.sqrt((errors**2).mean())
    return {"pairs": len(pairs), **{f"rmse_{name}": value for name, value in rmse.items()}}


def places_without_trips(
    od: pd.DataFrame, places: pd.DataFrame | None, zones: pd.DataFrame | None
) -> pd.Series:
    """Return the zones that have no cell, or the stops or stations if most of those have one."""
    named = {*od["origin"].unique(), *od["destination"].unique()}
    if zones is not None and zones["zone_id"].isin(named).any():
        ids = zones["zone_id"]
    elif places is not None:
        share = places["place"].isin(named).groupby(places["kind"]).transform("mean")
        ids = places.loc[share > 0.5, "place"]
    else:
        ids = od["origin"]
    return ids[~ids.isin(named)]
