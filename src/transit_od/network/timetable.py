"""Stop times in seconds, complete and in order. What cannot be used is left out and reported."""

from __future__ import annotations

from bisect import bisect_right
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from transit_od.arrays import Bools, Floats, Ints
from transit_od.network.earth import distance_m
from transit_od.network.stops import LON_LAT
from transit_od.notes import Notes
from transit_od.window import DAY_S, seconds
from transit_od.wording import some

if TYPE_CHECKING:
    import gtfs_kit

_ONE_MINUTE_M = 1000.0
_LONGEST_STAND_S = 3600.0
_CRAWL_M_S = 2.0


def timetable(
    feed: gtfs_kit.Feed, trip_ids: pd.Series, stops: pd.DataFrame, notes: Notes
) -> pd.DataFrame:
    """Return the stop times of some trips, by trip and in order.

    The columns are ``trip_id``, ``stop_id``, ``stop_sequence``, ``stop`` (a row of ``stops``),
    ``arrival_s``, ``departure_s``, ``pickup`` and ``drop_off`` (whether each is allowed).
    """
    rows = feed.stop_times[feed.stop_times["trip_id"].isin(trip_ids)]
    if len(empty := trip_ids[~trip_ids.isin(rows["trip_id"].unique())]):
        notes.repair(f"trips.txt: left out {some(empty, 'trip')} without stop times.")
    rows = _fixed_visits(rows, stops, notes)
    rows = rows.sort_values(["trip_id", "stop_sequence"], kind="stable")
    if (repeated := rows.duplicated(["trip_id", "stop_sequence"])).any():
        notes.repair(
            f"stop_times.txt: a stop_sequence is repeated in "
            f"{some(rows['trip_id'][repeated], 'trip')}. Took those rows in the file's order."
        )
    arrival, departure = seconds(rows["arrival_time"]), seconds(rows["departure_time"])
    times = rows[["trip_id", "stop_id", "stop_sequence", "stop"]].assign(
        arrival_s=np.where(np.isnan(arrival), departure, arrival),
        departure_s=np.where(np.isnan(departure), arrival, departure),
        pickup=(rows["pickup_type"].fillna(0) != 1).astype(bool),
        drop_off=(rows["drop_off_type"].fillna(0) != 1).astype(bool),
    )
    travelled = rows["shape_dist_traveled"].to_numpy(float)
    periodic = rows["trip_id"].isin(() if feed.frequencies is None else feed.frequencies["trip_id"])
    times = _repair_times(
        times, stops[LON_LAT].to_numpy(), travelled, periodic.to_numpy(bool), notes
    )
    usable = times.groupby("trip_id")["stop"].transform("nunique") > 1
    if not usable.all():
        which = some(times["trip_id"][~usable], "trip")
        notes.repair(f"stop_times.txt: left out {which} with fewer than two usable stops.")
    return times[usable].reset_index(drop=True)


def trip_starts(rows: pd.DataFrame) -> Bools:
    """Return which rows of a timetable are the first of their trip."""
    return np.diff(pd.factorize(rows["trip_id"])[0], prepend=-1) != 0


