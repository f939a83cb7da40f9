import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from transit_od.adapters.matrices import read_matrix, square, write_csv, write_matrix
from transit_od.errors import InputError
from transit_od.notes import Notes
from transit_od.options.matrices import MatrixOptions

TRIPS = {"AA": 1, "AB": 20, "AC": 30, "BA": 4, "BB": 0, "BC": 60, "CA": 7, "CB": 8.5, "CC": 0}
CELLS = {tuple(pair): trips for pair, trips in TRIPS.items()}
LONG = pd.DataFrame([(*p, t) for p, t in CELLS.items()], columns=["origin", "destination", "trips"])
SQUARE = ",A,B,C\nA,1,20,30\nB,4,0,60\nC,7,8.5,0\n"
BY_EXIT = ",A,B,C\nA,1,4,7\nB,20,0,8.5\nC,30,60,0\n"


@pytest.fixture
def read(tmp_path):
    def read(source, notes=None, **options):
        if isinstance(source, str):
            (tmp_path / "od.csv").write_text(source, encoding="utf-8")
            source = tmp_path / "od.csv"
        cells = read_matrix(source, MatrixOptions(**options), notes or Notes())
        return {(origin, destination): trips for origin, destination, trips in cells.to_numpy()}

    return read


def with_totals(row, column):
    return f",A,B,C,{column}\nA,1,20,30,51\nB,4,0,60,64\nC,7,8.5,0,15.5\n{row},12,28.5,90,130.5\n"


@pytest.mark.parametrize(
    "text",
    [
        SQUARE,
        "origin" + SQUARE,
        "from/to" + SQUARE,
        SQUARE[1:],
        "Weekday trips,May,2024\n\n" + SQUARE + "\nSource: made up\n",
        "Origin,Destination\n" + SQUARE,
        ",C,A,B\nB,60,4,0\nC,0,7,8.5\nA,30,1,20\n",
        ";A;B;C\nA;1;20;30\nB;4;-;60\nC;7;8,5;\n",
        ",,Ash,Bay,Cove\nName,Id,A,B,C\nAsh Road,A,1,20,30\nBay St,B,4,0,60\nCove Rd,C,7,8.5,0\n",
        "Id,Name,A,B,C\nA,Ash,1,20,30\nB,Bay,4,0,60\nC,Cove,7,8.5,0\n",
        *(
            with_totals(*labels)
            for labels in [("Total",) * 2, ("All",) * 2, ("In", "Out"), ("",) * 2]
        ),
        "Exit stations,Entry stations->\n" + BY_EXIT,
        LONG.to_csv(index=False),
        LONG.to_csv(),
        "From,To,Riders\n" + LONG.to_csv(index=False, header=False) + "Total,,130.5\n",
    ],
)
def test_forms_of_one_matrix(read, text):
    assert read(text) == CELLS


def test_frames(read):
    square = LONG.pivot(index="origin", columns="destination", values="trips")
    bare = square.rename_axis(index=None, columns=None)
    for frame in (LONG, LONG.set_index(["origin", "destination"]), square, bare):
        assert read(frame) == CELLS
    numbered = pd.DataFrame([[0, 2], [1, 0]], index=[1, 2], columns=[1, 2])
    assert read(numbered) == {("1", "1"): 0, ("1", "2"): 2, ("2", "1"): 1, ("2", "2"): 0}


def test_origins_need_not_be_destinations(read):
    expected = {("1", "2"): 250, ("1", "4"): 150, ("3", "2"): 150, ("3", "4"): 250}
    assert read(",2,4\n1,250,150\n3,150,250\n") == expected


def test_a_place_is_not_taken_for_a_total_because_it_happens_to_be_one(read):
    assert read(",A,B,C\nA,0,1,1\nB,1,0,1\nC,1,1,2\n")["C", "C"] == 2


def test_transpose_never_flips_twice(read):
    captioned = "Exit stations,Entry stations->\n" + BY_EXIT
    assert read(BY_EXIT, transpose=True) == read(captioned, transpose=True) == CELLS
    assert read(captioned, transpose=False)["A", "B"] == 4


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("Destination" + SQUARE, "Give --transpose"),
        (SQUARE + "Total,12,28.5,900\n", "do not add up"),
        (SQUARE.replace("\nC,", "\nX,"), "'C', 'X' label a row or a column, but not both"),
        ("origin,destination,estimate,status\nA,B,1,synthetic\n", "synthetic prior"),
    ],
)
def test_warnings(read, text, warning):
    notes = Notes()
    read(text, notes)
    assert warning in notes.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SQUARE + "B,1,1,1\n", "'B' labels two rows"),
        (",A,B,B\nA,1,2,3\nB,4,5,6\n", "'B' labels two columns"),
        (SQUARE.replace("60", "-60"), "row 3, column C: '-60' is negative"),
        (SQUARE.replace("60", "many"), "row 3, column C: 'many' is not a number"),
        (SQUARE.replace("60", "6,0"), "row 3 has more values"),
        (SQUARE.replace("\nB,", "\n,"), "row 3 has numbers but no label"),
        ("0,1,2\n1,0,2\n2,1,0\n", "no column 'origin' or 'destination'"),
        ("start,end,n\nA,B,1\nB,A,2\n", "'start', 'end', 'n'.*--matrix-columns"),
        ("origin,trips\nA,1\nB,2\n", "no column 'destination'"),
        ("origin,destination,am,pm\nA,B,1,2\n", "no column 'trips'"),
        ("origin,destination,trips\nA,B,1\nB,A,1\nA,B,2\n", "row 4.*A → B is in row 2 too"),
        ("origin,destination,trips\nA,,1\n", "row 2, column destination: the cell is blank"),
        ("origin,destination,trips\n", "has no cells"),
        ("", "is empty"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=f"od.csv.*{message}"):
        read(text)


