"""Counts as written, to counts with the feed's ids or a reason why not."""

import pandas as pd

from transit_od.adapters.counts.columns import KINDS
from transit_od.adapters.counts.engine import identifier
from transit_od.adapters.counts.raw import RawTable
from transit_od.adapters.tables import Table
from transit_od.adapters.tables.vocabulary import WAYS_IN, WAYS_OUT
from transit_od.counts.accounting import BLANK, IGNORED, UNMATCHED, USED, Ledger, settle
from transit_od.counts.context import Context, Reading
from transit_od.counts.edges import KEY, PLACE, refuse_misshapen
from transit_od.counts.repeats import differing, other_columns
from transit_od.counts.timing import BY_TIME, BY_TIME_PATTERN
from transit_od.ids import some

_SPELLINGS = {
    "load": ("loads", "onboard"),
    "boardings": ("boarding", "ons", "on"),
    "alightings": ("alighting", "offs", "off"),
    "entries": WAYS_IN,
    "exits": WAYS_OUT,
}
_NUMBERS = ("count", "tolerance_passengers", "doubt", "coverage")
NOT_A_KIND = (
    f"is no kind of count. Give one of {', '.join(KINDS)}, or leave it blank for a load. To "
    "translate it, give --count-aliases THEIRS=entries or another kind."
)


def read_count_table(raw: RawTable, context: Context, ledger: Ledger) -> Reading:
    """Read the plain form: one row a count, in passengers over the whole window."""
    raw.require_any("stop_id", "route_id")
    counts = pd.concat([_written(block, context) for block in raw.blocks()], ignore_index=True)
    counts = counts.assign(rows=1, outcome=USED, reason="")
    settle(counts, counts["count"].isna(), *BLANK)
    counts = match_counts(counts, context, ledger)
    repeats = counts.duplicated([*KEY, "entrance", "group", "count"]) & (counts["outcome"] == USED)
    if repeats.any():
        context.notes.repair(
            f"{raw.name}: left out {repeats.sum():,} duplicate row(s) that repeat an earlier "
            f"count, the first being row {counts['row'][repeats].iloc[0]}."
        )
        settle(counts, repeats, IGNORED, "a duplicate of an earlier row")
    ledger.add_all(counts)
    counts[["count", "tolerance_passengers"]] /= context.divisor(1, raw.name)
    return Reading(join_entrances(counts))


def has_parts(raw: RawTable, context: Context) -> bool:
    """Tell whether a count table has rows to add up, and refuse those of several occasions."""
    key = [*KEY, "group"]
    others = other_columns(raw, [*key, *_NUMBERS, "source", BY_TIME])
    # An earlier run's counts are measurements, whatever else was written beside them.
    if not others or raw.has("observed"):
        return False
    raw.view("written", [*key, "count"], texts={other.sql: other.column for other in others})
    rows = "FROM written WHERE count IS NOT NULL"
    repeats = differing(raw, context, rows, list(map(identifier, key)), others)
    if not repeats.parts and (error := repeats.unknown()):
        context.notes.warn(str(error))
    return bool(repeats.parts)


def _written(table: Table, context: Context) -> pd.DataFrame:
    counts = pd.DataFrame({"row": table.rows})
    for column in (*KEY, "group", BY_TIME):
        counts[column] = table.text(column).astype("string") if column in table else None
    if "observed" in table and "source" in table:
        counts["source"] = table.text("source")  # An earlier run's counts keep their files' names.
    for column in _NUMBERS:
        counts[column] = table.numbers(column) if column in table else float("nan")
    counts["kind"] = kinds_of(counts["kind"], context)
    table.refuse(counts["kind"].isna(), "kind", NOT_A_KIND)
    table.refuse(counts["doubt"] == 0, "doubt", "is zero. Give 1 for a full count, or more.")
    legible = counts[BY_TIME].astype("string").str.fullmatch(BY_TIME_PATTERN).fillna(True)
    table.refuse(~legible, BY_TIME, "is not as transit-od counts writes it. Leave it blank.")
    return counts


