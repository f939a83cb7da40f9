from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import transit_od
from tests.demand.towns import zones
from tests.network.feeds import DATE, cost, line, tables, write
from transit_od.adapters.gtfs import read_feeds
from transit_od.cli import cli
from transit_od.demand.cells import place_cells
from transit_od.errors import InputError
from transit_od.network.build import build_network
from transit_od.notes import Notes
from transit_od.options.network import NetworkOptions
from transit_od.pairs import Frozen


def region(folder, notes, **feeds):
    sources = [(name, write(folder / f"{name}.zip", files)) for name, files in feeds.items()]
    feed = read_feeds(sources, notes)
    return build_network(feed, DATE, "07:00-09:00", NetworkOptions(), notes, feed_names=list(feeds))


def test_feeds_with_the_same_ids_stay_apart_and_are_joined_by_walks(tmp_path):
    trips, notes = line("R", "1 0, 2 10", [0, 60], str), Notes()
    rail = tables(trips, {"1": (0, 0), "2": (5000, 0, "P")})
    bus = tables(trips, {"1": (5150, 0), "2": (9000, 0)}, routes="route_id\nR\nR")
    old = tables(trips, {"1": (0, 0), "2": (9000, 0)})
    old = {
        name: text.replace("2024", "2019").replace("Africa/Libreville", "UTC")
        for name, text in old.items()
    }
    net = region(tmp_path, notes, rail=rail, bus=bus, old=old)
    served = net.places["place"][net.places["kind"] != "unserved"]
    assert served.tolist() == ["bus:1", "bus:2", "rail:1", "rail:2", "rail:P"]
    assert net.segments["segment_id"].str[:6].tolist() == ["bus:R:", "rail:R"]
    assert cost(net, "rail:1", "bus:2") == pytest.approx(2 * (30 + 5 + 10) + 2 * 150 * 1.3 / 75)
    assert notes.repairs[0].startswith("Feed bus, routes.txt")
    assert "old keeps the clock of UTC" in notes.warnings[0]
    assert f"The feed old has no trip on {DATE}" in notes.warnings[1]


@pytest.mark.parametrize("names", [("gtfs", "gtfs"), ("a:b", "c")])
def test_feeds_need_names_that_tell_their_ids_apart(names):
    with pytest.raises(InputError, match="NAME=FILE"):
        read_feeds([(name, "unread.zip") for name in names], Notes())


def test_a_bare_id_is_matched_where_one_feed_has_it(tmp_path):
    rail = tables(line("R", "1 0, 07 10", [0]), {"1": (0, 0), "07": (5000, 0)})
    bus = tables(line("R", "1 0, Z 10", [0]), {"1": (5100, 0), "Z": (9000, 0)})
    net = region(tmp_path, Notes(), rail=rail, bus=bus)

    def placed(origin, destination, network=net, frozen=None):
        matrix = pd.DataFrame({"origin": [origin], "destination": [destination], "trips": [1.0]})
        cells = place_cells(matrix, network, frozen, Notes(), name="od.csv")
        return cells.loc[0, ["origin", "destination", "frozen"]].tolist()

    assert placed("7", "Z") == ["rail:07", "bus:Z", False]
    held = Frozen("frozen.csv", pd.DataFrame({"origin": [None], "destination": ["Z"]}))
    assert placed("rail:1", "z", frozen=held) == ["rail:1", "bus:Z", True]
    with pytest.raises(InputError, match=r"od.csv: '1' is in several .*'bus:1', 'rail:1'"):
        placed("1", "Z")
    areas = zones(**{"1": 0, "Z": 9000})
    zoned = build_network(
        net.feed, DATE, net.window, net.options, Notes(), zones=areas, feed_names=net.feed_names
    )
    assert placed("1", "Z", zoned) == ["1", "Z", False]


def test_several_feeds_by_flags_and_by_scenario_and_out_to_visum_and_emme(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "rail.zip", tables(line("R", "1 0, 2 9", [0]), {"1": (0, 0), "2": (5000, 0)}))
    write(tmp_path / "x.zip", tables(line("R", "1 0, 3 9", [0]), {"1": (5100, 0), "3": (9000, 0)}))
    Path("od.csv").write_text("origin,destination,trips\n1,3,100\n")
    Path("codes.csv").write_text("code,stop_id\n1,rail:1\n3,3\n")
    flags = f"assign --gtfs rail.zip --gtfs bus=x.zip --date {DATE} --window 07:00-09:00 --out a"
    flags += " --demand od.csv --write-matrix visum --write-matrix emme"
    assert "--matrix-codes" in CliRunner().invoke(cli, flags).output
    assert CliRunner().invoke(cli, f"{flags} --matrix-codes codes.csv").exit_code == 0
    assert "\n7.00 9.00\n" in Path("a/matrix.mtx").read_text()
    for matrix in ("a/matrix.mtx", "a/matrix.in"):
        Path("s.toml").write_text(
            f'gtfs = ["rail.zip", "bus=x.zip"]\ndate = {DATE}\nwindow = "07:00-09:00"\n'
            f'demand = "{matrix}"\n'
        )
        again = transit_od.assign(scenario="s.toml")
        assert again.od.query("estimate > 0").iloc[0, :3].tolist() == ["rail:1", "bus:3", 100]
        assert again.routes["route_id"].tolist() == ["bus:R", "rail:R"]
