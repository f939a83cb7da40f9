import numpy as np
import pytest
import shapely

from tests.network.feeds import network, point, tables
from transit_od.notes import Notes

BLOCK = [(0, 0), (1000, 0), (1000, 1000), (0, 1000), (0, 0)]


def cut(tmp_path, shape, stops, notes=None):
    """The segments of one trip that calls at some points, on a shape given in any row order."""
    ids = {at: f"s{n}" for n, at in enumerate(stops)}
    calls = ", ".join(f"{ids[at]} 07:{n:02}" for n, at in enumerate(stops))
    rows = ["R,{},{},{}".format(n, *point(*at)) for n, at in enumerate(shape)]
    text = "\n".join(["shape_id,shape_pt_sequence,shape_pt_lon,shape_pt_lat", *rows[::-1]])
    files = tables({"R/t": calls}, {name: at for at, name in ids.items()}, shapes=text)
    return network(tmp_path, files, notes=notes).segments


@pytest.mark.parametrize(
    ("shape", "stops", "metres"),
    [
        (BLOCK, [(500, -10), (1010, 500)], [1000]),
        (BLOCK, [(0, 0), (1000, 500), (0, 0)], [1500, 2500]),
        (BLOCK + BLOCK, [(0, 0), (1000, 500), (500, 0), (0, 500)], [1500, 3000, 3000]),
        ([(0, 0), (2000, 0), (0, 0)], [(0, 0), (2000, 0), (500, 0), (0, 0)], [2000, 1500, 500]),
        # The second stop is nearer the way back than its own side of the street.
        (
            [(0, 0), (2000, 0), (2000, 10), (0, 10)],
            [(0, 0), (500, 9), (1500, 0), (1000, 10)],
            [500, 1000, 1510],
        ),
        ([], [(0, 0), (300, 400)], [500]),
        (BLOCK, [(500, -10), (500, 10), (1000, 500)], [20, 1000]),
    ],
    ids=["corner", "loop", "twice round", "out and back", "two kerbs", "no shape", "facing stops"],
)
def test_shapes_are_cut_in_stop_order(tmp_path, shape, stops, metres):
    notes = Notes()
    segments = cut(tmp_path, shape, stops, notes)
    assert (1000 * segments["length_km"]).tolist() == pytest.approx(metres, abs=0.1)
    assert segments.to_crs(32632).length.tolist() == pytest.approx(metres, rel=0.01)
    starts = shapely.get_coordinates(shapely.get_point(segments.geometry, 0))
    assert starts == pytest.approx(np.array([point(*at) for at in stops[:-1]]), abs=1e-4)
    assert not notes.repairs


def test_segments_are_straight_where_the_shape_misses_a_stop(tmp_path):
    notes = Notes()
    segments = cut(tmp_path, BLOCK, [(0, 0), (1000, 1000), (1000, 3000)], notes)
    assert segments["length_km"].tolist() == pytest.approx([2, 2])
    assert segments.count_coordinates().tolist() == [3, 2]
    assert "drew 1 segment(s) straight" in notes.repairs[0]


def test_a_shape_drawn_against_the_direction_of_travel_is_turned(tmp_path):
    notes = Notes()
    segments = cut(tmp_path, BLOCK[:4], [(0, 1000), (1000, 500), (0, 0)], notes)
    assert segments["length_km"].tolist() == pytest.approx([1.5, 1.5])
    assert "turned" in notes.repairs[0]
