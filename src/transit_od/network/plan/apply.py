"""Applying a plan, and the changes that add to a feed or take from it."""

from __future__ import annotations

import datetime as dt
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from transit_od.errors import InputError
from transit_od.network.earth import distance_m
from transit_od.network.model import Unsaid
from transit_od.network.plan import paths
from transit_od.network.plan.changes import Change
from transit_od.network.plan.editor import Editor, Pattern
from transit_od.network.plan.headways import during, headway
from transit_od.network.service import no_service
from transit_od.network.stops import LON_LAT
from transit_od.network.through import next_trips, trip_ends
from transit_od.network.timetable import timetable
from transit_od.notes import Notes
from transit_od.window import seconds
from transit_od.wording import some

if TYPE_CHECKING:
    import gtfs_kit

_FARTHEST_NEW_STOP_KM = 200


def apply_plan(
    feed: gtfs_kit.Feed,
    changes: Sequence[Change],
    date: dt.date,
    window: tuple[int, int],
    feed_names: Collection[str],
    notes: Notes,
) -> tuple[gtfs_kit.Feed, list[str]]:
    """Return a feed as some changes leave it, and a sentence on what each did.

    The rows that no change touches stay as they are, and so does ``feed`` itself.

    Raises
    ------
    InputError
        If a change names an id that the feed lacks by then, or cannot be made.
    """
    if not changes:
        return feed, []
    editor = Editor(feed, date, window, feed_names, notes)
    if editor.trips_today.empty:
        raise no_service(feed, date)
    said = [_KINDS[change.kind](editor, change) + "." for change in changes]
    if editor.trips_today.empty:
        raise InputError(f"The plan leaves no trip on {date}. Keep a route, or add one.")
    retimed = [c for c in changes if c.kind in ("headway", "speed", "reroute")]
    _mend_blocks(editor, [editor.route(change, ever=True) for change in retimed])
    return editor.feed, said


def _remove(editor: Editor, change: Change) -> str:
    route, way = editor.route(change), change["direction"]
    editor.drop(editor.trips_of(change)["trip_id"])
    return f"Route {route} is removed" + ("" if way is None else f" in direction {way}")


def _stop(editor: Editor, change: Change) -> str:
    stop, point = change["stop"], [change["lon"], change["lat"]]
    if stop in editor.stops.index:
        raise change.error(f"the feed has a stop {stop!r} already. Give the new one another id.")
    others = editor.stops.loc[editor.stops["located"], LON_LAT].to_numpy(float)
    if (away_km := distance_m(others, np.array([point])).min() / 1000) > _FARTHEST_NEW_STOP_KM:
        raise change.error(
            f"{stop!r} would be {away_km:,.0f} km from the nearest stop. Give degrees of WGS 84, "
            "and check that lat and lon are not swapped."
        )
    row = {"stop_id": stop, "stop_name": change["name"] or stop}
    editor.append("stops", pd.DataFrame([row | dict(zip(LON_LAT, point, strict=True))]))
    new = editor.tables["stops"][-1:].set_index("stop_id")
    editor.stops = pd.concat(
        [editor.stops, new.assign(guessed=False, located=True, borrowed=False)]
    )
    return f"Stop {stop} is new"


