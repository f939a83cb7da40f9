"""How far the matrix and the proportions moved."""

import numpy as np
import pandas as pd

from transit_od.arrays import Floats
from transit_od.outputs.evidence.measures import Figures, agreement, ratio
from transit_od.outputs.evidence.names import Names
from transit_od.outputs.evidence.tables import (
    BASELINES,
    Tables,
    floats,
    modelled_cells,
    texts,
    trip_ends,
)

LARGEST = 10
LENGTH_BANDS = 20
MATRICES = (*BASELINES.values(), "estimate")


def change_figures(result: Tables, names: Names) -> Figures:
    """Compare the estimate with the reference, as given (raw) and times growth (scaled).

    The two totals are of the whole matrix. All else leaves out the cells that were carried over.
    """
    cells = modelled_cells(result)
    known = cells[~cells["seeded"]]
    levels = {
        "cells": cells,
        "origins": trip_ends(cells, "origin"),
        "destinations": trip_ends(cells, "destination"),
    }
    return {
        "reference_trips": float(result.od["reference"].sum()),
        "estimate_trips": float(result.od["estimate"].sum()),
        "growth": ratio(known["scaled_reference"].sum(), known["reference"].sum()),
        **{
            baseline: {level: _movement(table, column) for level, table in levels.items()}
            for baseline, column in BASELINES.items()
        },
        "lengths": _lengths(cells),
        "largest": {
            baseline: _largest(cells, column, names) for baseline, column in BASELINES.items()
        },
        "shifts": _shifts(result.shifts, names),
    }


def _movement(table: pd.DataFrame, column: str) -> Figures:
    old, new = floats(table, column), floats(table, "estimate")
    moved = ratio(np.abs(new - old).sum(), old.sum())
    return {"size": len(table), "moved_share": moved, **agreement(old, new)}


def _lengths(cells: pd.DataFrame) -> Figures | None:
    """Return the trips by band of length in km. The last band has no upper end."""
    cells = cells[np.isfinite(floats(cells, "length_km"))]
    length = floats(cells, "length_km")
    trips = {matrix: floats(cells, matrix) for matrix in MATRICES}
    if not length.any():
        return None
    weight = trips["reference"] + trips["estimate"]
    longest = float(np.quantile(length, 0.99, weights=weight, method="inverted_cdf"))
    width = _round_step(max(longest, 0.1) / LENGTH_BANDS)
    size = int(longest / width + 1e-9) + 1
    band = np.minimum((length / width + 1e-9).astype(int), size - 1)
    totals = {m: np.bincount(band, trips[m], size).astype(float) for m in MATRICES}
    return {
        "from_km": [round(width * step, 6) for step in range(size)],
        "trips": {matrix: totals[matrix].tolist() for matrix in MATRICES},
        "mean_km": {m: ratio(float(length @ trips[m]), trips[m].sum()) for m in MATRICES},
        "coincidence": {
            baseline: _coincidence(totals[column], totals["estimate"])
            for baseline, column in BASELINES.items()
        },
    }


def _round_step(least: float) -> float:
    """Return the first of 1, 2, 5, 10, 20... or their tenths that is at least this."""
    power = 10.0 ** np.floor(np.log10(least))
    return float(next(step * power for step in (1, 2, 5, 10) if step * power >= least))


def _coincidence(old: Floats, new: Floats) -> float | None:
    """Return the overlap of two distributions: 1 if they have the same shape, 0 if disjoint."""
    old, new = old * new.sum(), new * old.sum()
    return ratio(np.minimum(old, new).sum(), np.maximum(old, new).sum())


def _largest(cells: pd.DataFrame, column: str, names: Names) -> list[Figures]:
    size = (cells["estimate"] - cells[column]).abs()
    top = cells.loc[size[size > 1e-6].nlargest(LARGEST).index]
    return pair_records(top, MATRICES, names)


def _shifts(shifts: pd.DataFrame | None, names: Names) -> list[Figures]:
    """List the largest shift of each of the first pairs: one shift runs over many segments."""
    if shifts is None:
        return []
    top = shifts.drop_duplicates(["origin", "destination"]).head(LARGEST)
    records = pair_records(top, ("proportion_before", "proportion_after", "flow"), names)
    ids = texts(top, "segment_id")
    return [
        {**record, "segment_id": segment, "segment_name": name}
        for record, segment, name in zip(records, ids, names.segments(ids), strict=True)
    ]


def pair_records(table: pd.DataFrame, columns: tuple[str, ...], names: Names) -> list[Figures]:
    """Return some columns of each pair, with its name."""
    ends = zip(texts(table, "origin"), texts(table, "destination"), strict=True)
    return [
        {
            "origin": origin,
            "destination": destination,
            "name": f"{names.place(origin)} → {names.place(destination)}",
            **{column: float(table[column].iloc[row]) for column in columns},
        }
        for row, (origin, destination) in enumerate(ends)
    ]
