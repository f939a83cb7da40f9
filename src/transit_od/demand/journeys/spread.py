"""Journeys without an end, shared out like the chained ones."""

import numpy as np
import pandas as pd

from transit_od.demand.journeys.reach import Reach
from transit_od.pairs import ENDS

_PARTS = 500_000
"""About how many parts the journeys are cut into, where exact shares would make more."""
_GOLDEN = (5**0.5 - 1) / 2


def spread(journeys: pd.DataFrame, reach: Reach) -> pd.DataFrame:
    """Return ``origin``, ``destination``, ``riders``, and the ``chained`` riders among them.

    A journey whose last ride has no end goes where the chained ones went whose last ride was from
    that stop and route. If there are none it ends down the route, at each stop as often as chained
    journeys do. If its last tap has no stop, it goes where those with its first tap did. A journey
    without an origin adds to the others of its route, or else to all.
    """
    placed = journeys[journeys["origin"] >= 0]
    chained = placed[placed["destination"] >= 0]
    rest = placed[placed["destination"] < 0]
    parts = [chained.assign(chained=chained["riders"])]
    patterns = ((chained, "last"), (_down_the_route(chained, reach), "last"), (chained, "first"))
    for like, key in patterns:
        shared, rest = _share(rest, like, key)
        parts.append(shared.assign(chained=0.0))
    cells = pd.concat(parts, ignore_index=True)

    lost = pd.concat([journeys[journeys["origin"] < 0], rest])
    route, lost_route = reach.route[cells["first"]], reach.route[lost["first"]]
    more = lost["riders"].groupby(lost_route).sum() / cells["riders"].groupby(route).sum()
    cells["riders"] *= 1 + more.reindex(route).fillna(0).to_numpy()
    cells["riders"] *= journeys["riders"].sum() / cells["riders"].sum()
    return cells.groupby(ENDS, as_index=False)[["riders", "chained"]].sum()


def _share(
    journeys: pd.DataFrame, like: pd.DataFrame, key: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give journeys the destinations of those with their key. Return also those that have none.

    On a city, a few riders with many destinations are given evenly spaced ones among them.
    """
    weights = like.groupby([key, "destination"], as_index=False)["riders"].sum()
    low, high = (np.searchsorted(weights[key], journeys[key], side) for side in ("left", "right"))
    riders, before = journeys["riders"].to_numpy(), np.append(0, np.cumsum(weights["riders"]))
    most = np.maximum(np.ceil(riders).astype(np.int64), _PARTS // max(len(journeys), 1))
    parts = np.minimum(high - low, most)
    of = np.repeat(np.arange(len(journeys)), parts)
    place = np.arange(len(of)) - (np.cumsum(parts) - parts)[of]
    along = (place + (of + 1) * _GOLDEN % 1) / parts[of]
    drawn = np.searchsorted(before, before[low[of]] + along * (before[high] - before[low])[of]) - 1
    exact = (parts == high - low)[of]
    row = np.where(exact, low[of] + place, np.clip(drawn, low[of], high[of] - 1))

    shared = journeys.iloc[of].assign(destination=weights["destination"].to_numpy()[row])
    weight = np.where(exact, weights["riders"].to_numpy()[row], 1.0)
    weight *= (shared["origin"] != shared["destination"]).to_numpy()
    total, kept = np.bincount(of, weight, len(journeys)), weight > 0
    shared = shared[kept].assign(riders=(riders[of] * weight)[kept] / total[of[kept]])
    return shared, journeys[total == 0]


def _down_the_route(chained: pd.DataFrame, reach: Reach) -> pd.DataFrame:
    """Return the stops that each spot leads to, with the chained journeys that end at them."""
    ending = np.bincount(chained["destination"], chained["riders"], len(reach.points))
    spot = np.repeat(np.arange(len(reach.stop)), np.diff(reach.start))
    riders = ending[reach.destination]
    riders += (np.bincount(spot, riders) == 0)[spot]
    table = pd.DataFrame({"last": spot, "destination": reach.destination, "riders": riders})
    return table[riders > 0]
