"""How near one series of numbers is to another. A figure that is undefined is None."""

from typing import Any

import numpy as np

from transit_od.arrays import Floats

Figures = dict[str, Any]


def ratio(top: float, bottom: float) -> float | None:
    """Return top / bottom, or None if there is nothing to divide by."""
    return float(top / bottom) if bottom > 0 else None


def agreement(given: Floats, modelled: Floats) -> Figures:
    """Compare modelled values with given ones.

    ``r2`` is 1 - squared error / variation of the given values, so it is about the line of
    equality and can be negative. ``slope`` and ``r2_trend`` are of the least-squares line.
    """
    size, error = len(given), modelled - given
    if size == 0:
        return dict.fromkeys(("rmse", "percent_rmse", "percent_bias", "r2", "slope", "r2_trend"))
    squared = float(error @ error)
    rmse = (squared / size) ** 0.5
    x, y = _centred(given), _centred(modelled)
    unexplained = ratio(squared, float(x @ x))
    return {
        "rmse": rmse,
        "percent_rmse": ratio(100 * rmse, float(given.mean())),
        "percent_bias": ratio(100 * error.sum(), given.sum()),
        "r2": None if unexplained is None else 1 - unexplained,
        "slope": ratio(float(x @ y), float(x @ x)),
        "r2_trend": ratio(float(x @ y) ** 2, float(x @ x) * float(y @ y)),
    }


def geh(observed: Floats, modelled: Floats) -> Floats:
    """Return the GEH statistic of each pair of flows; 0 where both are 0."""
    total = observed + modelled
    return np.sqrt(2 * (modelled - observed) ** 2 / np.where(total > 0, total, 1.0))


def _centred(values: Floats) -> Floats:
    # The mean of equal values can be off by a rounding error, which would pass for variation.
    return values - (values.mean() if np.ptp(values) > 0 else values[0])
