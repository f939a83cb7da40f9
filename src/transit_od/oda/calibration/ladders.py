"""The route price and the counts' variance, chosen by how well left-out counts are predicted.

The price goes first, because it tells whether the network is right. Where it is wrong, a bent
matrix predicts left-out counts well too, so their error alone would ask for too much trust.
"""

from collections.abc import Callable, Sequence
from typing import Any

from transit_od.oda.calibration.trials import Trials
from transit_od.oda.problem import Model
from transit_od.oda.settings import COUNT_VARIANCE

VARIANCES = (0.001, 0.01, COUNT_VARIANCE, 1.0, 10.0, 100.0)
LOOSE_PRICE, FIRM_PRICES = 0.1, (1.0, 3.0, 10.0)
WARY_VARIANCE = 1.0
"""The least variance where riders are seen to choose other routes than the network gives them."""

# The share by which each move must cut the error. One that can bend the matrix must cut it more.
TO_FIRM, TO_LOOSE, TO_FIRMER = 0.06, 0.03, 0.04
TO_MORE_TRUST, TO_LESS_TRUST = 0.02, 0.01

Settings = dict[str, Any]


class _Walk:
    """The best settings so far, and their error."""

    def __init__(self, model_of: Callable[[Settings], Model], trials: Trials) -> None:
        self.model_of, self.trials = model_of, trials
        self.best: Settings = {}
        self.least = self.last = float("inf")

    def restart(self, settings: Settings) -> None:
        self.best, self.least = settings, self.trials.error(self.model_of(settings))
        self.trials.keep()

    def along(self, name: str, rungs: Sequence[float], gain: float) -> bool:
        """Take rungs for as long as each cuts the error by a share; return whether any did."""
        start = self.best
        for value in rungs:
            self.last = self.trials.error(self.model_of(self.best | {name: value}))
            if self.last >= (1 - gain) * self.least or not self.trials.limits.seconds_left:
                break
            self.best, self.least = self.best | {name: value}, self.last
            self.trials.keep()
        return self.best is not start


def climb(
    settings: Settings, unknown: list[str], model_of: Callable[[Settings], Model], trials: Trials
) -> Settings:
    """Return the settings with those that are unknown decided."""
    walk, wary = _Walk(model_of, trials), False
    if "route_price" not in unknown:
        walk.restart(settings)
    else:
        walk.restart(settings | {"route_price": LOOSE_PRICE})
        if walk.along("route_price", FIRM_PRICES[:1], TO_FIRM):
            walk.along("route_price", FIRM_PRICES[1:], TO_FIRMER)
        else:
            wary = walk.least < (1 - TO_LOOSE) * walk.last
    if "count_variance" in unknown:
        if wary:
            walk.restart(walk.best | {"count_variance": WARY_VARIANCE})
        at = VARIANCES.index(walk.best["count_variance"])
        if not walk.along("count_variance", VARIANCES[at + 1 :], TO_LESS_TRUST) and not wary:
            walk.along("count_variance", VARIANCES[:at][::-1], TO_MORE_TRUST)
    return walk.best
