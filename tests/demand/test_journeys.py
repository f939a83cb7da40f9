"""Made-up cards on a made-up feed, with journeys worked out by hand."""

import logging
import tempfile

import numpy as np
import pandas as pd
import pytest

import transit_od
from tests.demand.towns import both_ways, zones
from tests.network import feeds
from transit_od.adapters.counts import engine
from transit_od.demand.journeys import spread
from transit_od.errors import InputError
from transit_od.notes import Notes
from transit_od.options.counts import CountOptions
from transit_od.options.matrices import MatrixOptions
from transit_od.pipeline.matrix import read_trips

# R runs east along A to D. S runs north from E, 200 m from C. O is a one-way loop from D.
STOPS = {
    "A": (0, 0),
    "B": (2000, 0),
    "C": (4000, 0),
    "D": (6000, 0),
    "E": (4000, 200),
    "F": (4000, 2200),
    "G": (4000, 4200),
    "H": (8000, 0),
    "I": (8000, -2000),
    "J": (-2000, 0),
}
TRIPS = both_ways(R="ABCD", S="EFG") | {
    "O/o": "D 07:00, H 07:04, I 07:08, D 07:12",
    "N/night": "J 05:30, A 05:50",
}
FILES = feeds.tables(TRIPS, STOPS)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return feeds.network(tmp_path_factory.mktemp("town"), FILES)


def taps(*cards, day="2024-03-06"):
    """Each card's taps, as "07:00 A R, 17:00 C R": time, stop, then route, direction, action."""
    rows = [
        (f"secret-{number}", f"{day} {time}", *(None if word == "-" else word for word in words))
        for number, card in enumerate(cards)
        for time, *words in map(str.split, card.split(","))
    ]
    columns = ["card_id", "timestamp", "stop_id", "route_id", "direction_id", "action"]
    return pd.DataFrame(rows, columns=columns[: max(map(len, rows))])


def read(table, network, notes=None, tap_place="auto", **options):
    counts = CountOptions(tap_place=tap_place)
    return read_trips(table, network, MatrixOptions(**options), counts, notes or Notes())


def trips(*arguments, **options):
    cells = read(*arguments, **options).trips[["origin", "destination", "trips"]]
    return {o + d: pytest.approx(riders) for o, d, riders in cells.to_numpy()}


@pytest.mark.parametrize(
    ("card", "journeys"),
    [
        pytest.param("07:00 A R, 17:00 C R", {"AC": 1}, id="a tap outside the window closes it"),
        pytest.param("07:00 A R, 08:40 D R", {"AD": 1, "DA": 1}, id="the last ends at the first"),
        pytest.param("07:00 A R, 07:20 E S, 17:00 G S, 17:20 C R", {"AG": 1}, id="a change"),
        pytest.param("07:00 A R, 08:30 E S, 17:00 G S", {"AC": 1, "EG": 1}, id="a stay"),
        pytest.param("08:55 A R, 09:10 E S, 17:00 F S", {"AF": 1}, id="a change after the window"),
        pytest.param("07:00 A R, 07:20 C R", {"AC": 1, "CA": 1}, id="an errand is no change"),
        pytest.param("07:00 A R, 07:10 B R, 17:00 D R", {"AB": 1, "BD": 1}, id="nor a stop-off"),
        pytest.param("07:00 A, 07:20 E, 17:00 G", {"AG": 1}, id="no routes"),
        pytest.param("07:00 A, 07:20 C", {"AC": 1, "CA": 1}, id="an errand with no routes"),
        pytest.param("07:00 B R 1, 17:00 A R 0", {"BA": 1}, id="a direction"),
        pytest.param("07:00 A S, 17:00 C R", {"AC": 1}, id="a route that is not there"),
        pytest.param("07:00 I O, 17:00 H O", {"IH": 1}, id="past a loop's terminal"),
        pytest.param("07:00 A R, 07:01 A R, 17:00 C R, 17:00 C R", {"AC": 2}, id="a companion"),
        pytest.param(
            "07:00 A R, 07:20 E S, 07:20 E S, 17:00 G S", {"AG": 1, "EG": 1}, id="one who joins"
        ),
        pytest.param(
            "07:00 A R - in, 08:25 E S - transfer, 17:00 G S - in", {"AG": 1}, id="a flagged change"
        ),
        pytest.param(
            "07:00 A R - in, 07:04 B R - out, 08:30 E S - in, 17:00 G S - in",
            {"AB": 1, "EG": 1},
            id="a tap out is believed",
        ),
    ],
)
def test_one_card(town, card, journeys):
    assert trips(taps(card), town) == journeys


def test_a_journey_is_in_the_window_by_its_first_ride(tmp_path):
    early = feeds.network(tmp_path, FILES, window="06:00-09:00")
    cards = taps("05:30 J N, 06:10 A R, 17:00 D R", "06:10 A R, 17:00 B R")
    assert trips(cards, early) == {"AB": 1}


