"""A new headway for a route, whether it runs to a timetable or by frequencies.txt."""

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from transit_od.arrays import Floats
from transit_od.network.plan.changes import Change
from transit_od.network.plan.editor import Editor, Pattern, clocks, directions
from transit_od.window import clock, seconds


def headway(editor: Editor, change: Change) -> str:
    """Run each direction of a route every so many minutes, on the services of the date.

    The headway is that of a direction's branches together, and they keep their shares of it.
    Without a window, the route keeps its hours of service.
    """
    route, trips = editor.route(change), editor.trips_of(change)
    trips = trips[trips["trip_id"].isin(editor.trips_today["trip_id"])]
    if not (ways := directions(editor.patterns(trips) if len(trips) else [])):
        raise change.error(f"route {route!r} does not run on {editor.date}. Give another --date.")
    every_s, window = 60 * change["minutes"], change["window"]
    new: list[Pattern] = []
    gone: list[str] = []
    for way in ways:
        ids = pd.concat(p.trips["trip_id"] for p in way)
        periods = _periods(editor, ids)
        if ids.isin(periods["trip_id"]).all():
            spans = [_scaled(periods, window, every_s)]
        else:
            runs = _runs(way, periods)
            opens, closes = window or _hours_of_service(runs["time_s"].to_numpy(), every_s)
            copies, dropped = _timetabled(way, runs, np.arange(opens, closes, every_s), window)
            new, gone, spans = new + copies, gone + dropped, []
        if len(periods):
            editor.keep("frequencies", ~editor.tables["frequencies"]["trip_id"].isin(ids))
            rows = pd.concat([*_outside(periods, window), *spans])
            rows = rows.assign(
                start_time=clocks(rows.pop("opens")), end_time=clocks(rows.pop("closes"))
            )
            editor.append("frequencies", rows.sort_values(["trip_id", "start_time"]))
            gone += list(set(periods["trip_id"]) - set(rows["trip_id"]))
    names = iter(editor.new_ids("trips", "trip_id", route, sum(len(p.trips) for p in new)))
    editor.store([p.with_trips(trip_id=[next(names) for _ in p.rows], block_id=None) for p in new])
    editor.drop(gone)
    return f"Route {route} runs every {change['minutes']:g} minutes{during(window)}"


def during(window: tuple[int, int] | None) -> str:
    return f" from {clock(window[0])} to {clock(window[1])}" if window else ""


def _periods(editor: Editor, trip_ids: pd.Series) -> pd.DataFrame:
    """Return some trips' rows of frequencies.txt, with ``opens`` and ``closes`` in seconds."""
    if (periods := editor.tables.get("frequencies")) is None:
        return pd.DataFrame(columns=["trip_id", "opens", "closes", "headway_secs"])
    periods = periods[periods["trip_id"].isin(trip_ids)]
    return periods.assign(opens=seconds(periods["start_time"]), closes=seconds(periods["end_time"]))


def _outside(periods: pd.DataFrame, window: tuple[int, int] | None) -> list[pd.DataFrame]:
    """Return the parts of periods before and after a window. Exact times keep their beat."""
    if window is None:
        return [periods[:0]]
    beat_s = np.where(periods["exact_times"].fillna(0) == 1, periods["headway_secs"].astype(int), 1)
    resumes = periods["opens"] + beat_s * np.ceil((window[1] - periods["opens"]).clip(0) / beat_s)
    parts = (
        periods.assign(closes=periods["closes"].clip(upper=window[0])),
        periods.assign(opens=resumes),
    )
    return [part[part["opens"] < part["closes"]] for part in parts]


