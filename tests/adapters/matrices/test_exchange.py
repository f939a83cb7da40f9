"""Visum, EMME and three bare columns. All values are made up."""

import numpy as np
import pandas as pd
import pytest

from transit_od.adapters.matrices import write_matrix

TRIPS = {"12": 60, "13": 140, "23": 100}
NAMES = '* Names\n$NAMES\n1 "Alder"\n2 "Björk"\n3 "Cedar"\n'
V = (
    "$V;D3\n* From To\n7.00 9.00\n* Factor\n1.00\n* Zones\n3\n* Numbers\n 1 2 3\n*\n* Obj 1\n"
    "0.000 60.000 140.000\n* Obj 2\n0.000 0.000 100.000\n* Obj 3\n0.000 0.000 0.000\n" + NAMES
)
EMME = (
    "c made up\nt matrices\nd matrix=mf10\na matrix=mf10 transit 0 morning\n"
    " 1 2: 60\n 1 3: 140\n 2 3: 100\n"
)
BARE = "1,2,60\n1,3,140\n2,3,100\n"


@pytest.mark.parametrize(
    "text",
    [
        V,
        V.replace("$V;D3", "$VMR;D3\n* mode\n4").replace("7.00 9.00", "- -"),
        V.replace(".", ","),
        V.replace(" ", "\t").replace("\n", "\t\t\r\n").encode("utf-16"),
        ("Made up\n" + V).encode("cp1252"),
        "$VN\n3\n1 2\n3\n0 60\n140 0 0 100 0\n0 0\n",
        "$OR;D2\n* From To\n0.00 24.00\n* Factor\n0.5\n 1 2 120.00\n 1 3 280\n 2 3 2e2\n" + NAMES,
        "\ufeff$OM;D2\n2\n7 9\n1\n1;2;60,0\n1;3;140\n2;3;100\n",
        "$ON;D3;Y5\n" + BARE,
        EMME,
        EMME.replace(": ", " ").replace("\n", "\r"),
        EMME.replace("60\n 1 3: 140", "60,0  3:140,00"),
        "t matrices init\na mf10 name=t default=0 descr='a b'\n1,2:60,3:.14E3\nc so\n2,3:100\n",
        "t matrices\na mo1 ends 0\n 1 all: 9\na mf1 t 0\n all all: 0\n1 2:60 3:140\n2 3:100",
        BARE,
        "Made-up trips\n\n" + BARE.replace(",", ";"),
        BARE.replace(",", "   "),
        pd.DataFrame([[1, 2, 60], [1, 3, 140], [2, 3, 100], [3, 1, 0]]),
    ],
)
def test_forms_of_one_matrix(read, text):
    assert read(text) == TRIPS
    assert not read.notes.warnings


@pytest.mark.parametrize("name", ["od.parquet", "od.csv"])
def test_a_table_that_holds_the_marks_of_a_package_is_a_table(read, tmp_path, name):
    places = ["x\n$S\nt matrices\n" if name == "od.parquet" else "$V", "B"]
    matrix, path = cells((*places, 5)), tmp_path / name
    if name == "od.csv":
        matrix.to_csv(path, index=False)
    else:
        matrix.to_parquet(path, compression=None)
    assert list(read(path).values()) == [5]


def test_what_was_taken_for_granted_is_noted(read):
    read(V)
    assert not read.notes.repairs
    read(V.replace("1.00\n", "2\n"), window="16:00-18:00")
    assert "factor, 2" in read.notes.repairs[0]
    assert "from 7.00 to 9.00" in read.notes.repairs[1]
    assert read("A,B,60\nB,A,5\nC,A,1\n") == {"AB": 60, "BA": 5, "CA": 1}
    assert "no header" in read.notes.repairs[0]


