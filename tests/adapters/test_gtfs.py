import re
import zipfile

import gtfs_kit
import pandas as pd
import pytest

from tests.network.feeds import DATE, network, tables, write
from transit_od.adapters import limits
from transit_od.adapters.gtfs import feed_paths, read_feed
from transit_od.errors import InputError
from transit_od.network.build import build_network
from transit_od.notes import Notes
from transit_od.options.network import NetworkOptions

TRIPS = {"NA/001/0": "NA 07:00, 001 07:05, 1 07:09, None 07:12", "007/1/1": "None 08:00, NA 08:09"}
CLEAN = tables(TRIPS)
CLEAN["stops.txt"] = CLEAN["stops.txt"].replace("001 Street", "São João")


def built(source):
    return build_network(read_feed(source, Notes()), DATE, "07:00-09:00", NetworkOptions(), Notes())


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return network(tmp_path_factory.mktemp("clean"), CLEAN)


def assert_same(net, clean):
    for table in ("stops", "routes", "segments", "visits", "edges", "places"):
        pd.testing.assert_frame_equal(getattr(net, table), getattr(clean, table))


def edited(name, old, new):
    assert old in CLEAN[name]
    return CLEAN | {name: CLEAN[name].replace(old, new, 1)}


def header_and_rows(change_header=str, change_rows=str):
    return lambda text: "{}\n{}".format(
        change_header(text.partition("\n")[0]), change_rows(text.partition("\n")[2])
    )


def test_ids_are_kept_as_written(clean):
    assert clean.stops["stop_id"].tolist() == ["001", "1", "NA", "None"]
    assert clean.routes["route_id"].tolist() == ["007", "NA"]
    assert clean.stops["stop_name"][0] == "São João"
    assert clean.feed.get_trips("20240306")["trip_id"].tolist() == ["001", "1"]