def test_a_frame_that_lacks_its_destination_is_not_a_square(read):
    with pytest.raises(InputError, match="no column 'destination'"):
        read(LONG.drop(columns="destination").drop_duplicates("origin"))


def test_column_mapping(read):
    columns = {"origin": "Start", "destination": "End", "trips": "PM"}
    assert read("Start,End,AM,PM\nA,B,1,2\n", matrix_columns=columns) == {("A", "B"): 2}


def test_an_earlier_run_is_read_by_its_estimate(read, tmp_path):
    (tmp_path / "run").mkdir()
    earlier = LONG.rename(columns={"trips": "estimate"}).assign(reference=5.0, status="updated")
    earlier.to_parquet(tmp_path / "run/od.parquet")
    assert read(tmp_path / "run") == read(tmp_path / "run/od.parquet") == CELLS


def test_workbook_with_codes(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About this file"])
    for title, scale in (("Weekday", 1), ("Sunday", 10)):
        page = book.create_sheet(title)
        for row in ([None, 12, "X", "Y"], [12, 0, scale, 2], ["X", 3, 0, 4], ["Y", 5, 6, 0]):
            page.append(row)
    book.save(tmp_path / "od.xlsx")
    codes = pd.DataFrame({"code": ["012", "X", "Y"], "stop_id": ["A", "B", "B"]})
    notes = Notes()
    cells = read(tmp_path / "od.xlsx", notes, matrix_codes=codes)
    assert cells == {("A", "A"): 0, ("A", "B"): 3, ("B", "A"): 8, ("B", "B"): 10}
    assert "--matrix-sheet" in notes.warnings[0]
    assert "added to others" in notes.repairs[0]
    assert read(tmp_path / "od.xlsx", matrix_sheet="Sunday")["12", "X"] == 10
    with pytest.raises(InputError, match="row 3, column code: 'X' is listed before"):
        read(LONG, matrix_codes=pd.DataFrame({"code": list("WXX"), "zone_id": list("ABC")}))


@pytest.mark.parametrize("transpose", [None, True])
def test_barts_workbook(read, data, transpose):
    case = data / "cases/bart-one-year"
    options = {"matrix_codes": case / "code_to_stop_id.csv", "transpose": transpose}
    published = read(case / "reference_as_published.xlsx", **options)
    assert published == pytest.approx(read(case / "reference.parquet"))


def test_a_large_square_lists_only_its_trips(read, monkeypatch):
    monkeypatch.setattr(square, "MAX_EMPTY_CELLS", 1)
    assert read(SQUARE) == {pair: trips for pair, trips in CELLS.items() if trips}


@pytest.mark.parametrize("suffix", [".csv", ".omx"])
@pytest.mark.parametrize("ids", [["=1+1", "'=x", "-5"], ["007", "NA", "São, Zé"], ["10", "9", "2"]])
def test_what_is_written_reads_back(read, tmp_path, suffix, ids):
    pytest.importorskip("openmatrix")
    frame = LONG.replace(dict(zip("ABC", ids, strict=True))).assign(trips=LONG["trips"] / 3)
    write_matrix(frame, tmp_path / f"out{suffix}")
    assert read(tmp_path / f"out{suffix}") == {(o, d): trips for o, d, trips in frame.to_numpy()}


def test_csv_holds_no_formula(tmp_path):
    write_csv(pd.DataFrame({"stop": ["=1+1", "@A", None], "n": [-1, 2, 3]}), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text("utf-8-sig") == "stop,n\n'=1+1,-1\n'@A,2\n,3\n"


def test_omx_choices_and_refusals(read, tmp_path, monkeypatch):
    path = tmp_path / "od.omx"
    with pytest.importorskip("openmatrix").open_file(path, "w") as file:
        file.create_matrix("am", obj=np.array([[0, 1], [2, 0]]))
        file.create_matrix("pm", obj=np.array([[0, -1], [2, 0]]))
        file.create_mapping("taz", [20, 10])
        file.create_mapping("district", [b"N", b"N"])
    assert read(path, matrix_sheet="am", matrix_lookup="taz")["10", "20"] == 2
    for options, message in (
        ({}, "--matrix-sheet one of: 'am', 'pm'"),
        ({"matrix_sheet": "am"}, "--matrix-lookup"),
        ({"matrix_sheet": "am", "matrix_lookup": "district"}, "'N' labels two rows"),
        ({"matrix_sheet": "pm", "matrix_lookup": "taz"}, "20 → 10 is -1"),
    ):
        with pytest.raises(InputError, match=message):
            read(path, **options)
    path.write_text("not HDF5")
    with pytest.raises(InputError, match="cannot be read as OMX"):
        read(path)
    monkeypatch.setitem(sys.modules, "openmatrix", None)
    with pytest.raises(InputError, match="pip install openmatrix"):
        read(path)


def test_reading_a_problem_needs_no_gis_library():
    code = "import sys, transit_od.adapters.problem_folder; sys.exit('geopandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_series_and_a_table_in_columns_of_spaces(tmp_path):
    cells = pd.DataFrame({"origin": ["A", "B"], "destination": ["B", "A"], "trips": [1.5, 20]})
    (tmp_path / "od.txt").write_text(cells.to_string(index=False))
    for source in (cells.set_index(["origin", "destination"])["trips"], tmp_path / "od.txt"):
        found = read_matrix(source, MatrixOptions(), Notes())
        assert found.to_numpy().tolist() == cells.to_numpy().tolist()
