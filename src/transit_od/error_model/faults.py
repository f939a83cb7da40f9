"""Broken counters: routes, stops and single counts that no change of demand would explain."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from transit_od.arrays import Floats, Ints
from transit_od.parameters import PARAMETERS

_CLEAR_OF_PEERS = 2.5
"""Of n groups, a fault must be so many times as far out as the one of rank √n. So where misfit is
heavy-tailed throughout, as on a bus network in zones, its tail is not taken for broken counters."""
_LEAST_OF_CORRIDOR = 0.1
_FEWEST_REVERSED = 4


class Fault(NamedTuple):
    """Counts that err together.

    Attributes
    ----------
    what
        ``route``, ``stop``, ``segment`` or ``count``.
    rows
        The counts.
    counted, expected
        Their sums, as given and by the old matrix.
    cause
        ``gross`` for a dead or swollen counter, ``swapped`` for directions, and ``unexplained``
        for misfit that no plausible matrix removes.
    """

    what: str
    rows: Ints
    counted: float
    expected: float
    cause: str = "gross"


def gross_errors(
    context: pd.DataFrame, counted: Floats, expected: Floats, demand_sd: Floats, route_sd: Floats
) -> list[Fault]:
    """Return the groups of counts that are dead or swollen, the widest kinds of group first.

    Demand changes by factors, and route choice moves riders by amounts. So a group's expected
    riders are first widened by three times ``route_sd``. What is still missing is judged on a
    logarithmic scale, against ``demand_sd``. Errors are taken to be shared within a group.
    Riders who only took another route from the same stops are no fault.
    """
    table = context.assign(
        counted=counted, expected=expected, demand=demand_sd, routes=route_sd, size=1.0
    ).reset_index(drop=True)
    table["row"] = table.index
    on_route, is_load = table["route"] >= 0, table["kind"] == "load"
    at_stop = ~on_route & ~is_load & table["stop_id"].notna()
    groups = [
        ("route", on_route, ["source", "route"]),
        ("route", on_route, ["source", "route", "direction_id"]),
        ("route", on_route, ["source", "route", "kind"]),
        ("stop", at_stop, ["source", "stop_id"]),
        ("stop", at_stop, ["row"]),
        ("segment", is_load, ["row"]),
        # Counters ride on vehicles, so they do not die at one stop.
        ("count", ~at_stop & ~is_load & (counted > expected), ["row"]),
    ]
    corridor = (
        table.groupby(["source", "kind", "stop_id", "to_stop_id"], dropna=False).ngroup().to_numpy()
    )
    faults, sound = list[Fault](), np.ones(len(table), bool)
    for what, members, keys in groups:
        rows = table[members & sound]
        group = rows.groupby(keys, dropna=False).ngroup().to_numpy()
        sums = rows[["counted", "expected", "demand", "routes", "size"]].groupby(group).sum()
        found = _is_gross(*sums.to_numpy().T)
        if keys != ["row"] and found.any():
            # One swollen count must not condemn the sound ones beside it.
            off = np.log((rows["counted"] + 1) / (rows["expected"] + 1)).to_numpy()
            weight = rows["expected"].to_numpy() + 1e-9
            wrong = np.bincount(group, weight * (abs(off) > np.log(PARAMETERS.gross_factor) / 2))
            found &= wrong > 0.75 * np.bincount(group, weight)
        for k in np.flatnonzero(found):
            own = rows.index[group == k].to_numpy()
            beside = np.isin(corridor, corridor[own]) & sound
            surplus = (counted - expected)[own].sum()
            shown = (counted - expected)[beside].sum() / surplus > 0.5
            if shown and abs(surplus) > _LEAST_OF_CORRIDOR * expected[beside].sum():
                faults.append(Fault(what, own, *sums.iloc[k, :2]))
                sound[own] = False
    return faults


def _is_gross(
    counted: Floats, expected: Floats, demand_sd: Floats, route_sd: Floats, size: Floats
) -> np.ndarray:
    if not len(size):
        return np.zeros(0, bool)
    nearest = np.clip(counted, expected - 3 * route_sd, expected + 3 * route_sd)
    off = abs(np.log((counted + size) / (nearest + size)))
    deviations = off / np.sqrt(np.log1p((demand_sd / (expected + size)) ** 2) + 1e-4)
    gross = (off > np.log(PARAMETERS.gross_factor)) & (deviations > PARAMETERS.gross_deviations)
    usual = np.sort(deviations)[::-1][min(int(np.sqrt(len(size))) + 1, len(size) - 1)]
    return gross & (deviations > _CLEAR_OF_PEERS * usual)


def swapped_directions(
    context: pd.DataFrame, counted: Floats, expected: Floats, route_sd: Floats
) -> list[Fault]:
    """Return the routes whose counts fit far better if each is taken for the opposite direction."""
    table = context.reset_index(drop=True)
    table = table[table["route"] >= 0]
    here, there = table["stop_id"].fillna(""), table["to_stop_id"].fillna(table["stop_id"])
    there = there.fillna("")
    ends = here.where(here < there, there), here.where(here > there, there)
    twins = table.groupby(["source", "kind", "route", *ends]).ngroup()
    twins = twins[twins.groupby(twins).transform("size") == 2].sort_values(kind="stable")
    one, other = twins.index[::2].to_numpy(), twins.index[1::2].to_numpy()
    found, due = counted[one] - counted[other], expected[one] - expected[other]
    sums = pd.DataFrame(
        {
            "as_given": abs(found - due),
            "swapped": abs(found + due),
            "unsure": np.hypot(route_sd[one], route_sd[other]),
            "riders": expected[one] + expected[other],
            "size": 1,
        }
    )
    sums = sums.groupby(table.loc[one, "route"].to_numpy()).sum()
    clear = sums["as_given"] > np.maximum(sums["unsure"], 0.1 * sums["riders"])
    # Where the two directions share few stops, as on one-way streets, those prove nothing.
    enough = (
        sums["size"] >= np.maximum(_FEWEST_REVERSED, table["route"].value_counts() / 4)[sums.index]
    )
    swapped = clear & enough & (sums["swapped"] < 0.4 * sums["as_given"])
    # If most routes look swapped, it is the matrix that is the wrong way round.
    if sums["riders"][swapped].sum() > 0.5 * sums["riders"].sum() and len(sums) > 1:
        return []
    rows = [table.index[table["route"] == route].to_numpy() for route in sums.index[swapped]]
    return [Fault("route", r, counted[r].sum(), expected[r].sum(), "swapped") for r in rows]
