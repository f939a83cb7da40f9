"""APC rows by trip and stop, to counts by route, direction and stop."""

from collections import Counter

import numpy as np
import pandas as pd

from transit_od.adapters.counts.raw import RawTable
from transit_od.counts.accounting import OUT_OF_WINDOW, OUTSIDE, USED, Ledger
from transit_od.counts.context import Context, Reading
from transit_od.counts.days import NO_DAY, day_and_clock
from transit_od.counts.expansion import expand
from transit_od.counts.placing import TWICE, place
from transit_od.counts.runs import EXACT, MEASURES, TripSums
from transit_od.counts.schedule import SLOT, days_late, line_stops
from transit_od.counts.standards import UNTRUSTED_ORDER, view_apc
from transit_od.counts.through import hand_over, links_in_window
from transit_od.network.model import Network

_KEY = ["trip_id", "stop_id", "stop_sequence"]
_IN_WINDOW = f"fault IS NULL OR fault NOT LIKE '{OUTSIDE}:%'"
_MANY_ABSENT = 0.2
_FEW_STOPS = 0.3
_LOOSE = 0.5

_REPAIRS = {
    "repeats": "averaged {:,} row(s) that repeat a trip, day and stop. If they are for separate "
    "doors or cars, add them up first; if for other days, give --count-columns service_date=THEIRS",
    "idle": "took {:,} stop(s) without a row in a counted trip as nobody on or off. If they were "
    "not counted, give --absent-stops missing",
    "uncounted": "took {:,} stop(s) without a row in a counted trip as not counted. If nobody "
    "got on or off there, give --absent-stops zero",
    "derived": "derived the loads of {:,} trip(s) from their boardings and alightings",
    "ring": "derived no loads for {:,} trip(s) whose riders may stay seated at both ends, since "
    "no counter sees those. Their boardings and alightings are used",
    "balanced": "scaled the alightings of {:,} trip(s) to balance their boardings",
    "dead": "took the zeros of {:,} trip(s) with only boardings or only alightings as not counted",
}


def read_apc(raw: RawTable, context: Context, ledger: Ledger) -> Reading:
    """Filter to the days and the window, average over days, and expand to the trips run."""
    raw.require_any("stop_id", "stop_sequence")
    days = _view_rows(raw, context, ledger)
    keys, calls, faults = _place_rows("dated", context, ledger)
    if (keys["reason"] == TWICE).any() and not raw.has("stop_sequence", "trip_stop_sequence"):
        context.notes.repair(f"{raw.name}: told two calls at one stop apart by the rows' order.")
        order = "row_number() OVER (PARTITION BY trip_id, day, stop_id ORDER BY row)"
        context.engine.view(
            "numbered",
            f"""SELECT * REPLACE (({order} + {UNTRUSTED_ORDER})::DOUBLE AS stop_sequence)
            FROM (SELECT *, row_number() OVER () AS row FROM dated)""",
        )
        ledger.unknown.clear()
        keys, calls, faults = _place_rows("numbered", context, ledger)
    _account(keys, faults, ledger)
    if not ledger.total(USED):
        return Reading(pd.DataFrame())

    lines = line_stops(context.network)
    trips, tally = _add_up(keys, calls, lines, raw, context)
    trips = hand_over(trips, lines, links_in_window(context.network))
    counts = expand(trips, lines, raw.name, context.notes)
    for name, repair in _REPAIRS.items():
        if tally[name]:
            context.notes.repair(f"{raw.name}: {repair.format(tally[name])}.")
    _report_coverage(raw.name, trips, lines, days, context)
    return Reading(counts)


