"""A matrix from fare cards that are tapped on boarding only."""

from transit_od.demand.journeys.matrix import Chained, chain_taps

__all__ = ["Chained", "chain_taps"]
