"""Counts that are refused, or warned of, are right once the file or the machine is put right."""

import errno
import tempfile

import pyarrow.parquet as pq
import pytest

import transit_od
from tests.counts.agency import TRIPS, attempt, build, save
from tests.network.feeds import DATE, tables, write
from transit_od.adapters import limits


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    return build(tmp_path_factory.mktemp("remedies"))


# Each is the advice, the file and options that get it, those that follow it, and their counts.
CASES = {
    "two columns for one id": (
        "keep one",
        ("a,b,entries / 1,2,5", "stop_id=a stop_id=b"),
        ("a,b,entries / 1,2,5", "stop_id=a"),
        {"entries 1": 5},
    ),
    "an addend that is not there": (
        "Name some of 'stop_id', 'front', 'rear'",
        ("stop_id,front,rear / 1,5,2", "entries=front entries=back"),
        ("stop_id,front,rear / 1,5,2", "entries=front entries=rear"),
        {"entries 1": 7},
    ),
    "a choice that no row has": (
        "no row has 'kid' of --count-where; fare has 'adult', 'child', 'staff'",
        *(
            (
                "fare,stop_id,entries / adult,1,5 / child,1,2 / staff,1,1",
                f"--count-where fare=adult --count-where fare={fare}",
            )
            for fare in ("kid", "child")
        ),
        {"entries 1": 7},
    ),
    "an unknown kind by the hour": (
        "--count-aliases",
        ("hour,stop_id,kind,count / 7,1,ein,5 / 8,1,ein,2", ""),
        ("hour,stop_id,kind,count / 7,1,ein,5 / 8,1,ein,2", "--count-aliases ein=entries"),
        {"entries 1": 7},
    ),
    "an exit's sequence with no trip": (
        "needs a trip_id. Add that",
        ("rider_id,boarding_stop_id,alighting_stop_sequence / a,1,3", ""),
        ("rider_id,trip_id,boarding_stop_id,alighting_stop_sequence / a,t0-0,1,3", ""),
        {"boardings 1": 1, "alightings 3": 1},
    ),
    "taps on an unknown trip": (
        "--count-aliases",
        ("time,card_id,trip_id,stop_id / 07:00,a,991,1", ""),
        ("time,card_id,trip_id,stop_id / 07:00,a,991,1", "--count-aliases 991=t0-0"),
        {"boardings 1": 1},
    ),
    "few taps out": (
        "give only the taps in as counts",
        *(
            ("time,action,stop_id" + " / 07:00,in,1" * 5 + " / 07:20,out,3", flags)
            for flags in ("", "--count-where action=in")
        ),
        {"boardings 1": 5, "alightings 3": None},
    ),
    "a first day that is no date": (
        "Give a date, as 2019-02-27",
        *(
            ("date,stop_id,entries / 2024-03-05,1,9 / 2024-03-06,1,5", f"--count-from {day}")
            for day in ("March", DATE)
        ),
        {"entries 1": 5},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_following_the_advice_gives_the_counts(network, tmp_path, case):
    advice, (text, flags), (corrected, followed), expected = CASES[case]
    assert advice in attempt(network, save(tmp_path, text), flags).said
    read = attempt(network, save(tmp_path, corrected), followed)
    assert read.has(expected), read
    assert not read.warnings


def test_utc_needs_the_agencys_time_zone_or_local_times(tmp_path):
    def in_zone(zone):
        agency = f"agency_name,agency_url,agency_timezone\nMade up,https://example.org,{zone}\n"
        gtfs = write(tmp_path / "gtfs.zip", tables(TRIPS) | {"agency.txt": agency})
        return transit_od.build_network(gtfs=gtfs, date=DATE, window="07:00-09:00")

    utc = save(tmp_path, f"timestamp,card_id,stop_id / {DATE}T06:30:00Z,a,1", "utc.csv")
    local = save(tmp_path, f"timestamp,card_id,stop_id / {DATE}T07:30:00,a,1", "local.csv")
    nowhere = in_zone("Paris")
    assert "such as Europe/Paris, or local times" in attempt(nowhere, utc).error
    assert attempt(nowhere, local).counts == {"boardings 1": 1}
    assert attempt(in_zone("Europe/Paris"), utc).counts == {"boardings 1": 1}


def test_a_full_temporary_folder_can_be_swapped_for_another(network, tmp_path, monkeypatch):
    writer = pq.ParquetWriter

    def filling_up(path, *arguments, **options):
        if path.is_relative_to(tmp_path / "full"):
            raise OSError(errno.ENOSPC, "No space left on device")
        return writer(path, *arguments, **options)

    def with_tmpdir(name):
        (tmp_path / name).mkdir()
        monkeypatch.setenv("TMPDIR", str(tmp_path / name))
        monkeypatch.setattr(tempfile, "tempdir", None)  # As in a new process.
        return attempt(network, save(tmp_path, "time,card_id,stop_id / 07:10,a,1"))

    monkeypatch.setattr(pq, "ParquetWriter", filling_up)
    assert "No space left on device). Set TMPDIR" in with_tmpdir("full").error
    assert with_tmpdir("roomy").counts == {"boardings 1": 1}


def test_a_standards_folder_needs_one_table_of_counts_and_may_be_any_size(
    network, tmp_path, monkeypatch
):
    visits = "trip_id,stop_id,stop_sequence,boardings,alightings\nt0-0,1,1,5,0\nt0-0,3,3,0,5\n"
    trips = {"trips_performed.csv": "service_date,trip_id_performed,trip_id_scheduled\n"}
    assert "no passenger counts" in attempt(network, write(tmp_path / "none", trips)).error
    one = {"board_alight.txt": visits}
    both = write(tmp_path / "both", one | {"board_alight.csv": visits})
    assert "board_alight.csv and board_alight.txt. Keep one" in attempt(network, both).error
    monkeypatch.setattr(limits, "MAX_FEED_BYTES", 10)
    assert (
        "Unpack it, and give the folder" in attempt(network, write(tmp_path / "a.zip", one)).error
    )
    assert attempt(network, write(tmp_path / "a", one)).has({"boardings 1": 20})
