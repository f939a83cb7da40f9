"""Exports that are not quite the documented table: in parts, or with a column missing."""

import pandas as pd
import pytest

from tests.counts.cases import frame, network, read, values
from tests.samples import SPIESS_FLORIAN
from transit_od import InputError, match_counts

APC = frame("""service_date,trip_id,stop_id,boardings,alightings
    2024-03-05,x1,A,10,0
    2024-03-05,x1,C,2,4
    2024-03-05,x1,D,0,8
    2024-03-06,x1,A,20,0
    2024-03-06,x1,C,0,10
    2024-03-06,x1,D,0,10""")


def test_a_folder_of_daily_files_is_one_table(net, tmp_path):
    APC[:3].to_csv(tmp_path / "tuesday.csv", index=False, sep=";", encoding="utf-16")
    APC[3:].iloc[:, ::-1].to_excel(tmp_path / "wednesday.xlsx", index=False)
    (tmp_path / "~$wednesday.xlsx").write_bytes(b"\0")
    assert values(read(net, tmp_path)[0], "load") == {"A": 15, "C": 9}


def test_the_names_of_folders_are_columns(net, tmp_path):
    for date, rows in (("2024-03-05", APC[:3]), ("2024-03-09", APC[3:])):
        (folder := tmp_path / f"Service Date={date}").mkdir()
        rows.drop(columns="service_date").to_csv(folder / "part.csv", index=False)
    assert values(read(net, tmp_path)[0], "load") == {"A": 10, "C": 8}


def test_an_error_names_the_part_and_its_own_row(net, tmp_path):
    APC[:3].to_csv(tmp_path / "a.csv", index=False)
    APC[3:].replace("20", "many").to_csv(tmp_path / "b.csv", index=False)
    with pytest.raises(InputError, match=r"/b\.csv, row 2, column boardings: 'many'"):
        read(net, tmp_path)


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_a_folder_of_different_tables_is_refused(net, tmp_path, kind):
    for name, table in (("apc", APC), ("gates", frame("stop_id,entries\nA,5"))):
        getattr(table, f"to_{kind}")(tmp_path / f"{name}.{kind}", index=False)
    with pytest.raises(InputError, match=rf"different tables: \S*gates.{kind} has .*'entries'"):
        read(net, tmp_path)


def test_csv_files_among_parquet_files_are_not_left_out_silently(net, tmp_path):
    APC[:3].to_parquet(tmp_path / "a.parquet")
    APC[3:].to_csv(tmp_path / "b.csv", index=False)
    assert "and not 'b.csv'" in read(net, tmp_path)[1]


def test_an_earlier_result_or_its_folder_gives_its_counts(tmp_path):
    first = match_counts(SPIESS_FLORIAN, out=tmp_path)
    for earlier in (first, tmp_path):
        again = match_counts(SPIESS_FLORIAN, counts=earlier)
        assert again.counts["count"].tolist() == first.counts["count"].tolist()


@pytest.mark.parametrize(("times", "warned"), [("07:16:10", True), ("07:15:00", False)])
def test_vehicles_calls_without_their_trip_are_not_taken_for_totals_silently(net, times, warned):
    _, notes = read(net, f"route_id,stop_id,departure_time,boardings\nX,A,{times},10")
    assert ("NOT expanded" in notes) == warned


def test_an_unread_column_is_named_when_ons_or_offs_are_missing(net):
    assert "'Got off' was not read" in read(net, APC.rename(columns={"alightings": "Got off"}))[1]
    assert "was not read" not in read(net, APC.assign(driver="7"))[1]


def test_stops_numbered_otherwise_than_in_the_feed_are_refused(net):
    rows = [(trip, stop, 5, 5) for trip in ("r1", "r2") for stop in range(4)]
    table = pd.DataFrame(rows, columns=["trip_id", "stop_sequence", "boardings", "alightings"])
    with pytest.raises(InputError, match="'r1' has 0 to 3, and in the feed 1 to 4"):
        read(net, table)


def test_words_for_small_counts_are_refused_until_they_are_given_a_number(net):
    rows = "service_date,stop_id,entries\n2024-03-06,A,Moins de 5\n2024-03-06,B,<=5\n2024-03-06,C,9"
    with pytest.raises(InputError, match=r"'Moins de 5' is not a number.*--count-values"):
        read(net, rows)
    # The command line splits "<=5=2.5" at its first equals sign.
    data, _ = read(net, rows, count_values={"moins de 5": 2, "<": "5=2.5"})
    assert values(data, "entries") == {"A": 2, "B": 2.5, "C": 9}
    data, _ = read(net, "kind,stop_id,count\nexits,B,*\nexits,C,7", count_values={"*": 1})
    assert values(data, "exits") == {"B": 1, "C": 7}
    with pytest.raises(InputError, match="--count-values has <5=few"):
        read(net, rows, count_values={"<5": "few"})


@pytest.mark.parametrize("day_zero", ["1/0/00 ", "00.01.1900 ", "1899-12-30 ", ""])
def test_times_of_day_may_carry_a_spreadsheets_day_zero(net, day_zero):
    data, _ = read(
        net,
        f"""service_date,route_id,direction_id,trip_start,stop_id,boardings
        2024-03-06,R,0,{day_zero}7:00,A,10
        2024-03-06,R,0,{day_zero}8:00,A,20""",
    )
    assert values(data, "boardings") == {"A": 45}


@pytest.mark.parametrize("trip", [{"trip_id": "r1"}, {"route_id": "R", "direction_id": "0"}])
def test_ons_far_beyond_the_offs_get_a_warning_with_the_figure(tmp_path, trip):
    day = network(tmp_path, {"R/r1/0": "A 07:00, B 07:10, C 07:20"}, window="04:00-28:00")
    rows = pd.DataFrame({"stop_id": list("ABC"), "boardings": [190, 86, 0], **trip})
    said = read(day, rows.assign(alightings=[0, 50, 150]))[1]
    assert "its boardings exceed its alightings by 38% (276 against 200)" in said
    assert "exceed" not in read(day, rows.assign(alightings=[0, 50, 210]))[1]
