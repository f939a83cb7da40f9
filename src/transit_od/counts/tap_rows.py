"""Fare taps and rides in one shape: what each row is, where, and on which day."""

import pandas as pd

from transit_od.adapters.counts.raw import RawTable
from transit_od.adapters.tables import plain_name
from transit_od.adapters.tables.times import CLOCK_ONLY
from transit_od.adapters.tables.vocabulary import WAYS_IN, WAYS_OUT
from transit_od.counts.accounting import Ledger
from transit_od.counts.context import Context
from transit_od.counts.days import NO_TIME, day_and_clock
from transit_od.counts.placing import feed_trips
from transit_od.counts.schedule import calls_of
from transit_od.counts.standards import view_with_trips
from transit_od.ids import among

IN, TRANSFER_IN, OUT, TRANSFER_OUT = "in", "transfer", "out", "transfer_out"
NO_TRIP, UNKNOWN = "none", "unknown"

_ACTIONS = {
    IN: (
        *(*WAYS_IN, "on", "board", "boarding", "tap_in", "tap_on", "check_in", "touch_on"),
        *("validation", "ride"),
    ),
    TRANSFER_IN: ("transfer", "transfer_in", "transfer_entrance"),
    OUT: (*WAYS_OUT, "off", "alight", "alighting", "tap_out", "tap_off", "check_out", "touch_off"),
    TRANSFER_OUT: ("transfer_out", "transfer_exit"),
    NO_TRIP: (
        *("none", "purchase", "void", "add", "new", "capture", "extend", "combine", "activate"),
        *("adjust", "other", "unknown_action_type", "top_up", "reload", "refund", "sale"),
    ),
}
_COLUMNS = [
    *("stop_id", "stop_sequence", "route_id", "direction_id", "vehicle_id", "card_id", "action"),
    *("transfer", "riders", "count", "timestamp", "exit_stop_id", "exit_timestamp"),
    "exit_stop_sequence",
]


def view_taps(raw: RawTable, context: Context, ledger: Ledger) -> None:
    """Create the view ``taps``.

    Its columns are ``act`` (``IN``, ``OUT`` and so on), ``action`` (as written), ``aboard``
    (whether the tap was on a vehicle), ``stop_id``, ``exit_stop_id``, ``route_id``,
    ``direction_id``, ``card_id``, ``riders``, ``timestamp``, and ``day`` and ``in_window``,
    with the same two for the exit.
    """
    engine, (start, end) = context.engine, context.network.window
    view_with_trips(raw, "tapped", _COLUMNS, context)
    spelled = engine.frame(
        "SELECT action, trip_id, max(timestamp) AS latest FROM tapped GROUP BY ALL ORDER BY ALL"
    )
    acts = _acts(spelled["action"].dropna().drop_duplicates(), context)
    engine.put("acts", acts)
    _put_trips(spelled["trip_id"].dropna().drop_duplicates(), raw, context, ledger)

    if raw.has("exit_stop_sequence") and not raw.has("exit_stop_id", "trip_id"):
        context.notes.warn(
            f"{raw.name}: {raw.headers['exit_stop_sequence']} was not read, since it needs a "
            "trip_id. Add that, or the id of the stop."
        )
    # Where riders tap in and out and nothing names a vehicle, they pass gates. TIDES says so too.
    two_ended = raw.has(
        "exit_stop_id", "exit_stop_sequence", "rider_id", "transaction_id"
    ) or OUT in set(acts["act"])
    vehicle = "coalesce(tapped.trip_id, trip_id_performed, vehicle_id, tapped.route_id) IS NOT NULL"
    aboard = {"vehicle": "true", "gate": "false", "auto": vehicle if two_ended else "true"}
    act = f"coalesce(act, '{UNKNOWN if raw.has('action') else IN}')"
    engine.view(
        "acted",
        f"""SELECT action, {aboard[context.options.tap_place]} AS aboard, card_id, service_date,
            CASE WHEN {act} = '{IN}' AND lower(transfer) IN ('1', 'true', 'yes', 'y')
                THEN '{TRANSFER_IN}' ELSE {act} END AS act,
            coalesce(tapped.stop_id, by_sequence.stop_id) AS stop_id, flaw,
            coalesce(exit_stop_id, by_exit.stop_id) AS exit_stop_id,
            coalesce(trips.route_id, tapped.route_id) AS route_id,
            coalesce(trips.direction_id, tapped.direction_id) AS direction_id,
            coalesce(riders, count, 1) AS riders, timestamp, exit_timestamp,
            coalesce(by_sequence.runs, by_stop.runs, trips.runs, true) AS runs,
            by_exit.runs AS exit_runs, trips.runs IS NOT NULL AS on_trip
        FROM tapped LEFT JOIN acts USING (action)
        LEFT JOIN trips ON trips.trip_id = tapped.trip_id
        LEFT JOIN calls AS by_sequence ON by_sequence.trip_id = tapped.trip_id
            AND by_sequence.stop_sequence = tapped.stop_sequence
        LEFT JOIN calls AS by_exit ON by_exit.trip_id = tapped.trip_id
            AND by_exit.stop_sequence = tapped.exit_stop_sequence
        LEFT JOIN (SELECT trip_id, stop_id, max(runs) AS runs FROM calls GROUP BY ALL) AS by_stop
            ON by_stop.trip_id = tapped.trip_id AND by_stop.stop_id = tapped.stop_id""",
    )
    day, clock = day_and_clock("timestamp", start)
    exit_day, exit_clock = day_and_clock("coalesce(exit_timestamp, timestamp)", start)
    # Beside taps with times, one without has a day and a window only by its date and its trip.
    latest = spelled["latest"].max()
    placed = f"{pd.isna(latest)} OR on_trip AND ({latest < CLOCK_ONLY} OR service_date IS NOT NULL)"
    engine.view(
        "taps",
        f"""SELECT *, coalesce({clock} < {end}, runs) AS in_window,
            CASE WHEN timestamp IS NOT NULL OR {placed} THEN {day} ELSE {NO_TIME} END AS day,
            {exit_day} AS exit_day,
            coalesce({exit_clock} < {end}, exit_runs, runs) AS exit_in_window
        FROM acted""",
    )


