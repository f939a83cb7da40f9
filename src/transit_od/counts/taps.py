"""Fare taps and rides, to boardings, alightings, entries and exits on a mean day.

Taps in and out are also paired into a matrix. Card ids go no further than that query.
"""

import numpy as np
import pandas as pd

from transit_od.adapters.counts.raw import RawTable, refuse_flaws
from transit_od.counts.accounting import IGNORED, OUT_OF_WINDOW, UNMATCHED, USED, Ledger, settle
from transit_od.counts.context import Context, Reading
from transit_od.counts.days import THIN, day_and_clock, moment_of, thin_days
from transit_od.counts.edges import KEY
from transit_od.counts.matching import match_counts
from transit_od.counts.tap_rows import (
    IN,
    NO_TRIP,
    OUT,
    TRANSFER_IN,
    TRANSFER_OUT,
    UNKNOWN,
    view_taps,
)
from transit_od.counts.timing import BY_TIME
from transit_od.ids import some

_ABOARD = {IN: "boardings", TRANSFER_IN: "boardings", OUT: "alightings", TRANSFER_OUT: "alightings"}
_AT_GATE = {IN: "entries", OUT: "exits"}
_FEW_TAP_OUT = 0.8

LONGEST_JOURNEY_S = 4 * 3600

_BEGINS = "in_window AND day IN (FROM counted_days)"
_MOMENT = moment_of("timestamp")
_RIDES = f"""SELECT stop_id, exit_stop_id, sum(riders) AS riders FROM taps
    WHERE {_BEGINS} AND act IN ('{IN}', '{TRANSFER_IN}') GROUP BY ALL"""
_JOURNEYS = f"""
    WITH moves AS (
        SELECT card_id, {_MOMENT} AS moment, act = '{IN}' AS opens, stop_id, riders,
            CASE WHEN act IN ('{OUT}', '{TRANSFER_OUT}') THEN stop_id ELSE exit_stop_id END AS ends,
            act = '{IN}' AND {_BEGINS} AS counts
        FROM taps WHERE act NOT IN ('{NO_TRIP}', '{UNKNOWN}')
    ), numbered AS (
        SELECT *, count(*) FILTER (opens) OVER card AS journey, row_number() OVER card AS step,
            max(moment) FILTER (opens) OVER card AS began
        FROM moves WHERE card_id IS NOT NULL AND moment IS NOT NULL
        WINDOW card AS (PARTITION BY card_id ORDER BY moment, ends IS NULL, opens, stop_id
            ROWS UNBOUNDED PRECEDING)
    ), journeys AS (
        SELECT max(stop_id) FILTER (opens) AS stop_id, max(riders) FILTER (opens) AS riders,
            nullif(arg_max(coalesce(ends, ''), step), '') AS ends
        FROM numbered WHERE moment - began <= {LONGEST_JOURNEY_S}
        GROUP BY card_id, journey HAVING bool_or(counts)
        UNION ALL
        SELECT stop_id, riders, ends FROM moves WHERE counts AND (card_id IS NULL OR moment IS NULL)
    )
    SELECT stop_id, ends AS exit_stop_id, sum(riders) AS riders FROM journeys GROUP BY ALL"""


def read_taps(raw: RawTable, context: Context, ledger: Ledger) -> Reading:
    """Count the taps in the window, divide by the days, and expand for those who do not tap."""
    raw.require_any("stop_id", "route_id", "trip_id", "trip_id_performed")
    if not raw.has("timestamp", "trip_id", "trip_id_performed"):
        context.notes.warn(
            f"{raw.name} has no column timestamp, so all its taps were taken to be in the window. "
            "If it has times, give --count-columns timestamp=THEIRS."
        )
    view_taps(raw, context, ledger)
    days = put_days(context)
    taps = context.engine.frame(
        f"""SELECT act, CASE WHEN act = '{UNKNOWN}' THEN action END AS action, aboard, stop_id,
            exit_stop_id, route_id, direction_id, in_window, outcome, reason,
            exit_in_window AND exit_day IN (FROM counted_days) AS exit_counts,
            count(*) AS rows, sum(riders) AS count
        FROM taps JOIN days USING (day) GROUP BY ALL ORDER BY ALL"""
    )
    _settle_actions(taps)
    if not days:
        ledger.add_all(taps)
        return Reading(pd.DataFrame())
    _warn_if_few_tap_out(taps, raw.name, context)

    counts = match_counts(_ends(taps), context, ledger)
    best = counts.sort_values("outcome", ascending=False, kind="stable").drop_duplicates("tap")
    taps.loc[best["tap"], ["outcome", "reason"]] = best[["outcome", "reason"]].to_numpy()
    ledger.add_all(taps)
    factor = context.options.tap_expansion / context.divisor(days, raw.name)
    counts, keys = _add_up(counts, raw.name, context)
    if raw.has("timestamp") and context.slots.margin_s:
        counts[BY_TIME] = _by_time(counts, keys, taps, raw, factor, context)
    matrix = tap_matrix(raw, context, factor)
    return Reading(counts.assign(count=(counts["count"] * factor).round(9)), matrix)


