"""Made-up files laid out as agencies publish them, and a reader who follows advice."""

import re
import shlex
from typing import NamedTuple

import transit_od
from tests.network.feeds import DATE, at, tables, write
from transit_od import InputError
from transit_od.counts import read_counts
from transit_od.notes import Notes
from transit_od.options.counts import CountOptions

TRIPS = {
    f"R/t{way}-{start}/{way}": ", ".join(f"{s} {at(start + 3 * i)}" for i, s in enumerate(stops))
    for way, stops in enumerate(["123", "321"])
    for start in range(-120, 990, 30)
}
"""A bus each way every half hour from 05:00, so four from 07:00 to 09:00."""

_OPTION = re.compile(r"--(count-[a-z-]+|max-load|absent-stops) ('[^']*'|\S*[^\s.,;:)])")


def build(folder, window="07:00-09:00"):
    gtfs = write(folder / "gtfs.zip", tables(TRIPS))
    return transit_od.build_network(gtfs=gtfs, date=DATE, window=window)


def save(folder, text, name="counts.csv"):
    """Write rows that are given with " / " between them."""
    (folder / name).write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
    return folder / name


class Read(NamedTuple):
    """Counts by names such as "boardings 1", and the messages. A refusal has no counts."""

    counts: dict
    warnings: list
    repairs: list
    error: str = ""

    @property
    def said(self):
        return " ".join([self.error, *self.warnings, *self.repairs])

    def has(self, expected):
        return {name: self.counts.get(name) for name in expected} == expected


def attempt(network, source, flags=""):
    """Read a file with options as they are typed. A bare OURS=THEIRS names a column."""
    options, notes, words = {}, Notes(), iter(shlex.split(flags))
    for word in words:
        name = word[2:].replace("-", "_") if word.startswith("--") else "count_columns"
        value = next(words) if word.startswith("--") else word
        if name in ("count_columns", "count_where", "count_aliases"):
            key, _, value = value.partition("=")
            pairs = options.setdefault(name, {})
            pairs[key] = [*pairs.get(key, []), value] if name != "count_aliases" else value
        else:
            options[name] = float(value) if name in ("count_divide_by", "max_load") else value
    try:
        table = read_counts([source], network._built.network, CountOptions(**options), notes).table
    except InputError as error:
        return Read({}, notes.warnings, notes.repairs, str(error))
    table = table[table["reason"] == ""]
    counts = dict(zip(table["kind"] + " " + table["stop_id"], table["count"].round(6), strict=True))
    return Read(counts, notes.warnings, notes.repairs)


def advised(message):
    """Return the options that a message spells out, as they are typed."""
    return [found[0] for found in _OPTION.finditer(message)]
