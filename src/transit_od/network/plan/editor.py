"""A feed being edited: finding its routes and stops, and rewriting trips a pattern at a time."""

from __future__ import annotations

import datetime as dt
import difflib
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from transit_od.adapters.gtfs.feed import feed_of
from transit_od.adapters.gtfs.schema import SCHEMAS
from transit_od.arrays import Bools, Floats, Ints
from transit_od.ids import match_ids, some
from transit_od.network.plan.changes import Change
from transit_od.network.service import trips_on
from transit_od.network.stops import LON_LAT, locate_stops
from transit_od.network.timetable import timetable, trip_starts
from transit_od.notes import Notes
from transit_od.window import clock, seconds

if TYPE_CHECKING:
    import gtfs_kit

_CALL = ["trip_id", "stop_sequence"]


@dataclass(frozen=True)
class Pattern:
    """Trips of one route, direction and shape that call at the same stops.

    Attributes
    ----------
    trips
        Their rows of trips.txt.
    rows, arrive, leave
        A row for each trip and a column for each of ``stops``: the call's label in
        stop_times.txt, or -1 for a new call, and its times in seconds.
    """

    trips: pd.DataFrame
    stops: np.ndarray
    rows: Ints
    arrive: Floats
    leave: Floats

    def of_calls(self, kept: Bools | Ints) -> Pattern:
        """Return the trips with only some of their calls."""
        arrive, leave = self.arrive[:, kept], self.leave[:, kept]
        return Pattern(self.trips, self.stops[kept], self.rows[:, kept], arrive, leave)

    def copies(self, which: Ints, later_s: Floats) -> Pattern:
        """Return some of the trips, each moved by some seconds."""
        times = (part[which] + later_s[:, None] for part in (self.arrive, self.leave))
        return Pattern(self.trips.iloc[which], self.stops, self.rows[which], *times)

    def with_trips(self, **columns: Any) -> Pattern:
        return replace(self, trips=self.trips.assign(**columns))