def put_days(context: Context) -> int:
    """Store the fate of each day and the days that count, and return how many do."""
    taps = context.engine.frame(
        f"""SELECT day, stop_id,
            coalesce(sum(riders) FILTER (in_window AND act != '{NO_TRIP}'), 0) AS riders,
            bool_or(act != '{NO_TRIP}' AND in_window) AS seen,
            min(flaw) FILTER (act != '{NO_TRIP}' AND in_window) AS flaw FROM taps
        GROUP BY ALL ORDER BY ALL"""
    )
    taps["riders"] *= ~context.at_withheld_stop(taps["stop_id"])
    taps = taps.groupby("day", as_index=False).agg(
        {"riders": "sum", "seen": "any", "flaw": "first"}
    )
    days = context.days.fates(taps["day"]).merge(taps, on="day")
    refuse_flaws(days["flaw"][days["outcome"].isin([USED, UNMATCHED])])
    riders = days[(days["outcome"] == USED) & days["seen"]].set_index("day")["riders"]
    usual = pd.Series(riders.quantile(0.75, interpolation="higher"), riders.index)
    settle(days, days["day"].isin(thin_days(riders, usual)), *THIN)
    counted = days[(days["outcome"] == USED) & days["seen"]][["day"]]
    context.engine.put("days", days[["day", "outcome", "reason"]])
    context.engine.put("counted_days", counted)
    return len(counted)


def _settle_actions(taps: pd.DataFrame) -> None:
    """Settle the rows that are no trip, or not in the window, in place."""
    act = taps["act"]
    taps.loc[~taps["in_window"], ["outcome", "reason"]] = OUT_OF_WINDOW
    taps.loc[act == NO_TRIP, ["outcome", "reason"]] = (
        IGNORED,
        "a purchase, void or other such action",
    )
    unknown = some(taps["action"][act == UNKNOWN].fillna(""))
    reason = f"an action that is not known ({unknown}): give --count-aliases THEIRS=in, out or none"
    settle(taps, act == UNKNOWN, UNMATCHED, reason)
    at_gate = ~taps["aboard"] & act.isin([TRANSFER_IN, TRANSFER_OUT])
    settle(taps, at_gate, IGNORED, "a transfer at a gate, which begins and ends no journey")


def _ends(taps: pd.DataFrame) -> pd.DataFrame:
    """Return the taps as counts. A row with both ends of a ride gives two."""
    rides = taps["act"].isin([IN, TRANSFER_IN]) & taps["exit_stop_id"].notna() & taps["exit_counts"]
    exits = taps.assign(act=OUT, stop_id=taps["exit_stop_id"])[rides].astype(taps.dtypes)
    ends = pd.concat([taps[taps["outcome"] == USED], exits]).reset_index(names="tap")
    ends["kind"] = np.where(ends["aboard"], ends["act"].map(_ABOARD), ends["act"].map(_AT_GATE))
    ends.loc[~ends["aboard"], ["route_id", "direction_id"]] = pd.NA
    ends["far"] = np.arange(len(ends)) >= len(ends) - len(exits)
    ends["rows"] = ends["rows"].mask(ends["tap"].duplicated(), 0)
    ends = ends.assign(to_stop_id=None, outcome=USED, reason="")
    nowhere = ends["stop_id"].isna() & ends["route_id"].isna()
    settle(ends, nowhere, UNMATCHED, "a tap with no stop and no route")
    return ends[["tap", "far", *KEY, "count", "rows", "outcome", "reason"]]


