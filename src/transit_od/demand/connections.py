"""How many riders change vehicles, from how the counts of connecting trips vary together.

On a day when a bus sets down more riders than usual, the buses that leave next pick up more, by
just those who change. So the covariance over days of one trip's offs with a connecting trip's ons
is the number who change between them. Weather and events move the trips that left just before as
well, and their covariance is taken off.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, eye_array

from transit_od.arrays import Floats, Ints, ragged_rows
from transit_od.demand.candidates import draw
from transit_od.demand.paths import Ways

LONGEST_WAIT_S = 3600
LATE_S = 300
"""A trip that is due to leave less than this before an arrival may still be caught."""
MOST_CONNECTIONS = 1_000_000
_WEEK_S = 7 * 86_400


class Estimate(NamedTuple):
    """A share of the boardings, and its standard error."""

    rate: float
    error: float


class _Calls(NamedTuple):
    """The timetable's calls that were counted on several days, in order of segment and time.

    ``surplus`` is calls by days: the riders beyond the call's ``mean``, where ``counted`` is 1.
    """

    segment: Ints
    time_s: Floats
    mean: Floats
    surplus: csr_array
    counted: csr_array


def estimate_transfer_rate(vehicles: pd.DataFrame, ways: Ways) -> Estimate | None:
    """Return the share of boardings that are changes, or None if no connection was counted twice.

    ``vehicles`` are as ``counts.vehicles.Vehicles.table`` has them.
    """
    network = ways.edges.network
    segments, graph = network.segments, network.graph
    first = segments.reset_index().groupby("line_id")["index"].min()
    vehicles = vehicles[vehicles["line_id"].isin(first.index)]
    if vehicles["day"].nunique() < 2:
        return None
    leaving = vehicles["line_id"].map(first).to_numpy(int) + vehicles["position"].to_numpy()
    starts, inside = vehicles["position"].to_numpy() == 0, vehicles["trips"].to_numpy() > 0
    ends = np.append(starts[1:], True)
    offs = _calls(vehicles, "alightings", leaving - 1, ~starts & inside)
    ons = _calls(vehicles, "boardings", leaving, ~ends)

    # Segments by segments: where riders of the one can change to another route's.
    between, size = ways.between, len(graph.tail) + len(ways.edges.station)
    near = csr_array((np.ones(len(between)), (between["tail"], between["head"])), (size, size))
    meet = (near + eye_array(size)).tocsr()[graph.head[ways.alight]][:, graph.tail[ways.board]]
    a, b = meet.nonzero()
    route = pd.factorize(segments["route_id"])[0]
    other = (route[a] != route[b]) & (ways.alight[a] >= 0) & (ways.board[b] >= 0)
    start, onward = np.searchsorted(a[other], np.arange(len(segments) + 1)), b[other]

    choices = np.diff(start)[offs.segment]
    if not choices.any() or not len(ons.mean):
        return None
    most = MOST_CONNECTIONS / choices[choices > 0].mean()
    stands_for = draw((offs.mean * (choices > 0))[None], most, np.random.default_rng(0))[0]
    drawn = np.flatnonzero(stands_for)
    arrival = np.repeat(drawn, choices[drawn])
    due = onward[ragged_rows(start, offs.segment[drawn])[1]] * _WEEK_S + offs.time_s[arrival]
    leaves = np.append(ons.segment * _WEEK_S + ons.time_s, np.inf)
    after, before = np.searchsorted(leaves, due), np.searchsorted(leaves, due - LATE_S) - 1
    changes, seen = np.zeros(len(offs.mean)), False
    for sign, departure in ((1, after), (-1, before)):
        soon = abs(leaves[departure] - due) < LONGEST_WAIT_S + LATE_S * (sign < 0)
        found = _covariances(offs, arrival[soon], ons, departure[soon])
        changes += sign * np.bincount(arrival[soon], found, len(changes)) * stands_for
        seen |= bool(found.any())
    riders = offs.mean.sum()
    if not seen:
        return None
    return Estimate(float(changes.sum() / riders), float(np.sqrt(changes @ changes) / riders))


def _calls(vehicles: pd.DataFrame, kind: str, segment: Ints, chosen: np.ndarray) -> _Calls:
    rows = vehicles[["departure_s", "day", kind]].assign(segment=segment)[chosen].dropna()
    rows = rows.groupby(["segment", "departure_s", "day"], as_index=False)[kind].mean()
    rows = rows[rows.duplicated(["segment", "departure_s"], keep=False)]
    calls = rows.groupby(["segment", "departure_s"])[kind]
    call, mean = calls.ngroup().to_numpy(), calls.mean().reset_index()
    days = np.unique(vehicles["day"])
    at, shape = (call, np.searchsorted(days, rows["day"])), (len(mean), len(days))
    surplus = (rows[kind] - calls.transform("mean")).to_numpy(float)
    by_day = (csr_array((values, at), shape) for values in (surplus, np.ones(len(call))))
    segment, time_s, riders = (mean[name].to_numpy() for name in mean)
    return _Calls(segment, time_s.astype(float), riders.astype(float), *by_day)


def _covariances(offs: _Calls, arrival: Ints, ons: _Calls, departure: Ints) -> Floats:
    """Return an unbiased part of the sum of the covariances, for each arrival and departure."""
    products = (offs.surplus[arrival] * ons.surplus[departure]).sum(axis=1)
    both = (offs.counted[arrival] * ons.counted[departure]).sum(axis=1)
    a, b = offs.counted.sum(axis=1)[arrival], ons.counted.sum(axis=1)[departure]
    # Each mean was taken from these same days, which uses up some of them.
    days = both * (1 - 1 / a - 1 / b + both / (a * b))
    return products / days.mean() if days.any() else products
