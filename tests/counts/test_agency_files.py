"""Files as agencies publish them give the right counts, or say what to do, and that works."""

import pandas as pd
import pytest

import transit_od
from tests.counts.agency import advised, attempt, build, save
from tests.samples import run

SEASONS = "season,route_id,direction_id,day_type_name,time_period_name,stop_id,average_ons"
SEASONS += "".join(
    f" / Fall {year},R,0,{period},1,{riders}"
    for year in (2022, 2023)
    for period, riders in (("weekday,AM_PEAK", 100), ("weekday,PM_PEAK", 60), ("saturday,OFF", 140))
)
MONTH = (
    "YEAR_MONTH,DAY_TYPE,TIME_PER_HOUR,PT_CODE,TOTAL_TAP_IN_VOLUME,TOTAL_TAP_OUT_VOLUME"
    + "".join(f" / 2024-02,WEEKDAY,{h},{row}" for h in (7, 8) for row in ("1,2000,0", "2,1000,600"))
    + "".join(f" / 2024-02,WEEKDAY,{h},3,0,2400" for h in (7, 8))
)
BY_FARE = "transit_timestamp,station_complex_id,fare_class_category,ridership,transfers" + "".join(
    f" / 2024-03-06T0{hour}:00:00.000,1,{riders},0"
    for hour in (6, 7, 8, 9)
    for riders in ("adult,80", "senior,12", "pupil,8")
)
BINS = "timestamp,stop_id,entries" + "".join(f" / 2024-03-06 {h}:00,1,100" for h in range(5, 12))
QUARTERS = "Line,From,To,0700-0715,0715-0730 / R,1,2,20,25 / R,2,3,10,15"
BY_LINK = "route_id=Line stop_id=From to_stop_id=To load=0700-0715"
PER_TRIP = (
    "ROUTE,DIR,STOP_ID,AVG_TOTAL_BOARDINGS,AVG_TOTAL_ALIGHTINGS,AVG_TRIP_DEPARTING_LOAD"
    " / R,0,1,80,0,20 / R,0,2,40,20,25 / R,0,3,0,100,0"
)
DOORS = "direction_id=DIR boardings=AVG_TOTAL_BOARDINGS alightings=AVG_TOTAL_ALIGHTINGS"
NIGHT = "timestamp,stop_id,entries / 2024-03-06 04:00,1,-1" + "".join(
    f" / 2024-03-06 {time},1,50" for time in ("07:00", "07:30", "08:00", "08:30")
)
RIDERSHIP = (
    "total_boardings,ridership_start_date,ridership_end_date,ridership_start_time,"
    "ridership_end_time,stop_id / 1000,20240306,20240307,04:00:00,04:00:00,1"
)
DAY = "04:00-28:00"


def taps(header, way_in, way_out):
    return header + "".join(
        f" / 2024-03-06 07:1{n}:00,c{n},{way_in},1 / 2024-03-06 07:3{n}:00,c{n},{way_out},3"
        for n in range(4)
    )


