"""Long matrices by period, day and kind of rider, and survey records. All values are made up."""

import pytest

from transit_od.errors import InputError
from transit_od.options.matrices import MatrixOptions

HEAD = "origin,destination,"
SEASONS = (
    f"{HEAD}Season,Time Period,fare_class,trips\n"
    "A,B,Fall 2023,AM,adult,70\nA,B,Fall 2023,AM,child,30\nA,B,Fall 2023,PM,adult,40\n"
    "A,B,Fall 2022,AM,adult,x\nB,A,Fall 2023,AM,adult,5\n"
)


def rows(header, *values):
    return f"{HEAD}{header}\n" + "".join(f"A,B,{row}\n" for row in values)


def test_seasons_and_periods_are_chosen_and_fare_classes_added_up(read):
    good = SEASONS.replace("x", "9")
    assert "season (" in read.error(good)
    assert "time_period (" in read.error(good)
    assert read.advised(good) == {"AB": 100, "BA": 5}
    where = {"season": "fall 2023", "Time Period": ["AM", "PM"]}
    assert read(SEASONS, matrix_where=where, matrix_divide_by=5) == {"AB": 28, "BA": 1}
    assert not read.notes.warnings
    assert "Fall 2022" in read.error(SEASONS, matrix_where={"season": "Autumn"})
    assert "no column 'year'" in read.error(SEASONS, matrix_where={"year": 2023})
    assert "no row matches" in read.error(
        SEASONS, matrix_where=where | {"season": "Fall 2022", "fare_class": "child"}
    )


def test_rows_are_added_across_nothing_unknown(read):
    sources = rows("source,trips", "North,3", "South,4")
    assert read(sources.replace("source", "operator")) == {"AB": 7}
    assert read.advised(sources) == {"AB": 3}
    assert read.advised(sources, "--matrix-columns") == {"AB": 7}
    assert read.advised(rows("ticket,trips", "day,3", "single,4", "Total,7")) == {"AB": 7}
    assert "day_type" in read.error(rows("day_type,ticket,trips", "Sat,day,3", "Sun,single,4"))
    assert "weight=THEIRS" in read.error(rows("factor", 3, 4))
    assert read(rows("factor", 3, 4), matrix_columns={"weight": "factor"}) == {"AB": 7}


@pytest.mark.parametrize(
    "text",
    [
        rows("hour,trips", "3,-1", "7,100", "8,100", "9,100"),
        rows("time,ridership", "06:00,9", "07:00,100", "08:00,100", "09:00,9"),
        rows("period,trips", "07:00-08:00,100", "0800-0859,100", "11pm - 1am,9"),
        rows("start_time,end_time,trips", "07:00,07:30,9", "07:30,09:00,150", "09:00,15:00,9"),
        rows("hour,fare,trips", "7,a,60", "7,b,40", "8,a,100", "9,a,1"),
        rows("0700-0730,0730-0800,0800-0900,Total", "9,50,100,159"),
        rows("06:00,07:00,8:00 AM,09:00:00,Total", "9,100,100,9,218"),
        rows(
            "Day of Week,Hour of Day,Timestamp,trips",
            "Friday,7,02/23/2024 07:00:00 AM,100",
            "Friday,8,02/23/2024 08:00:00 AM,100",
            "Saturday,8,02/24/2024 08:00:00 AM,9",
        ),
        rows("date,hour,trips", "2019-02-01,7,200", "2019-02-02,8,9", "2019-02-04,8,200"),
        rows(
            "timestamp,trips", "2019-02-01 07:00,200", "2019-02-02 08:00,9", "2019-02-04 08:00,200"
        ),
    ],
)
def test_periods_in_the_window_on_a_mean_weekday(read, text):
    assert read(text, window="07:30-09:00") == {"AB": 150}
    assert read.notes.repairs
    assert not read.notes.warnings


