"""Exports that are not quite the documented table: in parts, or with a column missing."""

import pandas as pd
import pytest

from tests.counts.cases import frame, read, values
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
