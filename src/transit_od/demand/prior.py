"""A matrix to start from where there is none, and the counts do not tell each route's rides.

It is the gravity model on the counted trip ends, with the deterrence that best meets the counts.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.optimize import brentq, minimize_scalar
from scipy.sparse import csr_array

from transit_od.arrays import Bools, Floats, Ints
from transit_od.assignment.assign import assign
from transit_od.assignment.strategies import Strategies
from transit_od.demand.candidates import Candidates, candidate_pairs
from transit_od.demand.gravity import balance, deterrence
from transit_od.demand.trip_ends import DOORS, CountedEnds, StopEdges, counted_ends, guessed_ends
from transit_od.errors import InputError
from transit_od.notes import Notes
from transit_od.oda.problem import Counts

if TYPE_CHECKING:
    from transit_od.network.model import Network

DECAY_RANGE = (0.0, 12.0)
USUAL_DECAY = 1.5
"""The deterrence of the mean cost between trip ends, where the counts do not tell."""
DECAY_PRICE = 0.01
"""What a step of 1 from the usual decay must gain, as a share of the misfit."""
PER_CHANGE = (1.0, 2.0)
"""Deterrences of a change of vehicle. Each is taken if it too gains ``DECAY_PRICE``."""
PER_CHANGE_RANGE = (-5.0, 15.0)
"""Where the deterrence is sought that gives a known transfer rate."""
MOST_SAVING_MIN = 7.0
"""A pair has no trips if its riders would save more by walking to other stops."""
SMALLEST_CELL = 1e-6


def synthetic_prior(
    network: Network,
    counts: Counts,
    notes: Notes,
    transfer_rate: float | None = None,
    *,
    threads: int = 1,
) -> tuple[pd.DataFrame, float]:
    """Return ``origin``, ``destination`` and ``trips``, and the share of boardings that change.

    The places are the zones if there are any, else stations and the stops that have none.
    """
    edges = StopEdges.of(network)
    places, counted = network.places, counted_ends(edges, counts)
    stop_ends = guessed_ends(edges, counted, notes)
    connectors = edges.connectors(places).multiply(_of_the_matrix(edges)[:, None])
    shares = connectors.multiply(1 / np.maximum(connectors.sum(axis=0), 1)).tocsr()
    ends = (shares @ stop_ends.T).T
    pairs = candidate_pairs(edges, csr_array((len(places),) * 2), ends.sum(axis=0), threads)
    have_riders = (ends[0][pairs.origin] > 0) & (ends[1][pairs.destination] > 0)
    pairs = pairs.select(have_riders & (pairs.walk_away_min < MOST_SAVING_MIN))
    if not len(pairs.origin):
        raise no_rides()
    origins, destinations = (places[f"{end}_node"].to_numpy() for end in ("origin", "destination"))
    nodes = origins[pairs.origin], destinations[pairs.destination]
    routes = assign(network.graph, *nodes, threads=threads).routes
    calibration = _Calibration(edges, counts, counted, pairs, routes, shares, stop_ends)
    trips = calibration.trips(*calibration.best(transfer_rate))
    ids = places["place"].array
    cells = {"origin": ids.take(pairs.origin), "destination": ids.take(pairs.destination)}
    matrix = pd.DataFrame({**cells, "trips": np.maximum(trips, SMALLEST_CELL)})
    return matrix.sort_values(list(cells), ignore_index=True), calibration.transfer_rate(trips)


def no_rides() -> InputError:
    return InputError(
        "There is no reference, and no ride joins two places that have riders. Give "
        "--reference, or check the counts, the zones, the date and the window."
    )


@dataclass(frozen=True)
class _Calibration:
    """The model's trips for any deterrence, and how well they meet the counts.

    ``shares`` is places by stops: how a stop's riders, ``stop_ends``, are shared among places.
    """

    edges: StopEdges
    counts: Counts
    counted: CountedEnds
    pairs: Candidates
    routes: Strategies
    shares: csr_array
    stop_ends: Floats

    def best(self, transfer_rate: float | None) -> tuple[float, float]:
        """Return the deterrence of the mean cost and that of a change."""
        if transfer_rate is not None:
            decay = self._best_decay(self._per_change(USUAL_DECAY, transfer_rate))[0]
            return decay, self._per_change(decay, transfer_rate)
        per_change, (decay, least) = 0.0, self._best_decay(0.0)
        for rival in PER_CHANGE:
            found, cost = self._best_decay(rival)
            if cost > least - DECAY_PRICE:
                break
            per_change, decay, least = rival, found, cost
        return decay, per_change

    def trips(self, decay: float, per_change: float) -> Floats:
        pairs = self.pairs
        likely = pairs.stands_for * deterrence(pairs, 0.0, 0.0)
        mean_cost: float = max(float(pairs.cost_min @ likely / likely.sum()), 1.0)
        weight = pairs.stands_for * deterrence(pairs, decay / mean_cost, per_change)
        trips = self._balanced(weight, self.stop_ends)
        # Boardings include transfers: keep the share of them that begin or end a journey.
        by_door = np.isnan(self.counted.gates) & (self.stop_ends > 0)
        doors = self.edges.by_stop(self._flow(trips), DOORS)
        journeys = np.divide(self.stop_ends, doors, out=np.ones_like(doors), where=doors > 0)
        trips = self._balanced(weight, self.stop_ends * np.where(by_door, journeys.clip(0, 1), 1))
        modelled = self._worth @ (self.counts.matrix @ self._flow(trips))
        return trips * (self._worth @ self.counts.observed / modelled if modelled else 1)

    def transfer_rate(self, trips: Floats) -> float:
        boardings = self.routes.skim(1.0 * (self.edges.kind == "board"))
        return float(trips @ np.maximum(boardings - 1, 0) / (trips @ boardings + 1e-9))

    def _per_change(self, decay: float, wanted: float) -> float:
        """Return the deterrence of a change that comes nearest to a transfer rate."""

        def excess(per_change: float) -> float:
            return self.transfer_rate(self.trips(decay, per_change)) - wanted

        least, most = PER_CHANGE_RANGE
        if excess(most) >= 0:
            return most
        return least if excess(least) <= 0 else float(brentq(excess, least, most, xtol=0.02))

    def _best_decay(self, per_change: float) -> tuple[float, float]:
        """Return the decay that best meets the counts, and its cost: the log of the misfit."""
        spot = _spots(self.edges, self.counts)
        observed = np.bincount(spot, self.counts.observed)

        def cost(decay: float) -> float:
            flow = self._flow(self.trips(decay, per_change))
            modelled = np.bincount(spot, self.counts.matrix @ flow)
            # Square roots even out the variance of counts; 1/4 is a Poisson count's.
            misfit = np.mean((np.sqrt(modelled) - np.sqrt(observed)) ** 2) + 0.25
            return float(np.log(misfit) + DECAY_PRICE * (decay - USUAL_DECAY) ** 2)

        best = minimize_scalar(cost, bounds=DECAY_RANGE, options={"xatol": 0.1})
        return float(best.x), float(best.fun)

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

    def _flow(self, trips: Floats) -> Floats:
        return self.routes.load(trips, len(self.edges.stop))

    def _balanced(self, weight: Floats, stop_ends: Floats) -> Floats:
        ends = (self.shares @ stop_ends.T).T
        ends[1] *= ends[0].sum() / ends[1].sum()
        start = weight * ends[0][self.pairs.origin]
        return balance(start, self.pairs.origin, self.pairs.destination, ends)


def _spots(edges: StopEdges, counts: Counts) -> Ints:
    """Pool the counts of one kind at one stop, so that the choice among its routes is no misfit."""
    first = counts.matrix.argmax(axis=1)
    onward = np.full(len(edges.stop), -1)
    onward[edges.kind == "ride"] = edges.next_stop
    spots = pd.DataFrame({"kind": edges.kind, "stop": edges.stop, "onward": onward}).iloc[first]
    return spots.groupby(list(spots.columns)).ngroup().to_numpy()


def _of_the_matrix(edges: StopEdges) -> Bools:
    """Tell which of the network's places the matrix is between."""
    places = edges.network.places
    if edges.network.zones is not None:
        return (places["kind"] == "zone").to_numpy()
    return np.isin(np.arange(len(places)), edges.station)
