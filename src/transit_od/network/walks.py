"""Walks between stops: within stations, where the feed gives them, and by distance."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from transit_od.arrays import Floats, Ints
from transit_od.errors import InputError
from transit_od.network.earth import distance_m, in_space
from transit_od.network.parts import joined
from transit_od.network.stops import LON_LAT
from transit_od.options.network import NetworkOptions

MOST_WALKS = 20_000_000
ENDS = ["tail", "head"]

# Stops at one point are joined at any radius but 0.
_LEAST_REACH_M = 1e-6


def walk_minutes(straight_m: Floats, options: NetworkOptions) -> Floats:
    """Return the time on foot between points that are some metres apart."""
    return straight_m * options.walk_circuity / options.walk_speed / 60


def minutes_between(
    stops: pd.DataFrame,
    pairs: pd.DataFrame,
    options: NetworkOptions,
    doors: pd.DataFrame | None = None,
) -> Floats:
    """Return the time on foot from each ``tail`` to its ``head``, both rows of ``stops``.

    A platform that has ``doors``, as in ``Walks``, is left and reached by the best of them.
    """
    points = stops[LON_LAT].to_numpy()
    minutes = walk_minutes(distance_m(*(points[pairs[end].to_numpy(int)] for end in ENDS)), options)
    if doors is None or doors.empty:
        return minutes
    ways = pairs[ENDS].assign(pair=np.arange(len(pairs)))[pairs["tail"] != pairs["head"]]
    ways = ways[ways[ENDS].isin(doors["stop"].unique()).any(axis=1)]
    for end in ENDS:
        own = doors[doors["end"] == end].drop(columns="end").add_prefix(f"{end}_")
        ways = ways.merge(own, how="left", left_on=end, right_on=f"{end}_stop")
    at = [ways[[f"{end}_{axis}" for axis in LON_LAT]].to_numpy() for end in ENDS]
    at = [np.where(np.isnan(a), points[ways[end]], a) for a, end in zip(at, ENDS, strict=True)]
    inside = ways[[f"{end}_time_min" for end in ENDS]].sum(axis=1)
    least = (inside + walk_minutes(distance_m(*at), options)).groupby(ways["pair"]).min()
    minutes[least.index] = least
    return minutes


def same_station(stops: pd.DataFrame) -> pd.DataFrame:
    """Return the rows ``tail`` and ``head`` of each two stops that share a station."""
    members = station_members(stops)
    pairs = members.merge(members, on="place")[["stop_x", "stop_y"]].set_axis(ENDS, axis=1)
    return pairs[pairs["tail"] != pairs["head"]].drop_duplicates(ignore_index=True)


def station_members(stops: pd.DataFrame) -> pd.DataFrame:
    """Return the rows (``stop``) that each id (``place``) means: itself, and its platforms."""
    rows = np.arange(len(stops))
    own = pd.DataFrame({"place": stops.index, "stop": rows, "own": True})
    parent = pd.DataFrame({"place": stops["parent_station"].array, "stop": rows, "own": False})
    return pd.concat([own, parent.dropna()]).drop_duplicates(["place", "stop"], ignore_index=True)


@dataclass(frozen=True)
class Walks:
    """The walks between stops, for any walk radius.

    Attributes
    ----------
    given
        Those that hold at every radius: ``tail``, ``head`` (rows of ``stops``) and ``time_min``,
        which is infinite for a ban.
    doors
        The entrances by which a platform (``stop``) is left, where ``end`` is "tail", or reached,
        where it is "head": their ``stop_lon`` and ``stop_lat``, and the ``time_min`` indoors.
    """

    stops: pd.DataFrame
    given: pd.DataFrame
    doors: pd.DataFrame

    def under(self, options: NetworkOptions) -> pd.DataFrame:
        """Return one-way walks, with ``reach_m``: the least walk radius that has the walk."""
        nearby = self._nearby(options.walk_radius)
        nearby = nearby[~np.isin(self._key(nearby), self._key(self.given))]
        nearby = nearby.assign(time_min=minutes_between(self.stops, nearby, options, self.doors))
        allowed = self.given[np.isfinite(self.given["time_min"])]
        return joined([allowed.assign(reach_m=0.0), nearby])

    def _key(self, pairs: pd.DataFrame) -> Ints:
        return pairs["tail"].to_numpy(np.int64) * len(self.stops) + pairs["head"].to_numpy(np.int64)

    def _nearby(self, radius_m: float) -> pd.DataFrame:
        """Return the pairs of stops within a radius, both ways, with their distance."""
        known = np.flatnonzero(~self.stops["guessed"])
        points = in_space(self.stops[LON_LAT].to_numpy())
        pairs = np.zeros((0, 2), int)
        if radius_m > 0:
            tree = KDTree(points[known])
            if (count := tree.count_neighbors(tree, radius_m) - len(known)) > MOST_WALKS:
                raise InputError(
                    f"--walk-radius {radius_m:g} gives {count:,} walks, and the limit is "
                    f"{MOST_WALKS:,}. Give a smaller radius, in metres: longer walks chain short "
                    "ones."
                )
            pairs = known[tree.query_pairs(radius_m, output_type="ndarray")]
        pairs = np.vstack([pairs, pairs[:, ::-1]])
        tail, head = pairs[np.lexsort(pairs.T[::-1])].T
        reach_m = np.linalg.norm(points[tail] - points[head], axis=1).clip(_LEAST_REACH_M)
        return pd.DataFrame({"tail": tail, "head": head, "reach_m": reach_m})


def build_walks(
    stops: pd.DataFrame, rules: pd.DataFrame, doors: pd.DataFrame, options: NetworkOptions
) -> Walks:
    """Join the platforms of each station, and the stops of ``Rules.between_stops``, which win."""
    within = same_station(stops)
    within["time_min"] = minutes_between(stops, within, options)
    given = joined([rules[[*ENDS, "time_min"]], within]).drop_duplicates(ENDS)
    given = given[given["tail"] != given["head"]].sort_values(ENDS, ignore_index=True)
    return Walks(stops, given, doors)
