"""Numbers written with a decimal point or comma, and any thousands mark."""

import numpy as np
import pandas as pd
import pyarrow as pa

from transit_od.arrays import Bools, Floats

BLANKS = ("na", "n/a", "#n/a", "nan", "null", "none", "<na>", "\\n", "-", "–", "—", ".", "..")
"""What programs and people write for "no value", in a column of numbers or dates."""

_SPACES = " \u00a0\u202f\u2009'’"
_MARKS = {"point": (".", ","), "comma": (",", ".")}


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
