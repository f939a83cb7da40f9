"""Steps that are run one by one give the answer of one call."""

import pandas as pd
import pytest

import transit_od
from tests.samples import SPIESS_FLORIAN, TOWN, loads
from transit_od.pipeline import feed
from transit_od.pipeline.running import prepare
from transit_od.result import TABLES

FOLDER = SPIESS_FLORIAN.parent


def assert_same(steps, whole):
    for name in TABLES:
        if getattr(whole, name) is not None:
            pd.testing.assert_frame_equal(getattr(steps, name), getattr(whole, name), obj=name)
    for key in whole.summary.keys() - {"timings", "options", "inputs", "fingerprint"}:
        assert steps.summary[key] == whole.summary[key], key


def test_the_town_in_steps_reads_its_feed_once(monkeypatch):
    whole = transit_od.update(TOWN, walk_radius=250, method="spiess")
    network = transit_od.build_network(TOWN, walk_radius=250)
    monkeypatch.setattr(feed, "read_network", lambda *_: pytest.fail("the feed is read again"))
    counts = transit_od.match_counts(TOWN, network=network)
    steps = transit_od.update(TOWN, network=network, counts=counts, method="spiess")
    assert_same(steps, whole)
    assert steps.counts["doubt"].max() > 1
    assert steps.accounting["rows"].sum() == counts.accounting["rows"].sum() > 0


def test_counts_from_a_folder_and_from_a_file_together(tmp_path):
    (tmp_path / "more.csv").write_text("stop_id,count\nY,150\n")
    files = [FOLDER / "counts.csv", tmp_path / "more.csv"]
    transit_od.match_counts(SPIESS_FLORIAN, out=tmp_path / "counts")
    earlier = transit_od.open_result(tmp_path / "counts")
    steps = transit_od.update(SPIESS_FLORIAN, counts=[earlier, files[1]])
    assert_same(steps, transit_od.update(SPIESS_FLORIAN, counts=files))


def test_a_network_keeps_its_options_and_its_fingerprint():
    service = {"gtfs": FOLDER / "gtfs", "date": "2025-03-12", "window": "07:00-09:00"}
    network = transit_od.build_network(**service, wait_weight=2)
    others = {"counts": loads(A=1), "holdout": None, "detour": 3}
    plan = prepare("update", None, others, network=network)
    assert plan.settings.given == {*service, "wait_weight", "counts", "detour"}
    assert plan.record == prepare("update", None, {**service, **others, "wait_weight": 2}).record
    assert prepare("update", None, {**service, **others}, network=network).record == plan.record
    with pytest.raises(transit_od.InputError, match="wait_weight is 3, but the network was built"):
        transit_od.update(network=network, wait_weight=3, **others)


def test_a_network_from_a_folder_is_refused_with_the_reason(tmp_path):
    transit_od.build_network(SPIESS_FLORIAN, out=tmp_path)
    for network in (transit_od.open_result(tmp_path), tmp_path):
        with pytest.raises(transit_od.InputError, match="Call build_network again"):
            transit_od.assign(SPIESS_FLORIAN, network=network)
