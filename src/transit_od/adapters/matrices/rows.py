"""Which rows of a long matrix may be added up."""

import re
import shlex
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from transit_od.adapters.tables import Table
from transit_od.adapters.tables.header import TOTAL
from transit_od.adapters.tables.roles import role
from transit_od.arrays import Bools
from transit_od.errors import InputError
from transit_od.ids import some


def where_flag(column: str, *values: str) -> str:
    """Write the option that keeps the rows with some values."""
    return " ".join(f"--matrix-where {shlex.quote(f'{column}={value}')}" for value in values)


def keep(table: Table, rows: Bools) -> Table:
    """Return some rows of a table, which keep their numbers."""
    numbers = np.arange(1, len(table) + 1) if table.rows is None else table.rows
    return replace(table, frame=table.frame[rows].reset_index(drop=True), rows=numbers[rows])


def check_sum(
    table: Table, keys: pd.DataFrame, others: Collection[str], chosen: Collection[str]
) -> None:
    """Refuse rows with the same keys, unless they are for chosen values or kinds of rider."""
    again = keys.duplicated(keep=False).to_numpy()
    if not again.any():
        return
    table, keys = keep(table, again), keys[again].reset_index(drop=True)
    texts = _texts(table, others)
    roles = {c: role(table.headers[c], texts[c].unique()) for c in texts if c not in chosen}
    roles |= {"class": "riders"} if "class" in roles else {}
    splitting, occasions = ([c for c in roles if roles[c] == r] for r in ("riders", "occasion"))
    _refuse(table, _differing(keys, texts[occasions]), "rows for one pair")
    for column in _differing(keys, texts[splitting]):
        if totals := [
            v for v in texts[column].unique() if TOTAL.fullmatch(v) or v.lower() == "all"
        ]:
            raise InputError(
                f"{table.name}, column {column}: {totals[0]!r} stands beside its parts, which "
                f"would count them twice. Give {where_flag(column, totals[0])}."
            )
    known = pd.concat([keys, texts[[*splitting, *(c for c in chosen if c in texts)]]], axis=1)
    if not (repeated := known.duplicated().to_numpy()).any():
        return
    differing = _differing(known, texts)
    if len(differing.columns):
        column = differing.nunique().idxmin()
        more = f" For a kind of rider, give --matrix-columns {shlex.quote(f'class={column}')}."
        _refuse(table, differing[[column]], "rows for one pair", more)
    row = int(np.argmax(repeated))
    first = int(np.argmax((known == known.iloc[row]).all(axis="columns")))
    raise table.error(
        row,
        keys.columns[0],
        f"{' → '.join(keys.iloc[row, :2])} is in row {table.row(first)} too. Give each pair one "
        "row. If each row is a survey's record, name its weight with --matrix-columns "
        "weight=THEIRS.",
    )


def check_records(
    table: Table, others: Collection[str], chosen: Collection[str], *, timed: bool
) -> None:
    """Refuse records of several kinds of day, or of several periods if they have no times."""
    kinds = r"season|scenario|wave|day_?type|type_of_day|^(survey_)?year$"
    kinds += "" if timed else r"|period|(^|_)tod($|_)"
    texts = _texts(table, [c for c in others if re.search(kinds, c) and c not in chosen])
    _refuse(table, texts.loc[:, texts.nunique() > 1], "its records")


def _texts(table: Table, columns: Collection[str]) -> pd.DataFrame:
    return pd.DataFrame({c: table.text(c).fillna("") for c in columns}, index=table.frame.index)


def _differing(keys: pd.DataFrame, texts: pd.DataFrame) -> pd.DataFrame:
    """Return the columns in which rows with the same keys differ."""
    group = keys.groupby([keys.iloc[:, i] for i in range(keys.shape[1])], dropna=False).ngroup()
    return texts[[name for name in texts if texts[name].groupby(group).nunique().max() > 1]]


def _refuse(table: Table, differing: pd.DataFrame, which: str, more: str = "") -> None:
    if not len(differing.columns):
        return
    found = "; ".join(f"{name} ({some(differing[name].unique())})" for name in differing)
    flags = " ".join(where_flag(name, value) for name, value in differing.iloc[0].items())
    raise InputError(
        f"{table.name}: {which} differ in {found}, so they were not added up. Choose rows, as "
        f"with {flags}. Values given for one column are added up.{more}"
    )
