"""The counts and the matrix as the report's script takes them: short columns of numbers.

Tables refer to each other by row, and to nothing by -1.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from transit_od.arrays import Floats, Ints
from transit_od.outputs.evidence.names import Names
from transit_od.outputs.evidence.tables import (
    BASELINES,
    STAGES,
    Tables,
    floats,
    modelled_cells,
    role_name,
    texts,
    trip_ends,
)

CELL_GRID, NAMED_CELLS = 400, 2500
"""Cells on one square of a grid this fine are one dot of their plot. The largest have names."""
SHOWN_AS_ZERO = 0.05
Data = dict[str, Any]


def numbers(values: Any, decimals: int = 3) -> list[float | None]:
    """Round to more digits than the page shows, so that its sums agree with the files'.

    A value that would land on a half keeps more still, or the page would round it the wrong way.
    """
    exact = np.asarray(values, dtype=float)
    short = np.round(exact, decimals)
    on_half = np.isclose(np.where(np.abs(short) < 10, 10 * short, short) % 1, 0.5)
    rounded = np.where(on_half, np.round(exact, 6), short).tolist()
    return [None if x != x else int(x) if x % 1 == 0 else x for x in rounded]


def count_data(counts: pd.DataFrame, result: Tables, names: Names) -> Data:
    """Return every row of the counts, with where it is and what was modelled there."""
    stops, routes = (
        pd.Index([] if table is None else table[key])
        for table, key in ((result.stops, "stop_id"), (result.routes, "route_id"))
    )
    where = {
        "stop": stops.get_indexer(texts(counts, "stop_id")),
        "to": stops.get_indexer(texts(counts, "to_stop_id")),
        "route": routes.get_indexer(texts(counts, "route_id")),
    }
    grouped = np.array(texts(counts, "group"), dtype=object) != ""
    # The script names the other counts from where they are, which saves a city a megabyte.
    odd = np.flatnonzero(grouped | (where["stop"] < 0) | counts["after"].isna().to_numpy())
    repeated = counts.duplicated(["role", "observation"]) if "observation" in counts else False
    clock = np.where(grouped, np.nan, floats(counts, "count"))
    differs = np.abs(clock - floats(counts, "observed")) >= SHOWN_AS_ZERO
    return {
        **{key: rows.tolist() for key, rows in where.items()},
        "kind": coded(kind or "load" for kind in texts(counts, "kind")),
        "direction": coded(texts(counts, "direction_id")),
        "role": coded(map(role_name, texts(counts, "role"))),
        "reason": coded(texts(counts, "reason")),
        "name": dict(zip(odd.tolist(), names.counts(counts.iloc[odd]), strict=True)),
        "grouped": np.flatnonzero(grouped).tolist(),
        "repeated": np.flatnonzero(grouped & np.asarray(repeated)).tolist(),
        "clock": numbers(np.where(differs, clock, np.nan), 1) if differs.any() else [],
        **{column: numbers(floats(counts, column), 2) for column in ("observed", "after")},
        **{column: numbers(floats(counts, column), 1) for column in STAGES if column != "after"},
    }


def coded(values: Iterable[str]) -> Data:
    """Return a column of a few different texts as those texts, and which one each row has."""
    codes, levels = pd.factorize(np.array(list(values), dtype=object))
    return {"codes": codes.tolist(), "levels": levels.tolist()}


def matrix_data(result: Tables, names: Names) -> Data:
    """Return the dots of the estimate against each baseline: by cell, origin and destination."""
    cells = modelled_cells(result)
    ends = {f"{end}s": trip_ends(cells, end) for end in ("origin", "destination")}
    plots = {}
    for baseline, column in BASELINES.items():
        old, new = floats(cells, column), floats(cells, "estimate")
        dots = _distinct_dots(old, new)
        named = cells.iloc[dots[:NAMED_CELLS]]
        pairs = zip(texts(named, "origin"), texts(named, "destination"), strict=True)
        plots[baseline] = {
            "cells": {
                "x": numbers(old[dots], 1),
                "y": numbers(new[dots], 1),
                "name": [" → ".join(map(names.place, pair)) for pair in pairs],
            },
            **{
                level: {
                    "x": numbers(table[column], 1),
                    "y": numbers(table["estimate"], 1),
                    "name": [names.place(str(place)) for place in table.index],
                }
                for level, table in ends.items()
            },
        }
    return plots


def _distinct_dots(x: Floats, y: Floats) -> Ints:
    """Return one row for each occupied square of a square-root grid, the largest first."""
    top = max(x.max(initial=0), y.max(initial=0)) or 1
    column, row = ((np.sqrt(np.maximum(v, 0) / top) * CELL_GRID).astype(int) for v in (x, y))
    dots = np.unique(column * (CELL_GRID + 1) + row, return_index=True)[1]
    return dots[np.argsort(-(x + y)[dots], kind="stable")]
