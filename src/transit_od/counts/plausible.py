"""Counts set against the timetable, each other and the old matrix, to catch a misread file."""

import numpy as np
import pandas as pd

from transit_od.arrays import Floats
from transit_od.counts.context import Context
from transit_od.counts.observations import describe
from transit_od.notes import Notes
from transit_od.options.counts import CountOptions

_BUS, _TRAM = 300.0, 1000.0
"""More riders than any such vehicle holds."""
_MOST_GROWTH = 8.0
_LOAD_TOO_LOW = 1.5
UNBALANCED = 0.1
"""Working counters' ons and offs differ by less than this share, beyond chance."""
_DIVIDE = (
    "If it holds several days' riders, give their number with --count-divide-by N; if a whole "
    "day's, give a --window of the whole day."
)


def vehicles_of(counts: pd.DataFrame, context: Context) -> pd.DataFrame:
    """Return ``row`` and each ``segment`` whose vehicles carry the riders of that count."""
    network = context.network
    found = context.countable.find(counts).join(
        network.edges[["kind", "segment", "stop_id"]], on="edge"
    )
    parts = [found[found["segment"] >= 0]]
    for kind, end in (("access", "from_stop_id"), ("egress", "to_stop_id")):
        at = pd.DataFrame({"stop_id": network.segments[end]}).reset_index(names="segment")
        gates = found.loc[found["kind"] == kind, ["row", "stop_id"]].drop_duplicates()
        parts.append(gates.merge(at, on="stop_id"))
    return pd.concat(parts)[["row", "segment"]].drop_duplicates()


def departures(counts: pd.DataFrame, context: Context) -> pd.Series:
    """Return the number of vehicles in the window that each load is on."""
    found = vehicles_of(counts, context)
    trips = found["segment"].map(context.network.segments["trips"])
    return trips.groupby(found["row"]).sum().reindex(counts.index)


def check_counts(counts: pd.DataFrame, name: str, context: Context) -> None:
    """Warn of more riders than the vehicles hold, and of loads below their boardings."""
    counts = counts[(counts["reason"] == "") & counts["group"].isna()]
    found = vehicles_of(counts, context)
    _check_room(counts, found, name, context)
    _check_loads(counts, found, name, context.notes)


def _check_room(counts: pd.DataFrame, found: pd.DataFrame, name: str, context: Context) -> None:
    network, most = context.network, context.options.max_load
    segments = pd.DataFrame(network.segments)
    mode = (
        segments["route_id"].map(network.routes.set_index("route_id")["route_type"]).astype(float)
    )
    mode = mode.where(mode < 100, mode // 100 * 100)  # of the extended types, only the family
    holds = np.select(
        [mode.isin([3, 11, 200, 700, 800]), mode.isin([0, 5, 900])], [_BUS, _TRAM], most
    )
    # Riders who set out in the window may be on a vehicle that passes after it.
    trips = segments.groupby("line_id")["trips"].transform("max").clip(lower=1)
    room = trips * (holds if most == CountOptions.max_load else most)
    each = pd.DataFrame({"trips": trips, "room": room}).iloc[found["segment"]]
    each = each.groupby(found["row"].to_numpy()).sum()
    fullness = (counts["count"] / each["room"]).dropna()
    # A wrong unit swells a whole file, where a timetable that lacks some trips fills a few lines.
    swollen = counts["count"][fullness.index[fullness > 1]].sum() > counts["count"].sum() / 2
    if swollen or (counts["count"] / each["trips"] > most).any():
        worst = fullness.idxmax()
        riders, vehicles = counts["count"][worst], each["trips"][worst]
        most = np.ceil((counts["count"] / each["trips"]).max() / 100) * 100
        context.notes.warn(
            f"{name}: {(fullness > 1).sum():,} count(s) have more riders than the window's "
            f"vehicles hold. The {describe(counts.loc[[worst]]).item()} would be "
            f"{riders / vehicles:,.0f} for each of {vehicles:,.0f} vehicle(s). {_DIVIDE} If "
            f"vehicles do hold so many, give --max-load {most:.0f}."
        )


def _check_loads(counts: pd.DataFrame, found: pd.DataFrame, name: str, notes: Notes) -> None:
    """All who board a vehicle are in its load on leaving."""
    marks = pd.Series(pd.util.hash_array(found["segment"].to_numpy()), found["row"].to_numpy())
    rows = counts.join(marks.groupby(level=0).sum().rename("segments"), how="inner")
    ons, loads = (rows[rows["kind"] == kind] for kind in ("boardings", "load"))
    both = ons.merge(loads[["segments", "count"]], on="segments", suffixes=("", "_load"))
    short = both[both["count"] > _LOAD_TOO_LOW * both["count_load"] + 5]
    if short["count"].sum() > both["count"].sum() / 4:
        worst = short.loc[[(short["count"] - short["count_load"]).idxmax()]]
        notes.warn(
            f"{name}: at {len(short):,} stop(s) more riders board than are on board on leaving, "
            f"such as a load of {worst['count_load'].item():,.0f} after "
            f"{worst['count'].item():,.0f} {describe(worst).item()}. If the load is the mean of a "
            "trip, give --count-columns load_per_trip=THEIRS in place of load."
        )


def check_balance(ons_and_offs: Floats, name: str, notes: Notes) -> None:
    """Warn if the totals of vehicles that were counted from end to end are far apart."""
    ons, offs = ons_and_offs
    if (
        min(ons, offs) > 0
        and abs(ons - offs) > UNBALANCED * min(ons, offs) + 2 * (ons + offs) ** 0.5
    ):
        (most, more), (least, fewer) = sorted([(ons, "boardings"), (offs, "alightings")])[::-1]
        notes.warn(
            f"{name}: its {more} exceed its {fewer} by {most / least - 1:.0%} ({most:,.0f} against "
            f"{least:,.0f}), though all who get on get off. Find out which is right, and correct "
            "the other or take its column out of the file."
        )


def check_growth(counts: pd.DataFrame, growth: float | str, notes: Notes) -> None:
    """Warn of a file whose counts are out of all proportion to the old matrix.

    ``counts`` has ``source``, ``observation``, ``observed`` and ``before``.
    """
    crossed = counts[counts["before"] > 0].drop_duplicates("observation")
    sums = crossed.groupby("source", sort=False)[["observed", "before"]].sum()
    expected = 1.0 if isinstance(growth, str) else growth
    for name, ratio in (sums["observed"] / sums["before"]).items():
        if ratio > _MOST_GROWTH * expected:
            cause = f"{ratio:,.0f} times what the old matrix gives. {_DIVIDE}"
        elif 0 < ratio < expected / _MOST_GROWTH:
            cause = (
                f"1/{1 / ratio:,.0f} of what the old matrix gives. If the matrix holds several "
                "days' trips, give their number with --matrix-divide-by N. Check that both are for "
                "the hours of the window."
            )
        else:
            continue
        notes.warn(
            f"{name}: its counts are {cause} If that change is real, give --growth {ratio:.3g}."
        )
