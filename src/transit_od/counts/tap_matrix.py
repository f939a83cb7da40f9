"""A table of taps, given where a matrix is expected."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from transit_od.adapters.counts.columns import Form
from transit_od.adapters.counts.engine import explained
from transit_od.adapters.counts.raw import RawTable
from transit_od.adapters.counts.sources import open_tables
from transit_od.adapters.tables import Source
from transit_od.adapters.tables.choosing import no_such_column
from transit_od.counts.accounting import USED, Ledger
from transit_od.counts.cards import CardTaps, card_taps, few_tap_out
from transit_od.counts.context import Context, Unsaid
from transit_od.counts.read import reading_session, source_name
from transit_od.counts.tap_rows import UNKNOWN, view_taps
from transit_od.counts.taps import put_days, tap_matrix
from transit_od.counts.unread import report_action
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.network.model import Network
from transit_od.notes import Notes
from transit_od.options.counts import CountOptions

Chain = Callable[[CardTaps], pd.DataFrame]


def read_tap_matrix(
    source: Source,
    network: Network,
    options: CountOptions,
    notes: Notes,
    chain: Chain | None = None,
) -> pd.DataFrame | None:
    """Return the journeys that begin in the window on a mean day; None if it is no table of taps.

    Taps in and out are paired. Cards with few taps out are handed to ``chain``.
    """
    name = source_name(source, "the table of taps")
    with reading_session(network, options, notes, 1) as (context, reader):
        # Most sources are matrices, and what is odd about those is for their own reader to say.
        unsaid = Unsaid()
        reader = replace(reader, notes=unsaid, where_flag="--matrix-where")
        try:
            chosen, spare = open_tables(source, name, reader)
        except InputError:
            return None
        raw = next((raw for raw in (*chosen, *spare) if _holds_taps(raw)), None)
        if raw is None:
            return None
        context.performed = [other for other in (*chosen, *spare) if other.form is Form.TRIPS]
        with explained(raw.name):
            matrix = _journeys(raw, context, chain)
        for repair in unsaid.repairs:
            notes.repair(repair)
    return matrix


def _holds_taps(raw: RawTable) -> bool:
    """Tell taps from a matrix or a survey that has routes and times too."""
    paired = any(column.startswith(("origin", "destination")) for column in raw.columns)
    return (
        raw.form is Form.TAPS and not raw.has("weight") and not (paired and not raw.has("stop_id"))
    )


def _journeys(raw: RawTable, context: Context, chain: Chain | None) -> pd.DataFrame:
    ledger = Ledger(raw.name)
    for column in context.options.count_where.keys() - raw.chosen_by:
        raise no_such_column(raw.name, column, list(raw.headers.values()), raw.reader.where_flag)
    report_action(raw, context)
    view_taps(raw, context, ledger)
    unknown = context.engine.frame(
        f"SELECT DISTINCT action FROM taps WHERE act = '{UNKNOWN}' ORDER BY ALL"
    )
    if len(unknown):
        context.notes.warn(
            f"{raw.name}: taps with the action {some(unknown['action'].fillna(''))} were left out. "
            "Give --count-aliases THEIRS=in, out or none."
        )
    if not (days := put_days(context)):
        raise InputError(
            f"{raw.name} holds taps, but none in the window on a day that counts. Check --window, "
            "or give --count-days all."
        )
    left_out = context.engine.frame(
        f"""SELECT count(*) AS taps, reason FROM taps JOIN days USING (day)
        WHERE in_window AND outcome != '{USED}' GROUP BY reason ORDER BY reason"""
    )
    for taps, reason in left_out.itertuples(index=False):
        context.notes.repair(f"{raw.name}: left out {taps:,} tap(s) {reason}.")
    factor = context.options.tap_expansion / context.divisor(days, raw.name)
    lacking = [name for name in ("card_id", "timestamp") if not raw.has(name)]
    lacking += [] if raw.has("stop_id", "stop_sequence") else ["stop_id"]
    if chain is not None and not lacking and few_tap_out(context):
        return chain(card_taps(context, ledger, factor))
    if (matrix := tap_matrix(raw, context, factor)) is not None:
        return matrix
    cause = f"{raw.name} holds taps, but no journey in the window with a tap in and a tap out"
    if not lacking:
        raise InputError(f"{cause} at stops of the feed. Give its stop ids, or --count-aliases.")
    raise InputError(
        f"{cause}, and no column {lacking[0]} to chain them by. Its columns are "
        f"{some(raw.columns, 12)}. Give --matrix-columns {lacking[0]}=THEIRS, or "
        "run update with it as --counts and no --reference."
    )
