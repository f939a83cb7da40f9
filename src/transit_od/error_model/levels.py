"""How far each source of counts runs high or low. A source is one kind of count in one file.

Only contradictions show a level: near a terminal, say, loads and gates must agree whatever the
matrix. So a level is always against another source, the anchor, and one source alone has none.
"""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from transit_od.arrays import Floats, Ints
from transit_od.parameters import PARAMETERS

KINDS = ("entries", "boardings", "exits", "alightings", "load")
"""The anchor is the largest source of the first of these kinds that is counted."""
MOST_SOURCES = 12
LEAST_OVERLAP = 0.8
LARGEST_ERROR = 0.015
"""A level that is less sure than this, and is not clearly off, is not reported."""


def list_sources(context: pd.DataFrame, riders: Floats) -> tuple[Ints, pd.DataFrame]:
    """Return each count's row in a table of the sources, whose first is the anchor."""
    groups = context.assign(riders=riders, kind=context["level_of"]).groupby(
        ["source", "kind"], as_index=False
    )
    table = groups.agg(counts=("riders", "size"), riders=("riders", "sum"))
    rank = pd.Index(KINDS).get_indexer(table["kind"]) + len(KINDS) * (table["riders"] == 0)
    order = np.lexsort((-table.pop("riders"), rank))
    table = table.iloc[order].reset_index(drop=True)
    table = table.assign(anchor=table.index == 0, level=np.nan, corrected=False)
    return np.argsort(order)[groups.ngroup()], table


def with_levels(
    sources: pd.DataFrame,
    member: Floats,
    overlap: Floats,
    counted: Floats,
    expected: Floats,
    blocks: Iterable[tuple[Ints, Floats]],
) -> pd.DataFrame:
    """Return the sources with their levels, and which are clear enough to be corrected.

    A level ℓ adds (1 − 1/ℓ) × the count to its misfit. That is regressed by generalised least
    squares, with the expected count as its instrument, since the count itself holds noise.

    Parameters
    ----------
    member
        Counts by sources, without the anchor: 1 for the count's own.
    overlap
        Of each: the share of its riders whom the anchor sees too, or the other way round if more.
    counted
        With the corrections so far.
    blocks
        Some of the counts, and the inverse of their covariance.
    """
    size = member.shape[1]
    due = member * expected[:, None]
    terms = np.column_stack([counted - expected, member * counted[:, None], due])
    moments = sum(due[rows].T @ inverse @ terms[rows] for rows, inverse in blocks)
    misfit, with_counts, with_itself = np.split(moments, [1, 1 + size], axis=1)
    excess = np.linalg.lstsq(with_counts + np.eye(size), misfit[:, 0])[0]
    error = np.sqrt(np.diag(np.linalg.inv(with_itself + np.eye(size))))
    rows, sources = sources.index[1 : 1 + size], sources.copy()
    so_far = sources["level"].where(sources["corrected"], 1.0)[rows]
    level = so_far / np.clip(1 - excess, 0.05, 20)
    clear = abs(np.log(level)) > np.maximum(5 * error, PARAMETERS.least_level)
    # Between sources that see different riders, as trains and buses, a gap may be a real shift.
    clear &= (overlap > LEAST_OVERLAP) | (error < LARGEST_ERROR / 2)
    sources.loc[rows, "level"] = level.where(
        clear | (error < LARGEST_ERROR) & (overlap > LEAST_OVERLAP)
    )
    sources.loc[rows, "corrected"] = clear
    return sources
