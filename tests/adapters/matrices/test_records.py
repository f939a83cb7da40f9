"""On-board surveys as they are published: periods, second weights and blanks. All are made up."""

import numpy as np
import pandas as pd
import pytest


def survey(**columns):
    """Three records of 10 trips from A to B, then one from B to A."""
    ends = {"origin": list("AAAB"), "destination": list("BBBA"), "weight": 10}
    return pd.DataFrame(ends | columns)


@pytest.mark.parametrize(
    ("first", "last"),
    [
        ("AM PEAK", "PM PEAK"),
        ("AM", "MD"),
        ("Pointe du matin", "Soirée"),
        ("6:00 am - 9:00 am", "9:00 am - 3:00 pm"),
        ("WEEKDAY", "WEEKEND"),
        ("Tue", "Sun"),
        ("Fall 2022", "Fall 2023"),
    ],
)
def test_days_and_periods_are_known_by_their_values(read, first, last):
    records = survey(q17=[first] * 3 + [last], state="MD")
    assert "q17" in read.error(records)
    assert read.advised(records) == {"AB": 30}
    assert not read.notes.warnings


@pytest.mark.parametrize(
    ("column", "values", "ours"),
    [
        ("q9", ["7:10 AM", "7:40 AM", "8:15 AM", "5:30 PM"], "start_time"),
        ("BOARD_HR", [7, 8, 8, 17], "hour"),
    ],
)
def test_times_beyond_the_window_are_named(read, column, values, ours):
    records = survey(**{column: values})
    assert read(records) == {"AB": 30, "BA": 10}
    assert f"--matrix-columns {ours}={column}" in read.notes.warnings[0]
    assert read(records, matrix_columns={ours: column}) == {"AB": 30}
    assert not read.notes.warnings


def test_dates_of_a_weekend_and_periods_of_a_sparse_matrix_are_named(read):
    read(survey(q2=["2024-02-20"] * 3 + ["2024-02-24"]))
    assert "by q2, 1 of its 4 records are of a weekend" in read.notes.warnings[0]
    read(survey(timestamp=["2024-02-20 07:30"] * 3 + ["2024-02-24 07:30"]))
    assert "are of a weekend" in read.notes.warnings[0]
    read("origin,destination,x,trips\nA,B,AM,5\nB,A,PM,7\n")
    assert "--matrix-where x=AM" in read.notes.warnings[0]


def test_an_ordinary_survey_gets_no_warning(read):
    size, random = 400, np.random.default_rng(0)
    answers = {
        "origin": list("ABCD"),
        "destination": list("ABCD"),
        "age": ["18-24", "25-34", "35-49"],
        "income": ["1000-1999", "2000-2999"],
        "street": ["Spring St", "Sunset Blvd", "Main St"],
        "day": ["Monday", "Tuesday", "Thursday"],
        "days_per_week": range(1, 8),
        "boardings": [1, 2, 3],
        "walk": ["0:05", "0:10"],
        "minutes": range(1, 30),
        "born": range(1950, 2008),
        "depart_hour": [7, 8],
        "return_hour": range(12, 22),
        "date_done": ["2024-02-20", "2024-02-22"],
    }
    records = pd.DataFrame({name: random.choice(among, size) for name, among in answers.items()})
    records = records.assign(weight=random.lognormal(3, 0.5, size), km=random.lognormal(2, 1, size))
    records["unlinked"] = records["weight"] * records["boardings"]
    assert read.frame(records)["trips"].sum() == pytest.approx(records["weight"].sum())
    assert not read.notes.warnings
    assert "added up across 'age'" in read.notes.repairs[0]

    records["w2"] = records["weight"] * random.lognormal(0, 0.2, size)
    read(records)
    assert "'w2' may be one too" in read.notes.warnings[0]
    read(records, matrix_columns={"weight": "weight"})
    assert not read.notes.warnings


def test_a_weight_in_boardings_is_known_by_its_ratio(read):
    records = survey(weight=[40, 60, 25, 30], f2=[20, 30, 25, 10])
    assert read(records)["AB"] == 125
    assert "--matrix-columns weight=f2" in read.notes.warnings[0]
    assert read(records, matrix_columns={"weight": "f2"}) == {"AB": 75, "BA": 10}
    assert not read.notes.warnings


@pytest.mark.parametrize(
    ("column", "value"), [("origin", "A"), ("destination", "B"), ("weight", 10), ("time", "07:30")]
)
def test_a_record_with_a_blank_is_left_out_with_a_warning(read, column, value):
    assert sum(read.frame(survey(**{column: [value, None, value, value]}))["trips"]) == 30
    assert "left out 1 of 4 records" in read.notes.warnings[0]
    assert "25% of the trips" in read.notes.warnings[0]


def test_a_blank_that_a_choice_leaves_out_is_named(read):
    records = survey(part=["AM", None, "AM.", "PM"])
    assert read(records, matrix_where={"part": "AM"}) == {"AB": 20}
    assert "add --matrix-where part=." in read.notes.warnings[0]
    assert read(records, matrix_where={"part": ["AM", ""]}) == {"AB": 30}
    assert not read.notes.warnings
