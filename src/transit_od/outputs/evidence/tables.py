"""What the evidence reads of a result, and the views of it that figures and pictures share."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np
import pandas as pd

ROLES = {"fitted": "fit", "withheld": "validation"}
"""The two sets of scored counts, each with its ``role`` in the counts table."""
UNFITTED = "unfitted"
"""Every other count: one that matches nothing, that no trip crosses, or that was set aside."""
STAGES = {"before": "Before", "reassigned": "Reassigned", "after": "After"}
BASELINES = {"raw": "reference", "scaled": "scaled_reference"}
"""What the estimate is compared with, each with its column in the od table."""
CARRIED_OVER = ("same_place", "unreachable")


class Tables(Protocol):
    """A result's tables as they are stored. Those that a command does not write are None."""

    od: Any
    counts: Any
    stops: Any
    segments: Any
    route_segments: Any
    routes: Any
    zones: Any
    places: Any
    rides: Any
    transfers: Any
    district_od: Any
    trip_ends: Any
    shifts: Any
    next_counts: Any
    summary: dict[str, Any]


def texts(frame: pd.DataFrame, column: str) -> list[str]:
    """Return a column as text, with "" where a value or the whole column is missing."""
    if column not in frame:
        return [""] * len(frame)
    return frame[column].astype("string").fillna("").tolist()


def floats(frame: pd.DataFrame, column: str) -> Any:
    """Return a column as floats, with NaN where a value or the whole column is missing."""
    if column not in frame:
        return np.full(len(frame), np.nan)
    return frame[column].to_numpy(dtype=float, na_value=np.nan)


def role_name(role: str) -> str:
    """Return what a reader calls a ``role`` of the counts table."""
    return next((name for name, stored in ROLES.items() if stored == role), UNFITTED)


def scored_counts(result: Tables, role: str) -> pd.DataFrame:
    """Return the fitted or the withheld counts, one row for each count or group of counts.

    ``grouped`` marks the groups. Each row of a group holds its totals, so one stands for all.
    """
    counts = result.counts[result.counts["role"] == ROLES[role]]
    if "observation" in counts:
        counts = counts.drop_duplicates("observation")
    grouped = np.array([group != "" for group in texts(counts, "group")], dtype=bool)
    kind = [kind or "load" for kind in texts(counts, "kind")]
    return counts.assign(grouped=grouped, kind=kind).reset_index(drop=True)


def modelled_cells(result: Tables) -> pd.DataFrame:
    """Return the cells that went through the model and have trips before or after."""
    od = result.od[~result.od["status"].isin(CARRIED_OVER)]
    scaled = floats(od, "scaled_reference")
    od = od.assign(
        scaled_reference=np.where(np.isnan(scaled), floats(od, "reference"), scaled),
        seeded=floats(od, "seeded") == 1,
    )
    return od[(od["reference"] > 0) | (od["estimate"] > 0)].reset_index(drop=True)


def trip_ends(cells: pd.DataFrame, end: str) -> pd.DataFrame:
    """Return the trips of each ``origin`` or ``destination``."""
    return cells.groupby(end, observed=True)[[*BASELINES.values(), "estimate"]].sum()
