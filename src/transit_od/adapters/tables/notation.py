"""Numbers and dates as they are written round the world: 1.234,5 or 1,234.5, and 3/4/25."""

import datetime as dt
import re

import numpy as np
import pandas as pd
import pyarrow as pa

from transit_od.arrays import Bools, Floats

BLANKS = ("na", "n/a", "#n/a", "nan", "null", "none", "<na>", "\\n", "-", "–", "—", ".", "..")
"""What programs and people write for "no value", in a column of numbers or dates."""

_SPACES = " \u00a0\u202f\u2009'’"
_MARKS = {"point": (".", ","), "comma": (",", ".")}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
TIME = r"[T ,]+\d{1,2}:\d\d.*$"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_EXCEL_EPOCH = dt.date(1899, 12, 30)


def _pattern(decimal: str, thousands: str) -> str:
    mark = f"[{thousands}{_SPACES}]"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{mark}\d{{3}})+|[1-9]\d?(?:{mark}\d\d)+{mark}\d{{3}})"
    return rf"[-+−]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?"


def fits(text: pd.Series, decimal: str) -> Bools:
    """Tell which texts are numbers, if the decimal mark is a "point" or a "comma"."""
    pattern = _pattern(*_MARKS[decimal]).replace(r"\d", "[0-9]")  # not other scripts' digits
    return text.str.fullmatch(pattern).to_numpy(bool, na_value=False)


def parse(text: pd.Series, decimal: str) -> Floats:
    """Convert texts that fit a decimal mark."""
    mark, thousands = _MARKS[decimal]
    plain = text.str.replace(f"[+{thousands}{_SPACES}]", "", regex=True)
    plain = plain.str.replace(mark, ".", regex=False).str.replace("−", "-", regex=False)
    return np.asarray(pa.array(plain).cast(pa.float64()))


def loose_numbers(text: pd.Series) -> Floats:
    """Convert texts that have no thousands mark, such as degrees. Any other text gives NaN."""
    codes, distinct = pd.factorize(text)
    plain = pd.Series(distinct, dtype="str").str.normalize("NFKC").str.rstrip("° ")
    plain = plain.str.replace(",", ".", regex=False).str.replace("−", "-", regex=False)
    values = pd.to_numeric(plain, errors="coerce").to_numpy(float, na_value=np.nan)
    return np.append(values, np.nan)[codes]


def usual_mark(text: pd.Series) -> str | None:
    """Return the decimal mark that most texts need, or None if none needs either."""
    point, comma = fits(text, "point"), fits(text, "comma")
    return None if (point == comma).all() else "point" if point.sum() >= comma.sum() else "comma"


def two_readings(text: pd.Series) -> Bools:
    """Tell which texts, like 1.234, are a different number with each decimal mark."""
    return text.str.fullmatch(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}").to_numpy(bool, na_value=False)


def likely_mark(text: pd.Series) -> str | None:
    """Judge 1.234 by the whole numbers beside it: 567 makes it thousands, and 5678 does not."""
    marked = text[two_readings(text)]
    commas = marked.str.contains(",", regex=False)
    if commas.any() != commas.all():
        return None
    as_decimal, as_thousands = ("comma", "point") if commas.any() else ("point", "comma")
    if text.str.fullmatch(r"[1-9]\d{3,}").any():
        return as_decimal
    return as_thousands if text.str.fullmatch(r"[1-9]\d{1,2}").any() else None


def date_readings(text: str) -> dict[str, dt.date]:
    """Return the date that a text is with the day first ("dmy") and the month first ("mdy").

    An order in which it is no date is left out. A time of day is ignored.
    """
    text = _WEEKDAY.sub("", re.sub(TIME, "", text).lower())
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text):  # a spreadsheet's count of days
        return dict.fromkeys(("dmy", "mdy"), _EXCEL_EPOCH + dt.timedelta(days=int(text[:5])))
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(\.0+)?", text):
        text = "-".join(compact.groups()[:3])
    parts = re.findall(r"\d+|[a-z]{3,}", text)
    if len(parts) != 3:
        return {}
    first, second, last = parts
    if len(first) == 4 and first.isdigit():
        orders = dict.fromkeys(("dmy", "mdy"), (first, second, last))
    elif first.isalpha():
        orders = dict.fromkeys(("dmy", "mdy"), (last, first, second))
    elif second.isalpha() or (text.count(".") >= 2 and _date(last, second, first)):
        orders = dict.fromkeys(("dmy", "mdy"), (last, second, first))
    else:
        orders = {"dmy": (last, second, first), "mdy": (last, first, second)}
    return {order: date for order, fields in orders.items() if (date := _date(*fields))}


def _date(year: str, month: str, day: str) -> dt.date | None:
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        date = dt.date(int(year) + (2000 if len(year) == 2 else 0), number, int(day))
    except (ValueError, OverflowError):
        return None
    return date if 1900 <= date.year < 2200 else None
