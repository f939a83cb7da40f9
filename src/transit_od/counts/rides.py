"""Who rides from where to where, learned from the ons and offs of each vehicle trip.

Each line has a table of rides for each part of the day, which starts as IPF on its totals. A round
pairs up every vehicle's own ons and offs as that table makes likely, and then moves the table
toward the sum of those pairings: expectation-maximisation. Early rounds learn what the vehicles
share, and later ones their noise, so vehicles that were left out decide when to stop.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from transit_od.arrays import Bools, Floats, Ints, ragged_rows
from transit_od.compiled import cached, kernel

if TYPE_CHECKING:
    from transit_od.network.model import Network


@dataclass(frozen=True)
class RideParameters:
    """The method's constants. ``docs/counters.md`` tells how they were chosen.

    Attributes
    ----------
    slack
        The riders by which a vehicle's alightings at a stop may go unmet, as a miscount.
    vehicles_a_period, most_periods
        A line's day is cut into periods of at least so many counted vehicles.
    damping
        A round multiplies a set of cells by (paired + d) / (expected + d), so small sets move
        slowly. These are d, in riders, for rides of about one length on any line, for a block of
        three stops by three, for one pair of stops on any line, and for one cell in one period.
    left_out
        One vehicle in so many is left out to score the rounds.
    """

    slack: float = 0.1
    vehicles_a_period: int = 40
    most_periods: int = 8
    damping: tuple[float, float, float, float] = (1.0, 50.0, 20.0, 60.0)
    left_out: int = 4
    most_rounds: int = 30


PARAMETERS = RideParameters()
_SWEEPS = 3
"""Steps of one vehicle's fit in a round. Each round goes on from where the last ended."""
_FLOOR = 0.05
"""Added to each expected count, so that one stray rider cannot decide a score."""


class _Trips(NamedTuple):
    """Vehicle v has the stops ``start[v]:start[v + 1]``, and its table begins at ``table[v]``.

    A table lists the rides from its line's first stop to each later one, then from the second, and
    so on. ``slot`` numbers each stop of each table, and ``weight`` expands a row to the window.
    """

    start: Ints
    table: Ints
    on: Floats
    off: Floats
    weight: Floats
    slot: Ints


class _Cells(NamedTuple):
    """The tables' cells: the slots that each joins, its row of the rides, and the sets it is in.

    A set is the cells' labels, its damping, and the power of its factor.
    """

    first: Ints
    last: Ints
    ride: Ints
    possible: Bools
    sets: list[tuple[Ints, float, float]]

    def balanced(self, riders: Floats, ends: Floats, steps: int) -> Floats:
        """Scale the tables toward the ons (row 0) and offs (row 1) of their slots."""
        for _ in range(steps):
            for slot, wanted in ((self.last, ends[1]), (self.first, ends[0])):
                riders = riders * (wanted / (np.bincount(slot, riders, len(wanted)) + 1e-12))[slot]
        return riders


@dataclass(frozen=True)
class LearnedRides:
    """The rides of the lines that have counted vehicles.

    Attributes
    ----------
    table
        Every possible ride: ``line_id``, ``route_id``, ``direction_id``, ``from_stop_id``,
        ``to_stop_id``, its ``first`` and ``last`` segment (rows of the network's), and the
        ``riders`` who board in the window. Those who stay seated between two trips of a vehicle
        are taken to get off and on; ``comes_in`` and ``goes_on`` are their shares of the ride.
    rounds
        How many rounds the vehicles that were left out allowed. 1 is IPF by vehicle.
    vehicles
        Those that it was learned from.
    """

    table: pd.DataFrame
    rounds: int
    vehicles: pd.DataFrame
    _trips: _Trips
    _cells: _Cells
    _trained: Floats
    _left_out: Bools

    @property
    def on_trial(self) -> Floats:
        """The riders of ``table`` as they were learned without the vehicles that were left out."""
        riders, first = np.bincount(self._cells.ride, self._trained), self.table["first"]
        boarding = np.bincount(first, self.table["riders"]) / (np.bincount(first, riders) + 1e-12)
        return riders * boarding[first]

    def weight_against(self, rival: Floats) -> float:
        """Return the share of these rides in their best blend with another account of ``table``.

        The vehicles that were left out are the judge. They lean toward what was learned from their
        fellows, so a rival that predicts them as well by itself is taken to be right: 0. A
        rival may draw on :attr:`on_trial`, but not on ``table``, which has seen the judge.
        """
        cells, ours, size = self._cells, self._trained, int(self._trips.slot.max()) + 1
        ends = np.array(
            [np.bincount(slot, ours, size) for slot in (cells.first, cells.last)], float
        )
        wanted = (rival + 1e-3 * rival.mean() + 1e-9)[cells.ride]
        # The rival gets our ons and offs, and our differences between the periods.
        theirs = ours
        for _ in range(6):
            theirs = theirs * wanted / (np.bincount(cells.ride, theirs) + 1e-12)[cells.ride]
            theirs = cells.balanced(theirs, ends, 5)
        shares = np.arange(11) / 10
        blends = (share * ours + (1 - share) * theirs for share in shares)
        scores = np.array([_scores(self._trips, self._left_out, blend) for blend in blends])
        # A gain of 1 in the log-likelihood is what one more free number would give by chance.
        if not _is_clear(scores[-1] - scores[0], by=1.0):
            return 0.0
        return float(shares[scores.sum(axis=1).argmax()])


