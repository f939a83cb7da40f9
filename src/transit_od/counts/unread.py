"""Columns that were not read, but look as if they should have been."""

import re
import shlex
from collections.abc import Iterator

from transit_od.adapters.counts.columns import KNOWN, RIDERS, Form
from transit_od.adapters.counts.raw import RawTable
from transit_od.adapters.tables import roles, vocabulary
from transit_od.counts.context import Context
from transit_od.counts.repeats import advice
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.notes import Notes
from transit_od.periods import SHORTEST_S

_SATURDAY = 5
_LONGEST_RIDE_S = 3 * 3600
_MOSTLY = 0.75


def report_unread(raw: RawTable, context: Context) -> None:
    """Name the columns that may hold the number of riders, a tap's action, a trip or the days."""
    if raw.form is Form.TAPS:
        _report_taps(raw, context)
        report_action(raw, context)
    else:
        _report_numbers(raw, context.notes)
        _report_days(raw, context)
    if raw.form is Form.TOTALS and not raw.has("timestamp", "start_time", "hour", "end_date"):
        _report_trips(raw, context.notes)


def unknown_form(raw: RawTable) -> InputError:
    """Return the error for a table whose columns make no form."""
    ours = "load" if (by_trip := raw.has("trip_id", "trip_id_performed")) else "boardings"
    if raw.has("current_load"):
        lack = "has only current_load, which is a percentage: it needs load_count or boardings"
    elif by_trip:
        lack = "has rows by trip, but no column 'boardings', 'alightings' or 'load'"
    else:
        lack = (
            "has no column 'count' (nor boardings, alightings, load, entries or exits, nor the "
            "timestamp of a tap)"
        )
    theirs = (
        raw.headers.get("count") or [*_looking(raw, "number"), *_amounts(raw)[::-1], "THEIRS"][0]
    )
    return InputError(
        f"{raw.name} {lack}. Its columns are {some(raw.columns, 15) or 'none'}. Name the number by "
        f"its kind, as with {advice('columns', ours, theirs)}."
    )


def _report_taps(raw: RawTable, context: Context) -> None:
    if not raw.has("riders", "count") and (numbers := _numbers_of_taps(raw, context)):
        context.notes.warn(
            f"{raw.name}: each row was counted as one tap, and {some(numbers)} was not read. "
            f"If rows are totals, give {advice('columns', 'entries', numbers[0])} (or "
            "boardings, alightings or exits); if taps of several riders, "
            f"{advice('columns', 'riders', numbers[0])}."
        )


def report_action(raw: RawTable, context: Context) -> None:
    """Warn if an unread column of a table of taps may tell taps in from taps out."""
    if raw.has("action", "exit_stop_id", "exit_stop_sequence"):
        return
    # On a route, a direction of in or out is the vehicle's.
    actions = _looking(raw, "action")
    if raw.has("route_id"):
        actions = [header for header in actions if not roles.says(vocabulary.DIRECTION, header)]
    if actions := actions or _alternating(raw, context):
        flag = raw.reader.where_flag.replace("where", "columns")
        context.notes.warn(
            f"{raw.name}: every row was counted as a tap in, and {some(actions)} was not "
            f"read. If it tells taps in from taps out, give {flag} "
            f"{shlex.quote(f'action={actions[0]}')}."
        )


def _numbers_of_taps(raw: RawTable, context: Context) -> list[str]:
    """Return the headers that may count riders. At round times any number may: rows are periods."""
    ones = [header for header, values in _unread(raw) if values == ["1"]]
    named = [header for header in _looking(raw, "number") if header not in ones]
    if raw.has("card_id"):
        return [header for header in named if roles.says(vocabulary.PEOPLE, header)]
    amounts = [header for header in _amounts(raw)[::-1] if header not in ones]
    if named or not amounts or not raw.has("timestamp"):
        return named
    raw.view("moments", ["timestamp"])
    uneven = f"FROM moments WHERE timestamp % {SHORTEST_S} > 0 LIMIT 1"
    return [] if len(context.engine.frame(uneven)) else amounts


