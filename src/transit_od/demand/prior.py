"""A matrix to start from where there is none: a doubly constrained gravity model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar
from scipy.sparse import csr_array

from transit_od.arrays import Floats, Ints
from transit_od.assignment.assign import assign
from transit_od.assignment.strategies import Strategies
from transit_od.demand.balancing import balance
from transit_od.demand.prior_pairs import Pairs, riding_pairs
from transit_od.demand.trip_ends import DOORS, CountedEnds, StopEdges, counted_ends
from transit_od.errors import InputError
from transit_od.notes import Notes
from transit_od.oda.problem import Counts

if TYPE_CHECKING:
    from transit_od.network.model import Network

TURNOVER = 0.03
"""Where only loads are counted: the share of those passing a stop who are replaced there."""
DECAY_RANGE = (0.0, 12.0)
USUAL_DECAY = 1.5
"""β times the mean cost between trip ends, where the counts do not tell."""
DECAY_PRICE = 0.01
"""What a step of 1 from the usual decay must gain, as a share of the misfit."""
TRANSFER_DECAYS = (1.0, 2.0)
"""Each transfer thins a pair by e to such a power, if that too gains ``DECAY_PRICE``."""
SMALLEST_CELL = 1e-6


def synthetic_prior(
    network: Network, counts: Counts, notes: Notes, *, threads: int = 1
) -> pd.DataFrame:
    """Make a matrix from trip ends and travel costs: trips = a(origin)·b(destination)·e^(−β·cost).

    The places are the zones if there are any, else stations and the stops that have none. β, and
    a further deterrence of transfers, are those at which the assigned matrix best meets the counts.

    Returns
    -------
    DataFrame
        ``origin``, ``destination`` and ``trips``.
    """
    if not (counts.observed > 0).any():
        raise InputError(
            "There is no reference, and no count above zero to make one from. Give --reference, "
            "or counts that match the feed on this date and window."
        )
    edges = StopEdges.of(network)
    places = _places(edges)
    counted = counted_ends(edges, counts)
    stop_ends = _stop_ends(edges, counted, notes)
    connectors = edges.connectors(places)
    shares = connectors.multiply(1 / np.maximum(connectors.sum(axis=0), 1)).tocsr()
    pairs = riding_pairs(edges, places, (shares @ stop_ends.T).T, threads)
    if not len(pairs.origin):
        raise InputError(
            "There is no reference, and no ride joins two places that have riders. Give "
            "--reference, or check the counts, the zones, the date and the window."
        )
    origins, destinations = (places[f"{end}_node"].to_numpy() for end in ("origin", "destination"))
    nodes = origins[pairs.origin], destinations[pairs.destination]
    routes = assign(network.graph, *nodes, threads=threads).routes
    gravity, decay = _fitted(_Gravity(edges, counts, counted, pairs, routes, shares, stop_ends))
    trips = gravity.trips(decay)
    notes.warn(
        f"There is no reference, so the prior is synthetic: a gravity model of {trips.sum():,.0f} "
        f"trips in {len(trips):,} pairs, with a deterrence of {decay / gravity.mean_cost:.2g} a "
        "minute. Counts fix loads and trip ends, but who goes where is largely that model's guess."
    )
    ids = places["place"].array
    cells = {"origin": ids.take(pairs.origin), "destination": ids.take(pairs.destination)}
    matrix = pd.DataFrame({**cells, "trips": np.maximum(trips, SMALLEST_CELL)})
    return matrix.sort_values(list(cells), ignore_index=True)


@dataclass(frozen=True)
class _Gravity:
    """The model for any decay: β in units of the mean cost."""

    edges: StopEdges
    counts: Counts
    counted: CountedEnds
    pairs: Pairs
    routes: Strategies
    shares: csr_array
    stop_ends: Floats

    @property
    def mean_cost(self) -> float:
        return max(float(np.average(self.pairs.cost_min, weights=self.pairs.weight)), 1.0)

    def trips(self, decay: float) -> Floats:
        weight = self.pairs.weight * np.exp(-decay * self.pairs.cost_min / self.mean_cost)
        trips = self._balanced(weight, self.stop_ends)
        # Boardings include transfers: keep the share of them that begin or end a journey.
        by_door = np.isnan(self.counted.gates) & (self.stop_ends > 0)
        modelled = self.edges.by_stop(self._flow(trips), DOORS)
        journeys = np.divide(
            self.stop_ends, modelled, out=np.ones_like(modelled), where=modelled > 0
        )
        trips = self._balanced(
            weight, self.stop_ends * np.where(by_door, np.minimum(journeys, 1), 1)
        )
        modelled = self._worth @ (self.counts.matrix @ self._flow(trips))
        return trips * (self._worth @ self.counts.observed / modelled if modelled else 1)

    @cached_property
    def _worth(self) -> Floats:
        """The weight of each count in the level of demand.

        Counts of trip ends set it if there are any, and else passenger-km: a plain sum of loads
        would depend on whether riders take an express or a stopping service.
        """
        length = np.zeros(len(self.edges.stop))
        length[self.edges.kind == "ride"] = self.edges.network.segments["length_km"] + 1e-3
        km = self.counts.matrix @ length / self.counts.matrix.sum(axis=1)
        return (km == 0).astype(float) if self.counts.observed[km == 0].any() else km

    def best_decay(self) -> tuple[float, float]:
        """Return the decay that best meets the counts, and its cost: the log of the misfit."""
        spot = _spots(self.edges, self.counts)
        observed = np.bincount(spot, self.counts.observed)

        def cost(decay: float) -> float:
            modelled = np.bincount(spot, self.counts.matrix @ self._flow(self.trips(decay)))
            # Square roots even out the variance of counts; 1/4 is a Poisson count's.
            misfit = np.mean((np.sqrt(modelled) - np.sqrt(observed)) ** 2) + 0.25
            return float(np.log(misfit) + DECAY_PRICE * (decay - USUAL_DECAY) ** 2)

        best = minimize_scalar(cost, bounds=DECAY_RANGE, options={"xatol": 0.1})
        return float(best.x), float(best.fun)

    def _flow(self, trips: Floats) -> Floats:
        return self.routes.load(trips, len(self.edges.stop))

    def _balanced(self, weight: Floats, stop_ends: Floats) -> Floats:
        ends = (self.shares @ stop_ends.T).T
        ends[1] *= ends[0].sum() / ends[1].sum()
        start = weight * ends[0][self.pairs.origin]
        return balance(start, self.pairs.origin, self.pairs.destination, ends)


def _fitted(plain: _Gravity) -> tuple[_Gravity, float]:
    """Return the model and its decay, with transfers deterred for as long as that fits better."""
    best, (decay, least) = plain, plain.best_decay()
    transfers = np.maximum(plain.routes.skim((plain.edges.kind == "board").astype(float)) - 1, 0)
    for power in TRANSFER_DECAYS:
        weight = plain.pairs.weight * np.exp(-power * transfers)
        rival = replace(plain, pairs=replace(plain.pairs, weight=weight))
        found, cost = rival.best_decay()
        if cost > least - DECAY_PRICE:
            break
        best, decay, least = rival, found, cost
    return best, decay


def _spots(edges: StopEdges, counts: Counts) -> Ints:
    """Pool the counts of one kind at one stop, so that the choice among its routes is no misfit."""
    first = counts.matrix.argmax(axis=1)
    onward = np.full(len(edges.stop), -1)
    onward[edges.kind == "ride"] = edges.next_stop
    spots = pd.DataFrame({"kind": edges.kind, "stop": edges.stop, "onward": onward}).iloc[first]
    return spots.groupby(list(spots.columns)).ngroup().to_numpy()


def _places(edges: StopEdges) -> pd.DataFrame:
    places, stops = edges.network.places, edges.network.stops["stop_id"]
    if edges.network.zones is not None:
        return places[places["kind"] == "zone"]
    return places[places["place"].isin(stops.iloc[edges.station])]


def _stop_ends(edges: StopEdges, counted: CountedEnds, notes: Notes) -> Floats:
    """Return the riders from and to each stop, from the best evidence that each has."""
    rides = len(counted.load)
    service = edges.by_stop(edges.service, DOORS)
    passing = np.bincount(edges.stop[:rides], counted.load, len(edges.station))
    arriving = np.bincount(edges.next_stop, counted.load, len(edges.station))
    from_loads = counted.net + TURNOVER * np.minimum(passing, arriving)
    ends = np.where(np.isnan(counted.direct), from_loads, counted.direct)
    guessed = np.isnan(ends) & (service > 0)
    known = ~np.isnan(ends)
    for side in (0, 1):
        if not (known[side] & (service[side] > 0)).any():
            ends[side] = _returning(edges, ends[1 - side], service[side])
    known = ~np.isnan(ends) & (service > 0)
    a_vehicle = ends[known].sum() / service[known].sum() if ends[known].any() else 1.0
    if guessed.any():
        notes.warn(
            f"{guessed.any(axis=0).sum():,} of the {service.any(axis=0).sum():,} stops lack counts "
            "of who gets on or off, so the synthetic prior guesses them from the counted stops."
        )
    ends = np.where(np.isnan(ends), a_vehicle * service, ends)
    # Counted riders must have somewhere to come from, and to go.
    return np.where(ends.any(axis=1, keepdims=True), ends, a_vehicle * service)


def _returning(edges: StopEdges, riders: Floats, service: Floats) -> Floats:
    """Guess the side that is counted nowhere: riders come back to their stop, or one next to it."""
    stops = np.arange(len(riders))
    tails, heads = (np.append(end, stops) for end in edges.walks)
    nearby = np.bincount(tails, service[heads], len(stops))
    a_vehicle = np.divide(riders, nearby, out=np.zeros(len(stops)), where=nearby > 0)
    return np.where(service > 0, service * np.bincount(heads, a_vehicle[tails], len(stops)), 0)