def _scaled(periods: pd.DataFrame, window: tuple[int, int] | None, every_s: float) -> pd.DataFrame:
    """Return periods in which the trips together leave every so many seconds."""
    cuts = np.unique([*periods["opens"], *periods["closes"], *(window or ())])
    parts = []
    for opens, closes in pairwise(np.unique(cuts.clip(*window)) if window else cuts):
        away_s = np.maximum(periods["opens"] - opens, opens - periods["closes"] + 1).clip(lower=0)
        if window or away_s.min() == 0:  # A window may lengthen the nearest period.
            own = periods[away_s == away_s.min()]
            rate = (1 / own["headway_secs"].astype(float)).groupby(own["trip_id"]).transform("sum")
            own = own.assign(opens=opens, closes=closes, rate=rate).drop_duplicates("trip_id")
            rate = own.pop("rate")
            parts.append(own.assign(headway_secs=(every_s * rate.sum() / rate).round()))
    # Neighbours of one headway are joined: a period too short for two vehicles counts as one whole.
    rows = pd.concat(parts, ignore_index=True).sort_values(["trip_id", "opens"])
    before = rows.groupby(["trip_id", "headway_secs"])["closes"].shift()
    span = (rows["opens"] != before).cumsum()
    return rows.assign(closes=rows["closes"].groupby(span).transform("max"))[~span.duplicated()]


def _runs(way: list[Pattern], periods: pd.DataFrame) -> pd.DataFrame:
    """Return every run of a direction, in order of ``time_s`` at the first stop that most share.

    ``pattern`` and ``trip`` are its positions, and ``own_s`` is that trip's time in stop_times.txt.
    """
    calls = pd.Series([s for p in way for s in dict.fromkeys(p.stops[:-1]) for _ in p.rows])
    counts = calls.value_counts(sort=False)
    rows = []
    for index, p in enumerate(way):
        at = int(np.argmax(p.stops == counts.idxmax()))
        for trip, (name, leave) in enumerate(zip(p.trips["trip_id"], p.leave, strict=True)):
            own = periods.loc[periods["trip_id"] == name, ["opens", "closes", "headway_secs"]]
            starts = [t for span in own.to_numpy(float) for t in np.arange(*span)] or leave[:1]
            rows += [
                (index, trip, name, leave[at], t + leave[at] - leave[0], len(own) > 0)
                for t in starts
            ]
    runs = pd.DataFrame(rows, columns=["pattern", "trip", "trip_id", "own_s", "time_s", "repeats"])
    return runs.sort_values("time_s", kind="stable", ignore_index=True)


def _hours_of_service(times_s: Floats, every_s: float) -> tuple[float, float]:
    """Return the time from the first run until the next after the last would have been due."""
    gaps_s = np.diff(np.unique(times_s))
    return times_s[0], times_s[-1] + (float(np.median(gaps_s)) if len(gaps_s) else every_s)


def _timetabled(
    way: list[Pattern], runs: pd.DataFrame, slots_s: Floats, window: tuple[int, int] | None
) -> tuple[list[Pattern], list[str]]:
    """Fill each slot with a copy of the nearest run of the pattern whose turn it is.

    Returns the copies and the trips to drop. A trip that is at its slot already stays as it is.
    """
    inside = runs[runs["time_s"].between(*window, inclusive="left")] if window else runs
    models = inside if len(inside) else runs
    # Each pattern's share among the neighbouring runs, so that branches take turns.
    mix = gaussian_filter1d(np.eye(len(way))[models["pattern"]], min(len(way), 4) / 2, axis=0)
    time_s, pattern = models["time_s"].to_numpy(), models["pattern"].to_numpy()
    owed, chosen = np.zeros(len(way)), []
    for slot_s in slots_s:
        away_s = abs(time_s - slot_s)
        owed += mix[away_s.argmin()]
        turn = pattern[np.lexsort((away_s, -owed[pattern].round(9)))[0]]
        owed[turn] -= 1
        chosen.append(np.where(pattern == turn, away_s, np.inf).argmin())
    new = models.iloc[chosen].assign(slot_s=slots_s)
    stays = ((new["slot_s"] - new["time_s"]).abs() < 0.5) & ~new["repeats"]
    copies = []
    for index, own in new[~stays].groupby("pattern"):
        model, trips = way[index], own["trip"].to_numpy()
        later_s = np.maximum((own["slot_s"] - own["own_s"]).to_numpy(), -model.arrive[trips, 0])
        copies.append(model.copies(trips, later_s))
    return copies, list(set(inside["trip_id"][~inside["repeats"]]) - set(new["trip_id"][stays]))
