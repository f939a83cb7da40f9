"""Trips for places that have counts, but none in the reference."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, diags_array

from transit_od.arrays import Bools, Floats, Ints
from transit_od.assignment.assign import expected_costs
from transit_od.demand.balancing import balance
from transit_od.demand.cells import frozen_cells
from transit_od.demand.new_places import unexplained_ends
from transit_od.demand.trip_ends import StopEdges
from transit_od.ids import some
from transit_od.notes import Notes
from transit_od.oda.problem import Counts
from transit_od.pairs import ENDS, Frozen

if TYPE_CHECKING:
    from transit_od.network.model import Network

NEIGHBOURS = 3
MAX_NEW_PLACES = 500
MAX_SEEDED_CELLS = 50_000
FLOOR = 0.01
"""The affinity of two places whose neighbours exchange no trips, against 1 on average."""


def seed_new_places(
    cells: pd.DataFrame,
    network: Network,
    counts: Counts,
    notes: Notes,
    *,
    frozen: Frozen | None = None,
    threads: int = 1,
) -> pd.DataFrame:
    """Give a new place its neighbours' pattern of trips, scaled to its own counts.

    Parameters
    ----------
    cells
        From :func:`transit_od.demand.cells.place_cells`.
    frozen
        These cells are not seeded, even where the reference does not list them.

    Returns
    -------
    DataFrame
        The cells, then new ones with a ``reference`` of 0. ``seeded`` marks those seeded, and
        ``prior`` is the seed or else the reference. Seeds are at the reference's level of
        demand, so that one growth factor serves both.
    """
    cells = cells.assign(seeded=False, prior=cells["reference"])
    places = network.places
    trips = _old_trips(cells, places)
    old = trips.sum(axis=0) + trips.sum(axis=1) > 0
    if not old.any() or not len(counts):
        return cells
    ends = unexplained_ends(cells, StopEdges.of(network), counts, old, threads=threads)
    new = ends.sum(axis=0) > 0
    names = some(places["place"][new], 8)
    if new.sum() > min(MAX_NEW_PLACES, max(old.sum(), 10)):
        notes.warn(
            f"{new.sum():,} places have counts but no trips in the reference ({names}), against "
            f"{old.sum():,} with trips: too many to seed. If the reference's places stand for "
            "areas, give them as --zones; if it is only a part, try leaving out --reference."
        )
        return cells
    if not new.any():
        return cells
    seeds = _seeds(trips, ends, old, network, threads)
    together = pd.concat([seeds[ENDS], cells[ENDS]])
    blocked = frozen_cells(together, frozen, Notes(), network)[: len(seeds)]
    keys = pd.MultiIndex.from_frame(cells[ENDS])
    row = keys.get_indexer(pd.MultiIndex.from_frame(seeds[ENDS]))
    blocked |= np.append(cells["frozen"], False)[row]
    seeds, row = seeds[~blocked], row[~blocked]
    if seeds.empty:
        notes.warn(f"{names} have counts but no trips, and no cell of theirs can be seeded.")
        return cells
    notes.warn(
        f"The reference has no trips at {names}, where riders are counted. {len(seeds):,} cells "
        "were seeded from their neighbours, and are marked so. --no-seed-places turns this off."
    )
    listed = cells.index[row[row >= 0]]
    cells.loc[listed, "prior"] = seeds["prior"].to_numpy()[row >= 0]
    cells.loc[listed, "seeded"] = True
    added = seeds[row < 0].assign(reference=0.0, status="", frozen=False, seeded=True)
    return pd.concat([cells, added], ignore_index=True)


def _old_trips(cells: pd.DataFrame, places: pd.DataFrame) -> csr_array:
    """Return the reference between the network's places."""
    used = cells[(cells["status"] == "") & (cells["reference"] > 0)]
    ends = tuple(pd.Index(places[f"{end}_node"]).get_indexer(used[f"{end}_node"]) for end in ENDS)
    return csr_array((used["reference"].to_numpy(float), ends), shape=(len(places),) * 2)


def _seeds(
    trips: csr_array, ends: Floats, old: Bools, network: Network, threads: int
) -> pd.DataFrame:
    """Return the cells from and to the places that have ``ends``, with their ``prior``."""
    active = np.flatnonzero(old | (ends.sum(axis=0) > 0))
    places, trips, ends = network.places.iloc[active], trips[active][:, active], ends[:, active]
    new = np.flatnonzero(~old[active])
    origins, destinations = (places[f"{end}_node"].to_numpy() for end in ENDS)
    outward = expected_costs(network.graph, origins[new], destinations, threads=threads)
    inward = expected_costs(network.graph, origins, destinations[new], threads=threads).T

    # Affinity: a cell over what it would be if riders chose destinations at random.
    sizes = np.array([trips.sum(axis=1), trips.sum(axis=0)])
    per_trip = [diags_array(1 / np.maximum(size, 1e-12)) for size in sizes]
    affinity = per_trip[0] @ trips @ per_trip[1] * trips.sum()
    like_origin = _neighbours(outward, new, sizes[0] > 0)
    like_destination = _neighbours(inward, new, sizes[1] > 0)
    sizes[:, new] = ends[:, new]
    rows = _borrowed(affinity, like_origin[new], like_destination) * sizes[1] * np.isfinite(outward)
    columns = _borrowed(affinity.T, like_destination[new], like_origin) * sizes[0]
    columns *= np.isfinite(inward) & old[active]
    rows[np.arange(len(new)), new] = 0

    most = max(MAX_SEEDED_CELLS // (2 * len(new)), 1)
    row, to = _largest(rows * sizes[0][new, None], most)
    column, start = _largest(columns * sizes[1][new, None], most)
    origin, destination = np.append(new[row], start), np.append(to, new[column])
    weight = np.append(
        rows[row, to] * sizes[0][new[row]], columns[column, start] * sizes[1][new[column]]
    )
    prior = balance(weight / trips.sum(), origin, destination, np.where(old[active], np.nan, ends))
    ids = places["place"].array
    return pd.DataFrame(
        {
            "origin": ids.take(origin),
            "destination": ids.take(destination),
            "origin_node": origins[origin],
            "destination_node": destinations[destination],
            "prior": prior,
        }
    )


def _neighbours(cost: Floats, new: Ints, has_trips: Bools) -> csr_array:
    """Return places by places: the weights of each new one's nearest old ones, by 1 / cost²."""
    nearness = has_trips / np.maximum(cost, 1.0) ** 2
    row, neighbour = _largest(nearness, NEIGHBOURS)
    weight = nearness[row, neighbour] / np.bincount(row, nearness[row, neighbour])[row]
    borrowed = csr_array((weight, (new[row], neighbour)), shape=(len(has_trips),) * 2)
    return (borrowed + diags_array(has_trips.astype(float))).tocsr()


def _borrowed(affinity: csr_array, of_new: csr_array, of_all: csr_array) -> Floats:
    """Return the mean affinity of two places' neighbours, leaving out a neighbour with itself."""
    apart = 1 - (of_new @ of_all.T).toarray()
    return FLOOR + (of_new @ affinity @ of_all.T).toarray() / np.maximum(apart, 1e-9)


def _largest(values: Floats, most: int) -> tuple[Ints, Ints]:
    """Return where the largest few positive values of each row are."""
    keep = np.zeros(values.shape, dtype=bool)
    np.put_along_axis(keep, np.argsort(-values, axis=1, kind="stable")[:, :most], True, axis=1)
    row, column = np.nonzero(keep & (values > 0))
    return row, column
