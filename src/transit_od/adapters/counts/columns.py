"""The columns that count files may have, and the form that a set of columns makes."""

from collections.abc import Collection, Mapping, Sequence
from enum import Enum

from transit_od.adapters.gtfs.schema import WEEKDAYS
from transit_od.adapters.tables import plain_name
from transit_od.adapters.tables.roles import are_moves, says
from transit_od.adapters.tables.vocabulary import ROUTE, TRIP
from transit_od.errors import InputError
from transit_od.notes import Notes
from transit_od.options.fields import several

KINDS = ("load", "boardings", "alightings", "entries", "exits")
TEXTS = (
    *("kind", "stop_id", "to_stop_id", "route_id", "direction_id", "group", "trip_id"),
    *("vehicle_id", "card_id", "action", "transfer", "exit_stop_id", "service_id"),
    *("trip_id_performed", "event_type", "schedule_relationship", "door_status", "trip_type"),
    *("class", "riders_by_time"),
)
NUMBERS = (
    *("count", *KINDS, "arriving_load", "tolerance_passengers", "doubt", "coverage", "hour"),
    *("stop_sequence", "riders", "boarding_1", "boarding_2", "alighting_1", "alighting_2"),
    *("trip_stop_sequence", "event_count", "load_count", "load_type", "record_use", *WEEKDAYS),
    *("load_per_trip", "exit_stop_sequence", "minute"),
)
DATES = ("service_date", "end_date")
TIMES = ("timestamp", "exit_timestamp", "start_time", "end_time", "trip_start")
RIDERS = (
    *("count", *KINDS, "arriving_load", "load_per_trip", "load_count", "riders", "event_count"),
    *("boarding_1", "boarding_2", "alighting_1", "alighting_2"),
)
"""The numbers that count riders. They alone may be a sum of columns."""
OURS = (*TEXTS, *NUMBERS, *DATES, *TIMES)

_STANDARD = {
    "stop_id": ("boarding_stop_id",),
    "exit_stop_id": ("alighting_stop_id",),
    "exit_stop_sequence": ("alighting_stop_sequence",),
    "trip_start": ("schedule_trip_start", "actual_trip_start"),
    "trip_id": ("trip_id_scheduled",),
    "stop_sequence": ("scheduled_stop_sequence", "boarding_stop_sequence"),
    "boardings": ("total_boardings",),
    "alightings": ("total_alightings",),
    "load": ("departure_load",),
    "entries": ("total_entries",),
    "exits": ("total_exits",),
    "card_id": ("token_id",),
    "action": ("fare_action",),
    "riders": ("num_riders",),
    "transfer": ("transfer_status",),
    "service_date": ("ridership_start_date",),
    "end_date": ("ridership_end_date",),
    "timestamp": (
        *("event_timestamp", "boarding_time", "service_departure_time", "service_arrival_time"),
        *("actual_departure_time", "schedule_departure_time"),
    ),
    "exit_timestamp": ("alighting_time",),
    "start_time": ("time_period_start", "ridership_start_time"),
    "end_time": ("time_period_end", "ridership_end_time"),
}
"""What GTFS-ride and TIDES call our columns."""

_COMMON = {
    "stop_id": ("from_stop_id", "entry_stop_id", "stop", "station_id", "station", "stop_code"),
    "to_stop_id": ("to_stop", "next_stop_id"),
    "route_id": ("route", "route_short_name"),
    "direction_id": ("direction",),
    "trip_id": ("trip",),
    "trip_start": ("trip_start_time",),
    "stop_sequence": ("stop_seq",),
    "boardings": ("ons", "on", "boards", "passengers_on"),
    "alightings": ("offs", "off", "alights", "passengers_off"),
    "load": ("onboard",),
    "service_date": ("date", "survey_date", "operating_date", "operating_day"),
    "timestamp": ("time", "datetime", "tap_time", "entry_time", "departure_time", "arrival_time"),
    "exit_timestamp": ("exit_time",),
}
"""Other usual names. Reading one is a guess, and is noted."""

_MARKS = ("rider_id", "current_load", "trips", "estimate")
KNOWN = (*OURS, *_MARKS, *(n for names in (*_STANDARD.values(), *_COMMON.values()) for n in names))


