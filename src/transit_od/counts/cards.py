"""Taps in order of card and time, for chaining. A card is only ever a number here."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from transit_od.counts.accounting import Ledger
from transit_od.counts.context import Context
from transit_od.counts.days import moment_of
from transit_od.counts.tap_rows import IN, OUT, TRANSFER_IN, TRANSFER_OUT
from transit_od.ids import some

_LEAVES = f"act IN ('{OUT}', '{TRANSFER_OUT}')"
_MOVES = f"FROM taps WHERE act IN ('{IN}', '{TRANSFER_IN}') OR {_LEAVES}"
_SPOT = {"stops": "stop_id", "routes": "route_id", "directions": "direction_id"}
_NEARLY_ALL_TAP_OUT = 0.8


@dataclass(frozen=True)
class CardTaps:
    """Taps as plain tables and arrays.

    Attributes
    ----------
    spots
        What taps say of where they were: ``stops``, ``routes`` and ``directions``, each a tuple of
        the feed's ids that fit. It is empty if the tap does not say.
    batches
        Whole days in order of ``card`` (a number; 0 for none) and ``time_s`` (local). Also ``spot``
        and ``exit`` (rows of ``spots``; -1 for no exit), ``leaves`` (a tap out), ``transfer``,
        ``riders``, and ``counted`` (in the window, on a day that counts).
    factor
        Trips of a mean day for each journey.
    """

    name: str
    spots: pd.DataFrame
    batches: Iterator[dict[str, np.ndarray]]
    factor: float


def few_tap_out(context: Context) -> bool:
    """Tell whether too many rides of the view ``taps`` lack a tap out to leave them out."""
    ends = context.engine.frame(
        f"""SELECT count(*) FILTER (act = '{IN}') AS ins,
            count(*) FILTER ({_LEAVES} OR exit_stop_id IS NOT NULL) AS outs FROM taps"""
    )
    return bool(ends["outs"].iloc[0] < _NEARLY_ALL_TAP_OUT * ends["ins"].iloc[0])


def card_taps(context: Context, ledger: Ledger, factor: float) -> CardTaps:
    """Stream the view ``taps``, from a day before those that count to a day after."""
    engine = context.engine
    spots = engine.frame(
        f"""SELECT stop_id, route_id, direction_id {_MOVES}
        UNION SELECT exit_stop_id, NULL, NULL FROM taps ORDER BY ALL"""
    )
    engine.put("spots", spots.reset_index(names="spot"))
    engine.put(
        "exits",
        spots[spots["route_id"].isna() & spots["direction_id"].isna()].reset_index(names="spot"),
    )
    same = " AND ".join(f"moves.{c} IS NOT DISTINCT FROM spots.{c}" for c in _SPOT.values())
    batches = engine.batches(
        f"""SELECT CASE WHEN moment IS NULL THEN 0 ELSE coalesce(card_id, 0) END::UBIGINT AS card,
            coalesce(moment, 0) AS time_s, {_LEAVES} AS leaves, spots.spot::INTEGER AS spot,
            coalesce(exits.spot, -1)::INTEGER AS exit, act = '{TRANSFER_IN}' AS transfer,
            riders::DOUBLE AS riders, in_window AND day IN (FROM counted_days) AS counted
        FROM (SELECT *, {moment_of("timestamp")} AS moment {_MOVES}) AS moves
        JOIN spots ON {same} LEFT JOIN exits ON exits.stop_id = moves.exit_stop_id
        WHERE day BETWEEN (SELECT min(day) - 1 FROM counted_days)
            AND (SELECT max(day) + 1 FROM counted_days)
        ORDER BY card, time_s, leaves DESC, spot, exit, transfer, riders"""
    )
    matched = {ours: _matched(spots[theirs], context, ledger) for ours, theirs in _SPOT.items()}
    return CardTaps(ledger.source, pd.DataFrame(matched), batches, factor)


def _matched(values: pd.Series, context: Context, ledger: Ledger) -> list[tuple[str, ...]]:
    """Return the feed's ids that each value may mean."""
    given, column = values.dropna().drop_duplicates(), str(values.name)
    ids = dict(zip(given, context.ids.candidates(given, column, ledger), strict=True))
    if unknown := [value for value, found in ids.items() if not found]:
        context.notes.warn(
            f"{ledger.source}: {column} is not in the feed: {some(unknown)}. Those taps were read "
            f"as having none. {ledger.advice[column]} Give --count-aliases THEIRS=FEED."
        )
    return [ids.get(value, ()) for value in values]
