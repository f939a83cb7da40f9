"""The route price and the counts' variance, chosen by how well left-out counts are predicted.

The price goes first, because it tells whether the network is right. Where it is wrong, a bent
matrix predicts left-out counts well too, so their error alone would ask for too much trust.
"""

from collections.abc import Callable, Sequence
from functools import cache

from transit_od.oda.settings import COUNT_VARIANCE

LOOSE_PRICE, FIRM_PRICES = 0.1, (1.0, 3.0, 10.0)
MORE_TRUST, LESS_TRUST = (0.01, 0.001), (1.0, 10.0, 100.0)
CLEAR = 0.06
"""The share by which the loose or the firm price must cut the other's error to tell anything."""
GAIN = 0.02
"""The share by which any other step must cut the error."""
SLIGHT = 0.005
"""The same once counts are seen to be noisy: the noise is then most of every error."""


def climb(
    error: Callable[[float, float], float], price: float | None, variance: float | None
) -> tuple[float, float]:
    """Decide whichever of the two is None, given the error at any price and variance."""
    error = cache(error)
    start = COUNT_VARIANCE if variance is None else variance
    wary = False
    if price is None:
        loose, firm = error(LOOSE_PRICE, start), error(FIRM_PRICES[0], start)
        price = LOOSE_PRICE
        if firm < (1 - CLEAR) * loose:
            price = _last_gain(lambda rung: error(rung, start), FIRM_PRICES, 2 * GAIN)
        elif loose < (1 - CLEAR) * firm and variance is None:
            # Rerouting with little trust does about as well as bending the matrix with more.
            wary = (1 - CLEAR) * error(price, LESS_TRUST[0]) < firm
    if variance is None:
        if wary or error(price, LESS_TRUST[0]) < (1 - GAIN) * error(price, start):
            variance = _last_gain(lambda rung: error(price, rung), LESS_TRUST, SLIGHT)
        else:
            variance = _last_gain(lambda rung: error(price, rung), (start, *MORE_TRUST), GAIN)
    return price, variance


def _last_gain(error: Callable[[float], float], rungs: Sequence[float], gain: float) -> float:
    """Go from the first rung on for as long as each cuts the error by a share."""
    best = rungs[0]
    for rung in rungs[1:]:
        if error(rung) >= (1 - gain) * error(best):
            break
        best = rung
    return best
