"""The timetable that APC rows are laid on: the trips' calls, and the lines' stops."""

import numpy as np
import pandas as pd

from transit_od.arrays import Floats
from transit_od.counts.through import links_in_window
from transit_od.ids import among
from transit_od.network.lines import build_lines
from transit_od.network.model import Network
from transit_od.network.runs import runs_in_window
from transit_od.network.service import trip_shifts_s
from transit_od.network.stops import locate_stops
from transit_od.network.timetable import timetable
from transit_od.notes import Notes
from transit_od.window import DAY_S, seconds

SLOT = ["line_id", "position"]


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
    leaving = segments[[*SLOT, "to_stop_id"]].assign(load=True, boardings=served["board"])
    reaching = segments[["line_id"]].assign(
        position=segments["position"] + 1, alightings=served["alight"]
    )
    stops = network.visits.drop_duplicates(["trip_id", "position"]).groupby(SLOT, as_index=False)
    stops = stops.agg(stop_id=("stop_id", "first"), runs=("runs", "sum"))
    stops = stops.merge(leaving, on=SLOT, how="left").merge(reaching, on=SLOT, how="left")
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
