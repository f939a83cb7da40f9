"""How far the estimate may be from the true matrix, and which counts would bring it nearer."""

from transit_od.uncertainty.candidates import uncounted
from transit_od.uncertainty.next_counts import Candidates, rank_counts
from transit_od.uncertainty.ranges import Ranges, find_ranges

__all__ = ["Candidates", "Ranges", "find_ranges", "rank_counts", "uncounted"]
