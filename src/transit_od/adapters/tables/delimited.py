"""Delimited text to cells."""

import csv
import io
import re
from collections import Counter
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from transit_od.adapters import limits
from transit_od.adapters.tables.grid import HEAD_ROWS, TEXT, Grid, as_text
from transit_od.errors import InputError

_SEPARATORS = "\t;|,"
_DECLARED = re.compile(r'"?sep=(.)"?[^\w\n]*?\n', re.IGNORECASE)
_HEAD_CHARACTERS = 2_000_000


def split_text(text: str, name: str) -> Grid:
    """Find the separator, and split the text into trimmed cells."""
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = _separator(text[:_HEAD_CHARACTERS])
        if separator not in text and _in_columns(text[:_HEAD_CHARACTERS]):
            separator, text = "\t", re.sub(" +", "\t", re.sub("(?m)^ +| +$", "", text))
    text = text.rstrip("\n") + "\n"
    lines = text.count("\n")
    limits.check_shape(name, lines, 1)
    cells, widths = _split_regular(text, separator, lines), None
    if cells is None:
        cells, widths = _split_ragged(text, separator, name)
    return Grid(name, cells, separator=separator, widths=widths)


def _separator(head: str) -> str:
    """Return the separator that splits most rows alike; commas, being in numbers too, lose ties."""

    def agreement(separator: str) -> int:
        reader = csv.reader(io.StringIO(head), delimiter=separator, skipinitialspace=True)
        try:
            widths = Counter(len(row) for row in islice(reader, 2 * HEAD_ROWS) if len(row) > 1)
        except csv.Error:
            return int(separator in head)
        return max(widths.values(), default=0)

    best = max(_SEPARATORS, key=agreement)
    return best if agreement(best) else ","


def _in_columns(head: str) -> bool:
    """Tell whether spaces split every row alike, as modelling packages write their tables."""
    widths = {len(line.split()) for line in head.split("\n")[:HEAD_ROWS]} - {0}
    return len(widths) == 1 and min(widths) > 2 and '"' not in head


def _split_regular(text: str, separator: str, lines: int) -> pd.DataFrame | None:
    """Split with Arrow, or return None unless every line is one row of the same width."""
    if f'{separator} "' in text or not separator.isascii():
        return None
    first = re.search(r"[^\n]+", text)
    try:
        width = len(next(csv.reader([first[0] if first else " "], delimiter=separator)))
        names = [str(column) for column in range(width)]
        table = pyarrow.csv.read_csv(
            pa.py_buffer(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except (pa.ArrowInvalid, csv.Error):
        return None
    if table.num_rows != lines:
        return None
    columns = {i: as_text(pd.Series(column, dtype=TEXT)) for i, column in enumerate(table.columns)}
    return pd.DataFrame(columns).set_axis(pd.RangeIndex(1, lines + 1))


def _split_ragged(text: str, separator: str, name: str) -> tuple[pd.DataFrame, pd.Series]:
    """Split text with titles, short rows or line breaks in cells."""
    reader = csv.reader(io.StringIO(text + "\n"), delimiter=separator, skipinitialspace=True)
    flat: list[str] = []
    widths, starts = [], [1]
    try:
        for row in reader:
            flat += row
            widths.append(len(row))
            starts.append(reader.line_num + 1)
        # The empty line that was added is a row of its own, unless a quote swallowed it.
        unclosed = starts[-2] if widths[-1] else None
    except csv.Error:
        unclosed = starts[-1]
    if unclosed:
        raise InputError(
            f'{name}, row {unclosed}: a quote (") is never closed. Close or remove it.'
        )
    width = np.array(widths)
    limits.check_shape(name, len(width), int(width.max()))
    first = np.cumsum(width) - width
    values = as_text(pd.Series(flat, dtype=TEXT)).array
    columns = {
        column: values.take(np.where(column < width, first + column, -1), allow_fill=True)
        for column in range(width.max())
    }
    return pd.DataFrame(columns, index=starts[:-1]), pd.Series(width, index=starts[:-1])
