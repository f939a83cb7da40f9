"""APC rows by trip and stop, to counts by route, direction and stop."""

from collections import Counter

import numpy as np
import pandas as pd

from transit_od.adapters.counts.raw import RawTable, refuse_flaws
from transit_od.counts.accounting import OUTSIDE, UNMATCHED, USED, Ledger
from transit_od.counts.apc_rows import VALUES, added_up, telling_columns, view_rows
from transit_od.counts.context import Context, Reading
from transit_od.counts.days import NO_DAY
from transit_od.counts.edges import has_key
from transit_od.counts.expansion import expand, with_times
from transit_od.counts.finding import BY_START, BY_TIME
from transit_od.counts.placing import TWICE, place
from transit_od.counts.plausible import check_balance
from transit_od.counts.repeats import Other
from transit_od.counts.runs import EXACT, MEASURES, TripSums
from transit_od.counts.schedule import (
    LINE_STOP,
    by_headway,
    hand_over,
    line_stops,
    links_in_window,
    period_times,
)
from transit_od.counts.standards import UNTRUSTED_ORDER
from transit_od.ids import among

_KEY = ["trip_id", "stop_id", "stop_sequence"]
_STOP = ["route_id", "direction_id", "stop_id"]
_IN_WINDOW = f"fault IS NULL OR fault NOT LIKE '{OUTSIDE}:%'"
_MANY_ABSENT = 0.2
_FEW_STOPS = 0.3
_LOOSE = 0.5