def _add(editor: Editor, change: Change) -> str:
    """Add a route with a timetable, on the busiest service of the date.

    Without a window it runs for the feed's day, and at each of its stops throughout the run's.
    """
    route, stops = change["route"], paths.calling_points(editor, change)
    if editor.tables["trips"]["route_id"].isin([route]).any():
        raise change.error(
            f"the feed has a route {route!r} already. Give the new one another id, with like = "
            f'"{route}", or remove the old one first.'
        )
    feed = editor.original
    today = feed.get_trips(f"{editor.date:%Y%m%d}")
    calls = feed.stop_times[feed.stop_times["trip_id"].isin(today["trip_id"])]
    nearby = today[today["trip_id"].isin(calls["trip_id"][calls["stop_id"].isin(stops)])]
    nearby = today if nearby.empty else nearby
    like = None if change["like"] is None else editor.route(change, "like", ever=True)
    routes = editor.routes_ever.drop_duplicates("route_id", keep="last").set_index("route_id")
    model = routes.reindex([like or nearby["route_id"].mode()[0]])
    row = model.filter(["agency_id", "route_type"]).assign(
        route_id=route, route_short_name=change["name"] or route
    )
    if change["route_type"] is not None:
        row["route_type"] = int(change["route_type"])
    if like is not None:
        # The feed keeps the first of a chain of likenesses, so a written feed forecasts alike.
        row["like_route_id"] = model.get("like_route_id", pd.Series()).dropna().get(like, like)
    editor.keep("routes", editor.tables["routes"]["route_id"] != route)
    editor.append("routes", row)
    editor.routes_ever = pd.concat([editor.routes_ever, editor.tables["routes"][-1:]])

    if (hop_s := change.hop_seconds) is None:
        hop_s = paths.hop_metres(editor, stops) / (change["speed_kmh"] / 3.6)
    every_s = 60 * change["headway"]
    if change["window"] is None:
        day_s = seconds(calls["departure_time"])
        if feed.frequencies is not None:
            periods = feed.frequencies[feed.frequencies["trip_id"].isin(today["trip_id"])]
            timed = day_s[~calls["trip_id"].isin(periods["trip_id"]).to_numpy(bool)]
            day_s = np.r_[timed, seconds(periods["start_time"]), seconds(periods["end_time"])]
        opens, closes = editor.window
        lead_s = min(max(opens - np.nanmin(day_s), hop_s[:-1].sum() + every_s - 1), opens)
        starts_s = np.arange(
            opens - lead_s // every_s * every_s, float(np.nanmax([closes, *day_s])), every_s
        )
    else:
        starts_s = np.arange(change["window"][0], change["window"][1], every_s)
    for way, step in enumerate([1, -1] if change["both_ways"] else [1]):
        times = starts_s[:, None] + np.append(0, hop_s[::step].cumsum())
        trips = pd.DataFrame({"trip_id": editor.new_ids("trips", "trip_id", route, len(times))})
        service = nearby["service_id"].mode()[0]
        trips = trips.assign(route_id=route, service_id=service, direction_id=way, shape_id=None)
        new = Pattern(
            trips, np.array(stops[::step], object), np.full(times.shape, -1), times, times
        )
        if "shapes" in editor.tables:
            new = paths.with_shape(editor, new, editor.points(new.stops))
        editor.store([new])
    return (
        f"Route {route} is new{f', like {like}' if like else ''}: from {stops[0]} to {stops[-1]}"
        f"{' and back' if change['both_ways'] else ', one way'}, in {hop_s.sum() / 60:.3g} minutes,"
        f" every {change['headway']:g}{during(change['window'])}"
    )


def _mend_blocks(editor: Editor, routes: list[str]) -> None:
    """Take a trip out of its block if it now ends after the next starts, and report lost seats."""
    old = editor.original.trips
    blocks = old["block_id"][old["route_id"].isin(routes)].dropna()
    if blocks.empty:
        return
    ends, links = [], []
    for feed in (editor.original, editor.feed):
        trips = feed.trips[
            feed.trips["block_id"].isin(blocks) | feed.trips["route_id"].isin(routes)
        ]
        trips = trips.set_index("trip_id", drop=False)
        if (rows := timetable(feed, trips["trip_id"], editor.stops, Unsaid())).empty:
            return
        own = trip_ends(rows, feed).join(trips["service_id"]).sort_values("starts_s")
        today = own.index.intersection(feed.get_trips(f"{editor.date:%Y%m%d}")["trip_id"])
        kept = today.to_series()
        seated = next_trips(rows, own, kept, kept[:0], feed.transfers, editor.stops, Unsaid())
        ends.append(own)
        links.append(set(seated["trip_id"]))
    before, after = ends
    later = after["ends_s"] > before["ends_s"].reindex(after.index) + 0.5
    late = later & (
        after["ends_s"] > after.groupby(["service_id", "block_id"])["starts_s"].shift(-1)
    )
    trips = editor.tables["trips"]
    late = trips["trip_id"].isin(after.index[late])
    editor.tables["trips"] = trips.assign(block_id=trips["block_id"].mask(late))
    lost = before.loc[sorted(links[0] - links[1]), "route_id"]
    if len(lost := lost[lost.isin(trips["route_id"])]):
        editor.notes.repair(
            f"The plan's times no longer fit the blocks of {some(lost, 'route')}: {len(lost):,} "
            "trip(s) went on as another with riders aboard, who now have to change."
        )


_KINDS = {
    "headway": headway,
    "speed": paths.speed,
    "shorten": paths.shorten,
    "reroute": paths.reroute,
    "close": paths.close,
    "remove": _remove,
    "stop": _stop,
    "add": _add,
}