def test_no_rows_and_no_column_that_counts_are_refused(read):
    assert "has no cells" in read.error(rows("hour,trips"))
    records = rows("time,interview", "07:10,1", "08:20,2")
    assert "weight=NAME" in read.error(records)
    assert read(records, matrix_columns={"weight": "interview"}) == {"AB": 3}


def test_a_window_past_midnight(read):
    text = rows("hour,trips", "23,1", "0,2", "25,4", "2,8")
    assert read(text, window="23:00-26:00") == {"AB": 7}


def test_periods_that_do_not_fit_the_window(read):
    long = rows("period,trips", "06:00-10:00,80", "10:00-15:00,9")
    assert read.advised(long) == read(long, window="06:00-10:00") == {"AB": 80}
    assert read.advised(rows("hour,trips", "16,5", "17,6")) == {"AB": 5}
    assert read(rows("hour,trips", "16,5")) == {"AB": 5}
    assert "--matrix-where hour=16" in read.notes.warnings[0]
    assert read(rows("hour,trips", "16,5"), matrix_where={"hour": 16}) == {"AB": 5}
    assert not read.notes.warnings
    weekend = rows("date,trips", "2024-02-17,30", "2024-02-18,10")
    assert "--matrix-divide-by 2." in read.error(weekend)
    assert read(weekend, matrix_divide_by=2) == {"AB": 20}
    assert read(weekend, matrix_where={"date": ["2024-02-17", "2024-02-18"]}) == {"AB": 20}


def test_columns_of_periods_are_added_up_by_name(read):
    text = rows("AM early,AM peak,PM", "20,25,99")
    assert "trips=NAME, repeated" in read.error(text)
    assert read(text, matrix_columns={"trips": ["AM early", "AM peak"]}) == {"AB": 45}
    assert "no column 'night'" in read.error(text, matrix_columns={"trips": ["PM", "night"]})


def test_survey_records_keep_their_squared_weights(read):
    text = rows("time,route,weight", "07:12,1,10", "08:59,2,30", "09:00,1,99") + "B,A,07:40,1,20\n"
    assert read.frame(text, matrix_divide_by=2).to_dict("list") == {
        "origin": ["A", "B"],
        "destination": ["B", "A"],
        "trips": [20, 10],
        "squares": [250, 100],
    }
    assert read.advised(rows("day_type,weight", "Weekday,10", "Weekday,5", "Sunday,7")) == {
        "AB": 15
    }


def test_a_weight_beside_trips_or_of_a_whole_matrix(read):
    both = rows("trips,weight", "2,10")
    assert read(both) == {"AB": 2}
    assert "weight=weight" in read.notes.warnings[0]
    for columns, trips in ({"weight": "weight"}, 20), ({"trips": "trips"}, 2):
        assert read(both, matrix_columns=columns) == {"AB": trips}
        assert not read.notes.warnings
    whole = HEAD + "weight\n" + "".join(f"{o},{d},3\n" for o in "ABCD" for d in "ABCD")
    assert list(read.frame(whole)) == ["origin", "destination", "trips"]


@pytest.mark.parametrize(
    "options",
    [
        {"matrix_divide_by": 0},
        {"matrix_where": "season=Fall"},
        {"matrix_where": {"season": []}},
        {"matrix_columns": {"origin": ["a", "b"]}},
        {"chain_wait": -1},
    ],
)
def test_bad_options(options):
    with pytest.raises(InputError, match=next(iter(options)).replace("_", "-")):
        MatrixOptions(**options)


def test_dates_that_read_two_ways_follow_the_option(read):
    """3 April 2025 is a Thursday and 3 May a Saturday; 4 and 5 March are weekdays."""
    text = rows("date,trips", "03/04/2025,40", "03/05/2025,20")
    assert "--matrix-date-order dmy or mdy" in read.error(text)
    assert read(text, matrix_date_order="dmy") == {"AB": 40}
    assert read(text, matrix_date_order="mdy") == {"AB": 30}
