"""The trips of APC rows that lack the feed's trip id, found by route, direction and time."""

import numpy as np
import pandas as pd

from transit_od.adapters.counts.engine import literal
from transit_od.adapters.counts.raw import RawTable
from transit_od.counts.accounting import OUT_OF_WINDOW, UNMATCHED, Ledger
from transit_od.counts.context import Context
from transit_od.counts.placing import platforms
from transit_od.counts.schedule import period_times
from transit_od.ids import some
from transit_od.network.model import Network
from transit_od.periods import SHORTEST_S
from transit_od.window import DAY_S

NEAR_S = 20 * 60
BY_START, BY_TIME = "trip found by its start", "trip found by route, direction and time"
_AS_NEAR_S = 60
_SPOT = "route_id, direction_id, stop_id, CASE WHEN stop_id IS NULL THEN stop_sequence END"


def are_stop_visits(raw: RawTable, context: Context) -> bool:
    """Tell single vehicles' rows without a trip from totals, whose stops share round times."""
    counted = raw.has("alightings", "load") or (raw.has("boardings") and raw.has("stop_sequence"))
    periods = raw.has("start_time", "end_time", "hour", "end_date")
    if periods or not (
        counted and raw.has("timestamp") and raw.has("route_id") and raw.has("stop_id")
    ):
        return False
    raw.view("times", ["stop_id", "timestamp"])
    rows = context.engine.frame(
        f"""SELECT DISTINCT stop_id, timestamp % {DAY_S} AS clock FROM times
        WHERE timestamp IS NOT NULL ORDER BY hash(stop_id), stop_id, clock LIMIT 100000"""
    )
    if (rows["clock"] % SHORTEST_S).any():
        return True
    if len(rows) == rows["stop_id"].nunique() * rows["clock"].nunique():
        return False
    visits = context.network.visits
    timetable = set(zip(visits["stop_id"], visits["departure_s"] % DAY_S, strict=True))
    punctual = np.mean([row in timetable for row in rows.itertuples(index=False, name=None)])
    shared = rows["clock"].duplicated(keep=False).mean()
    by_hour = not (rows["clock"] % 3600).any()
    return not by_hour and bool(punctual > 0.9 or shared < 0.5)


def lost_trips(view: str, context: Context, ledger: Ledger) -> pd.DataFrame:
    """Return each ``trip_id`` and ``route_id`` of a view that is no trip of the feed.

    Another version of the feed may have given the same id to a trip of another route.
    """
    rows = context.engine.frame(f"SELECT DISTINCT trip_id, route_id FROM {view} ORDER BY ALL")
    ids, quiet = context.quiet_ids, Ledger(ledger.source)
    trips, routes = (ids.candidates(rows[c], c, quiet, on_trip=True) for c in rows)
    route_of = context.network.feed.trips.set_index("trip_id")["route_id"].to_dict()

    def known(trips: object, routes: object) -> bool:
        found = {route_of[trip] for trip in trips} if isinstance(trips, tuple) else set()
        return bool(found & set(routes) if isinstance(routes, tuple) and routes else found)

    return rows[~np.array(list(map(known, trips, routes)), bool)]


def find_trips(view: str, lost: pd.DataFrame, context: Context, ledger: Ledger) -> str:
    """Return SQL for a view's rows, with the nearest trip in the place of each lost one.

    A run is the rows of a day with one trip id or start, or else a single row. It takes the trip
    that makes most of its stops in its order, and of those the nearest in time. ``how`` then says
    so, ``sample`` tells the run from others of that trip, and ``void`` is the fate of a row
    whose trip is not found.
    """
    engine, (start, end) = context.engine, context.network.window
    engine.put("lost", lost.assign(lost=True))
    whose = "coalesce(rows.trip_id, trip_id_performed, trip_start::VARCHAR)"
    day = f"coalesce(service_date, floor((coalesce(trip_start, timestamp) - 10800) / {DAY_S}))"
    engine.view(
        "runs",
        f"""SELECT *, hash({_SPOT}) AS spot, CASE WHEN lost AND void IS NULL AND clock IS NOT NULL
            THEN hash(whose, trip_start, route_id, direction_id, run_day,
                CASE WHEN whose IS NULL THEN hash(stop_id, clock) END) END AS run
        FROM (SELECT rows.*, lost, {whose} AS whose, {day} AS run_day,
                coalesce(trip_start, timestamp) % {DAY_S} AS clock
            FROM {view} AS rows LEFT JOIN lost ON rows.trip_id IS NOT DISTINCT FROM lost.trip_id
                AND rows.route_id IS NOT DISTINCT FROM lost.route_id)""",
    )
    spots = engine.frame(
        f"SELECT DISTINCT spot, {_SPOT} AS sequence FROM runs WHERE run IS NOT NULL ORDER BY ALL"
    )
    strange = _put_slots(spots, context, ledger)
    apart = "clock - CASE WHEN by_start THEN starts ELSE passes END"
    apart = f"({apart} + {5.5 * DAY_S}) % {DAY_S} - {DAY_S / 2}"
    found = engine.frame(
        f"""WITH pairs AS (
            SELECT *, greatest(abs({apart}) - leeway, 0) AS gap
            FROM (SELECT DISTINCT run, spot, clock, trip_start IS NOT NULL AS by_start,
                coalesce(stop_sequence, trip_stop_sequence, timestamp) AS step FROM runs
                WHERE run IS NOT NULL) JOIN slots USING (spot)
        ), scores AS (
            SELECT run, trip, way, size, count(DISTINCT spot) AS stops, round(avg(gap)) AS gap,
                bool_or(by_start) AS by_start
            FROM pairs WHERE gap <= {NEAR_S} GROUP BY ALL
            HAVING NOT coalesce(corr(step, position) < -0.5, false)
        ), ways AS (
            FROM scores QUALIFY
            row_number() OVER (PARTITION BY run, way ORDER BY stops DESC, gap, size, trip) = 1
        ) SELECT run, trip, gap, coalesce(lead(stops) OVER best = stops
            AND (lead(gap) OVER best - gap <= {_AS_NEAR_S} OR stops = 1 AND NOT by_start),
            false) AS unclear
        FROM ways WINDOW best AS (PARTITION BY run ORDER BY stops DESC, gap, size, trip)
        QUALIFY row_number() OVER best = 1"""
    )
    engine.put("found", found)
    remedy = "--count-columns route_id=THEIRS or direction_id=THEIRS"
    if strange:
        remedy = f"--count-aliases THEIRS=0 or 1 for the direction {some(strange)}"
    unclear = f"{UNMATCHED}:trips of several routes or directions fit the row: give {remedy}"
    return f"""SELECT runs.* REPLACE (coalesce(trip, trip_id) AS trip_id, coalesce(void, CASE
            WHEN run IS NULL OR NOT unclear THEN NULL
            WHEN (clock - {start} + {2 * DAY_S}) % {DAY_S} >= {end - start}
            THEN '{":".join(OUT_OF_WINDOW)}'
            WHEN unclear THEN {literal(unclear)} ELSE cause END) AS void),
            CASE WHEN trip IS NULL THEN NULL WHEN trip_start IS NULL THEN '{BY_TIME}'
                ELSE '{BY_START}' END AS how,
            CASE WHEN whose IS NULL THEN 0 ELSE coalesce(run >> 24 << 20, 0)::BIGINT END AS sample
        FROM runs LEFT JOIN found USING (run) LEFT JOIN causes USING (spot)"""


