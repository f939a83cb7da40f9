import pytest

from tests.network.feeds import DATE, cost, line, tables, write
from transit_od.adapters.gtfs import read_feeds
from transit_od.errors import InputError
from transit_od.network.build import build_network
from transit_od.notes import Notes
from transit_od.options.network import NetworkOptions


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
    assert net.places["place"].tolist() == ["bus:1", "bus:2", "rail:1", "rail:2", "rail:P"]
    assert net.segments["segment_id"].str[:6].tolist() == ["bus:R:", "rail:R"]
    assert cost(net, "rail:1", "bus:2") == pytest.approx(2 * (30 + 5 + 10) + 2 * 150 * 1.3 / 75)
    assert notes.repairs[0].startswith("Feed bus, routes.txt")
    assert "different clocks" in notes.warnings[0]
    assert f"The feed old has no trip on {DATE}" in notes.warnings[1]


@pytest.mark.parametrize("names", [("gtfs", "gtfs"), ("a:b", "c")])
def test_feeds_need_names_that_tell_their_ids_apart(names):
    with pytest.raises(InputError, match="NAME=FILE"):
        read_feeds([(name, "unread.zip") for name in names], Notes())
