import numpy as np
import pytest

from transit_od.adapters.tables.roles import role
from transit_od.adapters.tables.times import clock_digits, spans

COLUMNS = {
    "occasion": "Tagtyp: Sa, Mo-Fr | CAT_JOUR: JOHV, SAHV | 区分: 平日, 休日 | class: Fall, Spring"
    " | service: WKDY, SAT | band: AM peak, Midday | FY: 2022, 2023",
    "riders": "ticket_type: Season, Day | category: adult, child | season_ticket: yes, no"
    " | Tür: 1, 2 | fare_type: Peak, Off-peak | CATEGORIE_TITRE: A, B",
    "action": "类型: 地铁入站, 地铁出站 | 구분: 승차, 하차"
    " | sentido: ENTRADA, SALIDA | deal_type: 21, 22",
    "number": "ridership: 80, 12 | Einsteiger: 4, 5 | 人次: 120, 7",
    None: "balance_total: 2.75, 1.35 | stop_lat: 40.1, 40.2 | driver: 7, 8"
    " | schedule: full, reduced",
}


@pytest.mark.parametrize("expected", COLUMNS)
def test_a_column_is_known_by_its_header_or_its_values(expected):
    columns = dict(column.split(": ") for column in COLUMNS[expected].split(" | "))
    found = {header: role(header, values.split(", ")) for header, values in columns.items()}
    assert found == dict.fromkeys(columns, expected)


def test_periods_in_many_spellings():
    hours = {"0700-0715": (7, 7.25), "7H-8H": (7, 8), "07-08시": (7, 8), "4-6 pm": (16, 18)}
    hours |= {"11-1pm": (11, 13), "7:30 AM to 12 PM": (7.5, 12)}
    hours |= {"2024-02-21": (np.nan, np.nan), "2024-02": (np.nan, np.nan)}
    np.testing.assert_array_equal(spans(hours) / 3600, list(hours.values()))


def test_times_in_digits_are_told_from_seconds():
    digits = {"730 1645": 4, "073000": 6, "73000 90000": 6, "25200 27000": None, "25200": None}
    assert {times: clock_digits(times.split()) for times in digits} == digits
    assert clock_digits([str(day) for day in range(45340, 45350)]) is None
