"""One trip on one day: fill its idle stops, balance it and derive its loads.

Rows come in batches, sorted by trip and day. Only sums for each trip and stop are kept, so
memory follows the timetable and not the number of days.
"""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from transit_od.arrays import Bools, Floats, Ints, ragged_rows
from transit_od.counts.schedule import balance
from transit_od.counts.vehicles import Vehicles

Batch = dict[str, np.ndarray]
"""``trip``, ``day``, ``position``, ``part`` (0 for the last call of a stop that the feed lists
several times in a row, 1 for the one before...), ``boardings``, ``alightings``, ``load`` (on
leaving) and ``arriving``. NaN is a blank."""

MEASURES = ("load", "boardings", "alightings", "gap", "handed")
"""``gap`` is the riders by which ons and offs miss a given load, or were moved to balance.
``handed`` is the ons at the last stop and the offs at the first, who rode another trip."""
EXACT = 0.02
"""Ons and offs that differ by no more than this share are taken to balance."""


class TripSums:
    """Sums over days for each stop of each trip. A run is one trip on one day.

    ``ons_and_offs`` are the totals, before balancing, of the runs counted from end to end.

    Parameters
    ----------
    start
        Offsets of each trip's stops.
    seated
        For each trip, whether riders may be aboard at its start, and whether at its end.
    slack
        A stop without a row is taken as idle if the trip's ons and offs differ by at most this
        share of the larger. None leaves every such stop uncounted.
    withheld
        The stops that stay uncounted, whatever their neighbours tell of them.
    """

    def __init__(self, start: Ints, seated: Bools, slack: float | None, withheld: Bools) -> None:
        self._start, self._seated, self._slack, self._withheld = start, seated, slack, withheld
        self.ons_and_offs = np.zeros(2)
        self._sums = {name: np.zeros((2, start[-1])) for name in MEASURES}
        self.tally: Counter[str] = Counter()
        self.vehicles = Vehicles()

    def mean(self, measure: str) -> Floats:
        """Return the mean over the days counted, NaN where there are none."""
        return _ratio(*self._sums[measure])

    def add_all(self, batches: Iterable[Batch]) -> None:
        for batch in _whole_runs(batches):
            self._add(batch)

    def _add(self, rows: Batch) -> None:
        """Mend some whole runs, laid end to end with all their stops, and add them to the sums."""
        opens = _opens_run(rows)
        offsets, trip_stop = ragged_rows(self._start, rows["trip"][opens])
        first, last, sizes = offsets[:-1], offsets[1:] - 1, np.diff(offsets)
        cell = first[np.cumsum(opens) - 1] + rows["position"]
        listed, (on, off, load, arriving) = self._lay_out(rows, cell, len(trip_stop))
        comes_in, goes_on = self._seated[rows["trip"][opens]].T

        withheld = self._withheld[trip_stop]
        arriving[np.roll(withheld, 1)] = np.nan
        whole = self._may_fill(on, off, listed, first, comes_in | goes_on | _any(withheld, first))
        idle = ~listed & ~withheld & np.repeat(whole, sizes)
        for riders in (on, off):
            riders[idle & np.repeat(_any(~np.isnan(riders), first), sizes)] = 0
        both = _any(~np.isnan(on), first) & _any(~np.isnan(off), first)
        end_to_end = both & ~_any(~listed & ~idle, first)
        self.ons_and_offs += np.add.reduceat(np.nan_to_num([on, off]), first, axis=1) @ end_to_end
        load = _leaving_load(load, arriving, idle, first, comes_in, goes_on)
        given = _any(~np.isnan(load), first)
        # All who are aboard alight at the last stop, even if the counter was off by then.
        unseen = last[np.isnan(off[last]) & _any(~np.isnan(off), first) & ~goes_on]
        off[unseen] = load[unseen - 1].clip(0)
        # Whoever boards at the last stop or alights at the first belongs to another trip.
        handed = np.full(len(on), np.nan)
        handed[last], handed[first] = on[last], off[first]
        on[last], off[first], load[last] = 0, 0, 0
        gap = np.diff(load, prepend=0) - (on - off)
        gap[first[comes_in]], gap[last[goes_on]] = 0, 0

        ons, offs = np.add.reduceat(on, first), np.add.reduceat(off, first)
        seated, factor = balance(ons, offs, comes_in, goes_on)
        derive = ~given & ~np.isnan(seated)
        if derive.any():
            derived = np.repeat(derive, sizes)
            balanced = off * np.repeat(factor, sizes)
            aboard = np.cumsum(np.where(derived, on - balanced, 0))
            aboard -= np.repeat(np.append(0, aboard[last[:-1]]) - seated, sizes)
            load = np.where(derived, aboard, load)
            gap = np.where(derived, balanced - off, gap)
            off = np.where(derived, balanced, off)
        # Riders who board and never alight, or the reverse, mean that one sensor was dead.
        ring = ~given & comes_in & goes_on & ~np.isnan(ons + offs)
        dead = ~given & ~np.isnan(ons + offs) & ~derive & ~ring
        for riders, total in ((on, ons), (off, offs)):
            riders[np.repeat(dead & (total == 0), sizes)] = np.nan

        self.tally.update(
            runs=len(first),
            idle=int(idle.sum()),
            uncounted=int((~listed & ~idle).sum()),
            derived=int(derive.sum()),
            balanced=int((derive & ~np.isclose(factor, 1)).sum()),
            ring=int(ring.sum()),
            dead=int(dead.sum()),
        )
        self.vehicles.add(rows["trip"][opens], rows["day"][opens], offsets, on, off, load)
        on[last], off[first], load[last] = np.nan, np.nan, np.nan
        low, high = trip_stop[0], trip_stop[-1] + 1
        for name, values in zip(MEASURES, (load, on, off, gap, handed), strict=True):
            self._sums[name][:, low:high] += _sum_and_count(trip_stop - low, values, high - low)

    def _lay_out(self, rows: Batch, cell: Ints, size: int) -> tuple[Bools, list[Floats]]:
        """Put the rows at their stops: repeats are averaged, and the parts of a call joined."""
        names = ("boardings", "alightings", "load", "arriving")
        listed = np.zeros(size, bool)
        joined: list[Floats] = []
        for part in range(rows["part"].max() + 1):
            chosen = rows["part"] == part if rows["part"].any() else slice(None)
            at = cell[chosen]
            seen = np.bincount(at, minlength=size) > 0
            repeats = len(at) - int(seen.sum())
            self.tally["repeats"] += repeats
            laid = []
            for name in names:
                values = np.full(size, np.nan)
                values[at] = rows[name][chosen]
                laid.append(
                    _ratio(*_sum_and_count(at, rows[name][chosen], size)) if repeats else values
                )
            if part:
                both = [np.where(seen, a + b, a) for a, b in zip(joined[:2], laid, strict=False)]
                both += [joined[2], np.where(seen, laid[3], joined[3])]
                laid = [np.where(listed, a, b) for a, b in zip(both, laid, strict=True)]
            listed, joined = listed | seen, laid
        return listed, joined

    def _may_fill(
        self, on: Floats, off: Floats, listed: Bools, first: Ints, seated: Bools
    ) -> Bools:
        """Return which runs look like whole records that leave out their idle stops."""
        if self._slack is None or listed.all():
            return np.zeros(len(first), bool)
        ons, offs = (np.add.reduceat(np.nan_to_num(riders), first) for riders in (on, off))
        has_on, has_off = (_any(~np.isnan(riders), first) for riders in (on, off))
        if self._slack >= 1:
            return has_on | has_off
        several = np.add.reduceat(listed, first, dtype=int) > 1
        balances = np.abs(ons - offs) <= self._slack * np.maximum(ons, offs)
        return has_on & has_off & ((several & balances) | (seated & (self._slack > EXACT)))


