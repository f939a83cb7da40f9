"""A file's cells, before anything is known about what they mean."""

import re
import unicodedata
from dataclasses import dataclass
from os import PathLike
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from transit_od.arrays import Ints

Source: TypeAlias = str | PathLike[str] | pd.DataFrame | pa.Table

TEXT = pd.StringDtype("pyarrow")
HEAD_ROWS = 100
"""A header is looked for in this many rows."""


@dataclass(frozen=True)
class Spelling:
    """What the user says about a file that could be read in two ways.

    Attributes
    ----------
    decimal
        "point" or "comma".
    date_order
        "dmy" or "mdy".
    flags
        How the flags for these begin: "matrix" makes messages name ``--matrix-decimal``.
    """

    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    flags: str | None = None

    def remedy(self, option: str, otherwise: str) -> str:
        """Return a sentence that names the flag, where there is one."""
        if self.flags:
            return f"Give --{self.flags}-{option}, or {otherwise}."
        return f"{otherwise[0].upper()}{otherwise[1:]}."


@dataclass(frozen=True)
class Grid:
    """The cells of a text file or a sheet, or the columns of a typed table.

    Attributes
    ----------
    cells
        Indexed by row number as the user sees it, from 1. Blank cells are missing.
    named
        Whether the columns have their names already; if not they are numbered from 0.
    separator
        Of a text file.
    widths
        How many cells each row of a text file has, in order, where that varies.
    last
        Whether the file ends here. One that is read in blocks has a grid for each.
    """

    name: str
    cells: pd.DataFrame
    named: bool = False
    separator: str | None = None
    widths: Ints | None = None
    last: bool = True


def cell_text(value: Any) -> str | None:
    """Return a cell as trimmed text, a whole number without its ".0", or None if blank."""
    if isinstance(value, bytes):
        value = value.decode("utf-8", "replace")
    if isinstance(value, str):
        return value.strip() or None
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    if pd.api.types.is_number(value) and not isinstance(value, complex | bool):
        return str(int(value)) if float(value).is_integer() else str(value)
    return str(value)


def as_text(values: pd.Series) -> pd.Series:
    """Apply :func:`cell_text` to a column of any type."""
    if isinstance(values.dtype, pd.StringDtype):
        text = pc.utf8_trim_whitespace(pa.array(values.array, pa.large_string()))
        text = pc.if_else(pc.binary_length(text).cast(pa.bool_()), text, pa.scalar(None, text.type))
        return pd.Series(pd.arrays.ArrowStringArray(text), values.index, name=values.name)
    if isinstance(values.dtype, pd.CategoricalDtype):
        texts = as_text(pd.Series(values.cat.categories)).array
        return pd.Series(texts.take(values.cat.codes.to_numpy(), allow_fill=True), values.index)
    if values.dtype.kind in "iu":
        return pd.Series(pd.array(pa.array(values).cast(pa.string()), TEXT), values.index)
    try:
        codes, distinct = pd.factorize(values)
    except (TypeError, pa.ArrowException):  # lists and other cells that cannot be compared
        codes, distinct = pd.factorize(values.astype(object).map(cell_text))
    texts = pd.array([cell_text(value) for value in distinct], dtype=TEXT)
    return pd.Series(texts.take(codes, allow_fill=True), index=values.index)


def factorize_text(values: pd.Series) -> tuple[Ints, pd.Series]:
    """Return which of some texts each cell has, -1 for none. The texts may be blank too."""
    codes, distinct = pd.factorize(as_text(values) if values.dtype == object else values)
    return codes, as_text(pd.Series(distinct))


def plain_name(label: Any) -> str:
    """Return a header in lower case, with underscores between its words."""
    text = unicodedata.normalize("NFKC", cell_text(label) or "").lower()
    return re.sub(r"[\s_-]+", "_", text.strip("\ufeff\u200b#*: "))
