"""One table, saved in many ways, reads the same."""

import bz2
import gzip
import lzma
import zipfile

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest

from transit_od.adapters import limits
from transit_od.adapters.gtfs import feed_paths
from transit_od.adapters.tables import Spelling, decode, read_table
from transit_od.errors import InputError
from transit_od.notes import Notes

EXPECTED = ("stop_id", "count")
PLAIN = "stop_id,count\n007,12.5\nNA,1300\nSão José,0\n"
ROWS = [("007", 12.5), ("NA", 1300), ("São José", 0)]


def rows_of(source, notes=None, **options):
    table = read_table(source, notes or Notes(), expected=EXPECTED, **options)
    return list(zip(table.text("stop_id"), table.numbers("count"), strict=True))


def saved(tmp_path, content, name="counts.csv"):
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


@pytest.mark.parametrize(
    "content",
    [
        *(
            PLAIN.encode(encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        *(PLAIN.encode(encoding) for encoding in ("cp1252", "cp850", "mac_roman")),
        gzip.compress(PLAIN.encode(), mtime=0),  # a time would differ between test processes
        bz2.compress(PLAIN.encode()),
        lzma.compress(PLAIN.encode()),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",,\n")),
        *(PLAIN.replace(",", mark) for mark in (";", "\t", "|", " , ")),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace("1300", '"1,300"'),
        PLAIN.replace(",", ";").replace(".", ",").replace("1300", "1.300"),
        PLAIN.replace("1300", "1\u202f300"),
        PLAIN.replace("1300", "1.3E+3"),
        PLAIN.replace("12.5", ' "12.5"'),
        PLAIN.replace("stop_id,count", " Stop ID ,COUNT"),
        PLAIN.replace("stop_id", "StopId"),
        PLAIN.rstrip(),
        PLAIN + "\x1a",
        "sep=:\n" + PLAIN.replace(",", ":"),
        "Counts; spring, 2024\nCount\n\n" + PLAIN,
        PLAIN + "Total,1312.5\n\nSource: made up\n",
        PLAIN.replace("NA,", "stop_id,count\nNA,"),
    ],
    ids=lambda content: repr(content)[:24],
)
def test_text_files(tmp_path, content):
    assert rows_of(saved(tmp_path, content)) == ROWS


def test_typed_sources(tmp_path):
    frame = pd.DataFrame(ROWS, columns=["Stop_ID", "count"])
    frame.to_parquet(tmp_path / "a.parquet")
    frame.to_feather(tmp_path / "a.arrow")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", PLAIN)
    frames = [frame, frame.set_index("Stop_ID"), frame.astype("category"), pa.table(frame)]
    for source in [*frames, *tmp_path.iterdir()]:
        assert rows_of(source) == ROWS
    assert list(frame.columns) == ["Stop_ID", "count"]


def test_folder_names_keep_their_zeros_and_parts_may_differ_in_type(tmp_path):
    for stop, count in (("007", 3), ("010", 4.5)):
        (tmp_path / f"stop_id={stop}").mkdir()
        pd.DataFrame({"count": [count]}).to_parquet(tmp_path / f"stop_id={stop}/part.parquet")
    (tmp_path / "_SUCCESS").touch()
    assert rows_of(tmp_path) == [("007", 3), ("010", 4.5)]


def test_typed_ids_become_text():
    long = 2**53 + 1
    source = pa.table({"a": [70011.0, None], "b": [long, None], "c": [b"x", b" "], "d": [1, 2]})
    table = read_table(source, Notes(), expected="abc")
    assert [table.text(column)[0] for column in "abc"] == ["70011", str(long), "x"]
    assert all(pd.isna(table.text(column)[1]) for column in "abc")


def test_workbook_mixes_numbers_and_text_and_says_which_sheet(tmp_path):
    data = [["Title"], [], [None, "stop_id", "count"], [None, 7, 1.234], [None, "B", "2,5"]]
    path = workbook(tmp_path, About=[["Made up"]], May=data, June=[EXPECTED, ["C", 1]])
    notes = Notes()
    assert rows_of(path, notes) == [("7", 1.234), ("B", 2.5)]
    assert "'May' was read, and not 'June'" in notes.warnings[0]
    assert rows_of(path, sheet="june") == rows_of(path, sheet=3) == [("C", 1)]
    with pytest.raises(InputError, match=r"no sheet 'July'. Its sheets are 'About', 'May'"):
        rows_of(path, sheet="July")


