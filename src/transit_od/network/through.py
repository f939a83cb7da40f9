"""Which trips go on as which, with their riders aboard."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from transit_od.arrays import Bools
from transit_od.network.earth import distance_m
from transit_od.network.parts import joined
from transit_od.network.stops import LON_LAT
from transit_od.network.timetable import trip_starts
from transit_od.notes import Notes
from transit_od.window import DAY_S, seconds

if TYPE_CHECKING:
    import gtfs_kit

SAME_PLACE_M = 150.0
LONGEST_LAYOVER_S = 20 * 60

_PAIR = ["trip_id", "next_trip_id"]
_STAY_SEATED, _GET_OFF = 4, 5


def trip_ends(rows: pd.DataFrame, feed: gtfs_kit.Feed) -> pd.DataFrame:
    """Return, by ``trip_id``, when and where each trip of a timetable starts and ends.

    A trip of frequencies.txt has the times of its first run.
    """
    first = np.flatnonzero(trip_starts(rows))
    last = np.append(first[1:], len(rows))[: len(first)] - 1
    stop = rows["stop"].to_numpy()
    ends = pd.DataFrame(
        {
            "starts_s": rows["departure_s"].to_numpy()[first],
            "ends_s": rows["arrival_s"].to_numpy()[last],
            "first": stop[first],
            "second": stop[first + 1],
            "last_but_one": stop[last - 1],
            "last": stop[last],
        },
        index=pd.Index(rows["trip_id"].iloc[first]),
    ).join(feed.trips.set_index("trip_id")[["route_id", "block_id"]])
    opens = pd.Series(np.nan, ends.index)
    if (periods := feed.frequencies) is not None:
        opens = pd.Series(seconds(periods["start_time"]), periods["trip_id"]).groupby(level=0).min()
        opens = opens.reindex(ends.index)
    later_s = (opens - ends["starts_s"]).fillna(0)
    ends[["starts_s", "ends_s"]] = ends[["starts_s", "ends_s"]].add(later_s, axis=0)
    return ends.assign(repeats=opens.notna())


def next_trips(
    ends: pd.DataFrame,
    kept: pd.Series,
    transfers: pd.DataFrame | None,
    stops: pd.DataFrame,
    notes: Notes,
) -> pd.DataFrame:
    """Return ``trip_id``, ``next_trip_id`` and ``layover_min`` for one service day.

    Parameters
    ----------
    ends
        As ``trip_ends`` returns them.
    kept
        For each trip of the day, the one that stands for it: itself, unless it is a repeat.
    """
    blocks = ends.loc[kept.index, ["block_id", "starts_s", "ends_s"]].assign(trip_id=kept)
    blocks = blocks.dropna().drop_duplicates(["block_id", "trip_id"]).reset_index(drop=True)
    blocks = blocks.sort_values(["block_id", "starts_s", "ends_s"])
    following = blocks.groupby("block_id")["trip_id"].shift(-1)
    # A trip that repeats by headway may be its own next trip: a loop.
    again = blocks["trip_id"].where(ends["repeats"][blocks["trip_id"]].to_numpy())
    links = blocks[["trip_id"]].assign(next_trip_id=following.fillna(again)).dropna()
    links = links[_goes_on(ends.loc[links["trip_id"]], ends.loc[links["next_trip_id"]], stops)]
    if transfers is not None:
        links = _as_the_feed_says(links, transfers, kept, notes)
    before, after = (ends.loc[links[column]] for column in _PAIR)
    return links.assign(layover_min=_layover_s(before, after).clip(0) / 60)


def _layover_s(before: pd.DataFrame, after: pd.DataFrame) -> np.ndarray:
    gap_s = after["starts_s"].to_numpy() - before["ends_s"].to_numpy()
    gap_s = np.where(gap_s < -DAY_S / 2, gap_s + DAY_S, gap_s)
    # Between trips that repeat by headway, the feed does not say which run follows which.
    unknown = before["repeats"].to_numpy() & after["repeats"].to_numpy()
    return np.where(unknown & ((gap_s < 0) | (gap_s > LONGEST_LAYOVER_S)), 0, gap_s)


def _goes_on(before: pd.DataFrame, after: pd.DataFrame, stops: pd.DataFrame) -> Bools:
    """Tell which trips of a block go on from the same place soon after, and do not turn back."""
    points, station = stops[LON_LAT].to_numpy(), pd.factorize(stops["parent_station"])[0]

    def together(one: pd.Series, other: pd.Series) -> Bools:
        near = distance_m(points[one], points[other]) <= SAME_PLACE_M
        return near | ((station[one] >= 0) & (station[one] == station[other]))

    layover_s = _layover_s(before, after)
    turns_back = (
        (before["route_id"].to_numpy() == after["route_id"].to_numpy())
        & together(before["last_but_one"], after["second"])
        & ~together(before["first"], before["last"])
    )
    soon = (layover_s >= 0) & (layover_s <= LONGEST_LAYOVER_S)
    return soon & together(before["last"], after["first"]) & ~turns_back


def _as_the_feed_says(
    links: pd.DataFrame, transfers: pd.DataFrame, kept: pd.Series, notes: Notes
) -> pd.DataFrame:
    """Apply the transfers of types 4 and 5, which override the blocks."""
    rules = transfers[transfers["transfer_type"].isin((_STAY_SEATED, _GET_OFF))]
    named = rules[["from_trip_id", "to_trip_id"]].set_axis(_PAIR, axis=1)
    if (vague := named.isna().any(axis=1)).any():
        notes.repair(
            f"transfers.txt: left out {vague.sum():,} rule(s) of type 4 or 5 without both trips."
        )
    named = named.assign(**{column: named[column].map(kept).astype("string") for column in _PAIR})
    stay, get_off = (
        named[rules["transfer_type"] == kind].dropna() for kind in (_STAY_SEATED, _GET_OFF)
    )
    links = joined([links[~links["trip_id"].isin(stay["trip_id"])], stay])
    return links[~pd.MultiIndex.from_frame(links).isin(pd.MultiIndex.from_frame(get_off))]


def with_lines(links: pd.DataFrame, trips: pd.DataFrame) -> pd.DataFrame:
    """Return ``Network.continuations``: the links between ``Lines.trips``, with their lines."""
    lines = trips[["trip_id", "line_id"]]
    links = links.merge(lines, on="trip_id").merge(lines.add_prefix("next_"), on="next_trip_id")
    return links[[*_PAIR, "line_id", "next_line_id", "layover_min"]]


def through_lines(continuations: pd.DataFrame, trips: pd.DataFrame) -> pd.DataFrame:
    """Return ``line_id``, ``next_line_id``, the ``share`` that goes on, and ``layover_min``.

    Both are over the line's vehicles in the window. The laps with which a loop closes for the day
    do not count against it: after them there is nothing to stay on for, or to change to.
    """
    trips = trips.set_index("trip_id")
    links = continuations.join(trips["runs"], on="trip_id")
    links = links[links["runs"] > 0].drop_duplicates(["trip_id", "next_line_id"])
    links = links.assign(layover_min=links["layover_min"] * links["runs"])
    lines = links.groupby(["line_id", "next_line_id"], as_index=False)[
        ["runs", "layover_min"]
    ].sum()
    of_line = trips.groupby("line_id")
    closing = trips["ends_s"] > of_line["starts_s"].transform("max")
    closing &= ~trips.index.isin(links["trip_id"])
    vehicles, last_laps = (
        runs.groupby(trips["line_id"]).sum()[lines["line_id"]].to_numpy()
        for runs in (trips["runs"], trips["runs"] * closing)
    )
    vehicles = vehicles - last_laps * (lines["line_id"] == lines["next_line_id"]).to_numpy(bool)
    return lines[["line_id", "next_line_id"]].assign(
        share=lines["runs"] / vehicles, layover_min=lines["layover_min"] / lines["runs"]
    )
