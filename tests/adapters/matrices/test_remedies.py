"""A matrix that is refused is right once the advice is followed, and no repair goes untold."""

import zipfile

import numpy as np
import pandas as pd
import pytest

TEXT = "origin,destination,trips\n1,2,5\n"
TRIPS = {"12": 5}


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("od.parquet", TEXT.encode(), "or rename it"),
        ("od.xls", bytes.fromhex("d0cf11e0a1b11ae1") + bytes(600), "Save it as .xlsx or CSV"),
    ],
)
def test_a_file_that_is_not_what_its_name_says(read, tmp_path, name, content, advice):
    (tmp_path / name).write_bytes(content)
    assert advice in read.error(tmp_path / name)
    (tmp_path / "od.csv").write_text(TEXT)
    assert read(tmp_path / "od.csv") == TRIPS


def test_a_zip_or_folder_of_several_matrices_is_given_one_at_a_time(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        archive.writestr("am.csv", TEXT)
        archive.writestr("pm.csv", TEXT)
        archive.extractall(tmp_path / "both")
    assert "Unpack it, and give one table" in read.error(tmp_path / "both.zip")
    assert "Give the table's file" in read.error(tmp_path / "both")
    assert read(tmp_path / "both" / "am.csv") == TRIPS


def test_a_wrong_encoding_is_found_in_its_row(read):
    text = (TEXT + "Bahía,2,1\n").encode("cp1252")
    assert "row 3 is not valid utf-8" in read.error(text, matrix_encoding="utf-8")
    assert read(text, matrix_encoding="cp1252") == TRIPS | {"Bahía2": 1}


def test_only_trips_can_be_a_sum_of_columns(read):
    text = "a,b,destination,trips\n1,3,2,5\n"
    assert "Only trips are added up" in read.error(text, matrix_columns={"origin": ["a", "b"]})
    assert read(text, matrix_columns={"origin": "a"}) == TRIPS


def test_a_code_table_needs_its_columns_and_should_list_every_code(read):
    codes = pd.DataFrame({"ours": ["1", "2"], "theirs": ["A", "B"]})
    assert "needs code, and stop_id" in read.error(TEXT, matrix_codes=codes)
    codes.columns = ["code", "stop_id"]
    assert read(TEXT, matrix_codes=codes[:1]) == {"A2": 5}
    assert "does not list '2'" in read.notes.warnings[0]
    assert read(TEXT, matrix_codes=codes) == {"AB": 5}
    assert not read.notes.warnings


@pytest.mark.parametrize("text", [TEXT + "2,1,\n", ",1,2,3\n1,0,5,0\n2,,0,0\n3,0,0,0\n"])
def test_blank_cells_are_zero_and_said_to_be(read, text):
    assert read(text) == TRIPS
    assert "read as 0 (1" in read.notes.repairs[0]


def test_an_omx_file_without_a_lookup_and_with_missing_values(read, tmp_path):
    with pytest.importorskip("openmatrix").open_file(str(tmp_path / "od.omx"), "w") as file:
        file["trips"] = np.array([[0, 5], [np.nan, 0]])
    assert read(tmp_path / "od.omx") == TRIPS
    assert "numbered from 1" in read.notes.warnings[0]
    assert "with no value were read as 0" in read.notes.repairs[0]