_REPAIRS = {
    "repeats": "averaged {:,} row(s) that repeat a trip, day and stop. If they are parts to add "
    "up, give --count-columns class=THEIRS; if other days, --count-columns service_date=THEIRS",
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
    others = telling_columns(raw)
    days = view_rows(raw, others, context, ledger)
    keys, calls, faults = _place_rows("dated", context, ledger)
    if (keys["reason"] == TWICE).any() and not raw.has("stop_sequence", "trip_stop_sequence"):
        context.notes.repair(f"{raw.name}: told two calls at one stop apart by the rows' order.")
        order = "row_number() OVER (PARTITION BY trip_id, day, sample, stop_id ORDER BY row)"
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
    trips, tally, vehicles = _add_up(keys, calls, lines, raw, others, context)
    trips[list(MEASURES)] *= days / context.divisor(days, raw.name)
    near = trips.groupby("trip")["runs"].transform("max") == 0
    others_near, trips = (
        trips[near],
        hand_over(trips[~near], lines, links_in_window(context.network)),
    )
    counts = expand(trips, lines, raw.name, context.notes)
    counts = with_times(counts, pd.concat([trips, others_near]), lines, context)
    if not raw.has("load", "arriving_load", "load_count", "load_per_trip"):
        # Only short trips that miss the withheld stops have loads, and they stand for no others.
        counts = counts[(counts["kind"] != "load") | ~context.is_withheld(counts, _STOP[:2])]
    for name, repair in _REPAIRS.items():
        if tally[name]:
            context.notes.repair(f"{raw.name}: {repair.format(tally[name])}.")
    for how in (BY_START, BY_TIME):
        if found := ledger.rows[USED, how]:
            context.notes.repair(
                f"{raw.name}: {found:,} row(s) lack the feed's trip_id, and had their {how}."
            )
    _report_coverage(raw.name, trips, lines, days, context)
    return Reading(counts, vehicles=vehicles)


def _place_rows(
    view: str, context: Context, ledger: Ledger
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """Return the placed keys of a view, their trips' calls, and the keys' rows by fault."""
    context.engine.view("chosen", f"FROM {view}")
    faults = context.engine.frame(
        f"""SELECT trip_id, stop_id, stop_sequence, fault, how, sum(rows)::BIGINT AS rows,
            min(flaw) FILTER ({_IN_WINDOW}) AS flaw,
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
    rows = faults[["key", "fault", "how", "flaw", "rows"]].join(
        keys[["outcome", "reason"]], on="key"
    )
    refuse_flaws(rows["flaw"][rows["outcome"].isin([USED, UNMATCHED])])
    rows["reason"] = rows["how"].where(rows["outcome"] == USED).fillna(rows["reason"])
    own = rows["fault"].notna() & (rows["outcome"] == USED)
    ledger.add_all(rows[~own])
    for fault, count in rows[own].groupby("fault")["rows"].sum().items():
        outcome, _, reason = fault.partition(":")
        ledger.add((outcome, reason), count)


def _add_up(
    keys: pd.DataFrame,
    calls: pd.DataFrame,
    lines: pd.DataFrame,
    raw: RawTable,
    others: list[Other],
    context: Context,
) -> tuple[pd.DataFrame, Counter[str], pd.DataFrame | None]:
    """Return the mean run of each trip, by stop, a tally of the repairs, and single vehicles."""
    calls = calls.assign(trip=pd.factorize(calls["trip_id"])[0])
    calls["part"] = calls.groupby(["trip", "position"]).cumcount(ascending=False)
    stops = calls[calls["part"] == 0].reset_index(drop=True)
    many = by_headway(context.network, calls)
    withheld = lines.loc[context.is_withheld(lines, _STOP), LINE_STOP]
    withheld = has_key(calls, withheld, LINE_STOP) if len(withheld) else np.zeros(len(calls), bool)
    placed = keys[~np.append(withheld, True)[keys["call"]]].drop(columns="trip")
    placed = placed.join(calls[["trip", "position", "part"]].assign(many=many), on="call")
    small = {"trip": "int32", "position": "int16", "part": "int8", "many": "bool"}
    context.engine.put("placed", placed[[*_KEY, *small]].astype(small))

    start = np.append(0, np.cumsum(np.bincount(stops["trip"])))
    seated = lines.groupby("line_id")[["comes_in", "goes_on"]].first()
    seated = seated.loc[stops["line_id"].iloc[start[:-1]]].to_numpy(bool)
    values = [f"CASE WHEN fault IS NULL THEN {name} END AS {name}" for name in VALUES]
    same = " AND ".join(f"chosen.{key} IS NOT DISTINCT FROM placed.{key}" for key in _KEY)
    rows = f"""SELECT trip, day + sample AS day, position, part, many,
            {", ".join([*values, *(other.sql for other in others)])}
        FROM chosen JOIN placed ON {same} WHERE {_IN_WINDOW}"""

    def summed(query: str) -> TripSums:
        hidden = withheld[calls["part"] == 0]
        sums = TripSums(start, seated, _slack(placed, stops[~hidden], raw, context), hidden)
        columns = f"trip, day, position, part, {', '.join(VALUES)}"
        sums.add_all(context.engine.batches(f"SELECT {columns} FROM ({query}) ORDER BY trip, day"))
        return sums

    sums = summed(rows)
    if sums.tally["repeats"] and others and (query := added_up(raw, rows, others, context)):
        sums = summed(query)
    if not raw.has("timestamp", "trip_start") and _also_run_outside(stops, context):
        context.notes.warn(
            f"{raw.name}: some trip ids stand for many runs (frequencies.txt), and the rows have "
            "no timestamp. All their rows were taken to be within the window."
        )
    if not many.any():
        check_balance(sums.ons_and_offs, raw.name, context.notes)
    means = {name: sums.mean(name) for name in MEASURES}
    # One trip id of frequencies.txt is many runs, of which each row has counted one.
    listed = placed.groupby("trip")["listed"].max().reindex(stops["trip"], fill_value=0)
    counted = np.minimum(stops["runs"], listed.to_numpy())
    trips = stops[["trip", *LINE_STOP, "departure_s", "runs"]].assign(counted=counted, **means)
    return trips, sums.tally, sums.vehicles.table(stops, lines)


def _also_run_outside(stops: pd.DataFrame, context: Context) -> bool:
    """Tell whether a counted trip id stands for runs in the window and for others."""
    periods, (start, end) = context.network.feed.frequencies, context.network.window
    if periods is None:
        return False
    periods = periods[among(periods["trip_id"], stops["trip_id"])]
    opens, ends = period_times(context.network, periods)
    return bool(((opens < start) | (ends > end)).any())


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
    if len(seen.drop_duplicates(LINE_STOP)) < _FEW_STOPS * len(stops.drop_duplicates(LINE_STOP)):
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