def kinds_of(values: pd.Series, context: Context) -> pd.Series:
    """Return each value as one of ``KINDS``, or missing if it is none. A blank is a load."""
    kinds = {spelled: kind for kind in KINDS for spelled in (kind, *_SPELLINGS[kind])}
    aliases = context.ids.aliases("kind").items()
    kinds |= {key.lower(): kinds[to.lower()] for key, to in aliases if to.lower() in kinds}
    return values.astype("string").fillna("load").str.lower().map(kinds).astype("string")


def match_counts(counts: pd.DataFrame, context: Context, ledger: Ledger) -> pd.DataFrame:
    """Put the feed's ids in a frame of counts, and settle the rows that count no edge.

    The frame has ``KEY``, ``count``, ``rows``, ``outcome`` and ``reason``. A value with several
    readings is matched if only one of them has service that fits the rest of its row. A count
    at an entrance becomes its station's, and the new column ``entrance`` says where it was.
    """
    counts = counts.astype(dict.fromkeys(KEY, "string")).reset_index(drop=True)
    refuse_misshapen(counts)
    readings = counts[KEY].astype(object)
    for column in PLACE:
        if counts[column].notna().any():
            readings[column] = context.ids.candidates(counts[column], column, ledger)
            context.ids.refuse_unknown(counts, column, readings[column], ledger)
    known = readings[counts["outcome"] == USED]
    for column in PLACE:
        known = known.explode(column)
    known = known.astype("string").reset_index(names="count_row")
    station = known["stop_id"].map(context.network.entrances).astype("string")
    known["entrance"] = known["stop_id"].where(station.notna())
    known["stop_id"] = station.fillna(known["stop_id"])
    served = known.index.isin(context.countable.find(known)["row"])
    fits = pd.Series(served).groupby(known["count_row"]).transform("sum")

    if (fits > 1).any():
        for column in PLACE:
            choices = known[served & (fits > 1)].groupby("count_row")[column].unique()
            choices = choices[choices.map(len) > 1].map(some).reindex(counts.index).astype("string")
            reason = f"{column} '" + counts[column] + "' could be " + choices
            settle(counts, choices.notna(), UNMATCHED, reason)
    chosen = known[(served & (fits == 1)) | ((fits == 0) & ~known["count_row"].duplicated())]
    counts.loc[chosen["count_row"], PLACE] = chosen[PLACE].set_axis(chosen["count_row"])
    counts["entrance"] = chosen["entrance"].set_axis(chosen["count_row"])
    _report_entrances(counts["entrance"].dropna(), context, ledger)
    lost = pd.Series(counts.index.isin(known["count_row"][fits == 0]))
    context.countable.explain(counts, lost)
    return counts


def _report_entrances(counted: pd.Series, context: Context, ledger: Ledger) -> None:
    if len(counted):
        stops, entrances = context.network.feed.stops, context.network.entrances
        doors = entrances[entrances.index.isin(stops["stop_id"][stops["location_type"] == 2])]
        others = doors[doors.isin(entrances[counted]) & ~doors.index.isin(counted)]
        lacking = f" They lack any riders who use {some(others.index)}." * (len(others) > 0)
        context.notes.repair(
            f"{ledger.source}: took the counts at {counted.nunique():,} entrance(s) as their "
            f"stations', added up.{lacking}"
        )


def join_entrances(counts: pd.DataFrame) -> pd.DataFrame:
    """Add up the counts at a station's entrances. Two at one entrance are first averaged."""
    parts = counts[counts["entrance"].notna() & (counts["reason"] == "")]
    if parts.empty:
        return counts
    station = parts.groupby([*KEY, "group"], dropna=False).ngroup()
    numbers = parts[["count", "tolerance_passengers"]].groupby([station, parts["entrance"]]).mean()
    joined = counts.drop(index=parts.index[station.duplicated()])
    first = station.drop_duplicates()
    sums = numbers.groupby(level=0).sum(min_count=1).loc[first]
    joined.loc[first.index, list(sums)] = sums.to_numpy()
    return joined
