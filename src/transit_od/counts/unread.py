"""Columns that were not read, but look as if they should have been."""

from transit_od.adapters.counts.columns import KNOWN, Form
from transit_od.adapters.counts.raw import RawTable
from transit_od.adapters.tables.roles import role
from transit_od.counts.repeats import advice
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.notes import Notes


def report_unread(raw: RawTable, notes: Notes) -> None:
    """Name the columns that may hold the number of riders, or a tap's action."""
    numbers, actions = _looking(raw, "number"), _looking(raw, "action")
    if raw.form is Form.TAPS:
        if numbers and not raw.has("riders", "count"):
            notes.warn(
                f"{raw.name}: each row was counted as one tap, and {some(numbers)} was not read. "
                f"If rows are totals, give {advice('columns', 'entries', numbers[0])} (or "
                "boardings, alightings or exits); if taps of several riders, "
                f"{advice('columns', 'riders', numbers[0])}."
            )
        if actions and not raw.has("action"):
            notes.warn(
                f"{raw.name}: every row was counted as a tap in, and {some(actions)} was not "
                "read. If it tells taps in from taps out, give "
                f"{advice('columns', 'action', actions[0])}."
            )
    elif raw.has("count") and not raw.has("kind") and raw.headers["count"].lower() != "count":
        header = raw.headers["count"]
        notes.repair(
            f"{raw.name}: took {header!r} as loads, the riders on board. If it is not, name its "
            f"kind in place of count, as with {advice('columns', 'boardings', header)}."
        )
    elif not raw.has("count", "event_type", "entries", "exits"):
        sides = {"boardings": "boarding_1", "alightings": "alighting_1"}
        lacking = [kind for kind, door in sides.items() if not raw.has(kind, door)]
        if lacking and (unread := numbers or _looking(raw, None)):
            notes.repair(
                f"{raw.name} has no column {' or '.join(lacking)}, and {some(unread, 10)} was not "
                f"read. If it is there, give --count-columns {lacking[0]}=THEIRS."
            )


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
    theirs = [*_looking(raw, "number"), "Onboard" if by_trip else "Passengers"][0]
    return InputError(
        f"{raw.name} {lack}. Its columns are {some(raw.columns, 15) or 'none'}. Name the number by "
        f"its kind, as with {advice('columns', ours, theirs)}."
    )


def _looking(raw: RawTable, like: str | None) -> list[str]:
    unread = (c for c in raw.samples if c.partition(" (")[0] not in KNOWN and c not in raw.where)
    return [raw.headers[c] for c in unread if role(raw.headers[c], raw.samples[c]) == like]
