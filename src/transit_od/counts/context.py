"""What the reader of each form works with, and what it returns."""

from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from transit_od.adapters.counts.engine import Engine
from transit_od.adapters.counts.raw import RawTable
from transit_od.counts.days import Days
from transit_od.counts.edges import CountableEdges
from transit_od.counts.ids import FeedIds
from transit_od.network.model import Network
from transit_od.notes import Notes
from transit_od.options.counts import CountOptions


@dataclass
class Context:
    """One call's network and settings, and the TIDES ``trips_performed`` among its sources."""

    network: Network
    options: CountOptions
    notes: Notes
    engine: Engine
    performed: list[RawTable] = field(default_factory=list)

    @cached_property
    def ids(self) -> FeedIds:
        return FeedIds(self.network, self.options, self.notes)

    @cached_property
    def days(self) -> Days:
        return Days(self.network, self.options)

    @cached_property
    def countable(self) -> CountableEdges:
        return CountableEdges(self.network)


@dataclass(frozen=True)
class Reading:
    """Rows of the count form, with the feed's ids or a ``reason``, and a matrix of taps."""

    counts: pd.DataFrame
    matrix: pd.DataFrame | None = None
