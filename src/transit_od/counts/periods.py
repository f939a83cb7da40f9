"""How much of a period's total belongs to the window."""

import numpy as np
import pandas as pd

from transit_od.arrays import Bools, Floats
from transit_od.counts.accounting import OUT_OF_WINDOW, UNMATCHED, USED, settle
from transit_od.ids import among
from transit_od.network.model import Network
from transit_od.network.service import trips_on
from transit_od.window import DAY_S, seconds

_SHORT_S = 3600
_NEARLY_ALL = 0.9
SHORTEST_S = 300


def lengths_by_start(starts: Floats) -> Floats:
    """Return how long periods last that are known by their sorted starts; 0 for instants."""
    gaps = np.diff(starts)
    if not len(gaps) or (starts % SHORTEST_S).any():
        return np.zeros(len(starts))
    steps, times = np.unique(gaps, return_counts=True)
    step = steps[times.argmax()]
    # Two times that are hours apart may as well be two short periods.
    even = step <= _SHORT_S or (len(steps) == 1 and len(gaps) > 1)
    return np.minimum(np.append(gaps, step), step) * even


class Periods:
    """Compares periods with the window, by the seconds of the day that have service."""

    def __init__(self, network: Network) -> None:
        self._start, self._end = network.window
        self._window = _seconds_of_day(*network.window)
        feed = network.feed
        trips = trips_on(feed, network.date)
        times = seconds(feed.stop_times["departure_time"][among(feed.stop_times["trip_id"], trips)])
        if feed.frequencies is not None:
            periods = feed.frequencies[feed.frequencies["trip_id"].isin(trips)]
            times = np.concatenate(
                [times, *map(seconds, (periods["start_time"], periods["end_time"]))]
            )
        times = np.append(times[~np.isnan(times)], network.visits["departure_s"])
        self._service = _seconds_of_day(times.min(), times.max() + 1)

    @property
    def whole_day(self) -> bool:
        """Whether the window holds nearly all of the day's service."""
        return bool((self._window & self._service).sum() >= _NEARLY_ALL * self._service.sum())

    def surround(self, times_s: Floats, service_s: Floats | None = None) -> bool:
        """Tell whether rows with these times go on beyond the window wherever service does.

        A file that was cut to the window does not say that nobody travelled outside it.
        ``service_s`` has the times of the service in question, if that is not the whole day's.
        """
        if not len(times_s) or (self._start <= times_s.min() and times_s.max() < self._end):
            return False
        beyond = self._start - times_s.min(), times_s.max() - self._end
        hours = pd.Series([self._start - _SHORT_S, self._end]), pd.Series([_SHORT_S] * 2)
        served = _within(self._service, *hours)
        if service_s is not None:
            served = np.minimum(
                served, [self._start - service_s.min(), service_s.max() - self._end]
            )
        return bool(((served <= _SHORT_S / 2) | (beyond >= served - _SHORT_S / 2)).all())

    def weigh(self, periods: pd.DataFrame) -> pd.DataFrame:
        """Give each ``opens`` and ``lasts``, in seconds, a ``share``, an outcome and a reason.

        A row without times is for the whole window, and one that lasts no time is an instant.
        """
        opens, lasts = periods["opens"].fillna(0), periods["lasts"].fillna(0)
        inside, served = (
            _within(mask, opens, lasts) for mask in (self._window & self._service, self._service)
        )
        by_clock = _within(self._window, opens, lasts) / np.maximum(lasts, 1)
        share = np.where(
            (lasts > _SHORT_S) & (served > 0), inside / np.maximum(served, 1), by_clock
        )
        share = np.where(lasts == 0, opens < self._end, share)
        periods = periods.assign(share=share, outcome=USED, reason="")
        settle(periods, periods["share"] == 0, *OUT_OF_WINDOW)
        too_long = ((lasts > _SHORT_S) & (periods["share"] < _NEARLY_ALL)) | (lasts > 1.05 * DAY_S)
        reason = (
            "a total for a period that goes well beyond the window: give a --window that holds it"
        )
        settle(periods, too_long, UNMATCHED, reason)
        return periods

    def coverage(self, periods: pd.DataFrame) -> float:
        """Return the share of the window's service from the first usable period to the last."""
        usable = periods[periods["outcome"] != UNMATCHED]
        if usable.empty or not (usable["lasts"] > 0).all():
            return 1.0
        opens = usable["opens"].min()
        span = _seconds_of_day(opens, (usable["opens"] + usable["lasts"]).max())
        wanted = self._window & self._service
        return float((span & wanted).sum() / max(wanted.sum(), 1))


def _seconds_of_day(start: float, end: float) -> Bools:
    return (np.arange(DAY_S) - start) % DAY_S < end - start


def _within(mask: Bools, opens: pd.Series, lasts: pd.Series) -> Floats:
    """Count the seconds of each period that a mask over the day holds."""
    before = np.append(0, np.cumsum(mask))

    def until(time: pd.Series) -> Floats:
        days, rest = np.divmod(time.to_numpy().astype(np.int64), DAY_S)
        return days * before[-1] + before[rest]

    return (until(opens + lasts) - until(opens)).astype(float)