SPELLINGS = {
    "BOM": lambda text: text.encode("utf-8-sig"),
    "Latin-1": lambda text: text.encode("latin-1"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "spaces": lambda text: text.replace(",", " , ").replace("\n", " \n "),
    "quotes": lambda text: re.sub(r"[^,\n]+", r' "\g<0>"', text),
    "trailing commas in rows": header_and_rows(change_rows=lambda rows: rows.replace("\n", ",,\n")),
    "trailing commas everywhere": lambda text: text.replace("\n", ",\n"),
    "short rows": lambda text: re.sub(r",+\n", "\n", text),
    "H:MM:SS": lambda text: re.sub(r",0(\d:)", r",\1", text),
    "decimal commas": lambda text: re.sub(r"(\d)\.(\d)", r"\1,\2", text.replace(",", ";")),
    "tabs": lambda text: text.replace(",", "\t"),
    "capitals": header_and_rows(str.upper),
    "title and empty rows": lambda text: "Export of March\n\n" + text.replace("\n", "\n\n"),
    "rows reversed": header_and_rows(change_rows=lambda rows: "\n".join(rows.split("\n")[::-1])),
    "rows twice": header_and_rows(change_rows=lambda rows: rows if "07:" in rows else rows * 2),
    "ISO dates": lambda text: re.sub(r"(2024)(\d\d)(\d\d)\b", r"\1-\2-\3", text),
    "day first": lambda text: text.replace("20240101,20241231", "02/03/2024,31/12/2024"),
    "month first": lambda text: text.replace("20240101,20241231", "03/05/2024,12/31/2024"),
    "no end": lambda text: text.replace("20241231", "99991231"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_other_spellings_give_the_same_network(tmp_path, clean, spelling):
    files = {name: SPELLINGS[spelling](text) for name, text in CLEAN.items()}
    assert files != CLEAN
    assert_same(network(tmp_path, files), clean)


@pytest.mark.parametrize("container", ["feed", "feed.zip"])
@pytest.mark.parametrize(
    "rename", [str, "export/gtfs/{}".format, str.upper, lambda name: name[:-3] + "csv"]
)
def test_other_layouts_give_the_same_network(tmp_path, clean, container, rename):
    files = {rename(name): text for name, text in CLEAN.items()}
    files |= {"__MACOSX/._stops.txt": b"\0\5", "__MACOSX/stop_times.txt": b"\0\5", "shapes.txt": ""}
    assert_same(built(write(tmp_path / container, files)), clean)


def test_a_users_feed_is_read_and_left_as_it_was(tmp_path):
    files = tables({"1/10/0": "5 07:00, 6 -, 7 07:10"})
    own = gtfs_kit.read_feed(write(tmp_path / "own", files), dist_units="m")
    own.stop_times["stop_id"] = own.stop_times["stop_id"].astype(float)
    before = own.copy()
    assert_same(built(own), network(tmp_path, files))
    for table in ("stops", "routes", "trips", "stop_times", "calendar"):
        pd.testing.assert_frame_equal(getattr(own, table), getattr(before, table))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (tables(stop_times=None), r"has no stop_times\.txt"),
        (tables(routes="route_id\n"), r"has no routes\.txt, or no rows"),
        (tables(calendar=None), r"neither calendar\.txt nor calendar_dates\.txt"),
        ({"inner.zip": "", "readme.md": ""}, r"no GTFS tables.*inner\.zip"),
        (
            {f"{at}/{name}": text for at in ("bus", "rail") for name, text in CLEAN.items()},
            "bus/, rail/",
        ),
        (edited("stops.txt", "stop_lat", "latitude"), r"stops\.txt.* no column 'stop_lat'"),
        (edited("stops.txt", ",0.0,", ",95,"), r"stops\.txt.*row 2, column stop_lat.*swapped"),
        (edited("stops.txt", "São João", "a,b,c,d"), r"stops\.txt.*row 2 has more values"),
        (edited("stops.txt", "São João", '"São'), r"stops\.txt.*row 2.*never closed"),
        (edited("stop_times.txt", "07:05:00", "7.05 am"), r"row 3, column arrival_time.*HH:MM:SS"),
        (edited("stop_times.txt", "001,2,", "001,2.5,"), "row 3, column stop_sequence.*whole"),
        (edited("trips.txt", ",week", ","), r"trips\.txt.*row 2, column service_id"),
        (
            edited("calendar.txt", "20241231", "20240231"),
            r"calendar\.txt.*'20240231' is not a date",
        ),
        (edited("calendar.txt", "20241231", "05/06/2024"), "day or the month first"),
        (edited("calendar.txt", "week", "WEEK"), "no service_id of trips.txt is given a date"),
        (CLEAN | {"stops.txt": "stop_id,stop_lat,stop_lon\nx,1,1"}, r"missing from stops\.txt"),
    ],
)
def test_a_fault_is_named(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        network(tmp_path, files)


def test_what_is_no_feed_is_refused(tmp_path):
    whole = write(tmp_path / "whole.zip", CLEAN).read_bytes()
    write(tmp_path, {"cut.zip": whole[:200], "damaged.zip": whole[:50] + b"\xff" * 9 + whole[59:]})
    for source, message in [
        (tmp_path / "typo.zip", "no such file"),
        (tmp_path / "cut.zip", "cannot be read"),
        (tmp_path / "damaged.zip", "cannot be read"),
        (pd.DataFrame(), "DataFrame is not a feed"),
    ]:
        with pytest.raises(InputError, match=message):
            read_feed(source, Notes())


@pytest.mark.parametrize("container", ["feed", "feed.zip"])
def test_a_feed_over_the_limit_is_refused_unread(tmp_path, monkeypatch, container):
    path = write(tmp_path / container, CLEAN | {"shapes.txt": "\n" * 100_000})
    monkeypatch.setattr(limits, "MAX_FEED_BYTES", 100_000)
    monkeypatch.delattr(zipfile.ZipFile, "open")
    with pytest.raises(InputError, match="over the limit"):
        read_feed(path, Notes())


@pytest.mark.parametrize("last", ["Total", "sum", "a:b"])
def test_an_id_is_never_taken_for_a_total_or_a_footnote(tmp_path, last):
    files = tables({f"{last}/1/0": "A 07:00, B 07:05"})
    files["routes.txt"] = f"route_id,route_type\nR,3\n{last},{'' if ':' in last else 3}\n"
    assert network(tmp_path, files).routes["route_id"].tolist() == [last]


def test_the_files_that_a_feed_reads_are_known(tmp_path):
    for name in ("stops.csv", "stop_times.txt", "notes.txt"):
        (tmp_path / name).touch()
    assert feed_paths(tmp_path) == [tmp_path / "stop_times.txt", tmp_path / "stops.csv"]
