"""What transfers.txt and pathways.txt say of changing from one line to another."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from transit_od.network.parts import joined, table
from transit_od.network.pathways import Pathways
from transit_od.network.walks import ENDS, minutes_between, station_members
from transit_od.notes import Notes
from transit_od.options.network import NetworkOptions
from transit_od.wording import some

CHANGE = ["arrival", "departure"]

_FORBIDDEN = 3
_LIMITS = ["from_route_id", "to_route_id", "from_trip_id", "to_trip_id"]
_COLUMNS = ["from_stop_id", "to_stop_id", "transfer_type", "min_transfer_time", *_LIMITS]


class Rules(NamedTuple):
    """The times that the feed gives. A ban takes an infinite ``time_min``.

    Attributes
    ----------
    between_stops
        For all riders: ``tail`` and ``head`` (rows of the stops), and ``time_min``.
    between_lines
        The changes that the walks alone would get wrong: ``arrival`` (the segment just left),
        ``departure`` (the segment boarded) and ``time_min``.
    doors
        As ``Walks.doors``.
    """

    between_stops: pd.DataFrame
    between_lines: pd.DataFrame
    doors: pd.DataFrame


def read_rules(
    transfers: pd.DataFrame | None,
    pathways: Pathways,
    stops: pd.DataFrame,
    segments: pd.DataFrame,
    trips: pd.DataFrame,
    options: NetworkOptions,
    notes: Notes,
) -> Rules:
    """Find the rule that holds for each change: of those that cover it, the most specific.

    Parameters
    ----------
    segments, trips
        As in ``Lines``.
    """
    if transfers is None and pathways.times.empty:
        return Rules(
            pathways.times, table(arrival=int, departure=int, time_min=float), pathways.doors
        )
    rows = _timed(_between_platforms(transfers, stops, notes), pathways, stops, options)
    limited = rows[_LIMITS].notna().any(axis=1)
    unnamed = pathways.times.assign(rank=-1, binding=True)
    general = _most_specific(joined([rows.loc[~limited, unnamed.columns], unnamed]), ENDS)

    segments = segments.reset_index(names="row")
    arrivals = segments.loc[segments["can_alight"], ["row", "head", "route_id", "line_id"]]
    arrivals = arrivals.set_axis(["arrival", "tail", "from_route", "from_line"], axis=1)
    departures = segments.loc[segments["can_board"], ["row", "tail", "route_id", "line_id"]]
    departures = departures.set_axis(["departure", "head", "to_route", "to_line"], axis=1)
    for_all = general[general["binding"]].merge(arrivals, on="tail").merge(departures, on="head")
    for_some = _matching(_matching(rows[limited], arrivals, trips, "from"), departures, trips, "to")
    for_some = _for_most_trips(for_some, notes)

    columns = [*CHANGE, *ENDS, "time_min", "rank"]
    changes = _most_specific(joined([for_all[columns], for_some[columns]]), CHANGE)
    # A rule for all riders that takes no time is just a walk.
    matters = (changes["time_min"] > 0) | (
        (changes["rank"] >= 4) & (changes["tail"] != changes["head"])
    )
    changes = changes[changes["arrival"].isin(changes["arrival"][matters])]
    return Rules(general[[*ENDS, "time_min"]], changes[[*CHANGE, "time_min"]], pathways.doors)


def _between_platforms(
    transfers: pd.DataFrame | None, stops: pd.DataFrame, notes: Notes
) -> pd.DataFrame:
    """Return the rules of types 0 to 3 for each pair of platforms, with GTFS's order as ``rank``.

    Trips come before routes, routes before all riders, and then stops before their stations.
    """
    rows = pd.DataFrame(columns=_COLUMNS, dtype="string") if transfers is None else transfers
    rows = rows[_COLUMNS].astype({"transfer_type": float, "min_transfer_time": float})
    rows = rows[~(rows["transfer_type"] > _FORBIDDEN)]
    if (nowhere := rows[["from_stop_id", "to_stop_id"]].isna().any(axis=1)).any():
        notes.repair(f"transfers.txt: left out {nowhere.sum():,} rule(s) without both stops.")
    members = station_members(stops)
    rows = rows.assign(rank=0)
    for side, end in zip(("from", "to"), ENDS, strict=True):
        named = members.set_axis([f"{side}_stop_id", end, "own"], axis=1)
        rows = rows.merge(named, on=f"{side}_stop_id")
        limit = np.where(rows[f"{side}_trip_id"].notna(), 3, rows[f"{side}_route_id"].notna())
        rows["rank"] += 4 * limit + rows.pop("own")
    return rows


def _timed(
    rows: pd.DataFrame, pathways: Pathways, stops: pd.DataFrame, options: NetworkOptions
) -> pd.DataFrame:
    """Add ``time_min``, and ``binding``: whether the feed gives it, and not just the distance."""
    indoors = rows[ENDS].merge(pathways.times, how="left", on=ENDS)["time_min"].to_numpy()
    given = np.fmax(rows["min_transfer_time"].to_numpy() / 60, indoors)
    given[rows["transfer_type"] == _FORBIDDEN] = np.inf
    on_foot = minutes_between(stops, rows, options, pathways.doors)
    return rows.assign(time_min=np.where(np.isnan(given), on_foot, given), binding=~np.isnan(given))


def _most_specific(rules: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """Keep the rule of highest rank for each key, and of several the strictest."""
    return rules.sort_values([*key, "rank", "time_min"]).drop_duplicates(key, keep="last")


def _matching(
    rules: pd.DataFrame, visits: pd.DataFrame, trips: pd.DataFrame, side: str
) -> pd.DataFrame:
    """Join rules to the lines that they name on one side, with a named trip's share of its line."""
    rules = rules.merge(visits, on="tail" if side == "from" else "head")
    route, trip = rules[f"{side}_route_id"], rules[f"{side}_trip_id"]
    running = trips[trips["runs"] > 0].set_index("trip_id")
    share = running["runs"] / running.groupby("line_id")["runs"].transform("sum")
    on_line = trip.map(running["line_id"]).astype("string") == rules[f"{side}_line"]
    on_route = (route == rules[f"{side}_route"]).fillna(True)
    fits = on_line.fillna(False).where(trip.notna(), on_route).astype(bool)
    return rules.assign(**{f"{side}_share": trip.map(share).astype(float).fillna(1)})[fits]