def _fixed_visits(rows: pd.DataFrame, stops: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Keep the rows that are a scheduled visit to a stop with a known place."""
    flexible = rows["stop_id"].isna() | rows["start_pickup_drop_off_window"].notna()
    if flexible.any():
        notes.repair(
            f"stop_times.txt: left out {flexible.sum():,} row(s) of flexible service or without "
            f"a stop_id, in {some(rows['trip_id'][flexible], 'trip')}."
        )
    rows = rows[~flexible]
    stop = stops.index.get_indexer(rows["stop_id"])
    located = np.append(stops["located"], False)[stop]
    for faulty, cause in [
        (stop < 0, "missing from stops.txt"),
        ((stop >= 0) & ~located, "without coordinates"),
    ]:
        if faulty.any():
            which = some(rows["stop_id"][faulty], "stop")
            notes.repair(f"stop_times.txt: left out {which} {cause}. Trips pass without stopping.")
    return rows.assign(stop=stop)[located]


def _repair_times(
    rows: pd.DataFrame, points: Floats, travelled: Floats, periodic: Bools, notes: Notes
) -> pd.DataFrame:
    """Fill in blank times and mend those that run backward, trip by trip."""
    first = trip_starts(rows)
    trip, bounds = np.cumsum(first) - 1, np.append(np.flatnonzero(first), len(rows))
    times = rows[["arrival_s", "departure_s"]].to_numpy(copy=True)
    in_order = (times[:, 1] >= times[:, 0]) & (first | (times[:, 0] >= np.roll(times[:, 1], 1)))
    at = points[rows["stop"]]
    straight = np.cumsum(distance_m(at, np.roll(at, 1, axis=0)) * ~first)
    has_zero = np.bincount(trip, (times == 0).any(axis=1)) > 0
    # Such a trip is known to run, but there is no time to work its others out from.
    instant = periodic[first] & (np.bincount(trip, (times != 0).any(axis=1)) == 0)
    if instant.any():
        which = some(rows["trip_id"][first][instant], "trip")
        notes.warn(
            f"stop_times.txt: every time is 00:00:00 in {which} of frequencies.txt. Such a trip "
            "takes no time, and draws too many riders. Give at least its time at the last stop."
        )
    has_zero &= ~instant
    outcomes: dict[str, list[int]] = {}
    for index in np.unique(trip[~in_order | has_zero[trip]]):
        span = slice(bounds[index], bounds[index + 1])
        by_shape = (np.diff(travelled[span]) >= 0).all() and np.ptp(travelled[span]) > 0
        done = _blank_zeros(times[span], straight[span]) if has_zero[index] else []
        done += _repair_trip(times[span], travelled[span] if by_shape else straight[span])
        for outcome in done:
            outcomes.setdefault(outcome, []).append(span.start)
    for outcome, starts in outcomes.items():
        which = some(rows["trip_id"].iloc[starts], "trip")
        notes.repair(f"stop_times.txt: {outcome.format(which)}.")
    return rows.assign(arrival_s=times[:, 0], departure_s=times[:, 1]).dropna(subset="arrival_s")


def _blank_zeros(times: Floats, along_m: Floats) -> list[str]:
    """Blank each 00:00:00 of a trip that cannot mean midnight, and return what was done.

    A true midnight is in order with the other times, is passed at one place, and takes no crawl
    to reach or to leave.
    """
    flat, metres = times.flatten(), np.repeat(along_m, 2)
    timed, zeros = np.flatnonzero(flat > 0), np.flatnonzero(flat == 0)
    false = np.full(len(zeros), np.ptp(metres[zeros]) > _ONE_MINUTE_M)
    false &= (zeros > 1) & (zeros < len(flat) - 2)
    if len(timed):
        later = np.searchsorted(timed, zeros)
        for side, sign in ((later - 1, -1), (later, 1)):
            beside = timed[side.clip(0, len(timed) - 1)]
            longest_s = _LONGEST_STAND_S + np.abs(metres[beside] - metres[zeros]) / _CRAWL_M_S
            false |= (sign * (beside - zeros) > 0) & (sign * flat[beside] % DAY_S > longest_s)
    else:
        false[2:] |= np.ptp(metres) > _ONE_MINUTE_M
    if not false.any():
        return []
    flat[zeros[false]] = np.nan
    pairs = flat.reshape(-1, 2)
    times[:] = np.where(np.isnan(pairs), pairs[:, ::-1], pairs)
    return ["took 00:00:00 for a blank time in {}"]


def _repair_trip(times: Floats, along: Floats) -> list[str]:
    """Repair one trip's arrivals and departures in place, and return what was done.

    A trip beyond repair has all its times blanked.
    """
    done = []
    known = np.flatnonzero(~np.isnan(times[:, 0]))
    if len(known) < len(times):
        done.append("interpolated blank times by distance in {}")
    flat = times[known].ravel()
    if (np.diff(flat) < 0).any():
        midnights = np.cumsum(np.diff(flat, prepend=flat[0]) < -DAY_S / 2)
        flat = flat + DAY_S * midnights
        times[known] = flat.reshape(-1, 2)
        if midnights[-1]:
            done.append("added 24 hours to times that run backward at midnight in {}")
        if (np.diff(flat) < 0).any():
            done.append("replaced times that run backward, by distance, in {}")
            known = known[_longest_rising(times[known, 0])]
            next_arrival = np.append(times[known[1:], 0], np.inf)
            times[known, 1] = np.clip(times[known, 1], times[known, 0], next_arrival)
    if len(known) < 2:
        times[:] = np.nan
        return ["left out {} whose times are blank or run backward at all stops but one"]
    # The small step spreads the time evenly over stops that share one point.
    along = along - along[0] + 1e-9 * np.arange(len(along))
    blank = np.ones(len(times), bool)
    blank[known] = False
    filled = np.interp(along[blank], np.repeat(along[known], 2), times[known].ravel())
    start, end = along[known[0]], along[known[-1]]
    pace = (times[known[-1], 0] - times[known[0], 1]) / max(end - start, 0.01 * along[-1])
    filled += pace * (along[blank] - np.clip(along[blank], start, end))
    times[blank] = filled.round(3)[:, None]
    return done


def _longest_rising(values: Floats) -> Ints:
    """Return the positions of a longest subsequence that never falls, early ones first."""
    # Worked from the end, so that of two times in conflict the earlier stop's is kept.
    ends: list[float] = []
    length = np.zeros(len(values), int)
    for position in reversed(range(len(values))):
        slot = bisect_right(ends, -values[position])
        ends[slot : slot + 1] = [-values[position]]
        length[position] = slot + 1
    kept: list[int] = []
    for position, value in enumerate(values):
        if length[position] == len(ends) - len(kept) and (not kept or value >= values[kept[-1]]):
            kept.append(position)
    return np.array(kept)
