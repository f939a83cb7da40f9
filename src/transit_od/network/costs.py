"""What the edges of the routing graph cost a rider."""

import numpy as np
import pandas as pd

from transit_od.arrays import Floats
from transit_od.options.network import NetworkOptions

ON_BOARD = ("ride", "dwell", "stay")
ON_FOOT = ("walk", "access", "egress")

LAST_RESORT_MIN = 10_000.0
"""Added for boarding a line that does not leave the stop in the window: more than any journey."""
# No ride or walk is free, or stops at one point and zero-minute hops would form a free cycle.
LEAST_COST_MIN = 1e-4


def price(edges: pd.DataFrame, options: NetworkOptions) -> tuple[Floats, Floats]:
    """Return ``cost_min`` and ``frequency``.

    They follow from the columns ``kind``, ``time_min``, ``headway_min`` and ``last_resort``.
    """
    kind = edges["kind"]
    weight = np.where(kind.isin(ON_FOOT), options.walk_weight, 1.0)
    cost = np.maximum(
        weight * edges["time_min"].to_numpy(),
        LEAST_COST_MIN * kind.isin(("ride", "walk")).to_numpy(),
    )
    cost += options.boarding_penalty * (kind == "board").to_numpy(bool)
    cost += LAST_RESORT_MIN * edges["last_resort"].to_numpy(bool)
    wait_min = options.wait_factor * options.wait_weight * edges["headway_min"].to_numpy()
    return cost, np.divide(1, wait_min, out=np.full(len(edges), np.inf), where=wait_min > 0)


def without_last_resort(cost_min: Floats) -> Floats:
    """Return the expected costs of journeys, less what their last resorts added."""
    cost_min = np.asarray(cost_min, float)
    return np.mod(cost_min, LAST_RESORT_MIN, out=cost_min.copy(), where=np.isfinite(cost_min))