def _put_slots(spots: pd.DataFrame, context: Context, ledger: Ledger) -> list[str]:
    """Store the timetable's visits that fit each spot, and what to say if none is near.

    Return the directions that the feed does not have.
    """
    ids = {
        column: context.ids.candidates(spots[column], column, ledger, on_trip=True)
        for column in ("route_id", "direction_id", "stop_id")
    }
    unknown = {column: found.map(len, na_action="ignore").eq(0) for column, found in ids.items()}
    cause = pd.Series(f"no trip of its route is there within {NEAR_S // 60} minutes", spots.index)
    for column in ("stop_id", "route_id"):
        cause[unknown[column]] = (
            f"{column} is not in the feed (see --count-aliases). {ledger.advice[column][:-1]}"
        )
    context.engine.put("causes", spots[["spot"]].assign(cause=f"{UNMATCHED}:" + cause))

    visits = _timetable(context.network)
    named = spots.reset_index().merge(platforms(ids["stop_id"].set_axis(spots["stop_id"]), context))
    numbered = spots.reset_index()[spots["stop_id"].isna()]
    slots = []
    # With directions 1 and 2, or In and Out, none can be trusted to be the feed's.
    directed = not unknown["direction_id"].any()
    for rows, key in ((named, "stop"), (numbered, "sequence")):
        rows = rows[["spot", key]].assign(
            route=rows["index"].map(ids["route_id"]),
            heading=rows["index"].map(
                ids["direction_id"].where(directed & spots["direction_id"].notna())
            ),
        )
        rows = (
            rows[~rows["route"].map(len, na_action="ignore").eq(0)]
            .explode("route")
            .explode("heading")
        )
        rows = rows.astype({"route": "string", "heading": "string"})
        on_route = rows["route"].notna()
        for part, on in (
            (rows[on_route], [key, "route"]),
            (rows[~on_route].drop(columns="route"), [key]),
        ):
            both = part.merge(visits, on=on)
            both = both[(both["heading"] == both["direction_id"]).fillna(True)]
            slots.append(
                both[["spot", "trip", "way", "size", "position", "starts", "passes", "leeway"]]
            )
    context.engine.put("slots", pd.concat(slots))
    return sorted(set(spots["direction_id"][unknown["direction_id"]]))


def _timetable(network: Network) -> pd.DataFrame:
    """Return when each trip ``starts`` and ``passes`` each stop, give or take ``leeway``."""
    names = {"trip_id": "trip", "stop_id": "stop", "departure_s": "passes", "route_id": "route"}
    lines = pd.DataFrame(network.segments).groupby("line_id")[["route_id", "direction_id"]].first()
    lines["way"] = lines.groupby(list(lines), dropna=False).ngroup()
    visits = network.visits.join(lines, on="line_id").rename(columns=names)
    times = visits.groupby("trip")["passes"]
    visits = visits.assign(
        starts=times.transform("first"), size=times.transform("size"), leeway=0.0
    )
    visits["sequence"] = visits["stop_sequence"].astype(float)
    if (periods := network.feed.frequencies) is None:
        return visits
    opens, ends = period_times(network, periods)
    spans = pd.DataFrame(
        {"trip": periods["trip_id"], "middle": (opens + ends) / 2, "half": (ends - opens) / 2}
    )
    visits = visits.merge(spans, on="trip", how="left")
    later = (visits["middle"] - visits["starts"]).fillna(0)
    return visits.assign(
        starts=visits["starts"] + later,
        passes=visits["passes"] + later,
        leeway=visits["half"].fillna(0),
    )
