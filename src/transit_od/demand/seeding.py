"""Trips for places that have counts, but next to none in the reference."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.sparse import csr_array, diags_array

from transit_od.arrays import Bools, Floats
from transit_od.assignment.assign import expected_costs
from transit_od.demand.candidates import Candidates, candidate_pairs
from transit_od.demand.catchments import Catchments
from transit_od.demand.cells import with_guesses
from transit_od.demand.gravity import balance, fit_gravity
from transit_od.demand.neighbours import sums_nearby
from transit_od.demand.new_places import NewPlaces, edge_flows, find_new_places, growth_since
from transit_od.demand.new_zones import zone_seeds
from transit_od.demand.places import between_places, trip_ends
from transit_od.demand.trip_ends import StopEdges, counted_ends
from transit_od.ids import some
from transit_od.notes import Notes
from transit_od.oda.problem import Counts
from transit_od.pairs import Frozen

if TYPE_CHECKING:
    from transit_od.network.model import Network

NEIGHBOURS = 2
MAX_NEW_PLACES = 500
LEAST_PRICE = 0.1
LIKENESS = 0.85
"""A new place departs from the gravity model as its neighbours do, to this power."""


def seed_new_places(
    cells: pd.DataFrame,
    network: Network,
    counts: Counts,
    notes: Notes,
    *,
    frozen: Frozen | None = None,
    catchments: Catchments | None = None,
    threads: int = 1,
) -> pd.DataFrame:
    """Give a new place trips by distance and by its neighbours' pattern, scaled to its counts.

    Parameters
    ----------
    cells
        With the columns of :func:`transit_od.demand.cells.as_given`.
    frozen
        These cells are not seeded, even where the reference does not list them.
    catchments
        Of a matrix between zones. Its zones are then seeded by the riders at their stops.

    Returns
    -------
    DataFrame
        The cells, then new ones with a ``reference`` of 0. Seeds are at the reference's level of
        demand, so that one growth factor serves both.
    """
    edges, places = StopEdges.of(network), network.places
    if catchments is not None and np.nansum(counted_ends(edges, counts).direct) > 0:
        placed = cells[(cells["origin_node"] >= 0) & (cells["destination_node"] >= 0)]
        trips = between_places(placed.assign(status=""), "prior", places)
        seeds = zone_seeds(trips, network, catchments)
        seeds = seeds.assign(prior_variance=1.0, sample_weight=0.0, price=LEAST_PRICE)
        gained = trip_ends(
            csr_array((seeds["prior"], (seeds["origin"], seeds["destination"])), trips.shape)
        )
        new = (gained > 10 * trip_ends(trips)).any(axis=0)
    else:
        new, seeds = _place_seeds(cells, edges, counts, notes, threads)
    if not new.any():
        return cells
    names = some(places["place"][new], 8)
    cells, seeded = with_guesses(cells, seeds.assign(seeded=True), network, frozen)
    if not seeded.any():
        notes.warn(f"{names} have counts but no trips, and no cell of theirs can be seeded.")
        return cells
    notes.warn(
        f"The reference has no trips, or next to none, at {names}, where riders are counted. "
        f"{seeded.sum():,} cells were seeded by distance and from their neighbours, and are "
        "marked so. --no-seed-places turns this off."
    )
    return cells


def _place_seeds(
    cells: pd.DataFrame, edges: StopEdges, counts: Counts, notes: Notes, threads: int
) -> tuple[Bools, pd.DataFrame]:
    """Return which places are new, and their cells with a ``prior`` and a ``price``."""
    network, places = edges.network, edges.network.places
    nothing = np.zeros(len(places), bool), pd.DataFrame()
    found = find_new_places(cells, edges, counts, threads)
    if found is None:
        return nothing
    new = found.ends.sum(axis=0) > 0
    names = some(places["place"][new], 8)
    if new.sum() > min(MAX_NEW_PLACES, max(found.old.sum(), 10)):
        notes.warn(
            f"{new.sum():,} places have counts but no trips in the reference ({names}), against "
            f"{found.old.sum():,} with trips: too many to seed. If the reference's places stand "
            "for areas, give them as --zones; if it is only a part, try leaving out --reference."
        )
        return nothing
    kept = diags_array(1.0 * ~new)
    trips = (kept @ between_places(cells, "prior", places) @ kept).tocsr()
    seeds = _seeds(edges, trips, found, threads)
    if len(seeds):
        guessed = csr_array((seeds["prior"], (seeds["origin"], seeds["destination"])), trips.shape)
        old_riders, new_riders = (
            counts.matrix @ edge_flows(network, part, threads) for part in (trips, guessed)
        )
        growth = growth_since(counts.observed - new_riders, old_riders)
        share = guessed.sum() / (guessed.sum() + growth * trips.sum())
        price = _price(share, counts.observed, growth * old_riders, new_riders)
        seeds = seeds.assign(prior=seeds["prior"] / growth, price=price)
    return new, seeds


def _seeds(edges: StopEdges, trips: csr_array, found: NewPlaces, threads: int) -> pd.DataFrame:
    """Return the cells of the new places, in counted riders, and how far such guesses stray."""
    size, riders = trip_ends(trips).sum(axis=0), found.ends.sum(axis=0)
    known, new = size > 0, riders > 0
    # Where pairs are drawn, the new places get a good share of them however small they are.
    pairs = candidate_pairs(edges, trips, size + riders * size.sum() / riders.sum(), threads)
    guessed = new[pairs.origin] | new[pairs.destination]
    weight, variance = pairs.stands_for, 1.0
    if pairs.trips.any():
        gravity = fit_gravity(pairs, pairs.trips, known)
        like = _nearest_old(edges.network, new, known, found.old, threads)
        weight = weight * gravity * _as_the_neighbours(pairs, gravity * ~guessed, like)
        share = pairs.stands_for * ~guessed
        variance = share @ (pairs.trips - gravity) ** 2 / (share @ gravity**2)
    origin, destination = pairs.origin[guessed], pairs.destination[guessed]
    # The model has no size for a new place: balancing finds it, beside those of the old ones.
    ends = np.where(new, found.ends / found.growth, np.nan)
    prior = found.growth * balance(weight[guessed], origin, destination, ends)
    seeds = pd.DataFrame({"origin": origin, "destination": destination, "prior": prior})
    return seeds[prior > 0].assign(prior_variance=variance, sample_weight=0.0)


def _nearest_old(network: Network, new: Bools, known: Bools, old: Bools, threads: int) -> csr_array:
    """Return places by places: a known one is itself, and a new one its nearest, by 1 / cost²."""
    places, rows, columns = network.places, np.flatnonzero(new), np.flatnonzero(old & known)
    start, end = (places[f"{end}_node"].to_numpy() for end in ("origin", "destination"))
    outward = expected_costs(network.graph, start[rows], end[columns], threads=threads)
    inward = expected_costs(network.graph, start[columns], end[rows], threads=threads).T
    nearness = 1 / np.maximum(np.minimum(outward, inward), 1.0) ** 2
    best = np.argsort(-nearness, axis=1, kind="stable")[:, :NEIGHBOURS]
    weight = np.take_along_axis(nearness, best, axis=1)
    weight /= np.maximum(weight.sum(axis=1, keepdims=True), 1e-300)
    entries = np.repeat(rows, best.shape[1]), columns[best].ravel()
    borrowed = csr_array((weight.ravel(), entries), (len(places),) * 2)
    return (borrowed + diags_array(1.0 * known)).tocsr()


def _as_the_neighbours(pairs: Candidates, gravity: Floats, like: csr_array) -> Floats:
    """Return how far the trips between each pair's neighbours exceed the gravity model's."""
    found, expected = (
        sums_nearby(pairs.matrix(values), like, pairs.origin, pairs.destination)[1]
        for values in (pairs.trips, gravity)
    )
    # A few riders' difference says little.
    few = 0.02 * pairs.trips[pairs.trips > 0].mean()
    return ((found + few) / (expected + few)) ** LIKENESS


def _price(share: float, counted: Floats, old_riders: Floats, new_riders: Floats) -> float:
    """Return what changing a seed costs, against 1 for a cell of the reference.

    A count that the matrix misses is put down to the seeds as far as their share of all trips
    outweighs the change that the old trips show, on the counts that are mostly theirs.
    """
    theirs = (old_riders > new_riders) & (counted > 0)
    if not theirs.any():
        return 1.0
    misses = np.log(counted[theirs] / (old_riders + new_riders)[theirs])
    change = 1.48 * np.median(np.abs(misses - np.median(misses)))  # A robust standard deviation.
    return max(float(change**2 / (change**2 + share**2 + 1e-12)), LEAST_PRICE)
