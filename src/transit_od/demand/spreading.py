"""Spread each cell between zones over pairs of stops.

A cell's riders are shared among all pairs of its two zones' stops, by how many riders the stops
have. A city has too many such pairs, so a sample stands for them: the likely ones, and some of the
rest with their weights raised to match.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from transit_od.arrays import Floats, Ints, ragged_rows, typed
from transit_od.compiled import kernel, signed
from transit_od.demand.catchments import Catchments
from transit_od.demand.places import place_rows
from transit_od.demand.trip_ends import StopEdges
from transit_od.pairs import ENDS

if TYPE_CHECKING:
    from transit_od.network.model import Network

PAIRS = 250_000
"""About so many pairs of stops are drawn, besides one for each cell."""
DIRECT_OVERSAMPLING = 8.0
"""A pair that one vehicle joins is so much likelier to be drawn, and weighs as much less."""
MOST_LABELS = 1.2e9
"""The most edges times destinations. Beyond it, routes lead to zones and not to their stops."""
DIRECT_SHARE = 0.9
STORED_ENDS = ["first_place", "last_place"]


class _Ends(NamedTuple):
    """One end of the journeys. Place z has the stops ``stop[start[z]:start[z + 1]]``.

    ``key`` is a random number for each row of the places, made from its id.
    """

    start: Ints
    stop: Ints
    weight: Floats
    walk_min: Floats
    key: Floats


class _Drawn(NamedTuple):
    """Pairs, as their cell and their entries in the two ``_Ends``."""

    cell: Ints
    first: Ints
    last: Ints
    weight: Floats


def whole_cells(cells: pd.DataFrame, places: pd.DataFrame) -> pd.DataFrame:
    """Return one pair for each cell that is to be assigned, between the cell's own places.

    Returns
    -------
    DataFrame
        In the order of the cells: ``cell`` (a row of ``cells``), ``origin`` and ``destination``
        (rows of ``places``), ``share`` (of the cell), ``spread`` (whether its ends are stops that
        stand for zones), ``access_min`` (on foot from and to those zones) and ``cost_min`` (the
        cost at which an earlier update learned the share, or NaN).
    """
    rows = np.flatnonzero(cells["status"] == "")
    origin, destination = (end[rows] for end in place_rows(cells, places))
    ends = {"cell": rows, "origin": origin, "destination": destination}
    return pd.DataFrame(ends).assign(share=1.0, spread=False, access_min=0.0, cost_min=np.nan)


def spread_cells(
    cells: pd.DataFrame,
    trips: Floats,
    network: Network,
    catchments: Catchments,
    rides: pd.DataFrame | None = None,
    *,
    single_rides: bool = False,
) -> pd.DataFrame:
    """Return the pairs of stops that stand for each cell, in the form of :func:`whole_cells`.

    Cells within one zone are spread too. A cell whose zones have no two different stops keeps its
    own places. The more ``trips`` and stops a cell has, the more pairs it gets.

    Parameters
    ----------
    rides
        What single vehicles' counts tell: ``from_stop_id``, ``to_stop_id`` and ``riders``. A cell's
        direct rides are then shared as these are.
    single_rides
        Whether the matrix holds rides and not journeys. Its riders then change only where they
        must, and take the direct rides by their frequency.
    """
    places = network.places
    origin, destination = place_rows(cells, places)
    is_zone = (places["kind"] == "zone").to_numpy()
    placed = (origin >= 0) & (destination >= 0)
    rows = np.flatnonzero(placed & (is_zone[origin] | is_zone[destination]))
    by_stop = len(np.unique(catchments.share.indices)) * len(network.edges) <= MOST_LABELS
    firsts, lasts = _ends(places, catchments, 0, True), _ends(places, catchments, 1, by_stop)
    origin, destination = origin[rows], destination[rows]
    size = np.sqrt(trips[rows] * np.diff(firsts.start)[origin] * np.diff(lasts.start)[destination])
    wanted = PAIRS * size / max(size.sum(), 1e-300)

    direct = direct_rides(network)
    affinity = direct.data if single_rides else np.ones(direct.nnz)
    if rides is not None:
        affinity = _affinity(rides, direct, network, catchments.riders)
    lines = typed(direct.indptr, np.int64), typed(direct.indices, np.int64), affinity
    task = rows, origin, destination, wanted, firsts, lasts, *lines
    room = len(rows) + 2 * PAIRS + 1024
    cell, first, last = np.empty((3, room), np.int64)
    drawn = _Drawn(cell, first, last, np.empty(room))
    used = _draw(*task, 1e-4 if single_rides else 1.0, drawn)
    cell, first, last, weight = cell[:used], first[:used], last[:used], drawn.weight[:used]
    pairs = pd.DataFrame(
        {
            "cell": cell,
            "origin": firsts.stop[first],
            "destination": lasts.stop[last],
            "share": weight / np.bincount(cell, weight)[cell],
            "spread": True,
            "access_min": firsts.walk_min[first] + lasts.walk_min[last],
            "cost_min": np.nan,
        }
    )
    rest = whole_cells(cells, places)
    return _together(pairs, rest[np.bincount(cell, minlength=len(cells))[rest["cell"]] == 0])


def with_stored_shares(
    pairs: pd.DataFrame,
    cells: pd.DataFrame,
    places: pd.DataFrame,
    stored: pd.DataFrame,
    known: pd.Series,
) -> pd.DataFrame:
    """Put the shares of an earlier update, its table ``stop_shares``, in place of drawn ones.

    A stop that was not ``known`` then, such as one that a plan adds, keeps the share that was drawn
    for it. The others divide the rest as they did.
    """
    ids = pd.Index(places["place"])
    old = stored.merge(cells[ENDS].assign(cell=np.arange(len(cells))), on=ENDS)
    old[ENDS] = np.column_stack([ids.get_indexer(old[end]) for end in STORED_ENDS])
    old = old[(old[ENDS] >= 0).all(axis="columns")].assign(spread=True)[pairs.columns]
    is_new = ~places["place"].isin(known).to_numpy()
    kept = is_new[pairs["origin"]] | is_new[pairs["destination"]] | ~pairs["cell"].isin(old["cell"])
    taken = np.bincount(pairs["cell"], pairs["share"] * kept, len(cells))
    share = old["share"] / old.groupby("cell")["share"].transform("sum")
    old["share"] = share * np.maximum(1 - taken[old["cell"]], 1e-9)
    return _together(old, pairs[kept])


def may_be_rides(pairs: pd.DataFrame, trips: Floats, network: Network) -> bool:
    """Tell whether nearly all ``trips`` are in cells that one vehicle serves, as rides are."""
    direct = direct_rides(network)[pairs["origin"].to_numpy(), pairs["destination"].to_numpy()]
    served = np.bincount(pairs["cell"], direct * pairs["spread"], len(trips)) > 0
    return bool(trips[served].sum() > DIRECT_SHARE * trips[np.unique(pairs["cell"])].sum())


def direct_rides(network: Network) -> csr_array:
    """Return places by places: the vehicles that go from one stop or station to another."""
    edges, segments = StopEdges.of(network), network.segments
    line = pd.factorize(segments["line_id"])[0]
    after = np.arange(len(line) + 1)
    line_end = np.searchsorted(line, line, side="right")
    offsets, later = ragged_rows(np.column_stack([after[:-1], line_end]).ravel(), 2 * after[:-1])
    boards = np.repeat(after[:-1], np.diff(offsets))
    ends = edges.station[edges.stop[boards]], edges.station[edges.next_stop[later]]
    found = csr_array((segments["trips"].to_numpy(float)[boards], ends), (len(network.places),) * 2)
    found.sum_duplicates()
    found.eliminate_zeros()
    return found


def _affinity(rides: pd.DataFrame, direct: csr_array, network: Network, riders: Floats) -> Floats:
    """Return, for each entry of ``direct``, its riders over the product of its stops' riders."""
    station, ids = StopEdges.of(network).station, pd.Index(network.stops["stop_id"])
    ends = [station[ids.get_indexer(rides[end])] for end in ("from_stop_id", "to_stop_id")]
    pairs = direct.tocoo()
    found = csr_array((rides["riders"].to_numpy(float), ends), direct.shape)[pairs.row, pairs.col]
    affinity = found / (riders[0, pairs.row] * riders[1, pairs.col] + 1e-300)
    # Lines without counters, and rides that chance left empty, are like the others.
    usual = np.median(affinity[found > 0]) if found.any() else 1.0
    return np.where(found > 0, affinity + 0.05 * usual, usual)


