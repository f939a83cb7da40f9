from itertools import permutations

import pandas as pd
import pytest

from tests.demand import towns
from tests.network import feeds
from transit_od.demand import candidates, seeding
from transit_od.demand.seeding import seed_new_places
from transit_od.notes import Notes

LINE = "ABCDEF"
# A is the centre: most riders go there, or come from there.
TRUTH = {pair: 400 if "A" in pair else 40 for pair in permutations(LINE, 2)}


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    return towns.network(tmp_path_factory.mktemp("feed"), R=LINE)


def without(places):
    return {pair: trips for pair, trips in TRUTH.items() if not set(pair) & set(places)}


def seed(net, reference, rows, notes=None, **options):
    cells, counts = towns.cells(reference, net, **options), towns.counts(rows, net)
    seeded = seed_new_places(cells, net, counts, notes or Notes(), frozen=towns.frozen(**options))
    return seeded.set_index(["origin", "destination"])


def new_places(cells):
    old = cells[cells["reference"] > 0].index
    return {place for pair in cells[cells["seeded"]].index for place in pair} - {
        place for pair in old for place in pair
    }


@pytest.mark.parametrize("kinds", [("entries", "exits"), ("boardings", "alightings"), ("load",)])
@pytest.mark.parametrize("missing", ["F", "EF"])
def test_an_extension_takes_its_neighbours_pattern_and_its_own_size(net, kinds, missing):
    notes = Notes()
    cells = seed(net, without(missing), towns.line_counts(LINE, TRUTH, *kinds), notes)
    assert new_places(cells) == set(missing)
    old = cells[~cells["seeded"]]
    assert old["prior"].to_dict() == old["reference"].to_dict() == without(missing)
    assert (cells.loc[cells["seeded"], "reference"] == 0).all()
    assert cells.loc["F", "prior"].sum() == pytest.approx(560, rel=0.25)
    assert cells.loc[("F", "A"), "prior"] > 3 * cells.loc[("F", "B"), "prior"] > 0
    assert "'F'" in notes.warnings[0]


def test_a_row_of_zeros_is_seeded_in_place(net):
    reference = dict.fromkeys(TRUTH, 0) | without("C")
    cells = seed(net, reference, towns.line_counts(LINE, TRUTH, "entries"))
    assert len(cells) == len(TRUTH)
    assert cells["seeded"].sum() == 10


@pytest.mark.parametrize("kinds", [("entries", "exits"), ("load",)])
def test_stray_cells_do_not_hide_a_new_place(net, kinds):
    stray = {("F", "B"): 0.5, ("C", "E"): 0.25}
    rows = towns.line_counts(LINE, TRUTH, *kinds)
    cells, clean = (seed(net, without("EF") | extra, rows) for extra in (stray, {}))
    assert cells["prior"].to_dict() == pytest.approx(clean["prior"].to_dict(), rel=0.01)
    assert cells.loc[list(stray), "reference"].tolist() == [0.5, 0.25]


def test_a_small_place_that_stays_small_is_left_alone(net):
    small = without("F") | {("F", "A"): 3, ("A", "F"): 3}
    now = small | {("F", "A"): 12, ("A", "F"): 12}
    assert not seed(net, small, towns.line_counts(LINE, now, "entries", "exits"))["seeded"].any()


def test_a_new_line_has_short_trips_of_its_own(tmp_path):
    line = "ABCDEFGHIJKLMN"
    net = towns.network(tmp_path, R=line)
    truth = {(a, b): 500 * 0.7 ** abs(ord(a) - ord(b)) for a, b in permutations(line, 2)}
    old = {pair: trips / 2 for pair, trips in truth.items() if max(pair) < "K"}
    cells = seed(net, old, towns.line_counts(line, truth, "entries", "exits"))
    # Seeds are at the reference's level, which is half of today's.
    for pair in [("N", "M"), ("N", "K"), ("L", "J"), ("G", "M")]:
        assert cells.loc[pair, "prior"] == pytest.approx(truth[pair] / 2, rel=0.3)


def test_seeds_are_free_as_far_as_the_old_cells_have_stood_still(net):
    def price(now):
        cells = seed(net, without("F"), towns.line_counts(LINE, now, "entries", "exits"))
        assert (cells.loc[~cells["seeded"], "price"] == 1).all()
        return cells.loc[("F", "A"), "price"]

    factors = dict(zip(LINE, (1, 3, 0.3, 2, 0.5, 1), strict=True))
    assert price(TRUTH) == seeding.LEAST_PRICE
    assert price({(a, b): n * factors[a] * factors[b] for (a, b), n in TRUTH.items()}) > 0.5


def test_one_load_on_an_extension_is_enough(net):
    assert new_places(seed(net, without("EF"), [("load", "D", "E", 1000)])) == {"E", "F"}