def _view_rows(raw: RawTable, context: Context, ledger: Ledger) -> int:
    """Create the view ``dated`` of the rows on the chosen days, and return how many days."""
    network, engine = context.network, context.engine
    periods = network.feed.frequencies
    by_headway = periods is not None and len(periods) > 0
    timed = raw.has("timestamp") and (by_headway or not raw.has("service_date"))
    view_apc(raw, context, timed=timed)
    clock = day_and_clock("timestamp", network.window[0])[1]
    day, join, fault = "service_date", "", "fault"
    if raw.has("service_date") and len(late := days_late(network)):
        engine.put("late", late)
        day, join = "service_date + coalesce(late, 0)", "LEFT JOIN late USING (trip_id)"
    elif timed and not raw.has("service_date"):
        # A trip that passes the window's start must stay on one day, so days turn in the night.
        day = day_and_clock("timestamp", _quiet_time(network))[0]
    if by_headway and timed:
        engine.put("by_headway", periods[["trip_id"]].drop_duplicates())
        fault = f"""CASE WHEN {clock} >= {network.window[1]} AND trip_id IN (FROM by_headway)
            THEN '{":".join(OUT_OF_WINDOW)}' ELSE fault END"""
    engine.view(
        "every_day",
        f"""SELECT calls.* REPLACE ({fault} AS fault), coalesce({day}, {NO_DAY})::INTEGER AS day
        FROM calls {join}""",
    )
    rows = engine.frame("SELECT day, sum(rows)::BIGINT AS rows FROM every_day GROUP BY day")
    days = context.days.fates(rows["day"]).merge(rows, on="day")
    ledger.add_all(days[days["outcome"] != USED])
    used = days["day"][days["outcome"] == USED]
    chosen = "true" if len(used) == len(days) else f"day IN ({', '.join(map(str, used)) or 'NULL'})"
    engine.view("dated", f"FROM every_day WHERE {chosen}")
    return len(used)


def _quiet_time(network: Network) -> int:
    """Return a time of day before the window at which few trips are on the road."""
    return min(network.window[0], 3 * 3600)


