"""Delimited text to cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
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
    return next(split_blocks([text], name))


def split_blocks(blocks: Iterable[str], name: str) -> Iterator[Grid]:
    """Split a text that comes in blocks. A row that lies across two goes with the later."""
    separator, spaced, rest, before = "", False, "", 0
    for block, last in _with_last(blocks):
        text = rest + block
        end = len(text) if last else text.rfind("\n") + 1 or text.rfind("\r", 0, -2) + 1
        text, rest = text[:end], text[end:]
        limits.check_bytes(f"A row of {name}", len(rest), limits.MAX_TEXT_BYTES, "Check the file.")
        if not (text or last):
            continue
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        if not separator and (declared := _DECLARED.match(text)):
            separator, text = declared[1], text[declared.end() - 1 :]
        elif not separator:
            separator = _separator(text[:_HEAD_CHARACTERS])
            if spaced := separator not in text and _in_columns(text[:_HEAD_CHARACTERS]):
                separator = "\t"
        if spaced:
            text = re.sub(" +", "\t", re.sub("(?m)^ +| +$", "", text))
        text = text.rstrip("\n") + "\n" if last else text
        lines = text.count("\n")
        limits.check_shape(name, lines, 1)
        grid = _split_regular(text, separator, lines) or _split_ragged(text, separator, name)
        if isinstance(grid, Grid):
            grid.cells.index += before
            before += lines
            yield replace(grid, name=name, separator=separator, last=last)
        elif last or len(text.split("\n", grid - 1)[-1]) > csv.field_size_limit():
            cause = 'a quote (") is never closed. Close or remove it.'
            raise InputError(f"{name}, row {before + grid}: {cause}")
        else:
            rest = text + rest


def _with_last(blocks: Iterable[str]) -> Iterator[tuple[str, bool]]:
    """Mark the last block, and make it long enough to hold all of a table's footnotes."""
    held: list[str] = []
    for block in blocks:
        held.append(block)
        if len(held) > 2:
            yield held.pop(0), False
    yield "".join(held), True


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


def _split_regular(text: str, separator: str, lines: int) -> Grid | None:
    """Split with Arrow, or return None unless every line is one row of the same width."""
    if f'{separator} "' in text or not separator.isascii():
        return None
    first = re.search(r"[^\n]+", text)
    try:
        width = len(next(csv.reader([first[0] if first else " "], delimiter=separator)))
        names = [str(column) for column in range(width)]
        table = pyarrow.csv.read_csv(
            pa.py_buffer(text.encode() + b"\n"),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 24),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=True, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except (pa.ArrowInvalid, csv.Error):
        return None
    # The empty line that was added is a row of its own, unless a quote swallowed it.
    if table.num_rows != lines + 1:
        return None
    table = table.slice(0, lines)
    columns = {i: as_text(pd.Series(column, dtype=TEXT)) for i, column in enumerate(table.columns)}
    return Grid("", pd.DataFrame(columns).set_axis(pd.RangeIndex(1, lines + 1)))


def _split_ragged(text: str, separator: str, name: str) -> Grid | int:
    """Split text with titles, short rows or line breaks in cells, or find an unclosed quote."""
    reader = csv.reader(io.StringIO(text + "\n"), delimiter=separator, skipinitialspace=True)
    flat: list[str] = []
    widths, starts = [], [1]
    try:
        for row in reader:
            flat += row
            widths.append(len(row))
            starts.append(reader.line_num + 1)
    except csv.Error:
        return starts[-1]
    if widths[-1]:
        return starts[-2]
    width = np.array(widths)
    limits.check_shape(name, len(width), int(width.max()))
    first = np.cumsum(width) - width
    values = as_text(pd.Series(flat, dtype=TEXT)).array
    columns = {
        column: values.take(np.where(column < width, first + column, -1), allow_fill=True)
        for column in range(width.max())
    }
    return Grid("", pd.DataFrame(columns, index=starts[:-1]), widths=width)