def one_bus(header, *lead):
    """Ten board at stop 1 and five at stop 2. Each row begins with one of ``lead``."""
    doors = zip(lead * (3 // len(lead)), ("1,10,0", "2,5,3", "3,0,12"), strict=True)
    return f"{header},stop_id,ons,offs" + "".join(f" / {first},{row}" for first, row in doors)


def by_period(header, *labels):
    return f"{header},stop_id,entries" + "".join(f" / {label},1,10" for label in labels)


EXPANDED, GATES = {"boardings 1": 40, "load 2": 48}, {"entries 1": 4, "exits 3": 4}
RIGHT = {
    "a season and a period": (
        SEASONS,
        "boardings=average_ons --count-where 'season=Fall 2023' "
        "--count-where time_period_name=AM_PEAK",
        {"boardings 1": 100},
    ),
    "periods add up and seasons do not": (
        SEASONS,
        "boardings=average_ons --count-where 'season=Fall 2023' --count-where 'season=Fall 2022' "
        "--count-where time_period_name=AM_PEAK --count-where time_period_name=PM_PEAK",
        {"boardings 1": 160},
    ),
    "hours by their start": (BINS, "", {"entries 1": 150}, "07:30-09:00"),
    "a column a period": (QUARTERS, f"{BY_LINK} load=0715-0730", {"load 1": 45}, "07:00-07:30"),
    "a trip by its start": (
        one_bus("serviceDate,routeId,tripStart,direction", "20240306,R,27000,0"),
        "trip_start=tripStart",
        EXPANDED,
    ),
    "a start in hhmm": (one_bus("route,direction,trip_start", "R,0,730"), "", EXPANDED),
    "another feed's trip": (
        one_bus("trip_id,route,time", "991,R,07:31:10", "991,R,07:34:40", "991,R,07:38:00"),
        "",
        EXPANDED,
    ),
    "a negative at night": (NIGHT, "", {"entries 1": 200}),
    "a bad hour on Saturday": (
        by_period("date,hour", "2024-03-09,?", "2024-03-06,7", "2024-03-06,8"),
        "",
        {"entries 1": 20},
    ),
    "half hours": (by_period("hour", 6.5, 7, 7.5, 8, 8.5, 9), "", {"entries 1": 40}),
    "minutes": (by_period("hour,minute", "7,0", "7,30", "8,0", "8,30"), "", {"entries 1": 40}),
    "dates as midnights": (
        "timestamp,stop_id,entries / 2024-03-08 00:00,1,90 / 2024-03-09 00:00,1,40",
        "",
        {"entries 1": 90},
        DAY,
    ),
    "gates": (by_period("gate", "North", "South exit"), "", {"entries 1": 20}),
    "units": ("hour,stop_id,entries / h,,pax / 7,1,5 / 8,1,5", "", {"entries 1": 10}),
    "taps with a fare": (
        "timestamp,stop_id,card_id,fare_total,transaction_type,trip_count"
        " / 20240306071003,1,a,2.75,pass,1 / 20240306071209,1,b,1.35,purse,2",
        "",
        {"boardings 1": 2},
    ),
    "GTFS-ride from four to four": (RIDERSHIP, "", {"boardings 1": 1000}, DAY),
    "GTFS-ride by sequence": (
        "rider_id,trip_id,boarding_stop_sequence,alighting_stop_sequence / a,t0-0,1,3 / b,t0-0,1,2",
        "",
        {"boardings 1": 2, "alightings 2": 1, "alightings 3": 1},
    ),
}


@pytest.fixture(scope="module")
def networks(tmp_path_factory):
    built = {}

    def network(window="07:00-09:00"):
        if window not in built:
            built[window] = build(tmp_path_factory.mktemp("agency"), window)
        return built[window]

    return network


@pytest.mark.parametrize("case", RIGHT)
def test_a_correct_file_gets_its_counts_and_no_warning(networks, tmp_path, case):
    text, flags, expected, *window = RIGHT[case]
    read = attempt(networks(*window), save(tmp_path, text), flags)
    assert read.has(expected), read
    assert not read.warnings


AS_PRINTED = {
    "seasons": (SEASONS, "boardings=average_ons", slice(3), {"boardings 1": 100}),
    "a class that is a day": (by_period("class", "Samstag", "Werktag"), "", 0, {"entries 1": 10}),
    "an unknown choice": (by_period("kausi", "syksy", "talvi"), "", 0, {"entries 1": 10}),
    "an unknown split": (by_period("lippu", "aikuinen", "lapsi"), "", 1, {"entries 1": 20}),
    "a choice in a count table": (
        "stop_id,kind,kausi,count / 1,entries,syksy,9 / 1,entries,talvi,5",
        "",
        0,
        {"entries 1": 9},
    ),
    "a total among its parts": (
        by_period("fare", "adult", "child", "All fares"),
        "",
        0,
        {"entries 1": 10},
    ),
    "unread dates": (by_period("Tag", "05.03.2024", "06.03.2024"), "", 0, {"entries 1": 10}),
    "unread periods": (
        by_period("band", "7:00 AM - 7:59 AM", "8:00 AM - 8:59 AM", "5:00 PM - 5:59 PM"),
        "",
        0,
        {"entries 1": 20},
    ),
    "long hours": (
        by_period("hour", "05:00-07:00", "07:00-09:00"),
        "",
        slice(2),
        {"entries 1": 10},
    ),
    "in and out": (by_period("direction", "IN", "OUT"), "", 0, {"entries 1": 10, "exits 1": 10}),
    "an unnamed number": ("stop_id,Einsteiger / 1,7", "", 0, {"boardings 1": 7}),
    "totals taken for taps": (
        BY_FARE,
        "timestamp=transit_timestamp stop_id=station_complex_id",
        0,
        {"entries 1": 200},
    ),
    "riders on a tap": ("time,stop_id,pax / 07:10,1,3", "", 1, {"boardings 1": 3}),
    "totals in Spanish": (
        "time,stop_id,afluencia / 07:00,1,9 / 08:00,1,5",
        "",
        0,
        {"entries 1": 14},
    ),
    "taps in and out": (taps("time,card_id,deal_type,stop_id", "entry", "exit"), "", 0, GATES),
    "an unread start": (one_bus("route,direction,Abfahrt", "R,0,07:30"), "", 0, EXPANDED),
    "an unread trip": (one_bus("Fahrt", "t0-30"), "", 0, EXPANDED),
    "seasons of APC": (
        "season,trip_id,stop_id,load / Fall 2022,t0-0,1,10 / Fall 2023,t0-0,1,20",
        "",
        0,
        {"load 1": 40},
    ),
    "another day's rows": (by_period("day_type", "Saturday"), "", 0, {"entries 1": 10}),
    "big vehicles": ("stop_id,count / 1,4000", "", -1, {"load 1": 4000}),
}


@pytest.mark.parametrize("case", AS_PRINTED)
def test_advice_works_as_it_is_printed(networks, tmp_path, case):
    text, flags, which, expected = AS_PRINTED[case]
    first = attempt(networks(), save(tmp_path, text), flags)
    options = advised(first.error or first.warnings[0])[which]
    options = options if isinstance(options, str) else " ".join(options)
    read = attempt(networks(), save(tmp_path, text), f"{flags} {options}")
    assert read.has(expected), (first, read)
    assert not read.warnings


FILLED_IN = {
    "a day's total": (
        "stop_id,routes,boardings,month_beginning,daytype / 1,R,950.5,02/01/2024,Weekday",
        ("", "taken to be for 07:00-09:00", "", DAY),
        {"boardings 1": 950.5},
    ),
    "totals of several days": (
        "stop_id,num_days,total_boardings / 1,20,200",
        ("", "--count-divide-by N", "--count-divide-by 20"),
        {"boardings 1": 10},
    ),
    "chosen days": (
        by_period("päivä", "ti", "ke", "la"),
        (
            "--count-where päivä=ti --count-where päivä=ke",
            "--count-divide-by 2",
            "--count-where päivä=ti --count-where päivä=ke --count-divide-by 2",
        ),
        {"entries 1": 10},
    ),
    "days divided twice": (
        by_period("date", "2024-03-05", "2024-03-06"),
        ("--count-divide-by 5", "leave out --count-divide-by", ""),
        {"entries 1": 10},
    ),
    "a load for each trip": (
        PER_TRIP,
        (
            f"{DOORS} load=AVG_TRIP_DEPARTING_LOAD",
            "a load of 20 after 80 boardings",
            f"{DOORS} load_per_trip=AVG_TRIP_DEPARTING_LOAD",
        ),
        {"load 1": 80},
    ),
    "columns short of the window": (
        QUARTERS,
        (BY_LINK, "give theirs as --window", BY_LINK, "07:00-07:15"),
        {"load 1": 20},
    ),
    "a long period": (
        by_period("start_time", "06:00-12:00"),
        ("", "give a --window that holds it", "", "06:00-12:00"),
        {"entries 1": 10},
    ),
    "taps in Turkish": (
        taps("time,card_id,islem,stop_id", "Giriş", "Çıkış"),
        ("", "action=islem", "action=islem --count-aliases Giriş=in --count-aliases Çıkış=out"),
        GATES,
    ),
    "kinds in Finnish": (
        "stop_id,kind,count / 1,sisään,5",
        ("", "--count-aliases THEIRS=entries", "--count-aliases sisään=entries"),
        {"entries 1": 5},
    ),
    "a count that is no load": (
        "stop_id,n / 1,5",
        ("count=n", "--count-columns boardings=n", "boardings=n"),
        {"boardings 1": 5},
    ),
    "trips of another feed": (
        one_bus("trip_id,route,direction,Abfahrt", "991,R,0,07:30"),
        ("", "trip_start=THEIRS", "trip_start=Abfahrt"),
        EXPANDED,
    ),
    "named directions": (
        one_bus("route,direction,trip_start", "R,Outbound,07:30"),
        ("", "THEIRS=0 or 1 for the direction 'Outbound'", "--count-aliases Outbound=0"),
        EXPANDED,
    ),
    "unknown doors": (
        "trip_id,stop_id,ovi,boardings / t0-0,1,1,10 / t0-0,1,2,5",
        ("", "class=THEIRS", "class=ovi"),
        {"boardings 1": 60},
    ),
    "uneven periods": (
        "start_time,bis,stop_id,entries / 05:15,07:00,1,9 / 07:00,10:00,1,20 / 10:00,15:00,1,9",
        ("", "end_time=THEIRS", "end_time=bis", "07:00-10:00"),
        {"entries 1": 20},
    ),
    "taps with an unread time": (
        "card_id,Zeit,stop_id / a,07:10,1 / b,17:10,1",
        ("", "timestamp=THEIRS", "timestamp=Zeit"),
        {"boardings 1": 1},
    ),
    "an unread place": (
        "Halt,entries / 1,5",
        ("", "stop_id=THEIRS", "stop_id=Halt"),
        {"entries 1": 5},
    ),
    "unknown stops": (
        "stop_id,entries / Hbf,5",
        ("", "--count-aliases THEIRS=FEED", "--count-aliases Hbf=1"),
        {"entries 1": 5},
    ),
    "no such value": (
        by_period("season", "Fall", "Spring"),
        ("--count-where season=Autumn", "season has 'Fall', 'Spring'", "--count-where season=fall"),
        {"entries 1": 10},
    ),
    "no such column": (
        by_period("season", "Fall", "Spring"),
        ("--count-where term=Fall", "one of 'season'", "--count-where season=Fall"),
        {"entries 1": 10},
    ),
    "a week of all days": (
        "total_boardings,ridership_start_date,ridership_end_date,ridership_start_time,"
        "ridership_end_time,stop_id / 70,20240304,20240310,07:00:00,09:00:00,1",
        ("", "give --count-days all", "--count-days all"),
        {"boardings 1": 10},
    ),
}


@pytest.mark.parametrize("case", FILLED_IN)
def test_advice_works_once_it_is_filled_in(networks, tmp_path, case):
    text, (flags, advice, followed, *window), expected = FILLED_IN[case]
    assert advice in attempt(networks(), save(tmp_path, text), flags).said
    read = attempt(networks(*window), save(tmp_path, text), followed)
    assert read.has(expected), read
    assert not read.warnings
    assert advice not in read.said


def test_a_bad_time_is_refused_where_it_may_be_in_the_window(networks, tmp_path):
    for text in (by_period("time", "soon", "07:00"), one_bus("route,trip_start", "R,soon")):
        assert "row 2, column" in attempt(networks(), save(tmp_path, text)).error


def test_a_months_riders_are_not_taken_for_a_days(networks, tmp_path):
    old = pd.DataFrame({"origin": [1, 1, 2], "destination": [2, 3, 3], "trips": [60, 140, 100]})
    columns = {"hour": "TIME_PER_HOUR", "stop_id": "PT_CODE"}
    columns |= {"entries": "TOTAL_TAP_IN_VOLUME", "exits": "TOTAL_TAP_OUT_VOLUME"}
    inputs = {"network": networks(), "counts": save(tmp_path, MONTH), "count_columns": columns}
    warnings = transit_od.update(**inputs, reference=old).summary["warnings"]
    assert sum("count_divide_by" in warning for warning in warnings) == 3
    assert any("20 times what the old matrix gives" in warning for warning in warnings)
    result = transit_od.update(**inputs, reference=old, count_divide_by=20)
    assert (result.od["estimate"].sum(), result.summary["warnings"]) == (300, [])

    inputs |= {"count_divide_by": 20, "reference": old.assign(trips=old["trips"] * 20)}
    assert "matrix_divide_by" in transit_od.update(**inputs).summary["warnings"][0]
    for remedy in ({"matrix_divide_by": 20}, {"growth": 0.05}):
        assert not transit_od.update(**inputs, **remedy).summary["warnings"]


def test_each_file_may_have_its_own_options(tmp_path):
    build(tmp_path)
    flags = [
        "counts",
        "--gtfs",
        tmp_path / "gtfs.zip",
        "--date",
        "2024-03-06",
        "--out",
        tmp_path / "o",
    ]
    flags += ["--window", "07:00-09:00"]
    scenario, together = "", []
    for kind, riders in (("entries", 100), ("exits", 15)):
        rows = "".join(f" / 2024-03-06,{hour},2 Street,{riders}" for hour in (7, 8))
        file = save(tmp_path, f"Date,Hour,Station,Ridership{rows}", f"{kind}.csv")
        together += ["--counts", file, "--count-columns", f"{kind}=Ridership"]
        scenario += f'[[counts]]\nfile = "{kind}.csv"\ncolumns = {{ {kind} = "Ridership" }}\n'
    assert 'columns = { exits = "Ridership" }' in run(*flags, *together).stderr
    assert run(*flags, save(tmp_path, scenario, "scenario.toml")).exit_code == 0
    counts = pd.read_parquet(tmp_path / "o" / "counts.parquet")
    assert counts[["kind", "count"]].to_numpy().tolist() == [["entries", 200], ["exits", 30]]


def test_a_second_bus_adds_its_riders_and_one_out_of_service_is_no_sample(networks, tmp_path):
    buses = {"a": ("In service,Scheduled", 10), "b": ("In service,Duplicated", 5)}
    buses |= {"c": ("Deadhead,Scheduled", 1), "d": ("In service,Canceled", 2)}
    trips = "service_date,trip_id_performed,trip_id_scheduled,trip_type,schedule_relationship"
    visits = "service_date,trip_id_performed,trip_stop_sequence,stop_id,boarding_1,alighting_1"
    for bus, (kind, riders) in buses.items():
        trips += f" / 2024-03-06,{bus},t0-0,{kind}"
        visits += f" / 2024-03-06,{bus},1,1,{riders},0 / 2024-03-06,{bus},2,3,0,{riders}"
    save(tmp_path, trips, "trips_performed.csv")
    read = attempt(networks(), save(tmp_path, visits, "stop_visits.csv"))
    assert read.has({"boardings 1": 60, "load 2": 60})
    assert not read.warnings


def test_a_days_total_is_not_added_to_its_hours(networks, tmp_path):
    text = "hour,stop_id,entries / 7,1,5 / 8,1,5 / ,1,90 / ,2,30"
    read = attempt(networks(), save(tmp_path, text))
    assert read.counts == {"entries 1": 10, "entries 2": 30}
    assert "1 of 4 rows are unmatched" in read.warnings[0]


def test_one_full_line_is_no_sign_of_a_wrong_unit(networks, tmp_path):
    text = "stop_id,direction_id,count / 1,0,1300 / 2,0,900 / 3,1,900"
    assert not attempt(networks(), save(tmp_path, text)).warnings


def test_taps_out_are_not_chained_as_taps_in_without_a_word(networks, tmp_path):
    inputs = {"network": networks()}
    inputs["demand"] = save(tmp_path, taps("time,card_id,deal_type,stop_id", "entry", "exit"))
    warning = transit_od.assign(**inputs).summary["warnings"][0]
    assert 'matrix_columns={"action": "deal_type"}' in warning
    paired = transit_od.assign(**inputs, matrix_columns={"action": "deal_type"}).od
    assert paired[["origin", "destination", "estimate"]].to_numpy().tolist() == [["1", "3", 4]]
