"""Through running: which trips go on as which, and the edges for riders who stay seated."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from transit_od.arrays import Bools, Ints
from transit_od.network.earth import distance_m
from transit_od.network.parts import Nodes, edges, joined
from transit_od.network.stops import LON_LAT
from transit_od.network.timetable import trip_starts
from transit_od.network.walks import minutes_between
from transit_od.notes import Notes
from transit_od.options.network import NetworkOptions
from transit_od.window import DAY_S, seconds

if TYPE_CHECKING:
    import gtfs_kit

SAME_PLACE_M = 150.0
LONGEST_LAYOVER_S = 20 * 60

_PAIR = ["trip_id", "next_trip_id"]
_POSITIONS = ["position", "next_position"]
_STAY_SEATED, _GET_OFF = 4, 5


def trip_ends(rows: pd.DataFrame, feed: gtfs_kit.Feed) -> pd.DataFrame:
    """Return, by ``trip_id``, when and where each trip of a timetable starts and ends.

    A trip of frequencies.txt has the times of its first run, ``later_s`` than its stop times.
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
            "last_position": _positions(rows)[last],
        },
        index=pd.Index(rows["trip_id"].iloc[first]),
    ).join(feed.trips.set_index("trip_id")[["route_id", "block_id"]])
    opens = pd.Series(np.nan, ends.index)
    if (periods := feed.frequencies) is not None:
        opens = pd.Series(seconds(periods["start_time"]), periods["trip_id"]).groupby(level=0).min()
        opens = opens.reindex(ends.index)
    later_s = (opens - ends["starts_s"]).fillna(0)
    ends[["starts_s", "ends_s"]] = ends[["starts_s", "ends_s"]].add(later_s, axis=0)
    return ends.assign(repeats=opens.notna(), later_s=later_s)


def _positions(rows: pd.DataFrame) -> Ints:
    """Return each row's position on its line, where a stop twice in a row is one call."""
    first = trip_starts(rows)
    call = np.cumsum(first | (np.diff(rows["stop"], prepend=-1) != 0))
    return call - call[first][np.cumsum(first) - 1]


def next_trips(
    rows: pd.DataFrame,
    ends: pd.DataFrame,
    kept: pd.Series,
    next_day: pd.Series,
    transfers: pd.DataFrame | None,
    stops: pd.DataFrame,
    notes: Notes,
) -> pd.DataFrame:
    """Return the links of one service day: ``Network.continuations`` without their lines.

    Parameters
    ----------
    rows, ends
        As ``timetable`` and ``trip_ends`` return them.
    kept, next_day
        For each trip of the day, and of the day after, the one that stands for it: itself, unless
        it is a repeat.
    """
    blocks = ends.loc[kept.index, ["block_id", "starts_s", "ends_s"]].assign(trip_id=kept)
    blocks = blocks.dropna().drop_duplicates(["block_id", "trip_id"]).reset_index(drop=True)
    blocks = blocks.sort_values(["block_id", "starts_s", "ends_s"])
    following = blocks.groupby("block_id")["trip_id"].shift(-1)
    # A trip that repeats by headway may be its own next trip: a loop.
    again = blocks["trip_id"].where(ends["repeats"][blocks["trip_id"]].to_numpy())
    links = blocks[["trip_id"]].assign(next_trip_id=following.fillna(again)).dropna()
    links = links[_goes_on(ends.loc[links["trip_id"]], ends.loc[links["next_trip_id"]], stops)]
    links = _end_to_start(links, ends)
    if transfers is None:
        return links
    # Transfers of types 4 and 5 override the blocks.
    rules = _seated_rules(transfers, kept, next_day, ends, notes)
    stay, get_off = (rules[rules["transfer_type"] == kind] for kind in (_STAY_SEATED, _GET_OFF))
    stay = _where_they_meet(stay, rows, ends, stops)
    at_its_end = stay["position"] == ends["last_position"][stay["trip_id"]].to_numpy()
    links = joined([links[~links["trip_id"].isin(stay["trip_id"][at_its_end])], stay])
    pairs, banned = (pd.MultiIndex.from_frame(table[_PAIR]) for table in (links, get_off))
    return links[~pairs.isin(banned)]


def _end_to_start(links: pd.DataFrame, ends: pd.DataFrame) -> pd.DataFrame:
    """Link the last call of each trip to the first of its next trip."""
    before, after = (ends.loc[links[column]] for column in _PAIR)
    return links[_PAIR].assign(
        position=before["last_position"].to_numpy(),
        next_position=0,
        layover_min=_layover_s(before, after).clip(0) / 60,
        end_to_start=True,
    )


def _layover_s(before: pd.DataFrame, after: pd.DataFrame) -> np.ndarray:
    gap_s = after["starts_s"].to_numpy() - before["ends_s"].to_numpy()
    gap_s = np.where(gap_s < -DAY_S / 2, gap_s + DAY_S, gap_s)
    # Between trips that repeat by headway, the feed does not say which run follows which.
    unknown = before["repeats"].to_numpy() & after["repeats"].to_numpy()
    return np.where(unknown & ((gap_s < 0) | (gap_s > LONGEST_LAYOVER_S)), 0, gap_s)


