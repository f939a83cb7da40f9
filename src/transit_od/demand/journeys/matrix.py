"""Taps to a matrix, with an account of how much of it was chained."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from transit_od.counts.context import Unsaid
from transit_od.demand.journeys import chain
from transit_od.demand.journeys.reach import Reach, build_reach
from transit_od.demand.journeys.rides import DAY_BEGINS_S, card_days
from transit_od.demand.journeys.spread import spread
from transit_od.demand.journeys.zones import places_of
from transit_od.errors import InputError
from transit_od.network.build import build_network
from transit_od.notes import Notes
from transit_od.options.matrices import MatrixOptions
from transit_od.pairs import ENDS
from transit_od.window import DAY_S

if TYPE_CHECKING:
    from transit_od.counts.cards import CardTaps
    from transit_od.network.model import Network

_WAIT_MIN, _LONGEST_WAIT_MIN, _FLAGGED_WAIT_MIN = 30.0, 60.0, 90.0
_FEW_CHAINED = 1 / 3
_WHOLE_DAYS = "Give whole days of taps, with ids that stay the same all day."
_REMEDIES = {
    chain.NO_STOP: "Give the taps the feed's stop ids, or --count-aliases.",
    chain.NO_DEPARTURE: "Give the feed and the --date that the taps are from.",
    chain.NO_CARD: _WHOLE_DAYS,
    chain.ALONE: _WHOLE_DAYS,
    chain.NEXT_UNKNOWN: "Give the taps the feed's stop ids, or --count-aliases.",
}
_TOO_FAR = (
    "If riders walk farther, raise --chain-walk. If they tap at gates, give --tap-place gate."
)


@dataclass(frozen=True)
class Chained:
    """A matrix from taps.

    Attributes
    ----------
    matrix
        ``origin``, ``destination``, ``trips``, and ``squares``: the sum of the squared weights of
        the chained journeys that stand for those trips.
    figures
        Over all days: the ``rides`` in the window by what became of them, the ``share`` of them
        that was chained, and the ``journeys``.
    """

    matrix: pd.DataFrame
    figures: dict[str, Any]


def chain_taps(
    cards: CardTaps, network: Network, options: MatrixOptions, tap_place: str, notes: Notes
) -> Chained:
    """Infer the journeys that begin in a network's window from where each card is tapped next."""
    all_day, name = _all_day(network), cards.name
    reach = build_reach(cards.spots, all_day, tap_place)
    rules = _rules(reach, network, options)
    by_reason, loosened = np.zeros(len(chain.REASONS)), 0.0
    tallies: list[pd.DataFrame] = []
    for rides in card_days(cards.batches):
        if not len(rides.spot) or not len(reach.origin):
            by_reason[chain.NO_STOP] += rides.riders[rides.counted].sum()
            continue
        row, reason = chain.end_rides(rides, reach, rules)
        by_reason += np.bincount(reason, rides.riders * rides.counted, len(by_reason))
        loosened += rides.riders[rides.counted & reach.loosened[rides.spot]].sum()
        tallies.append(chain.link_rides(rides, row, reach, rules))
        if sum(map(len, tallies)) > 2 * len(tallies[0]):
            tallies = [_added(tallies)]
    account = dict(zip(chain.REASONS, by_reason.tolist(), strict=True))
    rest = ", ".join(
        f"{riders:,.0f} since {reason}"
        for reason, riders in sorted(account.items(), key=lambda item: -item[1])
        if riders and reason != "chained"
    )
    remedy = _REMEDIES.get(int(np.argmax(by_reason[1:])) + 1, _TOO_FAR)
    if not by_reason[chain.CHAINED]:
        raise InputError(f"{name}: no ride in the window could be chained: {rest}. {remedy}")
    journeys = _added(tallies)
    if not (journeys[ENDS] >= 0).all(axis="columns").any():
        raise InputError(f"{name}: no journey in the window was chained to its end. {_WHOLE_DAYS}")

    share = by_reason[chain.CHAINED] / by_reason.sum()
    notes.repair(
        f"{name}: {share:.0%} of the {by_reason.sum():,.0f} rides in the window were chained, and "
        f"{journeys['riders'].sum():,.0f} journeys begin in it."
        + (f" The other rides were spread like the chained ones: {rest}." if rest else "")
    )
    if loosened:
        notes.repair(
            f"{name}: {loosened:,.0f} tap(s) name a route or direction that does not leave their "
            "stop, and were chained along what does."
        )
    if share < _FEW_CHAINED:
        notes.warn(f"{name}: only {share:.0%} of the rides could be chained. {remedy}")
    matrix = _as_sample(spread(journeys, reach), places_of(all_day.stops, network), cards.factor)
    counted = {reason: riders for reason, riders in account.items() if riders}
    return Chained(matrix, {"share": share, "rides": counted, "journeys": journeys["riders"].sum()})


def _all_day(network: Network) -> Network:
    """Return the network with the lines that run before and after its window."""
    start, end = min(network.window[0], DAY_BEGINS_S), max(network.window[1], DAY_BEGINS_S + DAY_S)
    window = max(start, end - 2 * DAY_S), end
    if window == network.window:
        return network
    return build_network(network.feed, network.date, window, network.options, Unsaid())


def _rules(reach: Reach, network: Network, options: MatrixOptions) -> chain.Rules:
    """Allow a longer wait where the next route runs seldom, unless the user set it."""
    wait_min = np.clip(2 * reach.headway_min, _WAIT_MIN, _LONGEST_WAIT_MIN)
    flagged_min = _FLAGGED_WAIT_MIN
    if options.chain_wait is not None:
        wait_min[:] = flagged_min = float(options.chain_wait)
    pace = 60 * network.options.walk_speed / network.options.walk_circuity
    return chain.Rules(float(options.chain_walk), pace, wait_min, flagged_min)


def _added(tallies: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tallies).groupby(["first", "last", *ENDS], as_index=False)["riders"].sum()


def _as_sample(cells: pd.DataFrame, places: pd.Series, factor: float) -> pd.DataFrame:
    """Name the places, and weigh each cell's chained journeys up to its trips."""
    cells = cells.assign(**{end: places.array.take(cells[end].to_numpy()) for end in ENDS})
    cells = cells.groupby(ENDS, as_index=False).sum()
    riders, chained = cells.pop("riders"), cells.pop("chained")
    weight = (riders / chained).where(chained > 0, riders.sum() / chained.sum())
    return cells.assign(trips=factor * riders, squares=factor**2 * riders * weight)
