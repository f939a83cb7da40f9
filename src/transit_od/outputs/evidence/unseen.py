"""What the counts cannot see."""

from collections import defaultdict

import numpy as np
import pandas as pd

from transit_od.outputs.evidence.measures import Figures, ratio
from transit_od.outputs.evidence.names import Names
from transit_od.outputs.evidence.tables import CARRIED_OVER, Tables, floats, modelled_cells, texts

EXAMPLES = 3
REASONS = 20
ROUNDING_ERROR = 1e-6


def unseen_figures(result: Tables, names: Names) -> Figures:
    """Add up the trips that no fitted count checks, and the counts that check no trip.

    Each ``share`` is of all the estimate's trips, or of all rows of the counts table.
    """
    od, cells = result.od, modelled_cells(result)
    total = float(od["estimate"].sum())

    def part(table: pd.DataFrame, trips: float) -> Figures:
        return {"cells": len(table), "trips": float(trips), "share": ratio(trips, total)}

    uncounted = np.nan_to_num(floats(cells, "uncounted_share")) * floats(cells, "estimate")
    uncounted[floats(cells, "uncounted_share") < ROUNDING_ERROR] = 0
    whole_cells = {
        **{status: od[(od["status"] == status) & (od["estimate"] > 0)] for status in CARRIED_OVER},
        "seeded": cells[cells["seeded"]],
    }
    return {
        "uncounted": part(cells[uncounted > 0], uncounted.sum()),
        **{name: part(table, table["estimate"].sum()) for name, table in whole_cells.items()},
        "unmatched": _unmatched(result.counts, names),
    }


def _unmatched(counts: pd.DataFrame, names: Names) -> Figures:
    unmatched = counts[counts["role"] == "unmatched"]
    rows = defaultdict(list)
    for row, reason in enumerate(texts(unmatched, "reason")):
        rows[reason].append(row)
    commonest = sorted(rows, key=lambda reason: -len(rows[reason]))[:REASONS]
    return {
        "counts": len(unmatched),
        "share": ratio(len(unmatched), len(counts)),
        "reasons": [
            {
                "reason": reason,
                "counts": len(rows[reason]),
                "examples": names.counts(unmatched.iloc[rows[reason][:EXAMPLES]]),
            }
            for reason in commonest
        ],
    }
