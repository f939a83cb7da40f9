"""What the reader of each form works with, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from transit_od.adapters.counts.engine import Engine
from transit_od.adapters.counts.raw import RawTable
from transit_od.arrays import Bools
from transit_od.counts.accounting import Ledger
from transit_od.counts.days import Days
from transit_od.counts.edges import KEY, CountableEdges, has_key
from transit_od.counts.ids import FeedIds
from transit_od.counts.timing import Slots
from transit_od.network.model import Network
from transit_od.network.service import service_span
from transit_od.notes import Notes
from transit_od.options.counts import CountOptions
from transit_od.periods import Periods


class Unsaid(Notes):
    """Notes that are kept but not logged."""

    @staticmethod
    def _add(messages: list[str], message: str) -> None:
        messages.append(message)


@dataclass
class Context:
    """What one source is read with.

    Attributes
    ----------
    performed
        The TIDES ``trips_performed`` of all sources.
    withheld
        The ids of the source's counts whose numbers must have no effect on its other counts.
    """

    network: Network
    options: CountOptions
    notes: Notes
    engine: Engine
    performed: list[RawTable] = field(default_factory=list)
    withheld: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=KEY))

    def is_withheld(self, rows: pd.DataFrame, key: Sequence[str] = KEY) -> Bools:
        """Tell which rows, with the feed's ids, agree with a withheld count in some columns."""
        return has_key(rows, self.withheld, key)

    def at_withheld_stop(self, stop_ids: pd.Series) -> Bools:
        """Tell which stops, as a file spells them, may be those of a withheld count."""
        if self.withheld.empty:
            return np.zeros(len(stop_ids), bool)
        stops, station = self.withheld["stop_id"], self.quiet_ids.parents
        hidden = {station.get(stop, stop) for stop in stops.dropna()}
        meant = self.quiet_ids.candidates(stop_ids, "stop_id", Ledger(""), on_trip=True)
        found = meant.map(lambda ids: any(station.get(s, s) in hidden for s in ids), "ignore")
        return found.to_numpy(bool) | stops.isna().any()

    @cached_property
    def ids(self) -> FeedIds:
        return FeedIds(self.network, self.options, self.notes)

    @cached_property
    def quiet_ids(self) -> FeedIds:
        """For a first look at ids, which says nothing."""
        return FeedIds(self.network, self.options, Unsaid())

    def divisor(self, days: int, name: str) -> float:
        """Return how many days' riders a table holds, whose rows are dated on some days."""
        given = self.options.count_divide_by
        if given is not None and 1 < days != given:
            self.notes.warn(
                f"{name}: the rows of its {days:,} days were added up and divided by {given:g}. If "
                "each holds one day's riders, leave out --count-divide-by: days are averaged."
            )
        return given or days

    @cached_property
    def days(self) -> Days:
        return Days(self.network, self.options)

    @cached_property
    def periods(self) -> Periods:
        return Periods(self.network.window, service_span(self.network))

    @cached_property
    def slots(self) -> Slots:
        return Slots(self.network.window)

    @cached_property
    def countable(self) -> CountableEdges:
        return CountableEdges(self.network)


@dataclass(frozen=True)
class Reading:
    """What one table gives: the fields are as in ``CountData``, with ``counts`` as its table."""

    counts: pd.DataFrame
    matrix: pd.DataFrame | None = None
    vehicles: pd.DataFrame | None = None
