"""Keeping the rows of a table that the user asks for."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from transit_od.adapters.tables.grid import factorize_text
from transit_od.adapters.tables.table import Table
from transit_od.errors import InputError
from transit_od.ids import plain_id, some
from transit_od.notes import Notes
from transit_od.options.fields import several

Where: TypeAlias = Mapping[str, str | Sequence[str]]
"""Values of one column are alternatives, and all the columns must match."""

_SHOWN = 12


class RowChoice:
    """Chooses from the blocks of one table, and remembers what they had.

    A value matches in any letter case, and 7 matches 07 and 7.0. An empty one matches blanks.
    """

    def __init__(self, where: Where, flag: str) -> None:
        self._where = {column: list(map(str, several(v))) for column, v in where.items()}
        self._flag = flag
        self._examples: dict[str, dict[str, None]] = defaultdict(dict)
        self._met: dict[str, set[str]] = defaultdict(set)
        self.rows: Counter[str] = Counter()

    def apply(self, table: Table) -> Table:
        """Return the matching rows. A column that this block lacks is blank in it."""
        keep = np.ones(len(table), bool)
        for column, values in self._where.items():
            codes, texts = np.full(len(table), -1), [""]
            if key := table.column_named(column):
                codes, distinct = factorize_text(table.frame[key])
                texts = [*distinct.fillna(""), ""]
                shown = ["ids that are not shown"] if key == "card_id" else texts[:-1][:_SHOWN]
                self._examples[column] |= dict.fromkeys(shown)
            wanted, found = set(map(_loose, values)), list(map(_loose, texts))
            self._met[column] |= wanted.intersection(found if -1 in codes else found[:-1])
            keep &= np.array([text in wanted for text in found])[codes]
        self.rows.update(kept=int(keep.sum()), dropped=int((~keep).sum()))
        if keep.all():
            return table
        rows = np.flatnonzero(keep) + 1 if table.rows is None else table.rows[keep]
        return replace(table, frame=table.frame[keep].reset_index(drop=True), rows=rows)

    def close(self, name: str, notes: Notes) -> None:
        """Refuse a choice that leaves nothing, and warn of a value that no row has."""
        has = {c: f"{c} has {some(self._examples[c], _SHOWN)}" for c in self._where}
        if self.rows["dropped"] and not self.rows["kept"]:
            raise InputError(
                f"{name}: no row matches all of {self._flag}. Give values that one row has: "
                f"{'; '.join(has.values())}."
            )
        for column, values in self._where.items():
            absent = [value for value in values if _loose(value) not in self._met[column]]
            if absent and self.rows["kept"]:
                notes.warn(f"{name}: no row has {some(absent)} of {self._flag}; {has[column]}.")


def choose_rows(table: Table, where: Where) -> Table:
    """Return the matching rows of a whole table."""
    flag = f"--{table.spelling.flags}-where"
    if lacking := [column for column in where if not table.column_named(column)]:
        raise no_such_column(table.name, lacking[0], list(table.headers.values()), flag)
    choice = RowChoice(where, flag)
    chosen = choice.apply(table)
    choice.close(table.name, table.notes)
    return chosen


def no_such_column(name: str, column: str, columns: Sequence[str], flag: str) -> InputError:
    """Return the error for a choice by a column that is not there."""
    return InputError(
        f"{name} has no column {column!r} to choose rows by. Give {flag} one of "
        f"{some(columns, 20)}."
    )


def _loose(text: str) -> str:
    return plain_id(text.removesuffix(" 00:00:00").removesuffix(".") or text)
