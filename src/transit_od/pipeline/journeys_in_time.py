"""From counts by the clock to counts of the journeys that begin in the window.

A journey is in the window by its first boarding, or its entry at a gate. It is counted later
down the line and at its exit, so by the clock a count holds some earlier journeys and lacks some
of the window's. An assignment tells each count's *lag*: how long its riders have been under way.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import brentq
from scipy.sparse import csr_array
from scipy.special import gammainc

from transit_od.arrays import Bools, Floats, Ints
from transit_od.assignment.elapsed import elapsed_moments
from transit_od.assignment.strategies import Strategies
from transit_od.counts.edges import KIND_OF_EDGE
from transit_od.counts.timing import SLOT_S, Slots
from transit_od.network.model import Network
from transit_od.network.service import service_span
from transit_od.notes import Notes
from transit_od.oda.problem import Problem
from transit_od.outputs.counts import Observations
from transit_od.periods import Periods

_FIRST = ("entries", "boardings")
_PAIRS = [("entries", "exits"), ("boardings", "alightings")]
_PAIRS += [(first, later) for later in ("exits", "alightings", "load") for first in _FIRST]
"""Kinds of count whose levels are compared. The first two must agree whatever the matrix."""
_LONGEST_WAIT_MIN = 15.0
"""Riders of a rare service go by its timetable, and do not wait half its headway."""
_SMOOTHING_S = 900
"""Journeys begin in bursts, as vehicles leave. Their rate is smoothed over about this long."""
_LENGTH_ERROR = 0.05
"""How far the mean journey's length may be from the old matrix's, as a share."""
_PLACE_ERROR = 0.25
"""How far one count may be from its kind's level, where there are too few to tell."""
_STEEPEST = np.log(4) / 60
"""Demand is taken to rise or fall at most fourfold in an hour."""
_MOVED_ERROR = 0.25
"""The standard error of a correction, as a share of it."""


@dataclass(frozen=True)
class _Lags:
    """By count: the modelled riders, the share of them with a lag, and its mean and variance."""

    riders: Floats
    share: Floats
    mean_min: Floats
    variance: Floats

    def by_slot(self, rows: Bools, slots: int) -> Floats:
        """Return the chance of each lag, in slots: none, or else a gamma distribution."""
        mean = np.maximum(self.mean_min[rows, None] * 60 / SLOT_S, 1e-6)
        scale = np.maximum(self.variance[rows, None] * (60 / SLOT_S) ** 2 / mean, 1e-3)
        shape, x = mean / scale, np.arange(-1, slots + 1).clip(0)
        # The second difference of E(x - lag)+ shares a lag between the two slots around it.
        short = x * gammainc(shape, x / scale) - mean * gammainc(shape + 1, x / scale)
        chance = np.diff(short, 2).clip(0) * self.share[rows, None]
        chance[:, 0] += 1 - self.share[rows]
        return chance