def test_the_rest_are_spread_like_their_stop_and_route_and_accounted_for(town):
    chained = ["07:00 A R, 17:00 C R"] * 3 + ["07:00 A R, 17:00 D R", "07:00 E S, 17:00 G S"]
    rest = ["07:00 A R"] * 2 + ["07:00 A R, 17:00 G S", "07:00 A R, 17:00 - R"]
    rest += ["07:00 - S", "07:00 H O"]
    notes = Notes()
    matrix = read(taps(*chained, *rest), town, notes)
    cells = matrix.trips.set_index(["origin", "destination"])
    assert cells["trips"].to_dict() == {("A", "C"): 6, ("A", "D"): 2, ("E", "G"): 2, ("H", "D"): 1}
    assert list(cells["squares"][:3]) == [3 * 2**2, 2**2, 2**2]
    assert matrix.figures["chaining"]["rides"] == {
        "chained": 5,
        "the tap has no known stop": 1,
        "the card has no other ride that day": 3,
        "the card's next tap has no known stop": 1,
        "the route does not lead to the card's next tap": 1,
    }
    assert "45% of the 11 rides" in notes.repairs[-1]
    assert not notes.warnings


def test_days_are_averaged_and_no_chain_crosses_the_night(town):
    wednesday = taps("07:00 A R, 17:00 C R", "07:00 A R, 02:00 D R")
    wednesday.loc[3, "timestamp"] = "2024-03-07 02:00"
    thursday = taps("07:00 A R, 17:00 C R", "07:00 E S, 17:00 G S", day="2024-03-07")
    saturday = taps("07:00 B R, 17:00 C R", day="2024-03-09")
    week = pd.concat([saturday, thursday, wednesday])
    assert trips(week, town) == {"AC": 1, "AD": 0.5, "EG": 0.5}


@pytest.mark.parametrize("day", ["2024-03-06", ""])
def test_a_tap_with_no_time_is_left_out_and_is_no_day(town, day):
    cards, notes = taps("07:00 A R, 17:00 C R", "07:00 A R", day=day), Notes()
    cards.loc[2, "timestamp"] = None
    assert trips(cards, town, notes) == {"AC": 1}
    assert "left out 1 tap(s) with a blank time" in notes.repairs[0]


def test_a_ride_goes_on_into_the_vehicles_next_trip(tmp_path):
    through = {"R/r//bus": "A 07:00, B 07:05>07:25, C 07:30", "S/s//bus": "C 07:45, G 07:50"}
    files = feeds.tables(through | {"T/t": "G 08:15, J 08:30"}, STOPS)
    network = feeds.network(tmp_path, files)
    assert trips(taps("07:00 A R, 17:00 G T"), network) == {"AG": 1}
    # The dwell and the layover are no part of the wait for T.
    assert trips(taps("07:00 A R, 08:15 G T, 17:00 J T"), network, chain_wait=30) == {"AJ": 1}


def test_an_id_for_cash_is_no_card(town):
    cash = taps(", ".join(f"07:{minute:02} {'AB'[minute % 2]} R" for minute in range(50)))
    cash["card_id"] = "0"
    blank = taps("07:00 A R, 07:30 B R").assign(card_id=None)
    cards = pd.concat([cash, blank, taps("07:00 A R, 17:00 D R", "07:00 B R, 17:00 C R")])
    assert trips(cards, town) == {"AD": 27, "BC": 27}


def test_behind_gates_riders_change_without_a_tap(tmp_path, town):
    card = taps("07:00 A, 17:00 G")
    metro = FILES | {
        "routes.txt": "route_id,route_short_name,route_type\nR,R,1\nS,S,1\nO,O,3\nN,N,3\n"
    }
    assert trips(card, feeds.network(tmp_path, metro)) == {"AG": 1}
    with pytest.raises(InputError, match=r"--chain-walk.*--tap-place gate"):
        trips(card, town)
    assert trips(card, town, tap_place="gate") == {"AG": 1}
    assert trips(card, town, chain_walk=4500) == {"AC": 1}


def test_the_wait_of_a_change_can_be_set(town):
    card = taps("07:00 A R, 07:30 E S, 17:00 G S")
    assert trips(card, town, chain_wait=15) == {"AC": 1, "EG": 1}


def test_stops_become_their_zones(tmp_path):
    zoned = feeds.network(tmp_path, FILES, zones=zones(west=100, east=4100))
    assert trips(taps("07:00 A R, 17:00 C R", "07:00 C R, 17:00 A R"), zoned) == {
        "westeast": 1,
        "eastwest": 1,
    }


