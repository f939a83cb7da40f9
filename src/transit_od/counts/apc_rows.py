"""The rows of an APC table: their trips, their days, and the doors and vehicles that they split."""

from transit_od.adapters.counts.raw import RawTable
from transit_od.adapters.tables.roles import split_by
from transit_od.counts.accounting import OUT_OF_WINDOW, USED, Ledger, settle
from transit_od.counts.context import Context
from transit_od.counts.days import NO_DAY, day_and_clock
from transit_od.counts.finding import find_trips, lost_trips
from transit_od.counts.repeats import Other, differing, other_columns
from transit_od.counts.schedule import days_late
from transit_od.counts.standards import APC, view_apc, view_calls

VALUES = ("boardings", "alightings", "load", "arriving")
_QUIET_S = 3 * 3600
"""A time of night at which few trips are on the road."""
_MANY_VALUES = 50


def telling_columns(raw: RawTable) -> list[Other]:
    """Return the unread columns that could tell apart the rows of a trip, day and stop."""
    others = other_columns(raw, APC)
    if raw.has("event_type"):
        return [other for other in others if _split(other) == "vehicle"]
    few = [o for o in others if o.role == "occasion" and len(raw.samples[o.column]) < _MANY_VALUES]
    return [o for o in others if o in few or o.chosen or _split(o) in ("riders", "vehicle")]


def view_rows(raw: RawTable, others: list[Other], context: Context, ledger: Ledger) -> int:
    """Create the view ``dated`` of the rows on the chosen days, and return how many days."""
    network, engine = context.network, context.engine
    periods = network.feed.frequencies
    by_headway = periods is not None and len(periods) > 0
    times = raw.has("timestamp", "trip_start")
    by_id = raw.has("trip_id", "trip_id_performed")
    timed = times and (by_headway or not raw.has("service_date") or not by_id)
    view_apc(raw, others, context, timed=timed)
    rows = "SELECT *, NULL::VARCHAR AS how, 0 AS sample FROM apc"
    times |= any(table.has("trip_start") for table in context.performed)
    if times and len(lost := lost_trips("apc", context, ledger)):
        if not timed:
            view_apc(raw, others, context, timed=True)
        rows = find_trips("apc", lost, context, ledger)
    view_calls(raw, rows, others, context)

    clock = day_and_clock("timestamp", network.window[0])[1]
    day, join, fault = "service_date", "", "fault"
    if raw.has("service_date") and len(late := days_late(network)):
        engine.put("late", late)
        day, join = "service_date + coalesce(late, 0)", "LEFT JOIN late USING (trip_id)"
    elif timed and not raw.has("service_date"):
        # A trip that passes the window's start must stay on one day, so days turn in the night.
        day = day_and_clock("timestamp", min(network.window[0], _QUIET_S))[0]
    if by_headway and timed:
        engine.put("by_headway", periods[["trip_id"]].drop_duplicates())
        fault = f"""CASE WHEN {clock} >= {network.window[1]} AND trip_id IN (FROM by_headway)
            THEN '{":".join(OUT_OF_WINDOW)}' ELSE fault END"""
    engine.view(
        "every_day",
        f"""SELECT calls.* REPLACE ({fault} AS fault), coalesce({day}, {NO_DAY})::INTEGER AS day
        FROM calls {join}""",
    )
    days = engine.frame("SELECT day, void, sum(rows)::BIGINT AS rows FROM every_day GROUP BY ALL")
    days = context.days.fates(days["day"]).merge(days, on="day")
    for void in days["void"].dropna().unique():
        settle(days, days["void"] == void, *void.split(":", 1))
    ledger.add_all(days[days["outcome"] != USED])
    used = days["day"][days["outcome"] == USED]
    chosen = f"void IS NULL AND day IN ({', '.join(map(str, used)) or 'NULL'})"
    engine.view("dated", f"FROM every_day WHERE {'true' if len(used) == len(days) else chosen}")
    return len(used)


def added_up(raw: RawTable, rows: str, others: list[Other], context: Context) -> str | None:
    """Return SQL that adds up the doors and the vehicles of each call; None if there are none.

    ``rows`` is a query of ``trip``, ``day``, ``position``, ``part``, ``many`` (whether the trip
    stands for many runs), the ``VALUES`` and the others. Without dates, vehicles may be days.
    """
    call = "trip, day, position, part"
    parts = differing(raw, context, rows, call.split(", "), others).parts
    doors = [part for part in parts if _split(part) == "riders"]
    dated = raw.has("service_date", "timestamp")
    vehicles = [part for part in parts if _split(part) == "vehicle" and dated]
    if not doors + vehicles:
        return None
    names = ", ".join(part.header for part in doors + vehicles)
    context.notes.repair(f"{raw.name}: added up the rows of a trip, day and stop by {names}.")
    vehicle = f"CASE WHEN NOT many THEN hash({', '.join(['0', *(v.sql for v in vehicles)])}) END"
    means = ", ".join(f"avg({name}) AS {name}" for name in VALUES)
    # Each door's row may repeat its vehicle's load.
    by_door = [f"sum({name}) AS {name}" for name in VALUES[:2]] + [
        f"if(min({name}) = max({name}), min({name}), sum({name})) AS {name}" for name in VALUES[2:]
    ]
    whole = ", ".join(f"if(count({n}) = count(*), sum({n}), NULL) AS {n}" for n in VALUES)
    return f"""SELECT {call}, {whole} FROM (
        SELECT {call}, {", ".join(by_door)} FROM (
            SELECT {call}, {vehicle} AS vehicle, {means} FROM ({rows})
            GROUP BY {", ".join([call, "vehicle", *(door.sql for door in doors)])}
        ) GROUP BY {call}, vehicle) GROUP BY {call}"""


def _split(other: Other) -> str | None:
    if other.role != "riders":
        return None
    return "riders" if other.column.startswith("class") else split_by(other.header)
