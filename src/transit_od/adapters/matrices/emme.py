"""EMME's batch-in text, the matrix transaction file.

A record that begins with ``a`` adds a matrix, ``m`` modifies one, ``d`` deletes one, and ``c`` is
a comment. Under a full matrix (``mf``), each line has an origin and pairs of destination: value.
Entries apply in order, but one record may not list a pair twice.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from transit_od.adapters import limits
from transit_od.adapters.matrices.lines import listed_cells, numbers, place_comments
from transit_od.adapters.matrices.square import long_form
from transit_od.adapters.tables.grid import TEXT
from transit_od.errors import InputError
from transit_od.ids import some
from transit_od.notes import Notes
from transit_od.pairs import ENDS

HIGHEST_ZONE = 999_999
_GAP = r"[ \t,;]+"
_BEGINS = rf"(?i)t{_GAP}matrices\b|[am]{_GAP}(?:matrix *= *)?m[fods]\d"
_RECORD = re.compile(rf"(?i)([adm]){_GAP}(?:matrix *= *)?(m[fods]\w+)(.*)")
_ZONE = r"\d+|all"
_ORIGIN = re.compile(rf"(?i)({_ZONE})(?:\s*:\s*|{_GAP})(.*)")
_PAIR = re.compile(
    rf"(?i)({_ZONE})(?:\s*:[\s,;]*|{_GAP})([^\s,;:]+(?:,\d+(?=$|[\s;]+(?:{_ZONE})\s*:))?)(?:{_GAP}|$)"
)


@dataclass
class _Matrix:
    name: str
    default: pd.Series
    entries: list[tuple[int, str, str, str, int]] = field(default_factory=list)
    """The line, the origin, the destination, the value, and the line of their record."""


def is_emme(head: str) -> bool:
    """Tell by its first lines whether a file is EMME's batch-in."""
    return any(re.match(_BEGINS, line.lstrip(' \t"')) for line in head.split("\n"))


def read_emme(lines: pd.Series, name: str, wanted: str | None, notes: Notes) -> pd.DataFrame:
    """Return the cells of the only full matrix, or of the one with a number or a name."""
    matrices = _full_matrices(lines.loc[lines.str.match(_BEGINS).idxmax() :], name)
    chosen = [
        matrix
        for number, matrix in matrices.items()
        if wanted is None or _number(str(wanted)) in (number, matrix.name.lower())
    ]
    if not matrices:
        raise InputError(f"{name} has no full matrix (mf). Export one of trips between zones.")
    if len(chosen) != 1:
        cause = f"has no one matrix {wanted!r}" if wanted else "has several matrices"
        listed = some((f"{number} ({matrix.name})" for number, matrix in matrices.items()), 30)
        raise InputError(
            f"{name} {cause}. Give --matrix-sheet one of: {listed}. Repeat it to add up several."
        )
    fields = pd.DataFrame(chosen[0].entries, columns=["row", *ENDS, "trips", "record"])
    fields = fields.set_index("row").astype(TEXT)
    for _, record in fields[(fields[ENDS] != "all").all(axis="columns")].groupby("record"):
        listed_cells(record, name)
    if (replaced := fields.duplicated(ENDS, keep="last").to_numpy()).any():
        notes.repair(f"{name}: {replaced.sum():,} value(s) were replaced by later entries.")
    fields, default = fields[~replaced], numbers(chosen[0].default, name, "default").sum()
    if default or (fields[ENDS] == "all").any(axis=None):
        return _filled(fields, default, name, notes)
    return listed_cells(fields, name)


def emme_lines(cells: pd.DataFrame, zones: pd.Series, remarks: list[str]) -> Iterator[str]:
    """Yield the lines that add a matrix. They delete none, so EMME refuses a number in use."""
    yield "t matrices"
    yield from (f"c {remark}" for remark in remarks)
    yield from place_comments(zones, "c")
    yield "a matrix=mf99 trips 0 'Transit trips'"
    yield from (f" {o} {d}: {trips:.6f}" for o, d, trips in cells.itertuples(index=False))


def _number(matrix: str) -> str:
    return re.sub(r"^mf0+", "mf", matrix.lower())


def _full_matrices(lines: pd.Series, name: str) -> dict[str, _Matrix]:
    """Follow the file's records in order, and return the full matrices left, by number."""
    matrices: dict[str, _Matrix] = {}
    entries: list[tuple[int, str, str, str, int]] | None = None
    other_kind, record_row = False, 0
    for row, line in zip(lines.index, lines.tolist(), strict=True):
        if record := _RECORD.fullmatch(line):
            action, number = record[1].lower(), _number(record[2])
            entries, other_kind = None, not number.startswith("mf")
            record_row = row if action == "m" else 0
            if action == "d":
                matrices.pop(number, None)
            elif not other_kind:
                entries = matrices.setdefault(number, _declared(record[3], row)).entries
        elif not (other_kind or re.match(rf"(?i)[ct](?:{_GAP}|$)|c\W|/", line)):
            start = _ORIGIN.fullmatch(line)
            if entries is None or not start or not start[2] or _PAIR.sub("", start[2]):
                raise InputError(
                    f"{name}, row {row} is not an origin with pairs of destination: trips, under "
                    "a line such as 'a matrix=mf10'. Correct it, or begin a comment with c."
                )
            pairs = _PAIR.findall(start[2])
            entries += [
                (row, start[1].lower(), to.lower(), trips, record_row) for to, trips in pairs
            ]
    return matrices


def _declared(rest: str, row: int) -> _Matrix:
    """Read a matrix's name and its default, which are in that order or have keywords."""
    words = re.findall(r"""(?:(\w+)=)?('[^']*'|"[^"]*"|[^\s,;]+)""", rest)
    given = {
        key.lower() or ("name", "default", "")[min(at, 2)]: word
        for at, (key, word) in enumerate(words)
    }
    default = [
        word for word in [given.get("default", "")] if re.fullmatch(r"[-+.\deE]*\d\.?", word)
    ]
    return _Matrix(
        given.get("name", "").strip("'\""), pd.Series(default, [row] * len(default), TEXT)
    )


def _filled(fields: pd.DataFrame, default: float, name: str, notes: Notes) -> pd.DataFrame:
    """Apply a default and entries for ``all``, in order, to the zones that the file names."""
    zones = pd.Index(sorted({*fields["origin"], *fields["destination"]} - {"all"}, key=int))
    limits.check_shape(name, len(zones), len(zones))
    values, trips = np.full((len(zones),) * 2, default), numbers(fields["trips"], name, "trips")
    at = {zone: slice(i, i + 1) for i, zone in enumerate(zones)} | {"all": slice(None)}
    for origin, destination, value in zip(*(fields[end] for end in ENDS), trips, strict=True):
        values[at[origin], at[destination]] = value
    if default or trips.to_numpy()[(fields[ENDS] == "all").any(axis="columns")].any():
        notes.repair(
            f"{name}: its default and its values for all zones were given to the {len(zones):,} "
            "zones that it names."
        )
    return long_form(values, zones.to_numpy(object), zones.to_numpy(object), name, notes)