def test_what_cannot_be_chained_gets_advice_that_works(town):
    day = taps("07:00 A R, 17:00 C R")
    with pytest.raises(InputError, match="Give whole days"):
        trips(day[:1], town)
    with pytest.raises(InputError, match="--matrix-columns card_id=THEIRS"):
        trips(day.rename(columns={"card_id": "Serial"}), town)
    own = day.rename(columns={"card_id": "Serial"}).assign(operator=["ours", "ours"])
    options = {"matrix_columns": {"card_id": "Serial"}}
    assert trips(own, town, **options) == {"AC": 1}
    with pytest.raises(InputError, match=r"--matrix-where.*operator has 'ours'"):
        trips(own, town, **options, matrix_where={"operator": "theirs"})
    assert trips(own, town, **options, matrix_where={"operator": "ours"}) == {"AC": 1}
    foreign = day.set_axis(["Karte", "Wann", "Wo", "Linie"], axis="columns")
    with pytest.raises(InputError, match="for taps, card_id, timestamp and stop_id"):
        trips(foreign, town)
    names = {"card_id": "Karte", "timestamp": "Wann", "stop_id": "Wo"}
    assert trips(foreign, town, matrix_columns=names) == {"AC": 1}
    paired = day.rename(columns={"stop_id": "origin"}).assign(destination="D")
    with pytest.raises(InputError, match="stop_id=NAME and exit_stop_id=NAME"):
        trips(paired, town)
    names = {"stop_id": "origin", "exit_stop_id": "destination"}
    assert trips(paired, town, matrix_columns=names) == {"AD": 1}
    saturday = taps("07:00 A R, 17:00 C R", day="2024-03-09")
    with pytest.raises(InputError, match="--count-days all"):
        trips(saturday, town)
    every_day = CountOptions(count_days="all")
    assert len(read_trips(saturday, town, MatrixOptions(), every_day, Notes()).trips) == 1
    renamed = day.replace({"stop_id": {"A": "first"}})
    with pytest.raises(InputError, match="--count-aliases"):
        trips(renamed, town)
    counts = CountOptions(count_aliases={"first": "A"})
    assert len(read_trips(renamed, town, MatrixOptions(), counts, Notes()).trips) == 1


def test_an_unknown_action_is_named_and_its_alias_is_followed(town):
    cards, notes = taps("07:00 A R - in, 17:00 C R - in", "07:00 A R - ein"), Notes()
    assert trips(cards, town, notes) == {"AC": 1}
    assert "--count-aliases THEIRS=in" in notes.warnings[0]
    counts = CountOptions(count_aliases={"ein": "in"})
    assert read_trips(cards, town, MatrixOptions(), counts, Notes()).trips["trips"].sum() == 2


def test_a_survey_with_routes_and_times_is_not_taken_for_taps(town):
    survey = {
        "origin": "A",
        "destination": "C",
        "route": "R",
        "time": ["07:10", "07:20"],
        "weight": 9,
    }
    assert trips(pd.DataFrame(survey), town) == {"AC": 18}


def test_batches_and_the_order_of_rows_change_nothing_and_every_journey_is_kept(town, monkeypatch):
    random = np.random.default_rng(0)
    cards = taps(
        *(
            ", ".join(
                f"{7 + minute // 60:02}:{minute % 60:02} {random.choice(list('ABCDEFGHI'))}"
                for minute in random.choice(240, random.integers(1, 5), replace=False)
            )
            for _ in range(300)
        )
    )
    whole = read(cards, town)
    monkeypatch.setattr(engine, "_BATCH_ROWS", 3)
    pd.testing.assert_frame_equal(
        read(cards.sample(frac=1, random_state=0), town).trips, whole.trips
    )
    monkeypatch.setattr(spread, "_PARTS", 1)
    drawn = read(cards, town).trips
    journeys = whole.figures["chaining"]["journeys"]
    assert drawn["trips"].sum() == pytest.approx(whole.trips["trips"].sum()) == journeys


def test_card_ids_reach_no_output_log_or_leftover_file(tmp_path, monkeypatch, caplog):
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    caplog.set_level(logging.DEBUG, "transit_od")
    cards = taps("07:00 A R, 17:00 C R", "07:00 A R", "07:00 nowhere R")
    cards.to_csv(tmp_path / "taps.csv", index=False)
    feed = feeds.write(tmp_path / "feed.zip", FILES)
    run = {"network": transit_od.build_network(gtfs=feed, date=feeds.DATE, window="07:00-09:00")}
    counts = pd.DataFrame({"stop_id": ["A"], "to_stop_id": ["B"], "count": [3]})
    result = transit_od.update(**run, reference=tmp_path / "taps.csv", counts=counts)
    assert result.od["reference"].sum() == pytest.approx(3)
    assert result.summary["chaining"]["share"] > 0
    result.write(tmp_path / "out")
    said = [caplog.text]
    for file in (tmp_path / "out").iterdir():
        said += [
            pd.read_parquet(file).to_csv() if file.suffix == ".parquet" else file.read_text("utf-8")
        ]
    assert transit_od.assign(**run, demand=cards).summary["chaining"]["journeys"] == 3
    cards.to_csv(tmp_path / "bare.csv", index=False, header=False)
    for bad in (
        {"demand": cards.assign(timestamp="soon")},
        {"demand": cards.rename(columns={"timestamp": "x"})},
        {"demand": cards, "matrix_where": {"card_id": "none"}},
        {"demand": tmp_path / "bare.csv"},
    ):
        with pytest.raises(InputError) as caught:
            transit_od.assign(**run, **bad)
        said.append(str(caught.value))
    assert "has no header. Add a first row" in said[-1]
    assert not any("secret" in text for text in said)
    assert not list((tmp_path / "temporary").iterdir())
