"""What the reader of each form works with, and what it returns."""

from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from transit_od.adapters.counts.engine import Engine
from transit_od.adapters.counts.raw import RawTable
from transit_od.counts.days import Days
from transit_od.counts.edges import CountableEdges
from transit_od.counts.ids import FeedIds
from transit_od.counts.periods import Periods
from transit_od.counts.timing import Slots
from transit_od.network.model import Network
from transit_od.notes import Notes
from transit_od.options.counts import CountOptions


class Unsaid(Notes):
    """Notes that are kept but not logged."""

    @staticmethod
    def _add(messages: list[str], message: str) -> None:
        messages.append(message)


@dataclass
class Context:
    """The network, one source's options, and the TIDES ``trips_performed`` of all sources."""

    network: Network
    options: CountOptions
    notes: Notes
    engine: Engine
    performed: list[RawTable] = field(default_factory=list)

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
        return Periods(self.network)

    @cached_property
    def slots(self) -> Slots:
        return Slots(self.network.window)

    @cached_property
    def countable(self) -> CountableEdges:
        return CountableEdges(self.network)


@dataclass(frozen=True)
class Reading:
    """Rows of the count form, with the feed's ids or a ``reason``, and a matrix of taps."""

    counts: pd.DataFrame
    matrix: pd.DataFrame | None = None
    rides: pd.DataFrame | None = None
