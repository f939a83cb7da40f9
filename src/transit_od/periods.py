"""Periods of the day, such as the hours of a table of counts or of a matrix.

Counts and matrices share these rules on how long a period lasts, and how much of its total
belongs to the window. All times are seconds, and a period may pass midnight.
"""

from dataclasses import dataclass

import numpy as np

from transit_od.arrays import Bools, Floats
from transit_od.window import DAY_S

HOUR_S = 3600
SHORTEST_S = 300
"""Periods begin at multiples of this. Any other times are instants."""
_NEARLY_ALL = 0.9


def lengths(starts: Floats, ends: Floats) -> Floats:
    """Return how long periods last. One that ends at 07:59 or 07:59:59 lasts until 08:00."""
    lasts = (ends - starts - 1) % DAY_S + 1
    short = -lasts % SHORTEST_S
    return lasts + short * (short <= 60)


def lengths_by_start(starts: Floats) -> Floats:
    """Return how long periods last that are known only by their starts, or 0 for instants.

    Each lasts the commonest step between the starts, or until the next if that is sooner. Steps of
    over an hour must be regular: all equal, or on half hours like the bands of a day (06:00, 09:30,
    15:00). One start, or two that are hours apart, says nothing of a length.
    """
    clocks, which = np.unique(starts % DAY_S, return_inverse=True)
    if len(clocks) < 2 or (clocks % SHORTEST_S).any():
        return np.zeros(len(starts))
    gaps = np.diff(clocks, append=clocks[0] + DAY_S)
    steps, times = np.unique(np.delete(gaps, gaps.argmax()), return_counts=True)
    step = steps[times.argmax()]
    if step <= HOUR_S or (len(steps) == 1 and len(clocks) > 2):
        return np.minimum(gaps, step)[which]
    return gaps[which] * (len(clocks) > 2 and not (clocks % (HOUR_S / 2)).any())


@dataclass(frozen=True)
class Periods:
    """Compares periods with a window.

    Attributes
    ----------
    window, service
        The start and the end of the window, and of the day's service.
    """

    window: tuple[float, float]
    service: tuple[float, float] = (0, DAY_S)

    @property
    def whole_day(self) -> bool:
        """Whether the window holds nearly all of the day's service."""
        return bool(self._wanted().sum() >= _NEARLY_ALL * _mask(*self.service).sum())

    def share(self, starts: Floats, lasts: Floats) -> Floats:
        """Return the share of each period's riders who are in the window.

        Riders are spread evenly over a period or, if it is over an hour long, over the part of it
        that has service. An instant is in or out. A row without a start is for the window.
        """
        opens = np.nan_to_num(starts, nan=self.window[0])
        lasts = np.maximum(np.nan_to_num(lasts), 1)
        served = _seconds_in(_mask(*self.service), opens, lasts)
        by_service = _seconds_in(self._wanted(), opens, lasts) / np.maximum(served, 1)
        by_clock = _seconds_in(_mask(*self.window), opens, lasts) / lasts
        return np.where((lasts > HOUR_S) & (served > 0), by_service, by_clock)

    @staticmethod
    def divisible(share: Floats, lasts: Floats) -> Bools:
        """Tell which periods may count by their share: riders are not even over a long one."""
        fits = (lasts <= HOUR_S) | (share >= _NEARLY_ALL)
        return (share == 0) | (fits & (lasts <= 1.05 * DAY_S))

    def coverage(self, start: float, end: float) -> float:
        """Return the share of the window's service that lies between two times."""
        wanted = self._wanted()
        return float((_mask(start, end) & wanted).sum() / max(wanted.sum(), 1))

    def _wanted(self) -> Bools:
        return _mask(*self.window) & _mask(*self.service)


def _mask(start: float, end: float) -> Bools:
    """Tell which seconds of the day lie between two times."""
    return (np.arange(DAY_S) - start) % DAY_S < end - start


def _seconds_in(mask: Bools, starts: Floats, lasts: Floats) -> Floats:
    """Count the seconds of each period that a mask over the day holds."""
    before = np.append(0, np.cumsum(mask))
    days, rest = np.divmod(np.array([starts, starts + lasts]).astype(np.int64), DAY_S)
    return np.diff(days * before[-1] + before[rest], axis=0)[0].astype(float)
