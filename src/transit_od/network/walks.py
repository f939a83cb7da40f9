"""Walks between stops: within stations, from transfers.txt, and by distance."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from transit_od.arrays import Floats
from transit_od.errors import InputError
from transit_od.network.earth import distance_m, in_space
from transit_od.network.stops import LON_LAT
from transit_od.notes import Notes
from transit_od.options.network import NetworkOptions
from transit_od.wording import some

MOST_WALKS = 20_000_000

_ENDS = ["tail", "head"]
_TIMED, _FORBIDDEN = 2, 3


def walk_minutes(straight_m: Floats, options: NetworkOptions) -> Floats:
    """Return the time on foot between points that are some metres apart."""
    return straight_m * options.walk_circuity / options.walk_speed / 60


def station_members(stops: pd.DataFrame) -> pd.DataFrame:
    """Return the rows (``stop``) that each id (``place``) means: itself, and its platforms."""
    rows = np.arange(len(stops))
    own = pd.DataFrame({"place": stops.index, "stop": rows, "own": True})
    parent = pd.DataFrame({"place": stops["parent_station"].array, "stop": rows, "own": False})
    return pd.concat([own, parent.dropna()]).drop_duplicates(["place", "stop"], ignore_index=True)


def build_walks(
    stops: pd.DataFrame, transfers: pd.DataFrame | None, options: NetworkOptions, notes: Notes
) -> pd.DataFrame:
    """Return one-way walks: ``tail`` and ``head`` (rows of ``stops``), and ``time_min``."""
    points = stops[LON_LAT].to_numpy()
    members = station_members(stops)
    within = members.merge(members, on="place")[["stop_x", "stop_y"]].set_axis(_ENDS, axis=1)
    walks = pd.concat([within, _nearby(points, options.walk_radius)]).assign(given_s=np.nan)
    if transfers is not None:
        rules = _transfer_rules(transfers, members, notes)
        walks = pd.concat([rules, walks.assign(allowed=True)]).drop_duplicates(_ENDS)
        walks = walks[walks["allowed"]]
    walks = walks[walks["tail"] != walks["head"]].drop_duplicates(_ENDS).sort_values(_ENDS)
    on_foot = walk_minutes(distance_m(points[walks["tail"]], points[walks["head"]]), options)
    given = walks["given_s"].to_numpy(float) / 60
    return walks[_ENDS].assign(time_min=np.where(np.isnan(given), on_foot, given))


def _nearby(points: Floats, radius_m: float) -> pd.DataFrame:
    pairs = np.zeros((0, 2), int)
    if radius_m > 0:
        tree = KDTree(in_space(points))
        if (count := tree.count_neighbors(tree, radius_m) - len(points)) > MOST_WALKS:
            raise InputError(
                f"--walk-radius {radius_m:g} gives {count:,} walks, and the limit is "
                f"{MOST_WALKS:,}. Give a smaller radius, in metres: longer walks chain short ones."
            )
        pairs = tree.query_pairs(radius_m, output_type="ndarray")
    return pd.DataFrame(np.vstack([pairs, pairs[:, ::-1]]), columns=_ENDS)


def _transfer_rules(transfers: pd.DataFrame, members: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Return one rule for each pair of stops in transfers.txt: ``allowed`` and ``given_s``.

    A row on stops overrides one on their stations, and a row for all riders overrides those for
    certain routes or trips, which give their mean time.
    """
    kind = transfers["transfer_type"].fillna(0).astype(int)
    limited = transfers[["from_route_id", "to_route_id", "from_trip_id", "to_trip_id"]].notna()
    rules = transfers[["from_stop_id", "to_stop_id"]].assign(
        allowed=kind != _FORBIDDEN,
        general=~limited.any(axis=1),
        given_s=transfers["min_transfer_time"].astype(float).where(kind <= _TIMED),
    )[kind <= _FORBIDDEN]
    for column, end in zip(("from_stop_id", "to_stop_id"), _ENDS, strict=True):
        named = members.set_axis([column, end, f"names_{end}"], axis=1)
        rules = rules.merge(named, on=column)
    at_one_stop = (rules["tail"] == rules["head"]) & rules["names_tail"] & rules["names_head"]
    limited_ban = ~rules["allowed"] & ~rules["general"]
    ignored = limited_ban | (at_one_stop & (~rules["allowed"] | (rules["given_s"] > 0)))
    if ignored.any():
        where = some(rules["from_stop_id"][ignored], "stop")
        notes.repair(
            "transfers.txt: left out bans and times for changing at one and the same stop, and "
            f"bans for certain routes or trips only, at {where}. "
            "--boarding-penalty is the cost of those changes."
        )
    rules = rules[~limited_ban]
    rank = 4 * rules["general"] + rules["names_tail"].astype(int) + rules["names_head"].astype(int)
    rules = rules[rank == rank.groupby([rules["tail"], rules["head"]]).transform("max")]
    return rules.groupby(_ENDS, as_index=False).agg({"allowed": "all", "given_s": "mean"})