def _place_rows(
    view: str, context: Context, ledger: Ledger
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return the placed keys of a view, their trips' calls, and the keys' rows by fault."""
    context.engine.view("chosen", f"FROM {view}")
    faults = context.engine.frame(
        f"""SELECT trip_id, stop_id, stop_sequence, fault, sum(rows)::BIGINT AS rows,
            count(*) FILTER ({_IN_WINDOW}) AS listed,
            count(*) FILTER (coalesce(boardings, 0) + coalesce(alightings, 0) = 0) AS idle,
            sum(abs(coalesce(boardings, 0)) + abs(coalesce(alightings, 0))) AS riders,
            bool_or(day = {NO_DAY}) AS undated
        FROM chosen GROUP BY ALL ORDER BY ALL"""
    )
    groups = faults.groupby(_KEY, dropna=False, sort=False)
    faults["key"] = groups.ngroup()
    keys = groups[["rows", "listed", "idle", "riders", "undated"]].sum().reset_index()
    return (*place(keys.astype({"undated": bool}), context, ledger), faults)


def _account(keys: pd.DataFrame, faults: pd.DataFrame, ledger: Ledger) -> None:
    """A row takes the fate of its trip and stop, unless that leaves it to be used."""
    rows = faults[["key", "fault", "rows"]].join(keys[["outcome", "reason"]], on="key")
    own = rows["fault"].notna() & (rows["outcome"] == USED)
    ledger.add_all(rows[~own])
    for fault, count in rows[own].groupby("fault")["rows"].sum().items():
        outcome, _, reason = fault.partition(":")
        ledger.add((outcome, reason), count)


def _add_up(
    keys: pd.DataFrame, calls: pd.DataFrame, lines: pd.DataFrame, raw: RawTable, context: Context
) -> tuple[pd.DataFrame, Counter[str]]:
    """Return the mean run of each trip, by stop, and a tally of the repairs."""
    calls = calls.assign(trip=pd.factorize(calls["trip_id"])[0])
    calls["part"] = calls.groupby(["trip", "position"]).cumcount(ascending=False)
    stops = calls[calls["part"] == 0].reset_index(drop=True)
    placed = keys[keys["call"] >= 0].drop(columns="trip")
    placed = placed.join(calls[["trip", "position", "part"]], on="call")
    small = {"trip": "int32", "position": "int16", "part": "int8"}
    context.engine.put("placed", placed[[*_KEY, *small]].astype(small))

    start = np.append(0, np.cumsum(np.bincount(stops["trip"])))
    seated = lines.groupby("line_id")[["comes_in", "goes_on"]].first()
    seated = seated.loc[stops["line_id"].iloc[start[:-1]]].to_numpy(bool)
    sums = TripSums(start, seated, _slack(placed, stops, raw, context))
    values = ", ".join(
        f"CASE WHEN fault IS NULL THEN {name} END AS {name}"
        for name in ("boardings", "alightings", "load", "arriving")
    )
    same = " AND ".join(f"chosen.{key} IS NOT DISTINCT FROM placed.{key}" for key in _KEY)
    sums.add_all(
        context.engine.batches(
            f"""SELECT trip, day, position, part, {values} FROM chosen JOIN placed ON {same}
            WHERE {_IN_WINDOW} ORDER BY trip, day"""
        )
    )
    if not raw.has("timestamp") and (stops["runs"] > 1).any():
        context.notes.warn(
            f"{raw.name}: some trip ids stand for many runs (frequencies.txt), and the rows have "
            "no timestamp. All their rows were taken to be within the window."
        )
    means = {name: sums.mean(name) for name in MEASURES}
    # One trip id of frequencies.txt is many runs, of which each row has counted one.
    listed = placed.groupby("trip")["listed"].max().reindex(stops["trip"], fill_value=0)
    counted = np.minimum(stops["runs"], listed.to_numpy())
    return stops[["trip", *SLOT, "runs"]].assign(counted=counted, **means), sums.tally


def _slack(
    placed: pd.DataFrame, stops: pd.DataFrame, raw: RawTable, context: Context
) -> float | None:
    """Judge whether the file leaves out the stops where nobody got on or off."""
    rule = context.options.absent_stops
    if rule == "missing":
        return None
    if rule == "zero" or raw.has("event_type"):
        return 1.0
    seen = placed[["trip", "position"]].merge(stops, on=["trip", "position"])
    if len(seen.drop_duplicates(SLOT)) < _FEW_STOPS * len(stops.drop_duplicates(SLOT)):
        return None  # checks at a few points, not rides from end to end
    runs = placed.groupby("trip")["listed"].max()
    expected = (runs * stops.groupby("trip").size()).sum()
    absent = expected - placed["listed"].sum()
    if absent <= max(placed["idle"].sum(), _MANY_ABSENT * expected):
        return EXACT
    return (
        _LOOSE
        if raw.has("alightings", "alighting_1") and raw.has("boardings", "boarding_1")
        else 1.0
    )


def _report_coverage(
    name: str, trips: pd.DataFrame, lines: pd.DataFrame, days: int, context: Context
) -> None:
    counted = trips[trips[["load", "boardings", "alightings"]].notna().any(axis=1)]
    visits = context.network.visits
    run = visits[visits["runs"] > 0].groupby("line_id")["trip_id"].nunique()
    seen = (
        counted.groupby("line_id")["trip"]
        .nunique()
        .reindex(run.index, fill_value=0)
        .clip(upper=run)
    )
    if seen.sum() < run.sum():
        share = min(seen.sum() / run.sum(), 0.999)  # never rounded up to all
        routes = (seen > 0).groupby(lines.groupby("line_id")["route_id"].first()).any()
        context.notes.repair(
            f"{name}: coverage is {seen.sum():,} of the window's {run.sum():,} trips "
            f"({share:.1%}), on {routes.sum():,} of {len(routes):,} routes"
            f"{f', over {days:,} days' * (days > 1)}. Counts were expanded to the trips run, and "
            "are trusted less where few were counted."
        )
