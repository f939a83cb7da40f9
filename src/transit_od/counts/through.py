"""Lines whose riders stay seated from or into another trip, where no counter sees them."""

import numpy as np
import pandas as pd

from transit_od.arrays import Bools, Floats
from transit_od.ids import among
from transit_od.network.model import Network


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
