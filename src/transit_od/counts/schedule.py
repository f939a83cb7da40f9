"""The timetable that APC rows are laid on: the trips' calls, and the lines' stops.

Where one trip goes on as another, riders may stay seated, and no counter sees them.
"""

import numpy as np
import pandas as pd

from transit_od.arrays import Bools, Floats
from transit_od.ids import among
from transit_od.network.lines import build_lines
from transit_od.network.model import Network
from transit_od.network.runs import runs_in_window
from transit_od.network.service import trip_shifts_s
from transit_od.network.stops import locate_stops
from transit_od.network.timetable import timetable
from transit_od.notes import Notes
from transit_od.window import DAY_S, seconds

LINE_STOP = ["line_id", "position"]


def line_stops(network: Network) -> pd.DataFrame:
    """Return each line's stops in order.

    The columns are ``line_id``, ``position``, ``stop_id``, ``to_stop_id``, ``route_id``,
    ``direction_id``, ``runs`` (trips in the window), and whether the model has a ``load``,
    ``boardings`` and ``alightings`` there. ``comes_in`` and ``goes_on`` tell
    whether riders may be seated at the line's start and at its end.
    """
    segments, edges = pd.DataFrame(network.segments), network.edges
    served = {
        kind: segments.index.isin(edges.loc[edges["kind"] == kind, "segment"])
        for kind in ("board", "alight")
    }
    leaving = segments[[*LINE_STOP, "to_stop_id"]].assign(load=True, boardings=served["board"])
    reaching = segments[["line_id"]].assign(
        position=segments["position"] + 1, alightings=served["alight"]
    )
    stops = network.visits.drop_duplicates(["trip_id", "position"]).groupby(
        LINE_STOP, as_index=False
    )
    stops = stops.agg(stop_id=("stop_id", "first"), runs=("runs", "sum"))
    stops = stops.merge(leaving, on=LINE_STOP, how="left").merge(reaching, on=LINE_STOP, how="left")
    for kind in ("load", "boardings", "alightings"):
        stops[kind] = stops[kind].eq(True)

    links = links_in_window(network)
    stops["comes_in"] = stops["line_id"].isin(links["next_line_id"])
    stops["goes_on"] = stops["line_id"].isin(links["line_id"])

    lines = segments.groupby("line_id")[["route_id", "direction_id"]].first()
    # A blank direction means all, so a route with any trip that lacks one is counted as a whole.
    whole = lines["direction_id"].isna().groupby(lines["route_id"]).transform("any")
    return stops.join(lines.assign(direction_id=lines["direction_id"].mask(whole)), on="line_id")


def calls_of(network: Network, trip_ids: pd.Series, margin_s: int = 0) -> pd.DataFrame:
    """Return the calls, as in ``Network.visits``, of the trips in or near the window.

    A trip of another day's service joins the line that has its route and stop pattern. Its
    ``line_id`` may be of no line of the network.
    """
    start, end = network.window[0] - margin_s, network.window[1] + margin_s
    visits = network.visits[among(network.visits["trip_id"], trip_ids)]
    others = trip_ids[~among(trip_ids, visits["trip_id"])].drop_duplicates()
    if len(others):
        feed, unsaid = network.feed, Notes()
        rows = timetable(feed, others, locate_stops(feed), unsaid)
        shift_s = trip_shifts_s(feed, rows["trip_id"], network.date)
        rows["runs"] = runs_in_window(rows, feed.frequencies, start - shift_s, end - shift_s)
        leaves = rows["trip_id"].duplicated(keep="last")
        if rows["runs"][leaves].any():
            marked = bool(network.feed_names)
            more = build_lines(rows, feed.trips, (start, end), unsaid, marked).visits
            shift_s = trip_shifts_s(feed, more["trip_id"], network.date)
            window = (time - shift_s for time in network.window)
            more["runs"] = runs_in_window(more, feed.frequencies, *window)
            more["departure_s"] += shift_s
            visits = pd.concat([visits, more])
    near = (visits["runs"] > 0) | (
        visits["departure_s"].between(start, end, "left") & ~by_headway(network, visits)
    )
    return visits[near.groupby(visits["trip_id"]).transform("any")].reset_index(drop=True)


