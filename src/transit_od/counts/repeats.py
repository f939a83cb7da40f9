"""Rows that count the same thing: which of them may be added up, and which need a choice."""

import re
import shlex
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial

import pandas as pd

from transit_od.adapters.counts.columns import KINDS
from transit_od.adapters.counts.raw import RawTable
from transit_od.adapters.tables import roles, vocabulary
from transit_od.counts.context import Context
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.options.fields import several

_SAMPLE_ROWS = 20_000
_FEW = 12


@dataclass(frozen=True)
class Other:
    """A column that is not read, but may tell rows apart. In a view its text is ``sql``.

    ``chosen`` holds the values that ``--count-where`` keeps.
    """

    column: str
    header: str
    sql: str
    role: roles.Role | None
    chosen: tuple[str, ...]

    @property
    def is_days(self) -> bool:
        """Whether the chosen values are days or seasons, which are averaged."""
        occasion = roles.role(self.header, self.chosen) == "occasion"
        return (
            len(self.chosen) > 1 and occasion and not roles.is_time_of_day(self.header, self.chosen)
        )


def other_columns(raw: RawTable, read: Collection[str]) -> list[Other]:
    """Return the columns besides those that are read, less numbers of riders and card ids."""
    others: list[Other] = []
    for column, values in raw.samples.items():
        ours, header = column.partition(" (")[0], raw.headers[column]
        named = ours == "class" and raw.is_named(ours)
        role = "riders" if named else roles.role(header, values)
        if ours not in read and role not in ("number", "card"):
            chosen = several(raw.where.get(column))
            others.append(Other(column, header, f"other_{len(others)}", role, chosen))
    return others


def differing(
    raw: RawTable, context: Context, rows: str, key: Sequence[str], others: Sequence[Other]
) -> "Repeats":
    """Compare the rows of a query that have the same key. Those least explained come first."""
    known = [other.sql for other in others if other.chosen or other.role == "riders"]
    order = "".join(f", {other.sql}" for other in others)
    thing, texts = ", ".join(key), "".join(f", coalesce({o.sql}, '') AS {o.sql}" for o in others)
    sample = context.engine.frame(
        f"""SELECT hash({thing}) AS thing{texts} FROM ({rows})
        QUALIFY count(*) OVER (PARTITION BY {thing}) > 1
        ORDER BY count(*) OVER (PARTITION BY {", ".join([*key, *known])}) = 1, thing{order}
        LIMIT {_SAMPLE_ROWS}"""
    )
    return Repeats(raw, sample, others)


class Repeats:
    """A sample of the rows that share a key.

    Attributes
    ----------
    parts
        The columns in which they differ that were chosen, or are known to split riders.
    unexplained
        Whether some are alike in all of those.

    Raises
    ------
    InputError
        If the rows are for different occasions, or one is the total of the others.
    """

    def __init__(self, raw: RawTable, sample: pd.DataFrame, others: Sequence[Other]) -> None:
        self._raw, self._sample = raw, sample
        chosen = [other for other in others if other.chosen]
        self.parts = self._differ([o for o in others if o.chosen or o.role == "riders"], [])
        self.unexplained = bool(sample.duplicated(["thing", *(o.sql for o in self.parts)]).any())
        self._left = self._differ(others, self.parts)
        occasions = [
            o for o in self._differ(others, chosen) if self._role(o) in ("occasion", "action")
        ]
        # Beside parts that explain the rows, a number of days or a time only describes them.
        if occasions := [o for o in occasions if o in self._left or self._are_names(o)]:
            raise self._error(occasions)
        for part in self.parts:
            values = self._values(part)
            if totals := list(filter(roles.is_total, values)):
                raise InputError(
                    f"{raw.name}, column {part.header}: {totals[0]!r} stands beside its parts, "
                    f"which would count them twice. Give {advice('where', part.header, totals[0])}."
                )

    def unknown(self) -> InputError | None:
        """Return the error for rows that differ only in a column of which nothing is known."""
        if not self._left:
            return None
        other = min(self._left, key=lambda o: (self._repeats_with(o), len(self._values(o))))
        split = advice("columns", "class", other.header)
        return self._error([other], f" If it splits the riders of one count, give {split}.")

    def _repeats_with(self, other: Other) -> bool:
        columns = ["thing", other.sql, *(part.sql for part in self.parts)]
        return bool(self._sample.duplicated(columns).any())

    def _differ(self, others: Sequence[Other], within: Sequence[Other]) -> list[Other]:
        groups = self._sample.groupby(["thing", *(other.sql for other in within)])
        return [o for o in others if o not in within and (groups[o.sql].nunique() > 1).any()]

    def _values(self, other: Other) -> list[str]:
        return sorted(self._sample[other.sql].unique())

    def _role(self, other: Other) -> roles.Role | None:
        return other.role or roles.role(other.header, self._values(other))

    def _are_names(self, other: Other) -> bool:
        values = self._values(other)
        amounts = roles.are_numbers(values) and roles.role("", values) != "occasion"
        return len(values) <= _FEW and not amounts and not re.search(r"\d:\d\d:\d\d", values[-1])

    def _error(self, columns: Sequence[Other], more: str = "") -> InputError:
        found = "; ".join(f"{other.header} ({some(self._values(other), 8)})" for other in columns)
        named, kept = [], []
        for other in columns:
            if ours := self._meaning(other):
                named.append(advice("columns", ours, other.header))
            else:
                kept.append(other)
        # The example is a real row, and a weekday's if there is one.
        rows = self._sample[[other.sql for other in kept]].drop_duplicates()
        fits = rows.astype(object).map(partial(roles.says, vocabulary.WEEKDAY)).sum(axis="columns")
        flags = named + [advice("where", o.header, rows[o.sql][fits.idxmax()]) for o in kept]
        how = "Choose those to use, as with" if kept else "To read that column, give"
        return InputError(
            f"{self._raw.name}: rows for one count differ in {found}, so they were not added up. "
            f"{how} {' '.join(flags)}.{more}"
        )

    def _meaning(self, other: Other) -> str | None:
        """Return the column of ours that a column could be, if the table lacks it."""
        ours = roles.meaning(other.header, self._values(other))
        timed = ours in ("hour", "start_time") and self._raw.has("hour", "start_time", "timestamp")
        if (
            ours == "kind"
            and self._raw.has("route_id")
            and roles.says(vocabulary.DIRECTION, other.header)
        ):
            ours = "direction_id"
        lone = sum(map(self._raw.has, (*KINDS, "count"))) == 1
        unfit = (ours == "kind" and not lone) or (ours == "minute" and not self._raw.has("hour"))
        return None if ours is None or timed or unfit or self._raw.has(ours) else ours


def advice(option: str, name: str, value: str) -> str:
    """Write an option as it is typed."""
    return f"--count-{option} {shlex.quote(f'{name}={value}')}"