def _together(*pairs: pd.DataFrame) -> pd.DataFrame:
    return pd.concat(pairs).sort_values("cell", kind="stable", ignore_index=True)


def _ends(places: pd.DataFrame, catchments: Catchments, end: int, by_stop: bool) -> _Ends:
    """Return the stops of each zone, if ``by_stop``. Any other place stands for itself."""
    found, kept = catchments.share.tocoo(), slice(None if by_stop else 0)
    alone = np.setdiff1d(np.arange(len(places)), found.row[kept])
    place, stop = np.append(found.row[kept], alone), np.append(found.col[kept], alone)
    weight = np.append((found.data * catchments.riders[end, found.col])[kept], np.ones(len(alone)))
    walk_min = np.append(catchments.walk_min[kept], np.zeros(len(alone)))
    order = np.argsort(place, kind="stable")
    start = np.searchsorted(place[order], np.arange(len(places) + 1))
    key = pd.util.hash_array(places["place"].to_numpy(object) + str(end)) / 2.0**64
    return _Ends(start, stop[order].astype(np.int64), weight[order], walk_min[order], key)


@kernel
def _draw(
    cell: Ints,
    origin: Ints,
    destination: Ints,
    wanted: Floats,
    firsts: _Ends,
    lasts: _Ends,
    direct_start: Ints,
    direct_stop: Ints,
    affinity: Floats,
    change_odds: float,
    out: _Drawn,
) -> int:
    """Draw about ``wanted`` pairs for each cell, and at least one. Return how many in all.

    One turn scales the affinities so that a cell's direct rides keep their total, the next adds up
    its odds, and the last draws. A pair's random number comes from its stops' ids, so a change
    elsewhere in the network leaves the draw as it was.
    """
    used = 0
    for k in range(len(cell)):
        plain, liked, total, top, winner = 0.0, 0.0, 0.0, 0.0, (-1, -1)
        # With one pair to a cell, no weight could make up for drawing direct rides more often.
        favour = min(max(wanted[k], 1.0), DIRECT_OVERSAMPLING)
        for turn in range(3 if wanted[k] > 1 else 2):
            for first in range(firsts.start[origin[k]], firsts.start[origin[k] + 1]):
                a = firsts.stop[first]
                reached = direct_stop[direct_start[a] : direct_start[a + 1]]
                for last in range(lasts.start[destination[k]], lasts.start[destination[k] + 1]):
                    b = lasts.stop[last]
                    at = np.searchsorted(reached, b) if plain > 0 or turn == 0 else len(reached)
                    is_direct = at < len(reached) and reached[at] == b
                    if a == b or (turn == 0 and not is_direct):
                        continue
                    weight = firsts.weight[first] * lasts.weight[last]
                    if turn == 0:
                        plain += weight
                        liked += weight * affinity[direct_start[a] + at]
                        continue
                    weight *= (
                        affinity[direct_start[a] + at] * plain / liked if is_direct else change_odds
                    )
                    odds = weight * (favour if is_direct else 1.0)
                    luck = (1009.0 * firsts.key[a] * (1.0 + 997.0 * lasts.key[b])) % 1.0
                    if turn == 1:
                        total, race = total + odds, -odds / np.log1p(-luck)
                        if race > top:
                            top, winner = race, (signed(first), signed(last))
                    elif (first, last) == winner or (
                        luck * total < wanted[k] * odds and used + len(cell) < len(out.cell)
                    ):
                        out.cell[used], out.first[used], out.last[used] = cell[k], first, last
                        out.weight[used] = weight * max(1.0, total / odds / wanted[k])
                        used += 1
        if wanted[k] <= 1 and top > 0:
            out.cell[used], out.weight[used] = cell[k], 1.0
            out.first[used], out.last[used] = winner
            used += 1
    return used
