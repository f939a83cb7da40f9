"""What became of every input row."""

from collections import Counter
from dataclasses import dataclass, field

import pandas as pd

from transit_od.errors import InputError
from transit_od.notes import Notes

USED = "used"
OUTSIDE = "outside"
"""Of another day or time than the run's."""
IGNORED = "ignored"
"""Holds no count: a blank, a purchase, a cancelled trip."""
UNMATCHED = "unmatched"
"""Holds a count that could not be used."""

Fate = tuple[str, str]
"""An outcome and its reason."""

COUNTED: Fate = (USED, "")
BLANK: Fate = (IGNORED, "no count in the row")
OUT_OF_WINDOW: Fate = (OUTSIDE, "outside the window")

_REASONS_SHOWN = 3
_BY_TIME = (
    " To find trips by their times, give --count-columns trip_start=THEIRS for a trip's first "
    "departure, or timestamp=THEIRS for its time at the stop."
)


@dataclass
class Ledger:
    """The rows of one source, by outcome and reason.

    Attributes
    ----------
    unknown
        For each id column, the rows whose id the feed does not have.
    advice
        For each id column, what the ids look like on each side.
    """

    source: str
    rows: Counter[Fate] = field(default_factory=Counter)
    unknown: Counter[str] = field(default_factory=Counter)
    advice: dict[str, str] = field(default_factory=dict)

    def add(self, fate: Fate, rows: int) -> None:
        if rows:
            self.rows[fate] += int(rows)

    def add_all(self, frame: pd.DataFrame) -> None:
        """Add a frame of ``outcome``, ``reason`` and ``rows``."""
        for fate, rows in frame.groupby(["outcome", "reason"])["rows"].sum().items():
            self.add(fate, rows)

    def total(self, outcome: str) -> int:
        return sum(rows for fate, rows in self.rows.items() if fate[0] == outcome)

    def frame(self) -> pd.DataFrame:
        order = (USED, OUTSIDE, IGNORED, UNMATCHED)
        fates = sorted(self.rows, key=lambda fate: (order.index(fate[0]), -self.rows[fate], fate))
        records = [(self.source, *fate, self.rows[fate]) for fate in fates]
        return pd.DataFrame(records, columns=["source", "outcome", "reason", "rows"])

    def reasons(self, *outcomes: str) -> str:
        """Name the commonest reasons of some outcomes."""
        found = [(why, n) for (outcome, why), n in self.rows.most_common() if outcome in outcomes]
        shown = [f"{why} ({rows:,})" for why, rows in found[:_REASONS_SHOWN]]
        rest = sum(rows for _, rows in found[_REASONS_SHOWN:])
        return "; ".join(shown + [f"other reasons ({rest:,})"] * bool(rest))

    def close(self, notes: Notes) -> None:
        """Stop if the feed lacks the ids of most rows, and warn of fewer unmatched rows."""
        used, unmatched = self.total(USED), self.total(UNMATCHED)
        advice = "".join(f" {self.advice[column]}" for column in +self.unknown)
        tally = f"{self.source}: {unmatched:,} of {used + unmatched:,} rows are unmatched"
        # Rows that are out of the window have known ids, and so speak for the file.
        known = used + unmatched + self.rows[OUT_OF_WINDOW] - self.unknown.total()
        if self.unknown.total() > known:
            raise InputError(
                f"{tally}: {self.reasons(UNMATCHED)}.{advice} Check that the counts belong to "
                "this feed, name the right column with --count-columns, or translate ids with "
                f"--count-aliases THEIRS=FEED.{_BY_TIME * bool(self.unknown['trip_id'])}"
            )
        if unmatched:
            remedy = " Correct the ids, or give --count-aliases THEIRS=FEED." * bool(advice)
            notes.warn(f"{tally} and left out: {self.reasons(UNMATCHED)}.{remedy}")
        elif not used:
            why = self.reasons(OUTSIDE, IGNORED) or "it has no rows"
            notes.warn(f"{self.source}: no row is used: {why}.")


def settle(frame: pd.DataFrame, rows: pd.Series, outcome: str, reason: str | pd.Series) -> None:
    """Give a fate to some rows of a frame, in place, unless they have one other than used."""
    rows = rows.fillna(False).astype(bool) & (frame["outcome"] == USED)
    if rows.any():
        frame.loc[rows, "outcome"] = outcome
        frame.loc[rows, "reason"] = reason if isinstance(reason, str) else reason[rows]