def learn_rides(vehicles: pd.DataFrame | None, network: Network) -> LearnedRides | None:
    """Learn the rides of some vehicle trips, as ``counts.vehicles.Vehicles.table`` has them.

    Returns None if no vehicle with riders is of a line of the network.
    """
    if vehicles is None or not len(vehicles := _usable(vehicles, network)):
        return None
    trips, cells, table = _lay_out(vehicles, network)
    count = len(trips.table)
    left_out = np.random.default_rng(0).permutation(count) % PARAMETERS.left_out == 1
    rounds, trained = _rounds_that_help(trips, cells, left_out)
    base, factors = next(islice(_rounds(trips, cells, np.ones(count, bool)), rounds - 1, None))
    paired = _paired(trips, np.ones(count, bool), trips.weight, base, factors)
    table["riders"] = np.bincount(cells.ride, paired, len(table))
    return LearnedRides(table, rounds, vehicles, trips, cells, trained, left_out)


def _usable(vehicles: pd.DataFrame, network: Network) -> pd.DataFrame:
    """Return the vehicles of the network's lines that had ons and offs, with blanks filled."""
    stops = network.segments.groupby("line_id").size() + 1
    each = vehicles.groupby("vehicle")
    whole = each["position"].transform("size") == vehicles["line_id"].map(stops).astype(float)
    vehicles = vehicles[whole].copy()
    for kind in ("boardings", "alightings"):
        for alike in (["line_id", "position"], ["vehicle"]):
            if vehicles[kind].isna().any():
                usual = vehicles.groupby(alike, observed=True)[kind].transform("mean")
                vehicles[kind] = vehicles[kind].fillna(usual)
    riders = vehicles.groupby("vehicle")[["boardings", "alightings", "seated"]].sum()
    dead = (riders["boardings"] > 0) != (riders["alightings"] > 0)
    vehicles = vehicles[~vehicles["vehicle"].isin(riders.index[dead & (riders["seated"] == 0)])]
    return vehicles.fillna({"boardings": 0.0, "alightings": 0.0})


