"""What every run carries along: its settings, notes and clock."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from transit_od.notes import Notes
from transit_od.options.commands import Settings
from transit_od.outputs.files import tidy
from transit_od.outputs.summary import plain
from transit_od.progress import step
from transit_od.result import Result


@dataclass
class Run:
    """One run of a command.

    Attributes
    ----------
    summary
        The summary so far. It begins with the options and the hashes of the inputs.
    """

    settings: Settings
    summary: dict[str, Any]
    notes: Notes = field(default_factory=Notes)
    timings: dict[str, float] = field(default_factory=dict)
    started: float = field(default_factory=time.perf_counter)

    @property
    def threads(self) -> int:
        return self.settings.run.cores

    @property
    def synthetic(self) -> bool:
        """Whether the reference is made from the counts, or comes from one that was."""
        return bool(self.summary.get("synthetic_reference"))

    @contextmanager
    def timed(self, name: str, doing: str) -> Iterator[None]:
        """Announce a stage of the work, and add its seconds to the timing of that name."""
        start = time.perf_counter()
        with step(doing):
            yield
        self.timings[name] = self.timings.get(name, 0.0) + time.perf_counter() - start

    def result(self, tables: Mapping[str, pd.DataFrame | None], **parts: Any) -> Result:
        """Return the result with these tables and with other ``parts`` of its own."""
        kept = {name: tidy(table) for name, table in tables.items() if table is not None}
        seconds = {"network": 0.0, "assignment": 0.0, "solve": 0.0} | self.timings
        seconds["total"] = time.perf_counter() - self.started
        summary = {"synthetic_reference": False, "accounting": [], "window_hours": None}
        closing = {
            "timings": {name: round(value, 4) for name, value in seconds.items()},
            "warnings": self.notes.warnings,
            "repairs": self.notes.repairs,
            "tables": [*kept, *parts.get("_packed", ())],
        }
        return Result(plain(summary | self.summary | closing), **kept, **parts)