def by_headway(network: Network, calls: pd.DataFrame) -> pd.Series:
    """Tell which calls are of a trip of frequencies.txt, whose one id stands for many runs."""
    periods = network.feed.frequencies
    return calls["trip_id"].isin([] if periods is None else periods["trip_id"])


def period_times(network: Network, periods: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return the starts and the ends of some rows of frequencies.txt, on the window's clock."""
    shift_s = trip_shifts_s(network.feed, periods["trip_id"], network.date)
    return seconds(periods["start_time"]) + shift_s, seconds(periods["end_time"]) + shift_s


def days_late(network: Network) -> pd.DataFrame:
    """Return ``trip_id`` and ``late``: the days from a trip's service date to the run's date."""
    visits = network.visits[network.visits["position"] == 0].drop_duplicates("trip_id")
    times = network.feed.stop_times[["trip_id", "stop_sequence", "departure_time"]]
    both = visits.merge(times, on=["trip_id", "stop_sequence"]).drop_duplicates("trip_id")
    late = np.nan_to_num((seconds(both["departure_time"]) - both["departure_s"]) / DAY_S).round()
    return both[["trip_id"]].assign(late=late.astype(int))[late != 0]


def links_in_window(network: Network) -> pd.DataFrame:
    """Return the continuations of which either trip is on the road in the window."""
    links, visits = network.continuations, network.visits
    running = visits["trip_id"][visits["runs"] > 0].unique()
    return links[among(links["trip_id"], running) | among(links["next_trip_id"], running)]


def balance(ons: Floats, offs: Floats, comes_in: Bools, goes_on: Bools) -> tuple[Floats, Floats]:
    """Return, for the totals of some trips, the riders aboard at the start and a factor on offs.

    More offs than ons came in seated, and more ons than offs stay so, where the line allows it.
    Any other difference is the counter's. Of a trip that is open at both ends, ons and offs do
    not tell how many ride all through, so the start is NaN.
    """
    closed = ~np.where(offs > ons, comes_in, goes_on) & ~(comes_in & goes_on)
    factor = np.divide(ons, offs, out=np.ones(len(ons)), where=closed & (offs > 0))
    start = np.where(closed, 0, np.maximum(offs - ons, 0))
    dead = closed & ((ons > 0) != (offs > 0))
    return np.where((comes_in & goes_on) | dead | np.isnan(ons + offs), np.nan, start), factor


def hand_over(trips: pd.DataFrame, lines: pd.DataFrame, links: pd.DataFrame) -> pd.DataFrame:
    """Give riders who were counted between two trips of a vehicle to the trip that they rode.

    ``handed`` holds the ons at a trip's last stop and the offs at its first.
    """
    links = links[links["end_to_start"]]
    if links.empty:
        return trips
    trips = trips.copy()
    for kind, giver, taker in (
        ("boardings", "line_id", "next_line_id"),
        ("alightings", "next_line_id", "line_id"),
    ):
        given, taken = ("last", "first") if kind == "boardings" else ("first", "last")
        ends = lines.groupby("line_id")[["position", "runs"]].agg([given, taken])
        at = {
            end: trips["position"] == trips["line_id"].map(ends["position", end])
            for end in (given, taken)
        }
        total = trips[at[given]].groupby("line_id")["handed"].mean() * ends["runs", given]
        shares = links[giver].map(total / links[giver].value_counts()).astype(float)
        each = shares.groupby(links[taker]).sum() / ends["runs", taken].replace(0, np.nan)
        trips[kind] += trips["line_id"].map(each).astype(float).where(at[taken]).fillna(0)
    return trips