def test_merged_cells_hold_for_all_their_rows(tmp_path):
    path = workbook(tmp_path, Sheet=[EXPECTED, ["A", 1], [None, 2]])
    book = openpyxl.load_workbook(path)
    book.active.merge_cells("A2:A3")
    book.save(path)
    assert rows_of(path) == [("A", 1), ("A", 2)]


@pytest.mark.parametrize("cell", ["=1+1", "#DIV/0!"])
def test_a_formula_without_a_value_is_not_a_blank(tmp_path, cell):
    with pytest.raises(InputError, match=r"row 3, column count: '.*' is not a number"):
        rows_of(workbook(tmp_path, Sheet=[EXPECTED, ["A", 1], ["B", cell]]))


def test_mapping_wins_over_a_column_of_our_name(tmp_path):
    path = saved(tmp_path, "Report\nHaltestelle;count;Fahrgäste\nA;1;20\n")
    notes = Notes()
    mapping = {"stop_id": "haltestelle", "count": "Fahrgäste", "route_id": "Linie"}
    assert rows_of(path, notes, columns=mapping) == [("A", 20)]
    assert "no column 'Linie'" in notes.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("stop,count\nA,1\n", "no column 'stop_id'.*If it is 'stop'"),
        ("stop_id,count,Count\nA,1,2\n", "two columns named 'count'"),
        ("Title\n\nstop_id,count\nA,1\n\nB,x\n", "row 6, column count: 'x' is not a number"),
        ("stop_id,count\nA,1\n\nB,-2\n", "row 4, column count: '-2' is negative"),
        ('stop_id,count\n"A\nB",1\nC,1e999\n', "row 4, column count: '1e999' is not finite"),
        ("stop_id,count\nA,1,234\n", "row 2 has more values than the header"),
        ('stop_id,count\nA,1\nB,"2\nC,3\n', "row 3: a quote"),
        (b"\x89PNG\0\0\0\0\0\0\1", "not text"),
        (b"PAR1 cut short", "cannot be read"),
        (b"PK\3\4 cut short", "cannot be read"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:30], "cannot be read"),
    ],
)
def test_bad_files_name_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"counts.csv.*{message}"):
        rows_of(saved(tmp_path, content))


def test_missing_file_and_wrong_object(tmp_path):
    for name in ("none.csv", "none.parquet"):
        with pytest.raises(InputError, match="does not exist"):
            rows_of(tmp_path / name)
    with pytest.raises(InputError, match="A list is not a table"):
        rows_of([1])


def test_what_is_left_out_or_filled_is_noted(tmp_path):
    notes = Notes()
    rows_of(saved(tmp_path, "stop_id,count\nA\nB,2\nTotal,2\n"), notes)
    assert "row 4" in notes.repairs[0]
    assert "end early" in notes.repairs[1]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Trondheim,Være,Østre Rosten", "cp1252"),
        ("Łódź Żabieniec,Plac Wolności,Dąbrowa", "cp1250"),
        ("Площадь Революции,Киевский вокзал,Парк культуры", "cp1251"),
        ("東京駅前,新宿駅西口,さくら通り,渋谷センター", "cp932"),
    ],
)
def test_a_guessed_code_page_is_noted(text, encoding):
    notes = Notes()
    assert decode(text.encode(encoding), "stops.txt", notes) == text
    assert encoding in notes.repairs[0]


def test_a_stated_encoding_is_used():
    notes = Notes()
    assert decode("Şişli".encode("cp1254"), "a", notes, Spelling("cp1254")) == "Şişli"
    assert not notes.repairs
    with pytest.raises(InputError, match="not a known encoding"):
        decode(b"a", "a", notes, Spelling("klingon"))


def test_limits_refuse_before_reading(tmp_path, monkeypatch):
    for limit in ("MAX_TEXT_BYTES", "MAX_WORKBOOK_BYTES", "MAX_FEED_BYTES"):
        monkeypatch.setattr(limits, limit, 10_000)
    monkeypatch.setattr(limits, "MAX_TABLE_ROWS", 2)
    big = PLAIN * 1000
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("stops.txt", big)
    pd.DataFrame(ROWS, columns=EXPECTED).to_parquet(tmp_path / "a.parquet")
    saved(tmp_path, big, "stops.txt")
    saved(tmp_path, gzip.compress(big.encode()), "a.csv.gz")
    workbook(tmp_path, Sheet=[EXPECTED])
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="over the limit"):
            rows_of(path)
    for feed in (tmp_path, tmp_path / "a.zip"):
        with pytest.raises(InputError, match="over the limit"):
            feed_paths(feed)