def _together(one: pd.Series, other: pd.Series, stops: pd.DataFrame) -> Bools:
    """Tell which rows of ``stops`` are one place for a vehicle: near, or of one station."""
    points, station = stops[LON_LAT].to_numpy(), pd.factorize(stops["parent_station"])[0]
    near = distance_m(points[one], points[other]) <= SAME_PLACE_M
    return near | ((station[one] >= 0) & (station[one] == station[other]))


def _goes_on(before: pd.DataFrame, after: pd.DataFrame, stops: pd.DataFrame) -> Bools:
    """Tell which trips of a block go on from the same place soon after, and do not turn back."""
    together = partial(_together, stops=stops)
    layover_s = _layover_s(before, after)
    turns_back = (
        (before["route_id"].to_numpy() == after["route_id"].to_numpy())
        & together(before["last_but_one"], after["second"])
        & ~together(before["first"], before["last"])
    )
    soon = (layover_s >= 0) & (layover_s <= LONGEST_LAYOVER_S)
    return soon & together(before["last"], after["first"]) & ~turns_back


def _seated_rules(
    transfers: pd.DataFrame, kept: pd.Series, next_day: pd.Series, ends: pd.DataFrame, notes: Notes
) -> pd.DataFrame:
    """Return the day's transfers of types 4 and 5, with ``trip_id`` and ``next_trip_id``.

    A next trip whose times are half a day or more before the first's is of the next day.
    """
    rules = transfers[transfers["transfer_type"].isin((_STAY_SEATED, _GET_OFF))]
    before, after = rules["from_trip_id"], rules["to_trip_id"]
    if (vague := before.isna() | after.isna()).any():
        notes.repair(
            f"transfers.txt: left out {vague.sum():,} rule(s) of type 4 or 5 without both trips."
        )
    gap_s = ends["starts_s"].reindex(after).to_numpy() - ends["ends_s"].reindex(before).to_numpy()
    onward = after.where(gap_s < -DAY_S / 2).map(next_day).astype("string")
    return rules.assign(
        trip_id=before.map(kept).astype("string"),
        next_trip_id=onward.fillna(after.map(kept).astype("string")),
    ).dropna(subset=_PAIR)


def _where_they_meet(
    rules: pd.DataFrame, rows: pd.DataFrame, ends: pd.DataFrame, stops: pd.DataFrame
) -> pd.DataFrame:
    """Link the trips of rules of type 4, also where a train divides or joins on its way.

    Trips that end and begin at one place are linked there, unless the rule names other stops.
    The others are linked where they both call, with the shortest stand.
    """
    links = _end_to_start(rules, ends)
    last, first = ends["last"][rules["trip_id"]], ends["first"][rules["next_trip_id"]]
    usual = _together(last, first, stops)
    odd = rules[_PAIR].assign(rule=rules.index)
    for column, side, end in (("named", "from", last), ("next_named", "to", first)):
        named = odd[column] = stops.index.get_indexer(rules[f"{side}_stop_id"])
        usual &= (named < 0) | _together(odd[column], end, stops)
    if usual.all():
        return links
    calls = rows.join(ends[["later_s", "last_position"]], on="trip_id")
    calls["position"] = _positions(rows)
    calls[["arrival_s", "departure_s"]] += calls[["later_s"]].to_numpy()
    arrivals = calls.loc[calls["position"] > 0, ["trip_id", "stop", "position", "arrival_s"]]
    leaves = calls["position"] < calls["last_position"]
    departures = calls.loc[leaves, ["trip_id", "stop", "position", "departure_s"]]
    met = odd[~usual].merge(arrivals, on="trip_id")
    met = met[(met["named"] < 0) | _together(met["named"], met["stop"], stops)]
    met = met.merge(departures.add_prefix("next_"), on="next_trip_id")
    by_name = _together(met["next_named"], met["next_stop"], stops) & (met["next_named"] >= 0)
    by_place = _together(met["stop"], met["next_stop"], stops)
    met = met[np.where(met["next_named"] < 0, by_place, by_name & (by_place | (met["named"] >= 0)))]
    stand_s = (met["next_departure_s"] - met["arrival_s"] + DAY_S / 2) % DAY_S - DAY_S / 2
    met = met.assign(layover_min=stand_s.clip(lower=0) / 60, early=stand_s < 0, stand=stand_s.abs())
    met = met.sort_values(["early", "stand"]).drop_duplicates("rule").set_index("rule")
    at_end = met["position"] == ends["last_position"][met["trip_id"]].to_numpy()
    met["end_to_start"] = at_end & (met["next_position"] == 0)
    return joined([links.drop(met.index), met[links.columns]])


def with_lines(links: pd.DataFrame, trips: pd.DataFrame) -> pd.DataFrame:
    """Return ``Network.continuations``: the links between ``Lines.trips``, with their lines."""
    lines = trips[["trip_id", "line_id"]]
    links = links.merge(lines, on="trip_id").merge(lines.add_prefix("next_"), on="next_trip_id")
    return links[[*_PAIR, "line_id", "next_line_id", "layover_min", *_POSITIONS, "end_to_start"]]


