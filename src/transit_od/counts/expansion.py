"""From the trips that were counted to all the trips that run."""

import numpy as np
import pandas as pd

from transit_od.counts.edges import PLACE
from transit_od.counts.plausible import UNBALANCED
from transit_od.counts.schedule import SLOT
from transit_od.notes import Notes

_CONTRADICTED = 2.0


def expand(trips: pd.DataFrame, lines: pd.DataFrame, name: str, notes: Notes) -> pd.DataFrame:
    """Return counts by route, direction and stop: the mean per counted trip times the trips run.

    Each line is expanded by itself. A line with no counted trip takes the mean of the others
    of its route at that stop.

    Parameters
    ----------
    trips
        For each stop of each counted trip: ``line_id``, ``position``, ``runs`` in the window,
        how many of those were ``counted``, and the mean ``load``, ``boardings``, ``alightings``
        and ``gap`` of a run.
    lines
        As ``line_stops`` returns them.
    """
    slot = lines[SLOT].reset_index(names="slot").merge(trips, on=SLOT)
    parts = [_expand_kind(kind, slot, lines) for kind in ("load", "boardings", "alightings")]
    counts = pd.concat(parts, ignore_index=True)
    if (negative := counts["count"] < -1e-6).any():
        notes.repair(
            f"{name}: {negative.sum():,} load(s) were still negative after adding up the trips "
            f"(down to {counts['count'].min():,.1f}). Set them to 0, and trusted them less."
        )
    gap = counts["gap"].where(counts["kind"] != "load", counts["count"].clip(upper=0))
    counts["count"] = counts["count"].clip(lower=0)
    # Doubt is variance over the count's size, so a known error of g riders adds g² / count.
    error = gap**2 / counts["count"].clip(lower=1)
    far = (error > _CONTRADICTED) & (gap.abs() > UNBALANCED * counts["count"])
    if (contradicted := far & ~negative).any():
        notes.warn(
            f"{name}: {contradicted.sum():,} count(s) of boardings or alightings contradict the "
            "given loads or their trips' totals. They are trusted less; given loads are kept."
        )
    return counts.assign(doubt=1 / counts["coverage"] + error).round({"count": 9, "doubt": 9})


def _expand_kind(kind: str, trips: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame:
    has_doors = np.bincount(trips["slot"], trips["boardings"].notna(), len(lines)) > 0
    trips = trips[trips[kind].notna()]

    def total(values: pd.Series | float) -> np.ndarray:
        return np.bincount(trips["slot"], trips["runs"] * values, len(lines))

    counted = total(1.0)
    scale = np.divide(lines["runs"], counted, out=np.zeros(len(lines)), where=counted > 0)
    stops = lines[[*PLACE, "runs"]].assign(
        count=total(trips[kind]) * scale,
        gap=total(trips["gap"].fillna(0)) * scale,
        counted=np.minimum(np.bincount(trips["slot"], trips["counted"], len(lines)), lines["runs"]),
        covered=lines["runs"] * (counted > 0),
        # Such a line's load is unknown, and unlike that of lines which start empty.
        unseen=has_doors & (counted == 0) & lines["comes_in"] & lines["goes_on"] & (kind == "load"),
    )
    if kind != "load":
        stops["to_stop_id"] = stops["to_stop_id"].where(np.zeros(len(stops), bool))
    keys = ["route_id", "direction_id", "stop_id", "to_stop_id"]
    sums = stops[lines[kind]].groupby(keys, dropna=False, sort=False).sum()
    sums = sums[(sums["covered"] > 0) & (sums["unseen"] == 0)]
    counts = sums[["count", "gap"]].mul(sums["runs"] / sums["covered"], axis=0)
    return counts.assign(kind=kind, coverage=sums["counted"] / sums["runs"]).reset_index()
