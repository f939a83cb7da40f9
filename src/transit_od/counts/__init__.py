"""Count tables, APC rows and fare taps, matched to a network."""

from transit_od.counts.read import CountData, read_counts
from transit_od.counts.tap_matrix import read_tap_matrix

__all__ = ["CountData", "read_counts", "read_tap_matrix"]