def through_lines(continuations: pd.DataFrame, trips: pd.DataFrame) -> pd.DataFrame:
    """Return each two lines and their positions, the ``share`` that goes on, and ``layover_min``.

    Both are over the line's vehicles in the window. The laps with which a loop closes for the day
    do not count against it: after them there is nothing to stay on for, or to change to.
    """
    key = ["line_id", "next_line_id", *_POSITIONS]
    trips = trips.set_index("trip_id")
    links = continuations.join(trips["runs"], on="trip_id")
    links = links[links["runs"] > 0].drop_duplicates(["trip_id", "next_line_id"])
    links = links.assign(layover_min=links["layover_min"] * links["runs"])
    lines = links.groupby(key, as_index=False)[["runs", "layover_min"]].sum()
    of_line = trips.groupby("line_id")
    closing = trips["ends_s"] > of_line["starts_s"].transform("max")
    closing &= ~trips.index.isin(links["trip_id"])
    vehicles, last_laps = (
        runs.groupby(trips["line_id"]).sum()[lines["line_id"]].to_numpy()
        for runs in (trips["runs"], trips["runs"] * closing)
    )
    vehicles = vehicles - last_laps * (lines["line_id"] == lines["next_line_id"]).to_numpy(bool)
    return lines[key].assign(
        share=lines["runs"] / vehicles, layover_min=lines["layover_min"] / lines["runs"]
    )


def seated_links(
    through: pd.DataFrame,
    segments: pd.DataFrame,
    rules: pd.DataFrame,
    stops: pd.DataFrame,
    options: NetworkOptions,
) -> pd.DataFrame:
    """Add to ``through_lines`` the segments on either side, and what it takes to change instead.

    ``change_min`` is infinite where riders cannot, and ``headway_min`` is the one that they meet.
    """
    rows = segments.reset_index(names="row").groupby("line_id")
    first = rows["row"].first()
    arrival = first[through["line_id"]].to_numpy() + through["position"].to_numpy() - 1
    departure = first[through["next_line_id"]].to_numpy() + through["next_position"].to_numpy()
    before, after = segments.iloc[arrival], segments.iloc[departure]
    links = through.assign(
        arrival=arrival,
        departure=departure,
        tail=before["head"].to_numpy(),
        head=after["tail"].to_numpy(),
    ).merge(rules, how="left", on=["arrival", "departure"])
    change_min = links["time_min"].fillna(pd.Series(minutes_between(stops, links, options)))
    can_change = before["can_alight"].to_numpy() & after["can_board"].to_numpy()
    can_change &= (after["trips"].to_numpy() > 0) & np.isfinite(change_min.to_numpy())
    own_headway = rows["headway_min"].min()[through["line_id"]].to_numpy()
    next_headway = np.where(can_change, after["headway_min"], 0)
    return links.assign(
        change_min=change_min.where(can_change, np.inf),
        headway_min=np.maximum(own_headway, next_headway),
    )


def seated_edges(
    links: pd.DataFrame, arrive: Ints, depart: Ints, nodes: Nodes
) -> list[pd.DataFrame]:
    """Join each line to the one that its vehicles go on as.

    Where only a share p goes on, riders come to a fork with two waits. One way stays seated, and
    comes p / (1 − p) times as often as the other, which changes to the next line. So a share p
    stays, and the wait at the fork is the mean wait of all. If changing is much worse, all stay,
    and the wait is the time lost in letting the other vehicles go by.

    Parameters
    ----------
    arrive, depart
        The node at each end of each segment.
    """
    links = links.assign(end=arrive[links["arrival"]], start=depart[links["departure"]])
    partly = links["share"] < 1 - 1e-9
    some = links[partly].assign(fork=nodes.new(partly.sum()), seat=nodes.new(partly.sum()))
    seat = links["end"].mask(partly, some["seat"])
    rarer = some["headway_min"] * (1 - some["share"]) / some["share"]
    parts = [
        edges(
            "stay",
            seat,
            links["start"],
            links["head"],
            time_min=links["layover_min"],
            segment=links["departure"],
        ),
        edges("link", some["end"], some["fork"], some["tail"]),
        edges("link", some["fork"], some["seat"], some["tail"], headway_min=rarer),
    ]
    rest = some[np.isfinite(some["change_min"])]
    door, kerb, queue = (nodes.new(len(rest)) for _ in range(3))
    change = edges("walk", kerb, queue, rest["tail"], time_min=rest["change_min"])
    return [
        *parts,
        edges("link", rest["fork"], door, rest["tail"], headway_min=rest["headway_min"]),
        edges("alight", door, kerb, rest["tail"], segment=rest["arrival"]),
        change.assign(kind=change["kind"].mask(change["time_min"] == 0, "link")),
        edges("board", queue, rest["start"], rest["head"], segment=rest["departure"]),
    ]
