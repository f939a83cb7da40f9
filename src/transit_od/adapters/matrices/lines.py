"""What the text formats of Visum and EMME share: numbered lines, and zones that are numbers."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from transit_od.adapters import limits
from transit_od.adapters.tables import Spelling, Table, decode
from transit_od.adapters.tables.grid import HEAD_ROWS, TEXT
from transit_od.errors import InputError
from transit_od.notes import Notes
from transit_od.pairs import ENDS, rename_places

_HEAD_BYTES = 1 << 16
_PACKED = (b"PAR1", b"PK", b"\x1f\x8b", b"BZh", b"\xfd7z", b"(\xb5/", b"\xd0\xcf", b"ARROW1")
_PLACE = r'^[*c] place (\d+) is (".*")$'


def head_of(path: Path) -> str:
    """Return the ASCII of a text file's first lines that are no comment, whatever its encoding.

    Of a binary file only the first bytes are returned, since the rest may spell anything.
    """
    with suppress(OSError), path.open("rb") as file:
        head = file.read(_HEAD_BYTES).replace(b"\0", b"")
        lines = re.split(r"[\r\n]+", head.decode("ascii", "ignore"))
        if head.startswith(_PACKED) or re.search(rb"[\x01-\x08]", head[:8]):
            return head[:8].decode("ascii", "replace")
        return "\n".join([line for line in lines if not re.match(r'"?(\*|c\b)', line)][:HEAD_ROWS])
    return ""


def read_lines(path: Path, name: str, spelling: Spelling, notes: Notes) -> pd.Series:
    """Return the lines that hold anything, by number, without what a spreadsheet adds to them."""
    limits.check_bytes(name, path.stat().st_size, limits.MAX_TEXT_BYTES, "Save it as OMX.")
    text = decode(path.read_bytes(), name, notes, spelling)
    lines = pd.Series(re.split(r"\r*\n|\r", text), dtype=TEXT).str.strip(" \t;,\u00a0")
    quoted = lines.str.startswith('"')
    lines[quoted] = lines[quoted].str.replace(r'"(")?', r"\1", regex=True).str.strip(" \t;,")
    return lines.set_axis(lines.index + 1)[(lines != "").to_numpy(bool)]


def numbers(texts: pd.Series, name: str, what: str) -> pd.Series:
    """Read texts, indexed by their line. Neither format has a thousands mark."""
    frame = pd.DataFrame({what: texts.str.replace(",", ".", regex=False).array})
    table = Table(frame, name, rows=texts.index.to_numpy(), spelling=Spelling(decimal="point"))
    return table.numbers(what, blank=False).set_axis(texts.index)


def listed_cells(fields: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return cells from the texts of their three fields, indexed by line. Refuse repeats."""
    cells = fields[ENDS].astype("str").assign(trips=numbers(fields["trips"], name, "trips").array)
    if (again := np.flatnonzero(cells.duplicated(ENDS))).size:
        origin, destination, _ = cells.iloc[again[0]]
        raise InputError(
            f"{name}, row {cells.index[again[0]]}: {origin} → {destination} is listed before. "
            "Give each pair once."
        )
    return cells.reset_index(drop=True)


def zone_numbers(places: Iterable[str], highest: int) -> pd.Series:
    """Number some places, in order. An id that can be a zone number keeps it."""
    ids = sorted(set(places), key=lambda place: (place.startswith("0"), place))
    own: dict[int, str] = {}
    for place in ids:
        if re.fullmatch("[0-9]{1,10}", place) and 0 < int(place) <= highest:
            own.setdefault(int(place), place)
    others = sorted(set(ids) - set(own.values()))
    free = (number for number in range(1, len(ids) + 1) if number not in own)
    by_number = own | dict(zip(list(free), others, strict=False))
    return pd.Series({by_number[number]: number for number in sorted(by_number)}, dtype="int64")


def renumbered(zones: pd.Series) -> pd.Series:
    """Return those of :func:`zone_numbers` that are not their place's id."""
    return zones[zones.index != zones.astype(str)]


def place_comments(zones: pd.Series, mark: str) -> list[str]:
    """Return comment lines that say which place each number is, for :func:`with_places`."""
    return [f"{mark} place {n} is {json.dumps(place)}" for place, n in renumbered(zones).items()]


def with_places(cells: pd.DataFrame, lines: pd.Series) -> pd.DataFrame:
    """Give the cells of a file that was written here their ids back."""
    places = {}
    for line in lines[lines.str.match(_PLACE)]:
        number, place = re.findall(_PLACE, line)[0]
        with suppress(ValueError):
            places[number] = json.loads(place)
    return rename_places(cells, pd.Series(places, dtype=object))
