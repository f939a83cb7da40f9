"""Scaling cells to their trip ends."""

import numpy as np

from transit_od.arrays import Floats, Ints

ROUNDS = 60


def balance(weight: Floats, origin: Ints, destination: Ints, ends: Floats) -> Floats:
    """Scale rows and columns in turn toward their totals: Furness's method.

    ``ends`` has the trips from each place, and to it; NaN leaves a total free. The rounds are
    fixed, since counted totals often cannot all be met; the rows are scaled last.
    """
    trips = weight.astype(float)
    for _ in range(ROUNDS):
        for place, wanted in ((destination, ends[1]), (origin, ends[0])):
            total = np.bincount(place, trips, len(wanted))
            bound = (total > 1e-12) & ~np.isnan(wanted)
            trips *= np.divide(wanted, total, out=np.ones(len(total)), where=bound)[place]
    return trips
