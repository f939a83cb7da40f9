"""A table gives the same counts whether it is read whole or in blocks."""

import csv
import gzip
import random
import zipfile

import pandas as pd
import pytest

from tests.counts.cases import read, values
from transit_od.adapters.counts import raw, source_paths
from transit_od.adapters.counts.engine import Engine
from transit_od.errors import InputError

TIMES = ["%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%Y-%m-%dT%H:%M:%S+01:00"]
NUMBERS = [
    lambda value: f"{value:.0f}",
    lambda value: f"{value:,.0f}",
    lambda value: f"{value:.3f}",
    lambda value: f"{value:_.1f}".replace(".", ",").replace("_", "."),
]


def made_up_file(folder, rng):
    """Write totals or taps in a random dialect, with what settles it late in the file."""
    spelling, number = rng.choice(TIMES), rng.choice(NUMBERS)
    rows = [["timestamp", "stop_id", "remark", rng.choice(["entries", "riders"])]]
    for row in range(40):
        time = pd.Timestamp(2024, 3, 4 + row // 4, 6 + row % 4)
        riders = rng.uniform(1000, 1900) if row < 30 else rng.uniform(900, 999)
        remarks = ["", "a, b; c", 'a 5" gap', "two\nlines", "Café"] if row > 20 else [""]
        rows.append(
            [time.strftime(spelling), rng.choice("AB"), rng.choice(remarks), number(riders)]
        )
    if rng.random() < 0.2:
        rows[rng.randrange(1, 40)][rng.choice([0, 3])] = "soon"
    if rng.random() < 0.2:
        pd.DataFrame(rows[1:], columns=rows[0]).to_parquet(folder / "a.parquet")
        return
    rows = [["Riders"]] * rng.randrange(2) + rows + [["Total", "", "", "9"]] * rng.randrange(2)
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    name, opener = rng.choice([("a.csv", open), ("a.csv.gz", gzip.open)])
    with opener(folder / name, "wt", encoding=encoding, newline="") as file:
        ending = rng.choice(["\n", "\r\n"])
        csv.writer(file, delimiter=rng.choice(",;\t"), lineterminator=ending).writerows(rows)


def outcome(net, path):
    try:
        data = read(net, path)[0]
    except InputError as error:
        return str(error).partition(" (")[0]
    return data.table.to_csv() + data.accounting.to_csv()


@pytest.mark.parametrize("seed", range(4))
def test_a_table_gives_the_same_counts_loaded_and_streamed(net, tmp_path, monkeypatch, seed):
    made_up_file(tmp_path, random.Random(seed))
    [path] = tmp_path.iterdir()
    loaded = outcome(net, path)
    assert "used" in loaded or "'soon'" in loaded
    monkeypatch.setattr(raw, "HEAD_BYTES", 250 + 7 * seed)
    monkeypatch.setattr(raw, "BLOCK_BYTES", 250 + 11 * seed)
    assert outcome(net, path) == loaded


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_a_column_that_the_first_file_lacks_is_kept(net, tmp_path, streaming, kind):
    first = pd.DataFrame({"stop_id": ["A"], "entries": [5]})
    for name, part in (("a", first), ("b", first.assign(stop_id="B", exits=7))):
        getattr(part, f"to_{kind}")(tmp_path / f"{name}.{kind}", index=False)
    data = read(net, tmp_path)[0]
    assert (values(data, "entries"), values(data, "exits")) == ({"A": 5, "B": 5}, {"B": 7})


def test_the_first_quote_may_come_late_and_must_be_closed(net, tmp_path, streaming):
    rows = "timestamp,stop_id,remark\n" + "07:30,A,\n" * 40
    (path := tmp_path / "taps.csv").write_text(rows + '07:30,"B","a,\n' + "b\n" * 200 + '"\n')
    assert values(read(net, path)[0], "boardings") == {"A": 40, "B": 1}
    path.write_text(rows + '07:30,B,"a\n' + rows)
    with pytest.raises(InputError, match=r"row 42: a quote"):
        read(net, path)


@pytest.mark.parametrize("member", ["taps.csv", "tides/fare_transactions.csv"])
def test_no_card_id_is_ever_on_disk(net, tmp_path, monkeypatch, member):
    rows = "token_id,event_timestamp,stop_id,fare_action\nSECRET,07:10,A,in\nSECRET,07:40,C,out\n"
    with zipfile.ZipFile(tmp_path / "taps.zip", "w") as archive:
        archive.writestr(member, rows)
    stored, close = [], Engine.close

    def look_and_close(engine):
        stored.extend(pd.read_parquet(file).to_csv() for file in engine.scratch.rglob("*"))
        close(engine)

    monkeypatch.setattr(Engine, "close", look_and_close)
    assert read(net, tmp_path / "taps.zip")[0].matrix["trips"].tolist() == [1]
    assert "card_id" in stored[0]
    assert "SECRET" not in "".join(stored)


def test_the_files_that_a_source_reads_are_known(tmp_path):
    names = ["tides/stop_visits.csv", "tides/trips_performed.csv", "days/a/1.csv", "days/2.csv"]
    for name in [*names, "tides/readme.txt", "days/.hidden.csv"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    paths = [tmp_path / name for name in names]
    assert source_paths(paths[0]) == source_paths(tmp_path / "tides") == paths[:2]
    assert source_paths(tmp_path / "days") == sorted(paths[2:])
