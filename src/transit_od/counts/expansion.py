"""From the trips that were counted to all the trips that run, and to when their riders boarded."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, vstack

from transit_od.counts.context import Context
from transit_od.counts.edges import KEY, PLACE
from transit_od.counts.plausible import UNBALANCED
from transit_od.counts.schedule import LINE_STOP, by_headway
from transit_od.counts.timing import BOARDED, BY_TIME, COUNTED, Slots
from transit_od.notes import Notes

_CONTRADICTED = 2.0

_KINDS = ["load", "boardings", "alightings"]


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
    at_stops = lines[LINE_STOP].reset_index(names="row").merge(trips, on=LINE_STOP)
    parts = [_expand_kind(kind, at_stops, lines) for kind in ("load", "boardings", "alightings")]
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
    """Return one kind's ``count``, ``gap`` and ``coverage``. A trip's ``row`` is of ``lines``."""
    has_doors = np.bincount(trips["row"], trips["boardings"].notna(), len(lines)) > 0
    trips = trips[trips[kind].notna()]

    def total(values: pd.Series | float) -> np.ndarray:
        return np.bincount(trips["row"], trips["runs"] * values, len(lines))

    counted = total(1.0)
    scale = np.divide(lines["runs"], counted, out=np.zeros(len(lines)), where=counted > 0)
    stops = lines[[*PLACE, "runs"]].assign(
        count=total(trips[kind]) * scale,
        gap=total(trips["gap"].fillna(0)) * scale,
        counted=np.minimum(np.bincount(trips["row"], trips["counted"], len(lines)), lines["runs"]),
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


def with_times(
    counts: pd.DataFrame, trips: pd.DataFrame, lines: pd.DataFrame, context: Context
) -> pd.DataFrame:
    """Give expanded counts their ``riders_by_time``.

    ``trips`` and ``lines`` are as for ``expand``, but the trips have ``departure_s`` and include
    those near the window. A stop that the window's lines serve only before or after it gets a
    count of 0, with its times. Lines of frequencies.txt get none: their runs are pooled.
    """
    network, slots, visits = context.network, context.slots, context.network.visits
    pooled = visits["line_id"][by_headway(network, visits)].unique()
    trips = trips[trips[_KINDS].notna().any(axis=1) & ~trips["line_id"].isin(pooled)]
    visits = visits[visits["line_id"].isin(trips["line_id"].unique())]
    counted_s, service_s = (frame["departure_s"].to_numpy() for frame in (trips, visits))
    if not slots.are_covered(counted_s, service_s):
        return counts
    calls = _every_call(trips, visits, lines, slots)
    row, time_s = calls["row"].to_numpy(), calls["departure_s"].to_numpy(float)
    by_slot = {kind: slots.at(row, time_s, calls[kind].to_numpy(), len(lines)) for kind in _KINDS}
    keys = [lines.assign(kind=kind, count=by_slot[kind] @ slots.inside) for kind in _KINDS]
    keys = pd.concat(keys, ignore_index=True)
    keys["to_stop_id"] = keys["to_stop_id"].where(keys["kind"] == "load")
    # Checks at a few points, or loads alone, do not tell where riders got on.
    followed = calls["boardings"].count() > lines["boardings"].to_numpy()[row].sum() / 2
    if followed:
        by_slot["load"], by_slot["alightings"] = _by_boarding(calls, slots, len(lines))
    riders = vstack(list(by_slot.values()), format="csr")

    keys = keys.assign(riders=riders.sum(axis=1), pooled=keys["line_id"].isin(pooled))
    places = keys.groupby(KEY, dropna=False, sort=False)
    sums = places[["runs", "riders"]].sum().reset_index()
    unserved = sums.loc[(sums["runs"] == 0) & (sums["riders"] > 0), KEY]
    usual = counts[["coverage", "doubt"]].median().to_dict()
    counts = pd.concat([counts, unserved.assign(count=0.0, **usual)], ignore_index=True)
    timed = np.flatnonzero(places["pooled"].transform("sum") == 0)
    event = BOARDED if followed else COUNTED
    counts[BY_TIME] = slots.written(counts, keys.iloc[timed], riders[timed], event)
    return counts


def _every_call(
    trips: pd.DataFrame, visits: pd.DataFrame, lines: pd.DataFrame, slots: Slots
) -> pd.DataFrame:
    """Return the riders at each call of the trips near the window, and its ``row`` of ``lines``.

    A trip that was not counted is taken to be like the counted ones before and after it.
    """
    near = visits["departure_s"].between(*slots.edges[[0, -1]]).groupby(visits["trip_id"])
    visits = visits[near.transform("any")].drop_duplicates(["trip_id", "position"], keep="last")
    # Trips of other days' services may have the times of the date's, under other ids.
    means = trips.groupby([*LINE_STOP, "departure_s"], as_index=False)[_KINDS].mean()
    calls = means.merge(visits[["trip_id", *LINE_STOP, "departure_s"]], how="outer", sort=True)
    along = calls.groupby(LINE_STOP)[_KINDS]
    before, after = along.ffill(), along.bfill()
    calls[_KINDS] = (before.fillna(after) + after.fillna(before)) / 2
    calls = calls.dropna(subset="trip_id").merge(lines[LINE_STOP].reset_index(names="row"))
    calls[_KINDS] = calls[_KINDS].where(lines[_KINDS].to_numpy()[calls["row"]])
    return calls


def _by_boarding(calls: pd.DataFrame, slots: Slots, rows: int) -> tuple[csr_array, csr_array]:
    """Return the loads and the alightings of each line's stops, by the slot of boarding.

    All trips are followed from stop to stop together. Whoever is aboard is as likely as any other
    to get off, so each rider who boards is in exactly one slot down the line.
    """
    trip, ids = pd.factorize(calls["trip_id"])
    slot = np.searchsorted(slots.edges[1:-1], calls["departure_s"], side="right")
    mix, aboard = np.zeros((len(ids), len(slots))), np.zeros(len(ids))
    loads, alightings = np.zeros((2, rows, len(slots)))
    values = calls[_KINDS].to_numpy(float).clip(0)
    for position, at in sorted(calls.groupby("position").indices.items()):
        own, row, (load, on, off) = trip[at], calls["row"].to_numpy()[at], values[at].T
        on, off = np.nan_to_num(on), np.nan_to_num(off)
        np.add.at(alightings, row, off[:, None] * mix[own])
        staying = np.where(np.isnan(load), aboard[own] - off, load - on).clip(0)
        aboard[own] = staying + on
        new = np.divide(on, aboard[own], out=np.ones(len(at)), where=position * aboard[own] > 0)
        mix[own] *= 1 - new[:, None]
        mix[own, slot[at]] += new
        np.add.at(loads, row, np.nan_to_num(load)[:, None] * mix[own])
    return csr_array(loads), csr_array(alightings)