def _lay_out(vehicles: pd.DataFrame, network: Network) -> tuple[_Trips, _Cells, pd.DataFrame]:
    """Return the vehicles and their tables as arrays, and the rides that the tables are of."""
    segments, position = network.segments, vehicles["position"].to_numpy(np.int64)
    start = np.append(np.flatnonzero(position == 0), len(position))
    size, opens = np.diff(start), vehicles.iloc[start[:-1]]
    first_segment = segments.reset_index().groupby("line_id")["index"].min()
    line = first_segment[opens["line_id"].astype(str)].to_numpy()

    # Vehicles of one timetabled trip share a period.
    by_line = pd.Series(opens["departure_s"].to_numpy()).groupby(line)
    counted = by_line.transform("size").to_numpy()
    periods = np.clip(counted // PARAMETERS.vehicles_a_period, 1, PARAMETERS.most_periods)
    period = (by_line.rank(method="min").fillna(1).to_numpy(int) - 1) * periods // counted
    _, one, table = np.unique(line * periods.max() + period, return_index=True, return_inverse=True)
    first_slot = np.append(0, size[one].cumsum())
    first_cell = np.append(0, (size * (size - 1) // 2)[one].cumsum())

    on, off, seated, stands_for = (
        vehicles[name].to_numpy(float) for name in ("boardings", "alightings", "seated", "trips")
    )
    on, off = on + seated * (position == 0), off + seated * (position > 0)
    ons, offs = (np.add.reduceat(riders, start[:-1]) for riders in (on, off))
    off *= np.repeat(ons / np.maximum(offs, 1e-9), size)
    # The last stop has no departure, and takes the number of the segment that leads to it.
    is_last = np.append(position[1:] == 0, True)
    segment = np.repeat(line, size) + position - is_last
    sampled = np.bincount(segment, stands_for * ~is_last, len(segments))
    weight = stands_for * (segments["trips"].to_numpy() / np.maximum(sampled, 1e-9))[segment]
    slot = np.repeat(first_slot[table], size) + position
    trips = _Trips(start, first_cell[table], on, off, weight, slot)

    lines, own = np.unique(line[one], return_inverse=True)
    stops = size[np.unique(line, return_index=True)[1]]
    rides, first_ride = line_rides(network, lines, stops - 1)
    for name, at, riders, end in (
        ("comes_in", position == 0, on, "first"),
        ("goes_on", is_last, off, "last"),
    ):
        some, total = (np.bincount(segment[at], x[at], len(segments)) for x in (seated, riders))
        rides[name] = (some / np.maximum(total, 1e-9)).clip(max=1)[rides[end]]
    ride = ragged_rows(first_ride, own)[1]
    shift = np.repeat(first_slot[:-1] - line[one], np.diff(first_cell))
    first, last = (
        rides["first"].to_numpy()[ride] + shift,
        rides["last"].to_numpy()[ride] + shift + 1,
    )
    possible = (rides["from_stop_id"] != rides["to_stop_id"]).to_numpy(bool)[ride]
    return trips, _Cells(first, last, ride, possible, _sets(rides, ride, segments)), rides


def line_rides(network: Network, first: Ints, hops: Ints) -> tuple[pd.DataFrame, Ints]:
    """Return every ride on some lines, and where each line's rides begin.

    A line is given by its ``first`` segment, and its number of segments.
    """
    segments = network.segments
    ends = np.hstack([np.add(np.triu_indices(n), at) for at, n in zip(first, hops, strict=True)])
    names = ["line_id", "route_id", "direction_id", "from_stop_id"]
    rides = pd.DataFrame({name: segments[name].array.take(ends[0]) for name in names})
    rides["to_stop_id"] = segments["to_stop_id"].array.take(ends[1])
    return rides.assign(first=ends[0], last=ends[1]), np.append(
        0, (hops * (hops + 1) // 2).cumsum()
    )


def _sets(
    rides: pd.DataFrame, ride: Ints, segments: pd.DataFrame
) -> list[tuple[Ints, float, float]]:
    """Return the sets of cells that learn together, so that thin data moves many cells a little."""
    first, last = rides["first"].to_numpy(), rides["last"].to_numpy()
    km = np.append(0, segments["length_km"].fillna(0).cumsum())
    length = np.floor(2 * np.log2(km[last + 1] - km[first] + 0.2))
    pair = rides.groupby(["from_stop_id", "to_stop_id"], sort=False).ngroup().to_numpy()
    blocks = [(first + k) // 3 * len(km) + (last + k) // 3 for k in range(3)]
    by_length, by_block, by_pair, _ = PARAMETERS.damping
    sets = [(length, by_length, 1.0), (pair, by_pair, 1.0), *((b, by_block, 1 / 3) for b in blocks)]
    return [(pd.factorize(label)[0], damping, power) for label, damping, power in sets]


def _rounds(trips: _Trips, cells: _Cells, used: Bools) -> Iterator[tuple[Floats, Floats]]:
    """Yield the tables that each round starts from, and the vehicles' own factors on the offs."""
    rows, size = np.repeat(used, np.diff(trips.start)), int(trips.slot.max()) + 1
    # A fifth of a rider keeps a stop open to the vehicles that were left out.
    ends = 0.2 + np.array([np.bincount(trips.slot, x * rows, size) for x in (trips.on, trips.off)])
    base, factors = cells.balanced(1.0 * cells.possible, ends, 30), np.ones(len(rows))
    while True:
        yield base, factors
        paired, damping = _paired(trips, used, 1.0 * rows, base, factors), PARAMETERS.damping[-1]
        found, expected = (np.bincount(cells.ride, riders) for riders in (paired, base))
        step = np.ones(len(found))
        for label, d, power in cells.sets:
            ratio = (np.bincount(label, found) + d) / (np.bincount(label, expected) + d)
            step *= (ratio**power)[label]
        base = base * step[cells.ride] * (paired + damping) / (base + damping)
        base = cells.balanced(base, ends, 2)


def _rounds_that_help(trips: _Trips, cells: _Cells, left_out: Bools) -> tuple[int, Floats]:
    """Count the rounds until one gains the left-out vehicles less than its standard error."""
    tables = (base for base, _ in _rounds(trips, cells, ~left_out))
    rounds, best = 1, next(tables)
    scores = _scores(trips, left_out, best)
    for base in islice(tables, PARAMETERS.most_rounds - 1):
        gain = _scores(trips, left_out, base) - scores
        if not _is_clear(gain):
            break
        rounds, best, scores = rounds + 1, base, scores + gain
    return rounds, best


def _is_clear(gain: Floats, by: float = 0.0) -> bool:
    """Tell whether the vehicles' gains add up to more than their standard error, by some margin."""
    return bool(gain.sum() > np.sqrt(gain @ gain) + by)


@cached
def _scores(trips: _Trips, scored: Bools, base: Floats) -> Floats:
    """Return the Poisson log-likelihood of some vehicles' offs, as predicted from their ons."""
    scores = np.zeros(len(scored))
    for v in np.flatnonzero(scored):
        at, size, cell = trips.start[v], trips.start[v + 1] - trips.start[v], trips.table[v]
        expected = np.full(size, _FLOOR)
        for i in range(size - 1):
            row, cell = base[cell : cell + size - 1 - i], cell + size - 1 - i
            if trips.on[at + i] > 0:
                scale = trips.on[at + i] / (row.sum() + 1e-12)
                for j in range(len(row)):
                    expected[i + 1 + j] += scale * row[j]
        for j in range(size):
            scores[v] += trips.off[at + j] * np.log(expected[j])
    return scores


def _paired(trips: _Trips, used: Bools, weight: Floats, base: Floats, factors: Floats) -> Floats:
    """Return the rides that some vehicles' ons and offs make likely, times a weight of the ons."""
    most, paired = np.diff(trips.start).max(), np.zeros(len(base))
    work = np.empty(most * most // 2), np.empty(most), np.empty(most)
    _pair_up(trips, np.flatnonzero(used), weight, base, factors, PARAMETERS.slack, work, paired)
    return paired


@kernel
def _pair_up(
    trips: _Trips,
    used: Ints,
    weight: Floats,
    base: Floats,
    factors: Floats,
    slack: float,
    work: tuple[Floats, Floats, Floats],
    paired: Floats,
) -> None:
    """Fit each vehicle's rides to its ons and offs, and add them to ``paired``.

    This is IPF from the base, with Bethe's correction: a rider does not compete with themselves for
    a place among a stop's offs. Without it, vehicles with few riders blur the table.
    """
    room, expected, own = work
    for v in used:
        at, size = trips.start[v], trips.start[v + 1] - trips.start[v]
        on, off, factor = trips.on[at:], trips.off[at:], factors[at:]
        for j in range(size):
            own[j] = 0.999 / max(off[j] + slack, 1.0)
        for sweep in range(_SWEEPS + 1):
            cell = 0
            for j in range(size):
                expected[j] = 0.0
            for i in range(size - 1):
                ahead, cell = size - 1 - i, cell + size - 1 - i
                if on[i] <= 0:
                    continue
                first = trips.table[v] + cell - ahead
                prior, odds = base[first : first + ahead], room[cell - ahead : cell]
                pull, share, into = factor[i + 1 :], own[i + 1 :], expected[i + 1 :]
                before, after = 1e-30, 1e-30
                for j in range(ahead):
                    odds[j] = odds[j] if sweep else prior[j]
                    before += odds[j] * pull[j]
                before = 1 / before
                for j in range(ahead):
                    odds[j] = prior[j] / (1 - share[j] * odds[j] * pull[j] * before)
                    after += odds[j] * pull[j]
                scale, out = on[i] / after, paired[first : first + ahead]
                if sweep < _SWEEPS:
                    for j in range(ahead):
                        into[j] += scale * odds[j]
                else:
                    for j in range(ahead):
                        out[j] += weight[at + i] * scale * odds[j] * pull[j]
            for j in range(size if sweep < _SWEEPS else 0):
                factor[j] = (off[j] + slack) / (expected[j] + slack)
