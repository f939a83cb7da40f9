"""When a count's riders were counted: five minutes at a time, in the window and around it.

Journeys that begin in the window are still being counted after it ends. So each reader keeps
the times that its rows have, in the count's ``riders_by_time``. That is text, so that it
survives any file that a table of counts is written to. ``12.5 07:00-09:00 counted 535=12.5 540=3``
says, of a count of 12.5 in that window, that 12.5 riders were counted from minute 535 of the
service day and 3 from minute 540. With ``boarded``, the times are when they got on their vehicle.
"""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from scipy.interpolate import PchipInterpolator
from scipy.sparse import csr_array

from transit_od.arrays import Bools, Floats, Ints
from transit_od.counts.edges import KEY
from transit_od.periods import HOUR_S
from transit_od.window import DAY_S, clock

BY_TIME = "riders_by_time"
COUNTED, BOARDED = "counted", "boarded"
BY_TIME_PATTERN = rf"\d+(\.\d+)? [\d:]+-[\d:]+ ({COUNTED}|{BOARDED})( -?\d+=\d+(\.\d+)?)+"
SLOT_S = 300
LONGEST_JOURNEY_S = 3 * 3600
"""Times are kept for so long on each side of the window."""


class Slots:
    """The five-minute slots of a window and its margins. One starts at each end of the window.

    Attributes
    ----------
    margin_s
        How far they reach on each side: 0 for a window of 24 hours, which has no outside.
    edges
        Their starts in seconds of service-day time, and the end of the last.
    inside
        Which of them are in the window.
    """

    def __init__(self, window: tuple[int, int]) -> None:
        start, end = window
        self._window = f"{clock(start)}-{clock(end)}"
        spare = max(DAY_S - (end - start), 0) // 2
        self.margin_s = margin = min(LONGEST_JOURNEY_S, spare) // SLOT_S * SLOT_S
        self.edges = np.r_[start - margin : end : SLOT_S, end : end + margin + 1 : SLOT_S]
        self.inside = (start <= self.edges[:-1]) & (self.edges[:-1] < end)

    def __len__(self) -> int:
        return len(self.inside)

    def are_covered(self, times_s: Floats, service_s: Floats | tuple[float, float]) -> bool:
        """Tell whether rows with some times go on beyond the window, wherever the service does.

        A file that was cut to the window does not say that nobody travelled outside it.
        """
        if not self.margin_s or not len(times_s):
            return False
        start, end = self.edges[[0, -1]] + [self.margin_s, -self.margin_s]
        rows, served = (
            np.array([start - np.min(t), np.max(t) + 1 - end]) for t in (times_s, service_s)
        )
        needed = np.minimum(served, min(HOUR_S, self.margin_s)) - HOUR_S / 2
        return bool((rows > 0).any() and ((needed <= 0) | (rows >= needed)).all())

    def at(self, row: Ints, time_s: Floats, riders: Floats, rows: int) -> csr_array:
        """Return rows by slots, from riders who were each counted at a moment."""
        slot = np.searchsorted(self.edges, time_s, side="right") - 1
        kept = (slot >= 0) & (slot < len(self)) & ~np.isnan(riders)
        return csr_array((riders[kept], (row[kept], slot[kept])), (rows, len(self)))

    def over(self, row: Ints, opens: Floats, lasts: Floats, riders: Floats, rows: int) -> csr_array:
        """Return rows by slots, from riders who were counted in periods.

        A monotone spline through each row's running total shares them out, so that a rising
        hour has more riders late than early, and every period keeps its sum.
        """
        periods, period = np.unique(np.c_[opens, lasts], axis=0, return_inverse=True)
        knots = np.unique(np.r_[periods[:, 0], periods.sum(axis=1)])
        passed = ((knots - periods[:, :1]) / periods[:, 1:]).clip(0, 1)
        so_far = csr_array((riders, (row, period.ravel())), (rows, len(periods))) @ passed
        spline = PchipInterpolator(knots, so_far, axis=1)
        return csr_array(np.diff(spline(self.edges.clip(knots[0], knots[-1]))))

    def written(
        self, counts: pd.DataFrame, keys: pd.DataFrame, riders: csr_array, event: str = COUNTED
    ) -> pd.Series:
        """Return ``riders_by_time`` for some counts: the sum of the rows with each one's key.

        ``keys`` has, for each row of ``riders``, the ids of its count and its part of the
        ``count`` by the clock.
        """
        key = [column for column in (*KEY, "group") if column in keys]
        ours, theirs = (
            frame[key].astype("string").assign(**{name: np.arange(len(frame))})
            for frame, name in ((counts, "count"), (keys, "row"))
        )
        both = ours.merge(theirs, on=key)
        adds = csr_array((np.ones(len(both)), (both["count"], both["row"])), (len(ours), len(keys)))
        sums = csr_array(adds @ riders)
        sums.data = sums.data.clip(0).round(3)
        sums.eliminate_zeros()
        sums.sort_indices()
        minute = np.ceil(self.edges / 60).astype(int)[sums.indices]
        whole = (adds @ np.nan_to_num(keys["count"].to_numpy(float))).clip(0).round(3)
        minute, part, whole = (pa.array(x).cast(pa.string()) for x in (minute, sums.data, whole))
        items = pa.ListArray.from_arrays(
            sums.indptr, pc.binary_join_element_wise(minute, part, "=")
        )
        text = pc.binary_join_element_wise(
            whole, f"{self._window} {event}", pc.binary_join(items, " "), " "
        )
        return pd.Series(text.to_pylist(), counts.index, "string").where(np.diff(sums.indptr) > 0)

    def are_timed(self, counts: pd.DataFrame) -> pd.Series:
        """Tell which counts have times, and for this window."""
        return counts[BY_TIME].str.contains(f" {self._window} ", regex=False, na=False)

    def read(self, counts: pd.DataFrame) -> tuple[csr_array, Bools]:
        """Return counts by slots, and which of them are by the time of boarding.

        Where a ``count`` is not the one that its times were written for, they are scaled to it.
        """
        texts = counts[BY_TIME].where(self.are_timed(counts), f"0 - {COUNTED} 0=0").astype(object)
        parts = pc.ascii_split_whitespace(pa.array(texts, pa.string()), max_splits=3)
        whole, event, items = (pc.list_element(parts, at) for at in (0, 2, 3))
        whole, items = whole.cast(pa.float64()).to_numpy(), pc.ascii_split_whitespace(items)
        scale = np.divide(
            counts["count"].to_numpy(), whole, out=np.ones(len(whole)), where=whole > 0
        )
        row = pc.list_parent_indices(items).to_numpy()
        numbers = pc.split_pattern(items.flatten(), "=").flatten().cast(pa.float64()).to_numpy()
        riders = self.at(row, 60 * numbers[::2], numbers[1::2] * scale[row], len(counts))
        return riders, pc.equal(event, BOARDED).to_numpy(zero_copy_only=False)
