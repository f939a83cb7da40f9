"""The fingerprint changes with whatever is read, and with nothing else."""

import shutil

import pytest

from tests.samples import SPIESS_FLORIAN
from transit_od.adapters import limits
from transit_od.errors import InputError
from transit_od.pipeline import provenance
from transit_od.pipeline.running import prepare


@pytest.fixture
def study(tmp_path):
    return shutil.copytree(SPIESS_FLORIAN.parent, tmp_path / "study")


def fingerprint(study, **options):
    return prepare("update", study / "scenario.toml", options).record["fingerprint"]


@pytest.mark.parametrize(
    ("file", "is_read"),
    [("gtfs/stops.csv", True), ("trips_performed.csv", True), ("gtfs/notes.txt", False)],
)
def test_the_fingerprint_follows_the_files_that_are_read(study, file, is_read):
    (study / "gtfs/stops.txt").rename(study / "gtfs/stops.csv")
    (study / "counts.csv").write_text("trip_id_performed,stop_id,boarding_1\n1,A,2\n")
    (study / "trips_performed.csv").write_text("trip_id_performed,trip_id_scheduled\n")
    before = fingerprint(study)
    with (study / file).open("a") as text:
        text.write("1,2\n")
    assert (fingerprint(study) != before) == is_read


@pytest.mark.parametrize(
    ("limit", "name"), [("MAX_FEED_BYTES", "gtfs"), ("MAX_TEXT_BYTES", "reference.csv")]
)
def test_an_oversized_input_is_refused_before_it_is_hashed(study, monkeypatch, limit, name):
    hashed = []
    monkeypatch.setattr(provenance, "file_hash", lambda path: hashed.append(str(path)) or "")
    monkeypatch.setattr(limits, limit, 30)
    with pytest.raises(InputError, match=f"{name} is over the limit"):
        fingerprint(study)
    assert not any(name in path for path in hashed)


def test_a_matrix_of_taps_is_streamed_and_so_has_no_limit(study, monkeypatch):
    (study / "taps.csv").write_text(
        "timestamp,stop_id,exit_stop_id\n" + "2025-03-12 07:30:00,A,B\n" * 50
    )
    monkeypatch.setattr(limits, "MAX_TEXT_BYTES", 500)
    assert fingerprint(study, reference=study / "taps.csv") != fingerprint(study)