def _acts(actions: pd.Series, context: Context) -> pd.DataFrame:
    def bare(text: str) -> str:
        return plain_name(text).replace("_", "")

    known = {bare(spelled): act for act, spellings in _ACTIONS.items() for spelled in spellings}
    aliases = context.ids.aliases("action").items()
    known |= {bare(key): known[bare(to)] for key, to in aliases if bare(to) in known}
    acts = [known.get(bare(action), UNKNOWN) for action in actions]
    return pd.DataFrame({"action": list(actions), "act": acts}, dtype="string")


def _put_trips(trip_ids: pd.Series, raw: RawTable, context: Context, ledger: Ledger) -> None:
    """Store the route of each trip id, and its calls for taps that lack a time or a stop."""
    network = context.network
    candidates = feed_trips(trip_ids, context, ledger)
    single = candidates.map(len) == 1
    if not single.all():
        context.notes.warn(
            f"{raw.name}: {(~single).sum():,} trip id(s) fit no one trip of the feed, so their "
            f"taps are counted by stop and route alone. {ledger.advice['trip_id']} Give "
            "--count-aliases THEIRS=FEED."
        )
    trips = pd.DataFrame(
        {"trip_id": list(trip_ids[single]), "ours": [ids[0] for ids in candidates[single]]},
        dtype="string",
    )
    calls = calls_of(network, trips["ours"]).rename(columns={"trip_id": "ours"})
    calls = trips.merge(calls.assign(runs=calls["runs"] > 0), on="ours")
    calls = calls[["trip_id", "stop_id", "stop_sequence", "runs"]]
    context.engine.put("calls", calls.drop_duplicates(["trip_id", "stop_sequence"]))
    routes = network.feed.trips.set_index("trip_id")[["route_id", "direction_id"]].astype("string")
    trips = trips.join(routes, on="ours").assign(runs=among(trips["trip_id"], calls["trip_id"]))
    context.engine.put("trips", trips)
