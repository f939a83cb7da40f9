"""The ons and offs of single vehicle trips, kept apart while the counters' rows stream past.

Sums over vehicles lose who went where, so ``counts.rides`` needs the vehicles themselves. Beyond
``MOST_ROWS`` more of them would teach next to nothing, and a repeatable draw of whole days is kept.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from transit_od.arrays import Floats, Ints, ragged_rows

MOST_ROWS = 4_000_000
_GOLDEN = (5**0.5 - 1) / 2


class Vehicles:
    """Collects counted vehicle trips, in bounded memory."""

    def __init__(self) -> None:
        self._runs: list[pd.DataFrame] = []
        self._riders: list[Floats] = []
        self._held, self._last_draw = 0, np.inf

    def add(
        self, trip: Ints, day: Ints, start: Ints, on: Floats, off: Floats, load: Floats
    ) -> None:
        """Keep some vehicle trips. The stops of the k-th are ``start[k]:start[k + 1]``.

        ``load`` is on leaving, and NaN is not counted. A trip with ons or offs missing at half its
        stops tells too little, and is left out.
        """
        first, last, size = start[:-1], start[1:] - 1, np.diff(start)
        blank = np.maximum(*(np.add.reduceat(np.isnan(x), first, dtype=int) for x in (on, off)))
        # Without a load, the fewest riders are taken to have been aboard that the offs allow.
        change = np.nan_to_num(on - off)
        aboard = np.cumsum(change)
        aboard -= np.repeat(aboard[first] - change[first], size)
        fewest = -np.minimum.reduceat(aboard, first).clip(max=0)
        ends = load[first] - on[first], load[last - 1] - off[last]
        seated = np.zeros(len(on))
        seated[first] = np.where(np.isnan(ends[0]), fewest, ends[0].clip(0))
        seated[last] = np.where(np.isnan(ends[1]), fewest + aboard[last], ends[1].clip(0))

        draw = day * _GOLDEN % 1 + 1e-9 * (trip * _GOLDEN % 1)
        kept = (2 * blank < size) & (draw < self._last_draw)
        runs = pd.DataFrame({"trip": trip, "day": day, "size": size, "draw": draw})
        self._runs.append(runs[kept])
        self._riders.append(np.array([on, off, seated], np.float32)[:, np.repeat(kept, size)])
        self._held += size[kept].sum()
        if self._held > 1.5 * MOST_ROWS:
            self._thin()

    def _thin(self) -> None:
        """Join what is held, and drop the days that were drawn last."""
        runs, riders = pd.concat(self._runs, ignore_index=True), np.hstack(self._riders)
        held = runs.groupby("draw")["size"].sum().cumsum()
        self._last_draw = min([self._last_draw, *held.index[held > MOST_ROWS][:1]])
        kept = (runs["draw"] < self._last_draw).to_numpy()
        self._runs, self._riders = [runs[kept]], [riders[:, np.repeat(kept, runs["size"])]]
        self._held = self._riders[0].shape[1]

    def table(self, stops: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame | None:
        """Return a row for each stop of each vehicle trip, or None if there is none.

        Parameters
        ----------
        stops
            The trips' stops in order: ``trip``, ``line_id``, ``position``, ``departure_s`` and
            ``runs`` in the window.
        lines
            As ``counts.schedule.line_stops`` returns them.

        Returns
        -------
        DataFrame
            ``vehicle``, ``day``, ``line_id``, ``position``, ``departure_s``, ``boardings``,
            ``alightings``, ``seated`` (riders who come in at the first stop, or stay aboard at the
            last) and ``trips`` (the departures in the window that the row stands for).
        """
        if not self._held:
            return None
        self._thin()
        runs, (on, off, seated) = self._runs[0], self._riders[0]
        trip, size = runs["trip"].to_numpy(), runs["size"].to_numpy()
        start, row = ragged_rows(np.append(0, np.bincount(stops["trip"]).cumsum()), trip)
        line_id = pd.Categorical(stops["line_id"]).take(row)
        through = lines.groupby("line_id")[["comes_in", "goes_on"]].first()
        comes_in, goes_on = through.loc[line_id[start[:-1]]].to_numpy(bool).T
        closed_end = start[1:][~goes_on] - 1
        off[closed_end] += seated[closed_end]
        seated[closed_end], seated[start[:-1][~comes_in]] = 0, 0
        days = np.repeat(np.bincount(trip)[trip], size)
        columns = {
            "vehicle": np.repeat(np.arange(len(runs), dtype=np.int32), size),
            "day": np.repeat(runs["day"].to_numpy(np.int32), size),
            "line_id": line_id,
            "position": stops["position"].to_numpy(np.int16)[row],
            "departure_s": stops["departure_s"].to_numpy(np.float32)[row],
            "boardings": on,
            "alightings": off,
            "seated": seated,
            "trips": (stops["runs"].to_numpy(float)[row] / days).astype(np.float32),
        }
        return pd.DataFrame(columns)


def pooled_vehicles(tables: Iterable[pd.DataFrame | None]) -> pd.DataFrame | None:
    """Return the vehicle trips of several sources as one table, or None if none has any."""
    parts, before = [], 0
    for table in tables:
        if table is not None:
            parts.append(table.assign(vehicle=table["vehicle"] + before))
            before = int(parts[-1]["vehicle"].max()) + 1
    return pd.concat(parts, ignore_index=True).astype({"line_id": "category"}) if parts else None