def test_a_first_row_is_lost_to_no_option_and_a_header_is_no_row(read):
    assert read(BARE, matrix_columns={"origin": "1", "destination": "2", "trips": "60"}) == TRIPS
    assert read("from,to,2019\nA,B,5\n") == {"AB": 5}
    assert "--matrix-columns" in read.error("Start,End,2019\n" + BARE)
    named = {"origin": "Start", "destination": "End"}
    assert read("Start,End,2019\n" + BARE, matrix_columns=named) == TRIPS


def test_one_of_several_emme_matrices(read):
    both = EMME + "a matrix=mf02 evening 1 'the other way'\n 2 1: 7\n"
    assert "--matrix-sheet one of" in read.error(both)
    assert "mf10 (transit)" in read.error(both)
    assert read(both, matrix_sheet="mf10") == read(both, matrix_sheet="Transit") == TRIPS
    assert read(both, matrix_sheet="mf2") == {"11": 1, "12": 1, "21": 7, "22": 1}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (V.replace("0.000 0.000 0.000\n", ""), "9 values must follow"),
        (V.replace("60.000", "-60"), "row 12, column trips: '-60' is negative"),
        (V.replace(" 1 2 3", " 1 2 2"), "labels two zones"),
        (V + V, "holds 2 matrices"),
        ("$O\n1 2 60\n1 3 5\n", "begin the file with $ON"),
        ("$ON\n1 2 60\n1 3\n", "row 3 is not an origin"),
        ("$ON\n1 2 60\n1 2 5\n", "row 3: 1 → 2 is listed before"),
        (b"\x03\x00$BI\x00\x01", "format $BI"),
        ("$VISION\n$ODPAIR:FROMZONENO\n", "format $VISION"),
        (EMME + " 3 1: 4 2:\n", "row 8 is not an origin"),
        (EMME.replace("140", "*****"), "row 6, column trips"),
        ("t matrices\na matrix=mo1 ends 0\n 1 all: 9\n", "no full matrix"),
    ],
)
def test_faults_are_named(read, text, cause):
    assert cause in read.error(text)


@pytest.mark.parametrize(
    ("text", "advice", "old", "new"),
    [
        ("$O\n" + BARE, "begin the file with $ON", "$O", "$ON"),
        ("$O\n" + BARE, "Add them", "$O", "$O\n7.00 9.00\n1"),
        (f"$ON\n{BARE}checked twice\n", "begin a comment with *", "checked", "* checked"),
        (f"{EMME}all done\n", "begin a comment with c", "all done", "c all done"),
        ("x,2,0\n" + BARE, "add a header", "x,", "origin,destination,trips\nx,"),
    ],
)
def test_advice_to_edit_a_file_works(read, text, advice, old, new):
    assert advice in read.error(text)
    assert read(text.replace(old, new)) == TRIPS


def test_a_package_file_has_no_rows_to_choose_but_can_be_divided(read):
    assert "Leave out --matrix-where" in read.error(V, matrix_where={"period": "AM"})
    assert read(V, matrix_divide_by=20, transpose=True) == {"21": 3, "31": 7, "32": 5}


def cells(*rows):
    return pd.DataFrame(rows, columns=["origin", "destination", "trips"])


def test_numbered_zones_are_written_as_they_are(tmp_path):
    matrix = cells(("10", "2", 1.5), ("2", "10", 60), ("7", "7", 0))
    for name in ("od.mtx", "od.in"):
        assert write_matrix(matrix, tmp_path / name, window=(27_000, 32_400)) == [tmp_path / name]
    visum = [line.split() for line in (tmp_path / "od.mtx").read_text().splitlines()]
    assert [" ".join(line) for line in visum if line[0] != "*"] == [
        *("$O;D6", "7.30 9.00", "1.00", "2 10 60.000000", "7 7 0.000000", "10 2 1.500000"),
        *("$NAMES", '2 "2"', '7 "7"', '10 "10"'),
    ]
    assert (tmp_path / "od.in").read_text().splitlines() == [
        *("t matrices", "a matrix=mf99 trips 0 'Transit trips'"),
        *(" 2 10: 60.000000", " 7 7: 0.000000", " 10 2: 1.500000"),
    ]


