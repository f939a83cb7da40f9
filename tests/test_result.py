import hashlib
import json
import pickle
import sys
from dataclasses import replace

import geopandas as gpd
import pandas as pd
import pytest

import transit_od
from tests.samples import COMMANDS, SPIESS_FLORIAN, TOWN, contents, result_of, run_python, town
from transit_od.outputs import files
from transit_od.result import TABLES

LATER = json.dumps({"format_version": 4, "tables": []})


def assert_same(ours, theirs):
    assert ours.summary == theirs.summary
    for name in (*TABLES, "proportions"):
        one, other = getattr(ours, name), getattr(theirs, name)
        assert type(one) is type(other)
        if one is not None:
            pd.testing.assert_frame_equal(one, other, check_exact=True)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_result_is_the_same_when_opened_again(tmp_path, command):
    fresh = result_of(command)
    stored = transit_od.open_result(fresh.write(tmp_path / "a"))
    assert_same(fresh, stored)
    assert_same(fresh, pickle.loads(pickle.dumps(fresh)))
    assert contents(stored.write(tmp_path / "b")).keys() == contents(tmp_path / "a").keys()


def test_an_opened_result_does_not_change_with_its_folder(tmp_path):
    opened = transit_od.open_result(result_of("assign").write(tmp_path))
    result_of("solve").write(tmp_path)
    assert opened.select_link(from_stop_id="A")["flow"].sum() == pytest.approx(120)


def test_the_summary_is_strict_json_with_options_and_hashes(tmp_path):
    text = (town().write(tmp_path) / "summary.json").read_text(encoding="ascii")
    summary = json.loads(text, parse_constant=pytest.fail)
    assert summary["format_version"] == 3
    assert summary["bound"] <= summary["objective"]
    assert {"status", "gap", "epsilon", "epsilon_is_smallest", "warnings"} <= summary.keys()
    assert all(summary["timings"][name] > 0 for name in ("network", "assignment", "solve"))
    assert summary["options"]["holdout"] == 0.2
    feed = (TOWN.parent / "gtfs.zip").read_bytes()
    assert summary["inputs"]["gtfs"][0]["sha256"] == hashlib.sha256(feed).hexdigest()


def test_no_card_id_reaches_an_output(tmp_path):
    cards = pd.read_parquet(TOWN.parent / "taps.parquet").assign(card_id="SECRET-CARD")
    result = transit_od.match_counts(TOWN, counts=cards, out=tmp_path)
    tables = [getattr(result, name).to_csv() for name in result.summary["tables"]]
    assert "SECRET" not in "".join([*tables, json.dumps(result.summary)])


def edited(name, change, reader=pd):
    def spoil(folder):
        path = folder / f"{name}.parquet"
        change(reader.read_parquet(path)).to_parquet(path)

    return spoil


def without_key(key):
    def spoil(folder):
        summary = json.loads((folder / "summary.json").read_text())
        del summary[key]
        (folder / "summary.json").write_text(json.dumps(summary))

    return spoil


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda folder: (folder / "summary.json").unlink(), "holds no result"),
        (lambda folder: (folder / "summary.json").write_text(LATER), "version 4. Upgrade"),
        (lambda folder: (folder / "edges.parquet").unlink(), r"edges\.parquet is missing"),
        (lambda folder: (folder / "stops.parquet").write_text("?"), r"Cannot read .*stops"),
        (lambda folder: (folder / "riders.parquet").write_text("?"), "riders.parquet cannot"),
        (lambda folder: (folder / "summary.json").write_text("{"), "summary.json cannot"),
        (without_key("window"), "summary.json lacks its 'window'"),
        (edited("od", lambda t: t.drop(columns="cost_min")), "od.parquet has no .*'cost_min'"),
        (edited("od", lambda t: t.astype({"estimate": str})), "od.parquet has other things"),
        (edited("routes", lambda t: t), "routes.parquet has no column 'geometry'"),
        (edited("places", lambda t: t.iloc[[0, 1, 0]]), "places.parquet repeats .* row 3"),
        (edited("stops", lambda t: t[1:], gpd), "stops.parquet lacks the stop_id 'A'"),
    ],
)
def test_a_damaged_folder_is_explained(tmp_path, spoil, message):
    result_of("assign").write(tmp_path)
    spoil(tmp_path)
    with pytest.raises(transit_od.InputError, match=message):
        transit_od.open_result(tmp_path)


@pytest.mark.parametrize("name", ["", "od.parquet"])
def test_a_later_format_is_refused_as_an_input_too(tmp_path, monkeypatch, name):
    with monkeypatch.context() as later:
        later.setattr(files, "FORMAT_VERSION", 4)
        result = result_of("assign")
        replace(result, summary=result.summary | {"format_version": 4}).write(tmp_path)
    with pytest.raises(transit_od.InputError, match=r"version 4\. Upgrade"):
        transit_od.update(SPIESS_FLORIAN, reference=tmp_path / name)


def test_a_result_shows_itself():
    assert "for the old matrix" in repr(town())
    assert town().summary["evidence"]["verdict"][0] in town()._repr_html_()
    assert "136 stops, 7 routes" in result_of("network")._repr_html_()


def test_a_result_is_a_multigraph_with_its_loads():
    graph = result_of("assign").to_networkx()
    loads = sorted(edge["load_after"] for edge in graph["Y"]["B"].values())
    assert loads == pytest.approx([10, 50])


@pytest.mark.skipif(sys.platform == "win32", reason="limits the size of files")
def test_a_disk_that_takes_no_geopackage_is_an_error_of_the_user_s(tmp_path):
    code = """
import resource, signal, sys, transit_od
result = transit_od.build_network(sys.argv[1], geopackage=True)
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (60_000, 60_000))
try:
    result.write(sys.argv[2])
except transit_od.InputError as error:
    print(error)
"""
    assert "Check the free space" in run_python(code, SPIESS_FLORIAN, tmp_path / "out").stdout
    assert not list(tmp_path.iterdir())


def test_an_omx_file_has_the_zones_without_trips(tmp_path):
    openmatrix = pytest.importorskip("openmatrix")
    whole = town()
    zone = whole.zones["zone_id"].iloc[3]
    od = whole.od[(whole.od["origin"] != zone) & (whole.od["destination"] != zone)]
    replace(whole, od=od).write(tmp_path)
    with openmatrix.open_file(str(tmp_path / "matrix.omx")) as file:
        assert file["trips"].shape == (len(whole.zones), len(whole.zones))
        assert file["trips"][:].sum() == pytest.approx(od["estimate"].sum())
