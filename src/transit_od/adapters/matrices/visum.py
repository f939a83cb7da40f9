"""Visum's text matrices: $V, which lists every value, and $O, which lists cells.

After the format's letter, M means that a line names the mode, and N that there are no lines for
the period and the factor. Other letters and what follows ";" say how values were rounded.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from transit_od.adapters import limits
from transit_od.adapters.matrices.lines import listed_cells, numbers, place_comments
from transit_od.adapters.matrices.square import long_form, refuse_repeats
from transit_od.adapters.tables.grid import TEXT
from transit_od.errors import InputError
from transit_od.notes import Notes

HIGHEST_ZONE = 2**31 - 1
_FORMAT = r"\$(?P<form>VISION|B[IKL]|[VOES])(?P<flags>[MNR]*)"
_FORMAT_LINE = rf'(?im)^[ \t"]*{_FORMAT}([;,\t ]+[a-z]\d+)*[;,\t "]*$'
_HEADING_GAP = r"[\s;]+|(?<=\.\d\d),|,(?=\d+,\d+(?:\.|$))"
"""A comma parts fields only where it cannot be a decimal mark."""
_AGAIN = "Save it from Visum again, as format V or O."


def is_visum(head: str, name: str) -> bool:
    """Tell by its first lines whether a file is a Visum matrix. Refuse the formats not read."""
    found = re.search(rf"(?im)^\x03{_FORMAT}", head) or re.search(_FORMAT_LINE, head)
    form = found["form"].upper() if found else None
    if form not in (None, "V", "O"):
        raise InputError(f"{name} has Visum's format ${form}, which is not read. {_AGAIN}")
    return form is not None


def read_visum(
    lines: pd.Series, name: str, window: tuple[int, int] | None, notes: Notes
) -> pd.DataFrame:
    """Return the cells, times the file's factor."""
    blocks = lines[lines.str.startswith("$")].str.upper()
    formats = blocks[blocks.str.match(rf"{_FORMAT}\b")]
    if len(formats) != 1:
        raise InputError(f"{name} holds {len(formats)} matrices. Give a file with one.")
    form, flags = re.findall(_FORMAT, formats.iloc[0])[0]
    end = min([*blocks.index[blocks.index > formats.index[0]], lines.index[-1] + 1])
    body = lines.loc[formats.index[0] + 1 : end - 1]
    body = body[~body.str.startswith("*")].iloc[int("M" in flags) :]
    factor = 1.0
    if "N" not in flags:
        heading = [re.split(_HEADING_GAP, line) for line in body.iloc[:2]]
        if len(heading) < 2 or len(heading[0]) > 2 or len(heading[1]) != 1:
            raise InputError(
                f"{name}: after ${form}{flags} come a line with two times and a line with the "
                f"factor, and it lacks one. Add them, or begin the file with ${form}{flags}N."
            )
        factor = numbers(body.iloc[1:2], name, "factor").iloc[0]
        _note_heading(heading[0], factor, name, window, notes)
        body = body.iloc[2:]
    # A dash is 0. A line of nothing else only parts the others, unless $V needs its values.
    fields = _fields(body[~body.str.fullmatch(r"[-\s;,|]+")])
    if form == "V" and len(fields) != _v_length(fields, name):
        fields = _fields(body[~body.str.fullmatch(r"-{2,}")])
        fields = fields if len(fields) <= _v_length(fields, name) else _fields(body[body != "-"])
    fields = fields.mask(fields == "-", "0")
    cells = _read_v(fields, name, notes) if form == "V" else _read_o(fields, name)
    return cells.assign(trips=cells["trips"] * factor)


def visum_lines(
    cells: pd.DataFrame, zones: pd.Series, window: tuple[int, int] | None, remarks: list[str]
) -> Iterator[str]:
    """Yield the lines of format $O. The cells' places are zone numbers."""
    yield "$O;D6"
    yield "* From To"
    yield " ".join(f"{time // 3600}.{time // 60 % 60:02}" for time in window or (0, 86_400))
    yield from ("* Factor", "1.00", *(f"* {remark}" for remark in remarks))
    yield from place_comments(zones, "*")
    yield from (f"{o:>10} {d:>10} {trips:.6f}" for o, d, trips in cells.itertuples(index=False))
    yield from ("* Network object names", "$NAMES")
    for place, number in zones.items():
        words = str(place).replace('"', "'").split()
        yield f'{number} "{" ".join(words)}"'


def _note_heading(
    times: list[str], factor: float, name: str, window: tuple[int, int] | None, notes: Notes
) -> None:
    """Report a factor other than 1, and a period other than the window."""
    if factor != 1:
        notes.repair(f"{name}: its values were multiplied by its factor, {factor:g}.")
    clocks = [re.fullmatch(r"(\d+)(?:[.,:](\d\d?))?", time) for time in times]
    period = tuple(3600 * int(c[1]) + 60 * int((c[2] or "").ljust(2, "0")) for c in clocks if c)
    if window and len(set(period)) == 2 and period != window:
        notes.repair(
            f"{name} says that it is from {times[0]} to {times[1]}. All its trips were taken to "
            "be in the window."
        )


def _fields(body: pd.Series) -> pd.Series:
    """Split lines into fields, indexed by line. A comma parts them only where nothing else does."""
    parted = body.str.contains(r"[\d-][ \t;]+[\d.-]").any()
    spaced = body.str.replace(r"[;|]|,\s", " ", regex=True)
    spaced = spaced if parted else spaced.str.replace(",", " ", regex=False)
    lists = pc.utf8_split_whitespace(pa.array(spaced.str.strip()))
    rows = np.repeat(body.index, np.asarray(pc.list_value_length(lists), dtype=np.int64))
    return pd.Series(pc.list_flatten(lists), dtype=TEXT).set_axis(rows)


def _zone_count(fields: pd.Series, name: str) -> int:
    return int(numbers(fields.iloc[:1], name, "number of zones").sum())


def _v_length(fields: pd.Series, name: str) -> int:
    """Return how many fields format $V has: a count, the zones' numbers, and their square."""
    size = _zone_count(fields, name)
    return 1 + size + size**2


def _read_v(fields: pd.Series, name: str, notes: Notes) -> pd.DataFrame:
    """Read format $V: the number of zones, their numbers, then every value, row by row."""
    size = _zone_count(fields, name)
    limits.check_shape(name, size, size)
    if len(fields) != _v_length(fields, name):
        raise InputError(
            f"{name} has {size:,} zones, so their numbers and {size**2:,} values must follow, but "
            f"{max(len(fields) - 1, 0):,} fields do in all. {_AGAIN}"
        )
    zones = fields.iloc[1 : 1 + size].to_numpy(object)
    refuse_repeats(zones, name, "zones")
    values = numbers(fields.iloc[1 + size :], name, "trips").to_numpy().reshape(size, size)
    return long_form(values, zones, zones, name, notes)


def _read_o(fields: pd.Series, name: str) -> pd.DataFrame:
    """Read format $O: an origin, a destination and their trips on each line."""
    widths = fields.groupby(level=0).size()
    if len(odd := widths.index[widths != 3]):
        raise InputError(
            f"{name}, row {odd[0]} is not an origin, a destination and their trips. Correct it, or "
            "begin a comment with *."
        )
    columns = ("origin", "destination", "trips")
    return listed_cells(pd.DataFrame({c: fields.iloc[i::3] for i, c in enumerate(columns)}), name)
