"""How badly the old matrix fits the counts on a network, whatever the growth since."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from transit_od.arrays import Floats, Ints
from transit_od.assignment.assign import edge_loads
from transit_od.assignment.graph import RoutingGraph
from transit_od.oda.problem import Counts

LEAST_MISFIT = 0.05
"""On the square-root scale. Below this, a better fit is no evidence."""


class Trips(NamedTuple):
    """A matrix between nodes, and how it is assigned.

    ``spread`` is "journeys" or "rides" for a matrix between zones that was spread over stops.
    """

    origin: Ints
    destination: Ints
    demand: Floats
    method: str = "strategies"
    spread: str = ""

    def flow(self, graph: RoutingGraph, threads: int = 1) -> Floats:
        """Return the flow on each edge."""
        ends = self.origin, self.destination
        return edge_loads(graph, *ends, self.demand, method=self.method, threads=threads).flow

    def sample(self, destinations: int, rng: np.random.Generator) -> "Trips":
        """Return the trips to about so many destinations, expanded to stand for all."""
        trips = np.bincount(self.destination, self.demand)
        chance = np.minimum(destinations * trips / trips.sum(), 1.0)
        kept = (rng.random(len(trips)) < chance)[self.destination]
        demand = self.demand[kept] / chance[self.destination[kept]]
        return Trips(self.origin[kept], self.destination[kept], demand, self.method)


@dataclass(frozen=True)
class Misfit:
    """The likelihood of the counts, with Laplace errors of unknown size on a square-root scale.

    ``evidence`` is the number of independent counts that they are worth. Counts along a line see
    the same riders, so it is far below their number.
    """

    counts: Counts
    evidence: float

    def grown(self, modelled: Floats) -> float:
        """Return the factor that brings modelled counts to the level of the real ones."""
        return float(self.counts.observed.sum() / max(modelled.sum(), 1e-9))

    def size(self, modelled: Floats) -> float:
        """Return the mean absolute difference between the roots of real and modelled counts."""
        miss = np.sqrt(self.grown(modelled) * modelled) - np.sqrt(self.counts.observed)
        return (
            float(np.average(abs(miss), weights=self.counts.variance_factor**-0.5)) + LEAST_MISFIT
        )

    def cost(self, modelled: Floats) -> float:
        """Return minus the log-likelihood."""
        return self.evidence * float(np.log(self.size(modelled)))

    def quadratic(self, modelled: Floats) -> tuple[Floats, Floats]:
        """Return residuals and weights whose weighted least squares resembles the cost nearby."""
        grown, observed = self.grown(modelled) * modelled, self.counts.observed
        scale, size = np.sqrt(grown) + np.sqrt(observed) + 1, self.size(modelled)
        share = self.counts.variance_factor**-0.5 / (self.counts.variance_factor**-0.5).sum()
        residual = observed - grown
        weight = self.evidence * share / (scale**2 * size * np.maximum(abs(residual) / scale, size))
        return residual, weight