class Editor:
    """A feed's tables, which edits replace and never alter, and the run's date and window."""

    def __init__(
        self,
        feed: gtfs_kit.Feed,
        date: dt.date,
        window: tuple[int, int],
        feed_names: Collection[str],
        notes: Notes,
    ) -> None:
        self.original, self.date, self.window = feed, date, window
        self.feed_names, self.notes = feed_names, notes
        tables = {name: getattr(feed, name, None) for name in SCHEMAS}
        self.tables = {k: t.reset_index(drop=True) for k, t in tables.items() if t is not None}
        self.stops = locate_stops(feed)
        self.routes_ever = self.tables["routes"]

    @property
    def feed(self) -> gtfs_kit.Feed:
        filled = {name: table for name, table in self.tables.items() if len(table)}
        return feed_of(filled, self.original.dist_units)

    @property
    def trips_today(self) -> pd.DataFrame:
        trips = self.tables["trips"]
        return trips[trips["trip_id"].isin(trips_on(self.feed, self.date))] if len(trips) else trips

    def route(self, change: Change, key: str = "route", *, ever: bool = False) -> str:
        """Return the id of the route that a key names. With ``ever``, it may be gone by now."""
        routes = self.routes_ever if ever else self.tables["routes"]
        routes = routes.drop_duplicates("route_id", keep="last")
        columns = ("route_id", "route_short_name", "route_long_name")
        return self._find(change, change[key], "route", *(routes[name] for name in columns))

    def stop(self, change: Change, label: str) -> str:
        """Return the id of the stop or station that a label names."""
        stops = self.tables["stops"]
        stops = stops[stops["location_type"].fillna(0) <= 1]
        columns = ("stop_id", "stop_code", "stop_name")
        return self._find(change, label, "stop", *(stops[name] for name in columns))

    def _find(
        self, change: Change, label: str, noun: str, ids: pd.Series, *others: pd.Series
    ) -> str:
        codes, names = others
        found = match_ids([label], ids, names=names, codes=codes, feeds=self.feed_names).iloc[0]
        if pd.notna(found["id"]):
            return str(found["id"])
        if found["candidates"]:
            raise change.error(f"{label!r} could be {some(found['candidates'], 12)}. Give one id.")
        spelled = {t: i for c in (*others, ids) for t, i in zip(c, ids, strict=True) if pd.notna(t)}
        near = [spelled[text] for text in difflib.get_close_matches(label, spelled, 5, 0.5)]
        raise change.error(
            f"the feed, with the changes before this one, has no {noun} {label!r}. Give one of its "
            f"{noun}s: {some([*near, *ids], 12)}."
        )

    def platforms(self, stop: str) -> list[str]:
        """Return a stop, or a station with its platforms."""
        return [stop, *self.stops.index[self.stops["parent_station"].isin([stop])]]

    def points(self, stops: Iterable[str]) -> Floats:
        return np.asarray(self.stops.loc[list(stops), LON_LAT], float)

    def trips_of(self, change: Change) -> pd.DataFrame:
        """Return the trips of a change's route, in its ``direction`` if it gives one."""
        route, trips = self.route(change), self.tables["trips"]
        trips = trips[trips["route_id"] == route]
        if trips.empty:
            raise change.error(f"route {route!r} has no trips. Give one that has.")
        if change["direction"] is None:
            return trips
        directions = trips["direction_id"].astype("string")
        if not directions.isin([change["direction"]]).any():
            raise change.error(
                f"route {route!r} has no direction_id {change['direction']}. It has "
                f"{some(directions.dropna()) or 'none'}."
            )
        return trips[directions.isin([change["direction"]])]

    def patterns(self, trips: pd.DataFrame) -> list[Pattern]:
        """Group some trips by their stops. Their times are filled in as the network's would be."""
        calls = timetable(self.feed, trips["trip_id"], self.stops, self.notes)
        stored = self.tables["stop_times"]
        stored = stored.loc[stored["trip_id"].isin(trips["trip_id"]), _CALL].drop_duplicates()
        rows = calls.merge(stored.reset_index(names="row"), "left", _CALL)["row"].to_numpy(int)
        first = np.flatnonzero(trip_starts(calls))
        trips = trips.set_index("trip_id", drop=False).loc[calls["trip_id"].iloc[first]]
        stops = calls["stop_id"].to_numpy(object)
        paths = pd.factorize(np.array(["\n".join(p) for p in np.split(stops, first)[1:]], object))
        keys = [trips[name].to_numpy(object) for name in ("route_id", "direction_id", "shape_id")]
        groups = trips.groupby([*keys, paths[0]], dropna=False, sort=False).ngroup().to_numpy()
        arrive, leave = calls[["arrival_s", "departure_s"]].to_numpy(float).T
        lengths, found = np.diff(first, append=len(calls)), []
        for group in np.unique(groups):
            own = np.flatnonzero(groups == group)
            at = first[own, None] + np.arange(lengths[own[0]])
            members = trips.iloc[own].reset_index(drop=True)
            found.append(Pattern(members, stops[at[0]], rows[at], arrive[at], leave[at]))
        return found

    def rewrite(self, edits: Sequence[tuple[Pattern, Pattern]]) -> None:
        """Put new calls in place of old ones. A trip that is left with under two stops goes."""
        kept, gone = [], []
        for old, new in edits:
            if len(set(new.stops)) < 2:
                gone += old.trips["trip_id"].tolist()
                continue
            kept.append(new)
            # A period of frequencies.txt is timed at the trip's first stop, which may be another.
            later_s = pd.Series(new.leave[:, 0] - old.leave[:, 0], old.trips["trip_id"])
            if (periods := self.tables.get("frequencies")) is not None and later_s.any():
                shift_s = periods["trip_id"].map(later_s).astype(float).fillna(0.0).to_numpy()
                ends = {
                    c: clocks(seconds(periods[c]) + shift_s) for c in ("start_time", "end_time")
                }
                self.tables["frequencies"] = periods.assign(**ends)
        self.store(kept)
        self.drop(gone)

    def store(self, patterns: Sequence[Pattern]) -> None:
        """Write trips and their calls, in place of any with the same ids."""
        if not patterns:
            return
        calls = []
        for p in patterns:
            own = self.tables["stop_times"].reindex(p.rows.ravel()).reset_index(drop=True)
            own["trip_id"] = np.repeat(p.trips["trip_id"].to_numpy(object), len(p.stops))
            own["stop_id"] = np.tile(p.stops, len(p.trips))
            own["arrival_time"], own["departure_time"] = (clocks(t) for t in (p.arrive, p.leave))
            if (p.rows < 0).any():
                own["stop_sequence"] = np.tile(np.arange(len(p.stops)) + 1, len(p.trips))
            if (p.rows < 0).any() or p.trips["shape_id"].isna().all():
                own["shape_dist_traveled"] = np.nan
            calls.append(own)
        trips = pd.concat([p.trips for p in patterns])
        for name, rows in (("trips", trips), ("stop_times", pd.concat(calls))):
            self.keep(name, ~self.tables[name]["trip_id"].isin(trips["trip_id"]))
            self.append(name, rows)

    def drop(self, trip_ids: Collection[str]) -> None:
        """Remove some trips, and the routes that are left with none, wherever they are named."""
        trips = self.tables["trips"]
        gone = trips["trip_id"].isin(trip_ids)
        ids = {n: set(trips[n][gone].dropna()) - set(trips[n][~gone]) for n in _NAMED}
        for name, table in list(self.tables.items()):
            self.keep(name, ~names_any(table, ids))

    def keep(self, name: str, rows: Any) -> None:
        self.tables[name] = self.tables[name][rows]

    def append(self, name: str, rows: pd.DataFrame) -> None:
        """Add rows to a table, in its own types."""
        table = self.tables[name]
        rows = rows.reindex(columns=[*table.columns, *rows.columns.difference(table.columns)])
        types = {c: t for c, t in table.dtypes.items() if t.kind not in "iub" or c in _TYPED}
        self.tables[name] = pd.concat([table, rows.astype(types)], ignore_index=True)

    def new_ids(self, table: str, column: str, stem: str, count: int) -> list[str]:
        """Return ids that a table does not have yet."""
        taken = set(self.tables[table][column])
        ids = (f"{stem}-plan{n}" for n in range(1, len(taken) + count + 1))
        return [name for name in ids if name not in taken][:count]


