"""Dates as they are spelled round the world."""

import datetime as dt
import re

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
TIME = r"[T ,]+\d{1,2}:\d\d.*$"
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_EXCEL_EPOCH = dt.date(1899, 12, 30)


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
