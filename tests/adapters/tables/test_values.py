"""Numbers and dates that could be read in two ways are settled, or refused."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from transit_od.adapters.tables import Spelling, Table
from transit_od.errors import InputError


def table(values, separator=";", spelling=None, **others):
    frame = pd.DataFrame({"x": values, **others})
    return Table(frame, "t.csv", separator=separator, spelling=spelling or Spelling(flags="matrix"))


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["1.234", "0.5"], [1.234, 0.5]),
        (["1.234", "0,5"], [1234, 0.5]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1'234.5", "12,34,567", "+2", ".5", "5."], [1234.5, 1234567, 2, 0.5, 5]),
        (["1 234,5", "−3", "1,5e-3"], [1234.5, -3, 0.0015]),
        (["N/A", "", None, "-", "7"], [np.nan] * 4 + [7]),
        ([Decimal("1.234"), None], [1.234, np.nan]),
        (["１７４０．５", "2"], [1740.5, 2]),
        ([], []),
    ],
)
def test_the_column_settles_its_numbers(texts, values):
    source = table(texts)
    np.testing.assert_array_equal(source.numbers("x", negative=True), values)
    assert not source.notes.repairs


@pytest.mark.parametrize(
    ("source", "first"),
    [
        (table(["1.234", "567"]), 1234),
        (table(["1,234", "567"], ","), 1234),
        (table(["1.234", "5678"]), 1.234),
        (table(["1.234"], other=["0,5"]), 1234),
        (table(["1.234"], other=["0.5"]), 1.234),
    ],
)
def test_a_reading_from_the_other_numbers_is_noted(source, first):
    assert source.numbers("x")[0] == first
    assert f"was read as {first}" in source.notes.repairs[0]


def test_unsettled_numbers_need_the_option():
    assert table(["1.234", "567"], ",").numbers("x")[0] == 1.234
    with pytest.raises(InputError, match=r"row 2, column x: '1.234' could.*--matrix-decimal"):
        table(["0", "1.234"]).numbers("x")
    assert table(["1.234"], spelling=Spelling(decimal="comma")).numbers("x")[0] == 1234
    with pytest.raises(InputError, match="'2,5' is not a number with a decimal point"):
        table(["1.5", "2,5", "3.5"]).numbers("x")


@pytest.mark.parametrize("value", ["12%", "1,2,3", "inf", True, dt.date(2024, 1, 5)])
def test_other_things_are_not_numbers(value):
    with pytest.raises(InputError, match="is not a number"):
        table([value]).numbers("x")


@pytest.mark.parametrize(
    "value",
    [
        *("2019-02-27", "20190227", "2019/2/27", "27/02/2019", "2/27/19", "27.02.2019", "43523"),
        *("27-Feb-19", "February 27, 2019", "Wed, 27 Feb 2019", "27th February 2019"),
        *("2019-02-27T23:30:00-08:00", "2/27/2019 12:00:00 AM", 20190227, 20190227.0),
        dt.date(2019, 2, 27),
        pd.Timestamp("2019-02-27 23:30", tz="America/Los_Angeles"),
    ],
)
def test_date_spellings(value):
    dates = table([value, None]).dates("x")
    assert dates[0] == pd.Timestamp("2019-02-27")
    assert pd.isna(dates[1])


def test_day_or_month_first():
    assert table(["01/02/2024", "13/02/2024"]).dates("x")[0].month == 2
    assert table(["01/02/2024", "01/13/2024"]).dates("x")[0].month == 1
    assert table(["01/02/2024"], spelling=Spelling(date_order="mdy")).dates("x")[0].month == 1
    for texts, cause in (
        (["01/02/2024"], "day or the month first"),
        (["13/01/2024", "01/13/2024"], "row 2.*column's order"),
        (["2024-02-30"], "not a date"),
    ):
        with pytest.raises(InputError, match=cause):
            table(texts).dates("x")