def test_a_stop_between_old_ones_needs_a_clear_change_of_load(net):
    busy = TRUTH | {("C", "A"): 2000, ("A", "C"): 2000}
    assert new_places(seed(net, without("C"), towns.line_counts(LINE, busy, "load"))) == {"C"}
    noisy = [
        (*row[:3], row[3] * (1.08 if row[1] == "C" else 1))
        for row in towns.line_counts(LINE, without("C"), "load")
    ]
    assert not seed(net, without("C"), noisy)["seeded"].any()


def test_a_stop_that_riders_only_pass_is_left_alone(net):
    rows = towns.line_counts(LINE, without("CF"), "load", "entries", "exits")
    assert not seed(net, without("CF"), rows)["seeded"].any()


def test_riders_who_sit_out_a_dwell_neither_leave_nor_arrive(tmp_path):
    calls = "A 07:00, B 07:04>07:07, C 07:11"
    net = feeds.network(tmp_path, feeds.tables({"R/t": calls}))
    rows = [("load", "A", "B", 300), ("load", "B", "C", 300)]
    assert not seed(net, {"AC": 300}, rows)["seeded"].any()


def test_riders_of_a_last_resort_neither_leave_nor_arrive(tmp_path):
    net = feeds.network(tmp_path, feeds.tables({"R/t": "A 08:55, B 09:05, C 09:10"}))
    rows = [("load", "A", "B", 300), ("load", "B", "C", 300)]
    assert net.segments["trips"].tolist() == [1, 0]
    assert not seed(net, {"AC": 300}, rows)["seeded"].any()


def test_miscounted_riders_who_sit_through_a_spur_make_no_new_place(tmp_path):
    net = towns.network(tmp_path, R="ABFBC")
    rows = [("load", "B", "F", 1000), ("load", "F", "B", 900)]
    assert not seed(net, {"AC": 950, "AB": 100}, rows)["seeded"].any()


@pytest.mark.parametrize(("apart", "new"), [(500, set()), (1500, {"X", "Y"})])
def test_loads_that_end_within_a_long_walk_of_another_route_are_a_change(tmp_path, apart, new):
    stops = {"A": (0, 0), "X": (2000, 0), "Y": (2000 + apart, 0), "B": (6000, 0)}
    net = towns.network(tmp_path, stops, R="AX", S="YB")
    rows = [("load", "A", "X", 300), ("load", "Y", "B", 300)]
    notes = Notes()
    seed(net, {"AB": 300}, rows, notes)
    assert {stop for stop in "XY" if f"'{stop}'" in " ".join(notes.warnings)} == new


def test_a_transfer_point_is_left_alone(tmp_path):
    net = towns.network(tmp_path, R="AX", S="XB")
    rows = [("boardings", "X", None, 300), ("alightings", "X", None, 300), ("load", "A", "X", 150)]
    assert not seed(net, {"AB": 100, "BA": 100}, rows)["seeded"].any()
    assert new_places(seed(net, {"AB": 100, "BA": 100}, [("entries", "X", None, 5)])) == {"X"}


def test_a_stop_within_a_walk_of_an_old_place_is_left_alone(tmp_path):
    stops = {"A": (0, 0), "B": (1000, 0), "C": (1200, 0)}
    net = towns.network(tmp_path, stops, R="ABC")
    rows = [("boardings", "C", None, 80), ("load", "C", "B", 80)]
    assert not seed(net, {"AB": 100, "BA": 100}, rows)["seeded"].any()


def test_a_zone_matrix_gains_only_zones(tmp_path):
    net = towns.network(tmp_path, zones=towns.zones(a=0, b=1000, c=2000, f=5000), R=LINE)
    reference = dict.fromkeys(permutations("abc", 2), 100)
    rows = towns.line_counts(LINE, TRUTH, "boardings", "alightings")
    assert new_places(seed(net, reference, rows)) == {"f"}
    assert not seed(net, reference | {"fa": 300}, rows)["seeded"].any()


def test_frozen_cells_are_not_seeded(net):
    rows = towns.line_counts(LINE, TRUTH, "entries", "exits")
    cells = seed(net, without("F"), rows, frozen=pd.DataFrame({"origin": ["B"]}))
    assert ("B", "F") not in cells.index
    assert cells.loc[("F", "B"), "seeded"]


def test_seeding_is_bounded(net, monkeypatch):
    rows = towns.line_counts(LINE, TRUTH, "entries", "exits")
    monkeypatch.setattr(candidates, "MAX_EMPTY_PAIRS", 6)
    cells = seed(net, without("F"), rows)
    assert 2 <= cells["seeded"].sum() < 10
    assert cells.loc["F", "prior"].sum() == pytest.approx(560, rel=0.1)
    monkeypatch.setattr(seeding, "MAX_NEW_PLACES", 1)
    notes = Notes()
    assert not seed(net, without("EF"), rows, notes)["seeded"].any()
    assert "too many to seed" in notes.warnings[0]