_NAMED = ("trip_id", "route_id", "shape_id")
_TYPED = {column for schema in SCHEMAS.values() for column in schema.columns}


def names_any(table: pd.DataFrame, ids: dict[str, set[str]]) -> Bools:
    """Tell which rows of a GTFS table name any of some ids, given by their column."""
    found = np.zeros(len(table), bool)
    for column, values in ids.items():
        for own in table.columns.intersection([column, f"from_{column}", f"to_{column}"]):
            found |= table[own].isin(values).to_numpy(bool)
    return found


def clocks(times_s: Floats) -> Any:
    """Write seconds as GTFS times."""
    distinct, at = np.unique(np.ravel(times_s).round(), return_inverse=True)
    return pd.array([clock(time, full=True) for time in distinct], "string").take(at)


def directions(patterns: Sequence[Pattern]) -> list[list[Pattern]]:
    """Group a route's patterns into those that run the same way, with or without direction_id."""

    def same_way(one: Pattern, other: Pattern) -> bool:
        if str(one.trips["direction_id"].iloc[0]) != str(other.trips["direction_id"].iloc[0]):
            return False
        position = {stop: at for at, stop in reversed(list(enumerate(other.stops)))}
        shared = [position[stop] for stop in dict.fromkeys(one.stops) if stop in position]
        if len(shared) > 1:
            return bool((np.diff(shared) > 0).mean() > 0.5)
        return bool(one.stops[0] == other.stops[0] or one.stops[-1] == other.stops[-1])

    alike = np.array([[same_way(a, b) for b in patterns] for a in patterns], bool)
    count, group = connected_components(alike.reshape(len(patterns), len(patterns)), directed=False)
    return [[p for p, g in zip(patterns, group, strict=True) if g == n] for n in range(count)]
