"""Options of count files."""

import re
from dataclasses import dataclass

from transit_od.errors import InputError
from transit_od.options.fields import (
    DECIMALS,
    option,
    require_choice,
    require_number,
    several,
    text_pairs,
)

DAYS = ("day-type", "day-of-week", "date", "all")
DATE_ORDERS = ("dmy", "mdy")
ABSENT_STOPS = ("auto", "zero", "missing")
TAP_PLACES = ("auto", "vehicle", "gate")


@dataclass(frozen=True, kw_only=True)
class CountOptions:
    """How count tables, APC rows and fare taps are read."""

    count_columns: dict[str, str | list[str]] = option(
        {},
        "What the count files call a column, such as boardings=On. Repeat for each. If a number "
        "is named twice, both columns are added up.",
        metavar="OURS=THEIRS",
    )
    count_where: dict[str, str | list[str]] = option(
        {},
        "Read only the count files' rows that match. Values for one column are alternatives, and "
        "different columns must all match.",
        metavar="COLUMN=VALUE",
    )
    count_divide_by: float | None = option(
        None, "The count files hold this many days' riders.", metavar="N"
    )
    count_feed: str | None = option(
        None, "With several feeds: the one whose ids the count files use.", metavar="NAME"
    )
    count_aliases: dict[str, str] = option(
        {},
        "What the feed calls a stop, route, trip or direction of the count files. Repeat for each.",
        metavar="THEIRS=FEED",
    )
    count_values: dict[str, float] = option(
        {},
        "What a word among the riders of a count file stands for, such as '<5=2'. Repeat for each.",
        metavar="WORD=N",
    )
    count_sheet: str | None = option(None, "The sheet of a workbook of counts.", metavar="NAME")
    count_encoding: str | None = option(
        None, "Encoding of count files that are not UTF-8, such as cp1252.", metavar="NAME"
    )
    count_decimal: str | None = option(
        None, "Decimal mark of count files, where it is unclear.", choices=DECIMALS
    )
    count_date_order: str | None = option(
        None, "Whether 01/02/2024 has the day or the month first.", choices=DATE_ORDERS
    )
    count_days: str = option(
        "day-type",
        "Which days of dated rows are averaged: those of the date's type (weekday, Saturday or "
        "Sunday, less holidays), of its day of the week, the date alone, or all.",
        choices=DAYS,
    )
    count_from: str | None = option(None, "First day of dated rows to use.", metavar="DATE")
    count_until: str | None = option(None, "Last day of dated rows to use.", metavar="DATE")
    absent_stops: str = option(
        "auto",
        "What it means when a counted trip has no row for a stop: nobody got on or off there "
        "(zero), or the stop was not counted (missing).",
        choices=ABSENT_STOPS,
    )
    max_load: float = option(
        5000.0,
        "Most riders that one vehicle or train can hold. APC rows beyond it are set aside, and "
        "other counts get a warning.",
        metavar="RIDERS",
    )
    tap_place: str = option(
        "auto",
        "Where riders tap: on the vehicle (boardings and alightings) or at a gate (entries and "
        "exits).",
        choices=TAP_PLACES,
    )
    tap_expansion: float = option(
        1.0, "Riders for each tap, to allow for those who do not tap.", metavar="FACTOR"
    )

    def __post_init__(self) -> None:
        require_choice("count_decimal", self.count_decimal, (None, *DECIMALS))
        require_choice("count_date_order", self.count_date_order, (None, *DATE_ORDERS))
        require_choice("count_days", self.count_days, DAYS)
        require_choice("absent_stops", self.absent_stops, ABSENT_STOPS)
        require_choice("tap_place", self.tap_place, TAP_PLACES)
        require_number("max_load", self.max_load, above=True)
        require_number("tap_expansion", self.tap_expansion, above=True)
        if self.count_divide_by is not None:
            require_number("count_divide_by", self.count_divide_by, above=True)
        for name in ("count_columns", "count_where", "count_aliases"):
            object.__setattr__(self, name, text_pairs(name, getattr(self, name)))
        object.__setattr__(self, "count_values", _numbers_of_words(self.count_values))
        for theirs, meant in self.count_aliases.items():
            if not isinstance(meant, str):
                raise InputError(f"--count-aliases gives {theirs} several meanings. Keep one.")


def _numbers_of_words(pairs: object) -> dict[str, float]:
    """Read ``--count-values``. A word may hold an equals sign, as ``<=5`` does."""
    numbers: dict[str, float] = {}
    for start, ends in text_pairs("count_values", pairs).items():
        for word, _, text in (f"{start}={end}".rpartition("=") for end in several(ends)):
            if not re.fullmatch(r"\d+\.?\d*|\.\d+", text.strip()) or word in numbers:
                raise InputError(
                    f"--count-values has {word}={text}. Give each word one number, as in '<5=2'."
                )
            numbers[word] = float(text)
    return numbers
