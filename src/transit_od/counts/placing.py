"""Which call of the timetable an APC row is about."""

import numpy as np
import pandas as pd

from transit_od.counts.accounting import (
    IGNORED,
    OUT_OF_WINDOW,
    OUTSIDE,
    UNMATCHED,
    USED,
    Ledger,
    settle,
)
from transit_od.counts.context import Context
from transit_od.counts.schedule import calls_of
from transit_od.counts.standards import UNTRUSTED_ORDER
from transit_od.errors import InputError
from transit_od.ids import among, some

TWICE = "the trip calls at this stop more than once, and the row does not say which time"


def feed_trips(trip_ids: pd.Series, context: Context, ledger: Ledger) -> pd.Series:
    """Return the candidates for each trip id. Of several, those that run on the date win."""
    running = set(context.network.visits["trip_id"].unique())
    candidates = context.ids.candidates(trip_ids, "trip_id", ledger)
    return candidates.map(
        lambda ids: tuple(trip for trip in ids if trip in running) or ids, na_action="ignore"
    )


def place(
    keys: pd.DataFrame, context: Context, ledger: Ledger
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Find the call of each distinct trip, stop and sequence of a file.

    Parameters
    ----------
    keys
        ``trip_id``, ``stop_id``, ``stop_sequence``, ``rows``, ``riders`` (ons and offs) and
        ``undated``.

    Returns
    -------
    keys
        With ``outcome``, ``reason`` and ``call`` (-1 if it has none).
    calls
        The calls of the file's trips, as in ``Network.visits``.
    """
    keys = keys.assign(outcome=USED, reason="")
    keys["trip"], calls = _trips(keys, context, ledger)
    stops = context.ids.candidates(keys["stop_id"], "stop_id", ledger, on_trip=True)
    context.ids.refuse_unknown(keys, "stop_id", stops, ledger)

    open_ = keys[keys["outcome"] == USED][["trip", "stop_id", "stop_sequence"]]
    open_ = open_.reset_index(names="key")
    timetable = calls[["trip_id", "stop_id", "stop_sequence", "position"]].reset_index(names="call")
    timetable = timetable.set_axis(["call", "trip", "stop", "sequence", "position"], axis=1)
    unnamed = open_[open_["stop_id"].isna()].merge(
        timetable.astype({"sequence": float}),
        left_on=["trip", "stop_sequence"],
        right_on=["trip", "sequence"],
    )
    meanings = platforms(stops.set_axis(keys["stop_id"]), context)
    named = open_.merge(meanings, on="stop_id").merge(timetable, on=["trip", "stop"])
    found = pd.concat([unnamed, _choose(named)]).drop_duplicates("key", keep="last")
    keys["call"] = found.set_index("key")["call"].reindex(keys.index, fill_value=-1)

    # Trips near the window tell only when riders were counted, and their faults do not matter.
    settle(keys, ~among(keys["trip"], calls["trip_id"][calls["runs"] > 0]), *OUT_OF_WINDOW)
    lost = (keys["call"] < 0) & (keys["outcome"] == USED)
    _require_feeds_numbers(keys, lost, calls, ledger)
    settle(keys, lost & keys.index.isin(named["key"]), UNMATCHED, TWICE)
    skipped = lost & keys["stop_id"].notna()
    settle(
        keys, skipped & (keys["riders"] == 0), IGNORED, "a stop that the trip skips, with no riders"
    )
    stray = keys[skipped & (keys["outcome"] == USED)]
    examples = some(stray["trip_id"] + " at " + stray["stop_id"], 3)
    settle(keys, skipped, UNMATCHED, f"the trip does not call at this stop: {examples}")
    settle(keys, lost, UNMATCHED, "no stop_id, and no stop_sequence that the trip has")
    runs = np.append(calls["runs"], 1)[keys["call"]]
    settle(keys, pd.Series(runs == 0), *OUT_OF_WINDOW)
    return keys, calls


def _require_feeds_numbers(
    keys: pd.DataFrame, lost: pd.Series, calls: pd.DataFrame, ledger: Ledger
) -> None:
    """Stop if most trips have a sequence that the feed lacks: their other rows would be shifted."""
    numbered = keys["stop_sequence"] > UNTRUSTED_ORDER / 2
    by_number = keys["stop_id"].isna() & numbered & (keys["outcome"] == USED)
    astray = lost[by_number].groupby(keys["trip"][by_number]).any()
    if astray.sum() > max(len(astray) / 2, 1):
        trip = astray.idxmax()
        theirs = np.sort(keys["stop_sequence"][by_number & (keys["trip"] == trip)].to_numpy(float))
        ours = calls["stop_sequence"][calls["trip_id"] == trip]
        raise InputError(
            f"{ledger.source}, column stop_sequence: {astray.sum():,} of {len(astray):,} trips are "
            f"not numbered as in the feed. Trip {trip!r} has {theirs[0]:g} to {theirs[-1]:g}, and "
            f"in the feed {ours.min():g} to {ours.max():g}. Add a column stop_id, or use the "
            "numbers of stop_times.txt."
        )


def _trips(keys: pd.DataFrame, context: Context, ledger: Ledger) -> tuple[pd.Series, pd.DataFrame]:
    """Return each key's trip in the feed and those trips' calls, and settle the other keys."""
    network = context.network
    settle(keys, keys["trip_id"].isna(), UNMATCHED, "the row has no scheduled trip")
    codes, distinct = pd.factorize(keys["trip_id"])
    candidates = feed_trips(pd.Series(distinct), context, ledger)
    by_key = candidates.reindex(codes).set_axis(keys.index)
    context.ids.refuse_unknown(keys, "trip_id", by_key, ledger)
    for code in np.flatnonzero(candidates.map(len) > 1)[:1]:
        reason = (
            f"the trip_id fits several trips: {distinct[code]!r} could be {some(candidates[code])}"
        )
        settle(keys, by_key.map(len, na_action="ignore") > 1, UNMATCHED, reason)
    trip = candidates.map(lambda ids: ids[0] if ids else None).astype("string")
    trip = trip.reindex(codes).set_axis(keys.index)

    borrowed = keys["undated"] & trip.notna() & ~among(trip, network.visits["trip_id"])
    if borrowed.any():
        trips = network.feed.trips
        alike = trips["trip_id"][trips["service_id"].isin(context.days.services)]
        reason = "a trip of another type of day (see --count-days)"
        settle(keys, borrowed & ~among(trip, alike), OUTSIDE, reason)
    wanted = trip[keys["outcome"] == USED].drop_duplicates()
    calls = calls_of(network, wanted, context.slots.margin_s)
    known = calls["line_id"].isin(network.segments["line_id"].unique())
    settle(keys, ~among(trip, calls["trip_id"][known | (calls["runs"] > 0)]), *OUT_OF_WINDOW)
    calls = calls[known]
    reason = "a trip of another day, with a stop pattern that the window does not have"
    settle(keys, ~among(trip, calls["trip_id"]), OUTSIDE, reason)
    return trip, calls.reset_index(drop=True)


def platforms(candidates: pd.Series, context: Context) -> pd.DataFrame:
    """Return each ``stop_id`` of the file with every ``stop`` that it could be a call at."""
    distinct = candidates[candidates.index.notna() & ~candidates.index.duplicated()]
    meanings = distinct.explode().dropna().rename("stop").rename_axis("stop_id").reset_index()
    meanings = meanings.astype("string").assign(exact=True)
    # A train may use another platform of the station than the timetable's.
    parents = pd.Series(context.ids.parents, dtype="string")
    family = parents.rename_axis("stop").rename("station").reset_index().astype("string")
    stations = meanings["stop"].map(parents).astype("string").fillna(meanings["stop"])
    others = meanings[["stop_id"]].assign(station=stations).merge(family, on="station")
    both = pd.concat([meanings, others[["stop_id", "stop"]].assign(exact=False)])
    return both.drop_duplicates(["stop_id", "stop"])


def _choose(named: pd.DataFrame) -> pd.DataFrame:
    """Of the calls that a key's trip makes at its stop, choose by sequence, then by order."""
    several = named.duplicated("key", keep=False)
    single, named = named[~several], named[several]
    named = named[named["exact"] == named.groupby("key")["exact"].transform("max")]
    named = named.sort_values(["key", "call"])
    same_stop = [named["trip"], named["stop_id"]]
    agrees = named["stop_sequence"] == named["sequence"]
    by_sequence = agrees.groupby(named["key"]).transform("any").groupby(same_stop).transform("all")
    calls = named.groupby("key")["call"].transform("size")
    order = named["stop_sequence"].groupby(same_stop).rank(method="dense") - 1
    listed = order.groupby(same_stop).transform("max") + 1
    in_order = (listed % calls == 0) & (order % calls == named.groupby("key").cumcount())
    one_place = named.groupby("key")["position"].transform("nunique") == 1
    by_order = in_order.groupby(named["key"]).transform("any")
    chosen = np.select([by_sequence, by_order], [agrees, in_order], one_place | agrees)
    return pd.concat([single, named[chosen.astype(bool)]])