def of_the_windows_journeys(
    observations: Observations, network: Network, assigned: Callable[[], Problem], notes: Notes
) -> Observations:
    """Return the counts with ``observed`` moved to the window's journeys, or the very same.

    ``assigned`` gives the old matrix on its routes, and is called only if there is a need. Counts
    that are not fitted are moved too, but have no say in how.
    """
    slots, counts = Slots(network.window), observations.counts
    rows = observations.table[observations.table["observation"] >= 0]
    kind, source = rows.groupby("observation")[["kind", "source"]].first().to_numpy(str).T
    adds = csr_array((np.ones(len(rows)), (rows["observation"], np.arange(len(rows)))))
    fitted = observations.roles == "fit"
    # A group of rows has times only if all of them with riders do.
    has_times = slots.are_timed(rows).to_numpy(bool)
    timed = (adds @ has_times > 0) & (adds @ (rows["count"] * ~has_times) == 0)
    pair = _levels_to_compare(kind, source, counts.observed, fitted, timed)
    if pair is not None and Periods(network.window, service_span(network)).whole_day:
        pair = None
    if not slots.margin_s or (pair is None and not timed.any()):
        return observations

    problem = assigned()
    by_row, boarded = slots.read(rows)
    on_edges = _elapsed(problem, network, counts.matrix.T @ (kind == "entries") > 0)
    line = np.append(pd.factorize(network.segments["line_id"])[0], -1)[network.edges["segment"]]
    edge_kind = network.edges["kind"].map(KIND_OF_EDGE).to_numpy(object)
    on_board = timed & (adds @ boarded > 0) & (kind != "boardings")
    lags = _lags(counts.matrix, kind, on_board, on_edges, line, edge_kind == "boardings")
    observed = counts.observed.copy()
    if timed.any():
        by_slot = (adds @ by_row)[np.flatnonzero(timed)].toarray()
        chance = lags.by_slot(timed, slots.margin_s // SLOT_S + 1)
        first = np.isin(kind, _FIRST)[timed] & fitted[timed]
        beginning = by_slot[first if first.any() else fitted[timed]].sum(axis=0)
        observed[timed] = (by_slot * _began_inside(chance, beginning, slots)).sum(axis=1)
    if pair is not None:
        lag_min = np.where(timed | np.isin(kind, _FIRST), 0, lags.share * lags.mean_min)
        kinds = kind[pair[0]][0], kind[pair[1]][0]
        its_lines = np.isin(line, line[counts.matrix.T @ (pair[0] | pair[1]) > 0])
        whole = [on_edges[its_lines & (edge_kind == name), :2].sum() for name in kinds]
        error = 0.0 if kinds in _PAIRS[:2] else _LENGTH_ERROR
        observed *= np.exp(lag_min * _rise(observed, lags.riders, lag_min, pair, whole, error))
    # Times are kept to three decimals, and that rounding is no reason to move a count.
    observed = np.where(abs(observed - counts.observed) < 0.01, counts.observed, observed.round(3))
    if (observed == counts.observed).all():
        return observations
    _report(kind[fitted], counts.observed[fitted], observed[fitted], timed[fitted], notes)
    factor = counts.variance_factor + (
        _MOVED_ERROR * (observed - counts.observed)
    ) ** 2 / np.maximum(observed, 1)
    return replace(observations, counts=replace(counts, observed=observed, variance_factor=factor))


def _levels_to_compare(
    kind: np.ndarray, source: np.ndarray, riders: Floats, fitted: Bools, timed: Bools
) -> tuple[Bools, Bools] | None:
    """Return counts that set the level, and later ones without times that may be off it."""
    for first, later in _PAIRS:
        leads, lags = fitted & (kind == first), fitted & (kind == later) & ~timed
        its_files = np.isin(source, source[lags & (riders > 0)])
        # One file's two kinds are of the same riders, where another's may be of other lines.
        if (leads & its_files).any():
            leads, lags = leads & its_files, lags & its_files
        level, other = riders[leads].sum(), riders[lags].sum()
        if level and other:
            return None if np.isclose(level, other, rtol=1e-3) else (leads, lags)
    return None


def _elapsed(problem: Problem, network: Network, gated: Bools) -> Floats:
    """Return ``elapsed_moments`` of the old matrix. Journeys begin at a counted gate, or aboard."""
    edges = network.edges
    starts = gated | (edges["kind"] == "board").to_numpy(bool)
    wait_min = network.options.wait_factor * edges["headway_min"].to_numpy(float)
    time_min = edges["time_min"].mask(edges["kind"] == "access", 0.0).to_numpy(float, copy=True)
    assert isinstance(problem.routes, Strategies)
    return elapsed_moments(
        problem.routes, problem.reference, starts, wait_min.clip(0, _LONGEST_WAIT_MIN), time_min
    )


def _lags(
    matrix: csr_array,
    kind: np.ndarray,
    on_board: Bools,
    on_edges: Floats,
    line: Ints,
    boards: Bools,
) -> _Lags:
    """Return the counts' lags, from each edge's ``elapsed_moments``, its line and its kind.

    A count ``on_board`` has the times at which its riders got on, so only the lag before that is
    left. It is taken to be that of all who board its lines.
    """
    sums = matrix @ on_edges
    riders = sums[:, :2].sum(axis=1)
    of_line = pd.DataFrame(on_edges * boards[:, None]).groupby(line).transform("sum").to_numpy()
    sums[on_board] = (matrix @ of_line)[on_board]
    # A count that no modelled rider crosses takes the lag of its kind.
    usual = pd.DataFrame(sums).groupby([kind, on_board]).transform("sum").to_numpy()
    fresh, later, minutes, squares = np.where(sums.any(axis=1, keepdims=True), sums, usual).T
    mean = _ratio(minutes, later)
    return _Lags(riders, _ratio(later, fresh + later), mean, _ratio(squares, later) - mean**2)


def _began_inside(chance: Floats, beginning: Floats, slots: Slots) -> Floats:
    """Return, for each count and slot, the share of its riders who began in the window.

    By Bayes' rule, a rider began in an earlier slot in proportion to the chance of that lag times
    the rate at which journeys were ``beginning`` then. Windows side by side so share every rider.
    """
    rate = gaussian_filter1d(beginning, _SMOOTHING_S / SLOT_S, mode="nearest")
    if beginning.any():
        rate *= np.maximum.accumulate(beginning > 0)
    else:
        rate += 1
    began = np.arange(len(slots)) - np.arange(chance.shape[1])[:, None]
    rate = np.where(began >= 0, rate[began], 0)
    return _ratio(chance @ (rate * slots.inside[began]), chance @ rate, slots.inside)


def _rise(
    observed: Floats,
    modelled: Floats,
    lag_min: Floats,
    pair: tuple[Bools, Bools],
    whole: list[float],
    length_error: float,
) -> float:
    """Return the rate, a minute, at which demand must rise for two kinds of count to agree.

    If demand rises so, a count by the clock is low by e^(rate · lag). Each kind's level is its
    counted over its modelled riders. Where the counts miss some of the ``whole`` of their lines'
    riders, or loads are compared, levels differ by chance too. The part of the gap that chance
    explains is left.
    """
    if not all(modelled[side].any() for side in pair):
        return 0.0

    def gap(rate: float) -> float:
        moved = observed * np.exp(rate * lag_min)
        first, later = (moved[side].sum() / modelled[side].sum() for side in pair)
        return float(np.log(later / first))

    variance = length_error**2
    for side, total in zip(pair, whole, strict=True):
        misfit = observed[side] / observed[side].sum() - modelled[side] / modelled[side].sum()
        unseen = max(1 - modelled[side].sum() / total, 0)
        variance += unseen * (misfit @ misfit + (_PLACE_ERROR / side.sum()) ** 2)
    found = gap(0)
    left = found * min(4 * variance / max(found**2, 1e-12), 1)
    reach = gap(-_STEEPEST), gap(_STEEPEST)
    if left == found or reach[0] >= reach[1]:
        return 0.0
    aim = float(np.clip(left, *reach))
    return float(brentq(lambda rate: gap(rate) - aim, -_STEEPEST, _STEEPEST))


def _report(kind: np.ndarray, count: Floats, observed: Floats, timed: Bools, notes: Notes) -> None:
    how = {True: "by their times", False: "to the level of the entries or boardings"}
    sums = pd.DataFrame({"count": count, "observed": observed}).groupby([timed, kind]).sum()
    change = (sums["observed"] / sums["count"] - 1).dropna()
    for by_times, some in change[(change.abs() >= 0.005) & np.isfinite(change)].groupby(level=0):
        moved = ", ".join(f"{name} {share:+.0%}" for (_, name), share in some.items())
        notes.repair(
            f"Journeys that begin in the window are counted later on their way, so counts were "
            f"moved {how[bool(by_times)]}: {moved}. Each has both figures in the table of counts."
        )


def _ratio(top: Floats, bottom: Floats, otherwise: Floats | Bools | float = 0.0) -> Floats:
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)
