"""Who rides from where to where, learned from the ons and offs of each vehicle trip."""

from collections.abc import Iterable

import pandas as pd

from transit_od.arrays import Floats, Ints

RIDE_COLUMNS = [
    *("line_id", "from_position", "to_position"),
    *("route_id", "direction_id", "from_stop_id", "to_stop_id", "riders", "sampled"),
]


class Vehicles:
    """The ons and offs of single vehicle trips, kept while the counters' rows stream past."""

    def add(
        self, trip: Ints, day: Ints, start: Ints, on: Floats, off: Floats, load: Floats
    ) -> None:
        """Keep some vehicle trips. The stops of the k-th are ``start[k]:start[k + 1]``."""

    def rides(self, stops: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame | None:
        """Return the rides that begin in the window."""
        return None


def pooled_rides(tables: Iterable[pd.DataFrame | None]) -> pd.DataFrame | None:
    """Return the rides of several sources as one table."""
    return next((table for table in tables if table is not None), None)