def _alternating(raw: RawTable, context: Context) -> list[str]:
    """Return the headers under which most taps pair up: one value, and soon the other."""
    few = {
        column: f"other_{at}"
        for at, (column, values) in enumerate(raw.samples.items())
        if column not in KNOWN
        and 1 < len(values) <= 4
        and not roles.role(raw.headers[column], values)
    }
    if not (few and raw.has("card_id") and raw.has("timestamp")):
        return []
    raw.view("cards", ["card_id", "timestamp"], texts={sql: name for name, sql in few.items()})
    found = []
    for column, sql in few.items():
        steps = context.engine.frame(
            f"""SELECT first, second, count(*) AS taps FROM (
                SELECT {sql} AS first, CASE WHEN lead(timestamp) OVER card - timestamp
                    < {_LONGEST_RIDE_S} THEN lead({sql}) OVER card END AS second
                FROM (FROM cards WHERE card_id IS NOT NULL ORDER BY card_id, timestamp LIMIT 20000)
                WINDOW card AS (PARTITION BY card_id ORDER BY timestamp)
            ) GROUP BY ALL"""
        )
        taps = steps.groupby("first")["taps"].sum()
        pairs = steps.dropna().loc[lambda step: step["first"] != step["second"]]
        most = pairs["first"].map(taps).clip(lower=pairs["second"].map(taps))
        if ((pairs["taps"] >= _MOSTLY * most) & (pairs["taps"] > taps.sum() / 10)).any():
            found.append(raw.headers[column])
    return found


def _report_numbers(raw: RawTable, notes: Notes) -> None:
    if raw.has("count") and not raw.has("kind") and raw.headers["count"].lower() != "count":
        header = raw.headers["count"]
        notes.repair(
            f"{raw.name}: took {header!r} as loads, the riders on board. If it is not, name its "
            f"kind in place of count, as with {advice('columns', 'boardings', header)}."
        )
    elif not raw.has("count", "event_type", "entries", "exits"):
        sides = {"boardings": "boarding_1", "alightings": "alighting_1"}
        lacking = [kind for kind, door in sides.items() if not raw.has(kind, door)]
        unread = _looking(raw, "number") or _amounts(raw) * (len(lacking) == 1)
        if lacking and unread:
            notes.repair(
                f"{raw.name} has no column {' or '.join(lacking)}, and {some(unread, 10)} was not "
                f"read. If it is there, give --count-columns {lacking[0]}=THEIRS."
            )


def _report_days(raw: RawTable, context: Context) -> None:
    """Warn of undated rows that say they are for another type of day, or for a number of days."""
    if raw.has("service_date") or context.options.count_days == "all":
        return
    date, measures = context.network.date, [raw.headers[c] for c in RIDERS if c in raw.headers]
    ours, other = vocabulary.WEEKDAY, vocabulary.WEEKEND
    ours, other = (ours, other) if date.weekday() < _SATURDAY else (other, ours)
    summed = context.options.count_divide_by is None and any(
        roles.says("totals?|sum", header) and not roles.says("avg|average|mean|daily", header)
        for header in measures
    )
    for header, values in _unread(raw):
        if roles.role(header, values) != "occasion" or not values:
            continue
        if all(roles.says(other, value) and not roles.says(ours, value) for value in values):
            context.notes.warn(
                f"{raw.name}: its {header} is {some(values)}, but the date is a {date:%A}. Give a "
                "--date of that type, or --count-days all to use its rows all the same."
            )
        elif summed and roles.says(r"(num|number of|n|service|operating) days|month", header):
            context.notes.warn(
                f"{raw.name}: its totals were taken for one day's, though it has the column "
                f"{header}. Give the number of days that they hold with --count-divide-by N."
            )


def _report_trips(raw: RawTable, notes: Notes) -> None:
    """Warn of rows that were taken for the whole window, though they name a trip or a time."""
    for header, values in _unread(raw):
        if values and all(re.fullmatch(r"\d\d?:\d\d(:\d\d)?", value) for value in values):
            remedy = (
                f"If it is a trip's first departure, give {advice('columns', 'trip_start', header)}"
                f"; if a period's start, {advice('columns', 'start_time', header)}"
            )
        elif values and roles.says(rf"^({vocabulary.TRIP})( ?(id|no|nr|number|code))?$", header):
            remedy = f"If each row is one trip's, give {advice('columns', 'trip_id', header)}"
        else:
            continue
        notes.warn(
            f"{raw.name}: its rows were taken as totals of the window, and {header!r} was not "
            f"read. {remedy}."
        )


def _unread(raw: RawTable) -> Iterator[tuple[str, list[str]]]:
    for column, values in raw.samples.items():
        spare = column == "direction" and not raw.has("direction_id")
        if (spare or column.partition(" (")[0] not in KNOWN) and column not in raw.where:
            yield raw.headers[column], values


def _looking(raw: RawTable, like: str) -> list[str]:
    return [header for header, values in _unread(raw) if roles.role(header, values) == like]


def _amounts(raw: RawTable) -> list[str]:
    """Return the headers of numbers of which nothing is known."""
    return [
        h
        for h, values in _unread(raw)
        if roles.are_amounts(h, values) and not roles.role(h, values)
    ]