@pytest.mark.parametrize("name", ["od.mtx", "od.in"])
def test_other_ids_come_back_from_the_file_or_by_its_key(read, tmp_path, name):
    ids = ["1", "01", "0", "007", "12345678", 'É "2";', "-A"]
    matrix = cells(
        *((a, b, at + 0.25) for at, (a, b) in enumerate(zip(ids, ids[::-1], strict=True)))
    )
    path, key = write_matrix(matrix, tmp_path / name, remark="Made up")
    trips = {o + d: value for o, d, value in matrix.to_numpy()}
    assert read(path) == trips
    numbers = pd.read_csv(key, dtype=str).set_index("place")["code"]
    assert (numbers["1"], numbers["007"]) == ("1", "7")
    assert numbers.is_unique
    assert (numbers["12345678"] == "12345678") == (name == "od.mtx")
    lines = path.read_text(encoding="utf-8").splitlines()
    exported = "\n".join(line for line in lines if " place " not in line)
    assert read(exported, matrix_codes=key) == trips


@pytest.mark.parametrize(
    "text",
    [
        "$VN\n3\n1 2 3\n- 5 -\n- - -\n2.5 - -\n",
        "$VN\n3\n1 2 3\n-\n- 5 -\n- - -\n2.5 - -\n",
        "$ON\n-\n1 2 5\n2 1 -\n3 1 2.5\n",
    ],
)
def test_a_dash_in_visums_text_is_zero(read, text):
    assert read(text) == {"12": 5, "31": 2.5}


@pytest.mark.parametrize("first", ["", " all all: 0\n"])
def test_emme_modifies_a_pair_only_in_a_later_record(read, first):
    text = f"t matrices\na matrix=mf1 am 0\n{first} 1 2: 5\n 2 1: 3\n"
    assert read(text + "m matrix=mf1\n 1 2: 8\n") == {"12": 8, "21": 3}
    assert "replaced by later entries" in read.notes.repairs[0]
    assert "1 → 2 is listed before" in read.error(text + " 1 2: 8\n")


def test_named_matrices_are_added_up(read):
    text = "t matrices\na matrix=mf1 bus 0\n 1 2: 5\na matrix=mf2 rail 0\n 1 2: 4\n 2 1: 3\n"
    assert read(text, matrix_sheet=["bus", "mf2", "bus"]) == {"12": 9, "21": 3}
    table = "origin,destination,trips\n1,2,5\n"
    assert "no sheets or matrices to add up" in read.error(table, matrix_sheet=["bus", "rail"])


@pytest.mark.parametrize(
    ("columns", "marked", "lookup"),
    [
        ([7, 8], True, None),
        ([7, 8], True, "a"),
        ([7, 8], False, ["a", "b"]),
        ([7, 8, 9], False, None),
    ],
)
def test_omx_rows_and_columns_have_their_own_lookups(read, tmp_path, columns, marked, lookup):
    values = np.zeros((2, len(columns)), np.float32)
    values[0, 1], values[1, 0] = 5, 1e20
    with pytest.importorskip("openmatrix").open_file(str(tmp_path / "od.omx"), "w") as file:
        file["bus"] = file["rail"] = values
        for matrix in ("bus", "rail"):
            file[matrix].attrs["NA"] = 1e20
        for dim, (title, labels) in enumerate({"a": [1, 2], "b": columns}.items()):
            file.create_mapping(title, labels)
            if marked:
                file.lookup[title].attrs["DIM"] = dim
    options = {"matrix_sheet": ["bus", "rail"], "matrix_lookup": lookup}
    assert read(tmp_path / "od.omx", **options) == {"18": 10}


def test_an_old_openmatrix_is_named(read, tmp_path, monkeypatch):
    pytest.importorskip("openmatrix")
    monkeypatch.setattr("importlib.metadata.version", lambda _: "0.3.5.0")
    (tmp_path / "od.omx").touch()
    assert "0.4 or later, and 0.3.5.0 is installed" in read.error(tmp_path / "od.omx")