class Form(Enum):
    """What a row is."""

    COUNTS = "a count over the window"
    TOTALS = "totals by stop, route, day or period"
    APC = "a trip's call at a stop, or an event there"
    TAPS = "a tap or a ride"
    TRIPS = "a performed trip of TIDES"


def checked_mapping(columns: Mapping[str, str | Sequence[str]]) -> dict[str, list[str]]:
    """Return the user's mapping as {our name: their names}, whichever way round it was given."""
    mapping: dict[str, list[str]] = {}
    for ours, theirs in ((key, name) for key, given in columns.items() for name in several(given)):
        if plain_name(ours) not in OURS:
            ours, theirs = theirs, ours
        if plain_name(ours) not in OURS:
            raise InputError(
                f"--count-columns has {theirs}={ours}, but {theirs!r} is no column of a count "
                f"file. Put one of these first: {', '.join(OURS)}."
            )
        mapping.setdefault(plain_name(ours), []).append(theirs)
    kinds: dict[str, str] = {}
    for ours, named in mapping.items():
        if len(named) > 1 and ours not in (*RIDERS, "class"):
            raise InputError(
                f"--count-columns gives {ours} as {' and as '.join(named)}. Only numbers of riders "
                "are added up, so keep one."
            )
        for theirs in named if ours in KINDS else ():
            if kinds.setdefault(plain_name(theirs), ours) != ours:
                raise InputError(
                    f"--count-columns reads {theirs!r} as both {kinds[plain_name(theirs)]} and "
                    f"{ours}. Give each file its own options in a scenario: under [[counts]], "
                    f'file = "{ours}.csv" and columns = {{ {ours} = "{theirs}" }}.'
                )
    return mapping


def other_names(samples: Mapping[str, list[str]], name: str, notes: Notes) -> dict[str, str]:
    """Return {their name: our name} for the columns that go by another name."""
    found = set(samples)
    # Without a route, a direction of in or out is through the gates.
    if not any(says(f"{ROUTE}|{TRIP}", column) for column in found):
        found -= {"direction"} if are_moves("", samples.get("direction", ())) else set()
    renamed: dict[str, str] = {}
    guessed = []
    for spellings in (_STANDARD, _COMMON):
        for ours, names in spellings.items():
            theirs = next((other for other in names if other in found), None)
            if theirs and ours not in found and ours not in renamed.values():
                renamed[theirs] = ours
                guessed += [f"{theirs!r} as {ours}"] * (spellings is _COMMON)
    # Beside a column of kinds, a lone number is of each row's kind.
    numbers = [column for column in found if renamed.get(column, column) in (*KINDS, "count")]
    if "kind" in found and len(numbers) == 1 and numbers != ["count"]:
        renamed |= {numbers[0]: "count"} if are_moves("", samples["kind"]) else {}
    if guessed:
        notes.repair(f"{name}: read the column {', '.join(guessed)}.")
    return renamed


def form_of(columns: Collection[str]) -> Form | None:
    """Recognise a table by its columns."""

    def has(*names: str) -> bool:
        return any(name in columns for name in names)

    by_trip = has("trip_id", "trip_id_performed", "trip_start")
    by_door = has("boarding_1", "boarding_2", "alighting_1", "alighting_2")
    if has("action", "rider_id", "card_id"):
        return Form.TAPS
    if has("end_date") and has(*KINDS, "count"):
        return Form.TOTALS
    if by_trip and (by_door or has(*KINDS[:3], "arriving_load", "load_count", "event_type")):
        return Form.APC
    if has("count"):
        by_period = has("service_date", "timestamp", "start_time", "hour")
        return None if by_trip else Form.TOTALS if by_period else Form.COUNTS
    if has(*KINDS, "load_per_trip"):
        return Form.TOTALS
    if has("trip_id_performed") and not has("stop_id", "trip_stop_sequence"):
        return Form.TRIPS
    others = has("trips", "estimate", "kind", "to_stop_id", "record_use", "trip_stop_sequence")
    if (
        has("timestamp", "exit_stop_id", "exit_stop_sequence")
        and has("stop_id", "route_id", "trip_id")
        and not others
    ):
        return Form.TAPS
    return None
