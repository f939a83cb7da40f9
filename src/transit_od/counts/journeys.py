"""Taps in and out, paired into a matrix. Card ids go no further than the query."""

import pandas as pd

from transit_od.adapters.counts.raw import RawTable
from transit_od.counts.accounting import Ledger
from transit_od.counts.context import Context
from transit_od.counts.days import moment_of
from transit_od.counts.tap_rows import IN, NO_TRIP, OUT, TRANSFER_IN, TRANSFER_OUT, UNKNOWN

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