def _for_most_trips(rules: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Let the rules for trips hold for their whole lines if they cover most of them, else not."""
    rules = rules.assign(
        banned=np.isinf(rules["time_min"]), by_arrival=rules["from_trip_id"].notna()
    )
    key = [*CHANGE, "rank", "banned", "by_arrival"]
    arriving, leaving = (
        rules.drop_duplicates([*key, f"{side}_trip_id"]).groupby(key)[f"{side}_share"].sum()
        for side in ("from", "to")
    )
    rules = rules.groupby(key).agg(
        **{column: (column, "first") for column in (*ENDS, "from_stop_id")},
        time_min=("time_min", "median"),
    )
    rules = rules.assign(arriving=arriving, leaving=leaving).reset_index()
    rules.loc[rules["banned"], "time_min"] = np.inf
    # A timed connection is to the next vehicle, but a ban leaves the later ones open.
    share = rules["arriving"].where(
        rules["by_arrival"] & ~rules["banned"], rules[["arriving", "leaving"]].min(axis=1)
    )
    holds = share > 0.5 + 1e-9
    idle = (rules["time_min"] == 0) & (rules["tail"] == rules["head"])
    for partly, done in [
        (holds & (share < 1 - 1e-9), "most of a line's trips hold for all of them"),
        (~holds, "half of a line's trips or fewer are left out"),
    ]:
        if (partly & ~idle).any():
            where = some(rules["from_stop_id"][partly & ~idle], "stop")
            notes.repair(
                f"transfers.txt: headways do not tell a line's trips apart, so rules for {done}, "
                f"at {where}."
            )
    return rules[holds]