def _leaving_load(
    load: Floats, arriving: Floats, idle: Bools, first: Ints, comes_in: Bools, goes_on: Bools
) -> Floats:
    """Return the load on leaving each stop, which holds through the idle stops after it."""
    arriving[first] = np.nan
    given = np.where(np.isnan(load), np.roll(arriving, -1), load)
    if not idle.any():
        return given
    changes = ~idle
    changes[first] = True
    stretch = np.cumsum(changes) - 1
    aboard = _ratio(*_sum_and_count(stretch, given, stretch[-1] + 1))
    # Before the first stop with riders, and after the last, the vehicle is empty.
    for end, seated in ((first, comes_in), (np.append(first[1:], len(load)) - 1, goes_on)):
        empty = idle[end] & np.isnan(aboard[stretch[end]]) & _any(~np.isnan(given), first)
        aboard[stretch[end[empty & ~seated]]] = 0
    return aboard[stretch]


def _whole_runs(batches: Iterable[Batch]) -> Iterator[Batch]:
    """Cut the batches again, so that no run lies across two."""
    held: Batch = {}
    for batch in batches:
        rows = {name: np.concatenate([held[name], batch[name]]) for name in held} or batch
        if len(rows["trip"]):
            cut = np.flatnonzero(_opens_run(rows))[-1]
            held = {name: values[cut:] for name, values in rows.items()}
            if cut:
                yield {name: values[:cut] for name, values in rows.items()}
    if held:
        yield held


def _opens_run(rows: Batch) -> Bools:
    return np.append(True, (np.diff(rows["trip"]) != 0) | (np.diff(rows["day"]) != 0))


def _any(mask: Bools, first: Ints) -> Bools:
    return np.logical_or.reduceat(mask, first)


def _sum_and_count(at: Ints, values: Floats, size: int) -> Floats:
    known = ~np.isnan(values)
    return np.array(
        [np.bincount(at, np.where(known, values, 0), size), np.bincount(at, known, size)]
    )


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.full(len(top), np.nan), where=bottom > 0)