def _add_up(ends: pd.DataFrame, name: str, context: Context) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Add up by place, at the finest level that all the taps there are known to.

    The second frame has the used rows of ``ends``, with the ids of the counts that they are in.
    """
    used = ends[ends["outcome"] == USED].copy()
    # A blank means all, so taps without a route cannot stand beside others at their stop.
    for column, within in (("route_id", ["stop_id"]), ("direction_id", ["stop_id", "route_id"])):
        blank = used[column].isna().groupby([used[c] for c in ["kind", *within]], dropna=False)
        used[column] = used[column].mask(blank.transform("any"))

    used = used[~context.is_withheld(used) | used["stop_id"].isna()]
    route = [used["kind"], used["route_id"].fillna("")]
    stopless = used["stop_id"].isna()
    total = used["count"].groupby(route).transform("sum")
    placed = used["count"].mask(stopless, 0).groupby(route).transform("sum")
    spread = placed > total / 2
    if (stopless & spread).any():
        context.notes.repair(
            f"{name}: shared {used['count'][stopless & spread].sum():,.0f} tap(s) without a stop "
            "among their route's stops, in proportion to the others."
        )
    used["count"] *= (total / placed).where(spread, 1)
    used.loc[~spread & (placed < total), ["stop_id", "direction_id"]] = pd.NA
    used = used[~(stopless & spread)]
    both = pd.concat([used, ends[ends["outcome"] == UNMATCHED]])
    return both.groupby([*KEY, "reason"], dropna=False, as_index=False)["count"].sum(), used


def _by_time(
    counts: pd.DataFrame,
    ends: pd.DataFrame,
    taps: pd.DataFrame,
    raw: RawTable,
    factor: float,
    context: Context,
) -> pd.Series | None:
    """Return the counts' ``riders_by_time``; None if the taps were cut to the window."""
    slots, place = context.slots, ["act", "aboard", "stop_id", "route_id", "direction_id"]
    sides = [("act", "stop_id", "timestamp", "true")]
    if raw.has("exit_stop_id", "exit_stop_sequence"):
        rides = f"act IN ('{IN}', '{TRANSFER_IN}') AND exit_stop_id IS NOT NULL"
        # Without a time of its own, an exit is counted with its tap in, and has no lag.
        sides += [(f"'{OUT}'", "exit_stop_id", "exit_timestamp", rides)]
    parts = []
    for act, stop, time, chosen in sides:
        day, clock = day_and_clock(time, int(slots.edges[0]))
        parts.append(
            f"""SELECT {act} AS act, aboard, {stop} AS stop_id, route_id, direction_id, riders,
                floor({clock} / 60) * 60 AS time_s FROM taps
            WHERE {chosen} AND {clock} < {slots.edges[-1]} AND {day} IN (FROM counted_days)"""
        )
    written = taps.loc[ends["tap"], [*place, "exit_stop_id"]].set_axis(ends.index)
    written["stop_id"] = written["stop_id"].mask(ends["far"], written["exit_stop_id"])
    written["act"] = written["act"].mask(ends["far"], OUT)
    keys = ends[KEY][~written.duplicated(place)]
    context.engine.put("ends", written.loc[keys.index, place].assign(row=np.arange(len(keys))))
    same = " AND ".join(f"ends.{name} IS NOT DISTINCT FROM times.{name}" for name in place)
    times = context.engine.frame(
        f"""SELECT row, time_s, sum(riders) AS riders FROM ({" UNION ALL ".join(parts)}) AS times
        JOIN ends ON {same} GROUP BY ALL ORDER BY ALL"""
    )
    row, time_s, riders = (times[name].to_numpy() for name in times)
    if not slots.are_covered(time_s, context.periods.service):
        return None
    by_slot = slots.at(row, time_s, factor * riders, len(keys))
    return slots.written(counts, keys.assign(count=by_slot @ slots.inside), by_slot)


def _warn_if_few_tap_out(taps: pd.DataFrame, name: str, context: Context) -> None:
    for aboard, rows in taps.groupby("aboard"):
        entered = rows["act"].isin([IN, TRANSFER_IN])
        left = rows["act"].isin([OUT, TRANSFER_OUT]) | (entered & rows["exit_stop_id"].notna())
        ins, outs = rows["count"][entered].sum(), rows["count"][left].sum()
        if 0 < outs < _FEW_TAP_OUT * ins:
            context.notes.warn(
                f"{name} has {outs:,.0f} taps out for {ins:,.0f} taps in. Where tapping out is "
                f"optional, its {'alightings' if aboard else 'exits'} are too low: give only the "
                "taps in as counts."
            )


def tap_matrix(raw: RawTable, context: Context, factor: float) -> pd.DataFrame | None:
    """Return the journeys that begin in the window, times a factor; None if none has two ends.

    A card's journey runs from a tap in, through its transfers, to the last tap out before its
    next tap in. Without card ids, each row with two ends is a journey.
    """
    engine = context.engine
    acts = set(engine.frame("SELECT act FROM acts")["act"])
    chained = raw.has("card_id") and raw.has("timestamp")
    if not raw.has("exit_stop_id", "exit_stop_sequence") and not (
        chained and acts & {OUT, TRANSFER_OUT}
    ):
        return None
    chained &= raw.has("action", "transfer")
    pairs = engine.frame(f"FROM ({_JOURNEYS if chained else _RIDES}) ORDER BY ALL")
    for end, column in (("origin", "stop_id"), ("destination", "exit_stop_id")):
        candidates = context.ids.candidates(pairs[column], "stop_id", Ledger(raw.name))
        only = candidates.map(lambda ids: ids[0] if len(ids) == 1 else None, na_action="ignore")
        pairs[end] = only.astype("string")
    whole = pairs.dropna(subset=["origin", "destination"])
    if whole.empty:
        return None
    if len(whole) < len(pairs):
        total = pairs["riders"].sum()
        context.notes.repair(
            f"{raw.name}: {total - whole['riders'].sum():,.0f} of {total:,.0f} journeys lack a tap "
            "out or a known stop, and are not in the matrix of taps."
        )
    matrix = whole.groupby(["origin", "destination"], as_index=False)["riders"].sum()
    return matrix.assign(trips=matrix.pop("riders") * factor)
