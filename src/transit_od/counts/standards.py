"""What GTFS-ride and TIDES mean by their columns, as views in our own terms."""

from typing import Any

from transit_od.adapters.counts.engine import literal
from transit_od.adapters.counts.raw import RawTable
from transit_od.counts.accounting import IGNORED, UNMATCHED
from transit_od.counts.context import Context
from transit_od.counts.repeats import Other

_TRIP = ("trip_id", "route_id", "direction_id", "trip_type", "trip_start")
APC = (
    *("stop_id", "stop_sequence", "service_date", "boardings", "alightings", "load"),
    *("arriving_load", "load_count", "load_type", "record_use", "boarding_1", "boarding_2"),
    *("alighting_1", "alighting_2", "trip_stop_sequence", "schedule_relationship"),
    *("door_status", "event_type", "event_count", "timestamp", "load_per_trip", *_TRIP),
)
UNTRUSTED_ORDER = -1_000_000
"""Added to numbers that give the order of a trip's stops but are not the feed's."""


def view_with_trips(
    raw: RawTable, view: str, columns: list[str], context: Context, **how: Any
) -> None:
    """Create a view of some columns, with the feed's trip where TIDES gives a performed one.

    ``how`` is as for ``RawTable.view``. ``status`` is the trip's ``schedule_relationship``.
    """
    wanted = list(dict.fromkeys([*columns, "trip_id", "trip_id_performed", "service_date"]))
    raw.view(f"{view}_given", wanted, **how)
    value = {"trip_id": "given.trip_id"}
    join, status = "", "NULL::VARCHAR"
    if context.performed and raw.has("trip_id_performed"):
        of_trip = [*(c for c in _TRIP if c in wanted), "schedule_relationship"]
        for number, table in enumerate(context.performed):
            table.view(f"performed_{number}", ["service_date", "trip_id_performed", *of_trip])
        every = " UNION ALL BY NAME ".join(f"FROM performed_{n}" for n in range(number + 1))
        scheduled = ", ".join(f"min({c}) AS {c}" for c in of_trip)
        join = f"""LEFT JOIN (
            SELECT service_date, trip_id_performed, {scheduled} FROM ({every}) GROUP BY ALL
        ) AS performed ON given.trip_id_performed = performed.trip_id_performed
            AND given.service_date IS NOT DISTINCT FROM performed.service_date"""
        value = {c: f"coalesce(given.{c}, performed.{c})" for c in of_trip[:-1]}
        status = "performed.schedule_relationship"
    elif raw.has("trip_id_performed") and not raw.has("trip_id"):
        context.notes.repair(
            f"{raw.name}: took trip_id_performed for the feed's trip_id. If they differ, "
            "run update or counts with the trips_performed table as another --counts."
        )
        value["trip_id"] = "given.trip_id_performed"
    replaced = ", ".join(f"{sql} AS {column}" for column, sql in value.items())
    context.engine.view(
        view,
        f"""SELECT given.* REPLACE ({replaced}), {status} AS status
        FROM {view}_given AS given {join}""",
    )


def view_apc(raw: RawTable, others: list[Other], context: Context, *, timed: bool) -> None:
    """Create the view ``apc``. ``void`` is the fate of a row that is no sample of its trip."""
    columns = [c for c in APC if timed or c not in ("timestamp", "trip_start")]
    texts = {other.sql: other.column for other in others}
    view_with_trips(raw, "apc_rows", columns, context, negative=True, texts=texts)
    cancelled = "'canceled', 'cancelled'" + ", '1', '2'" * raw.has("record_use")
    untimed = "" if timed else ", NULL::DOUBLE AS timestamp, NULL::DOUBLE AS trip_start"
    context.engine.view(
        "apc",
        f"""SELECT *{untimed}, CASE
            WHEN lower(status) IN ({cancelled}) OR lower(schedule_relationship) IN ({cancelled})
            THEN '{IGNORED}:the trip was cancelled'
            WHEN regexp_matches(lower(trip_type), 'dead|layover|pull|not in service')
            THEN '{IGNORED}:the trip was not in service'
            WHEN trip_id IS NULL AND lower(status) IN ('added', 'unscheduled')
            THEN '{UNMATCHED}:the row has no scheduled trip' END AS void FROM apc_rows""",
    )


def view_calls(raw: RawTable, rows: str, others: list[Other], context: Context) -> None:
    """Create the view ``calls`` from a query of ``apc``: a trip's call at a stop on a day.

    Its columns are ``trip_id``, ``stop_id``, ``stop_sequence``, ``service_date``, ``timestamp``,
    ``boardings``, ``alightings``, ``load``, ``arriving``, ``rows`` (of the input), ``flaw``,
    the ``others``, those that ``find_trips`` adds, and ``fault``: NULL, or an outcome, a colon
    and a reason.
    """
    sequence = f"coalesce(stop_sequence, trip_stop_sequence + {UNTRUSTED_ORDER})"
    time = "coalesce(timestamp, trip_start)"
    kept = ", ".join(["service_date", "void", "how", "sample", *(other.sql for other in others)])
    key = f"trip_id, stop_id, {sequence} AS stop_sequence, {kept}"
    if raw.has("event_type"):
        query = f"""SELECT {key}, min({time}) AS timestamp, count(*) AS rows, min(flaw) AS flaw,
                {_events("boarded")} AS boardings, {_events("alighted")} AS alightings,
                NULL::DOUBLE AS load, NULL::DOUBLE AS arriving, NULL::VARCHAR AS fault
            FROM ({rows}) GROUP BY trip_id, stop_id, 3, {kept}"""
    else:
        idle = """CASE WHEN lower(schedule_relationship) = 'skipped'
            OR lower(door_status) = 'doors did not open' THEN 0 END"""
        query = f"""SELECT {key}, {time} AS timestamp, 1 AS rows, flaw,
                coalesce(boardings, {_doors("boarding")}, {idle}) AS boardings,
                coalesce(alightings, {_doors("alighting")}, {idle}) AS alightings,
                coalesce(load, load_per_trip, CASE WHEN load_type = 1 THEN load_count END) AS load,
                coalesce(arriving_load, CASE WHEN coalesce(load_type, 0) = 0 THEN load_count END)
                    AS arriving,
                CASE WHEN record_use = 1 THEN '{IGNORED}:record_use 1 holds no counts'
                    WHEN lower(schedule_relationship) = 'missing'
                    THEN '{IGNORED}:the stop visit is marked Missing' END AS fault
            FROM ({rows})"""
    options = context.options
    most = options.max_load * (options.count_divide_by or 1)
    impossible = (
        f"{UNMATCHED}:an impossible value (negative ons or offs, or over --max-load "
        f"{options.max_load:g})"
    )
    context.engine.view(
        "calls",
        f"""SELECT * REPLACE (coalesce(fault, CASE
                WHEN coalesce(boardings, alightings, load, arriving) IS NULL
                THEN '{IGNORED}:no count in the row'
                WHEN boardings < 0 OR alightings < 0 OR boardings > {most} OR alightings > {most}
                    OR abs(load) > {most} OR abs(arriving) > {most} THEN {literal(impossible)}
            END) AS fault) FROM ({query})""",
    )


def _doors(name: str) -> str:
    return f"coalesce({name}_1 + {name}_2, {name}_1, {name}_2)"


def _events(what: str) -> str:
    riders = "coalesce(event_count, 1)"
    return f"sum(CASE WHEN lower(event_type) = 'passenger {what}' THEN {riders} ELSE 0 END)"
