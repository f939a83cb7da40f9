"""Made-up surveys of a made-up line, whose true matrix is known."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import transit_od
from tests.demand import towns
from tests.network import feeds
from transit_od.demand import candidates
from transit_od.demand.seeding import seed_new_places
from transit_od.demand.survey import smooth_survey
from transit_od.errors import InputError
from transit_od.notes import Notes

LINE = [f"S{stop:02}" for stop in range(30)]
KEY = ["origin", "destination"]


def true_matrix():
    random = np.random.default_rng(0)
    size, noise = random.lognormal(0, 0.7, 30), random.lognormal(0, 0.15, (30, 30))
    noise *= noise.T
    return pd.Series(
        {
            (LINE[a], LINE[b]): 150 * size[a] * size[b] * 0.87 ** abs(a - b) * noise[a, b]
            for a, b in permutations(range(30), 2)
        }
    ).rename_axis(KEY)


TRUTH = true_matrix()
ORIGIN = pd.factorize(TRUTH.index.get_level_values("origin"))[0]


@pytest.fixture(scope="module")
def tables():
    def trip(stops, hour):
        return ", ".join(f"{stop} {hour:02}:{2 * at:02}" for at, stop in enumerate(stops))

    trips = {
        f"R/{way}{hour}/{way}": trip(LINE[::step], hour)
        for way, step in enumerate((1, -1))
        for hour in (7, 8)
    }
    return feeds.tables(trips, {stop: (1000 * at, 0) for at, stop in enumerate(LINE)})


@pytest.fixture(scope="module")
def net(tables, tmp_path_factory):
    return feeds.network(tmp_path_factory.mktemp("feed"), tables)


def survey(interviews=800, rate=1.0, spread=0.0, truth=TRUTH):
    """Return ``trips`` and ``squares``, for a relative sampling rate and a spread of weights."""
    random = np.random.default_rng(1)
    rate = np.full(len(truth), interviews / (truth * rate).sum()) * rate
    cell = np.repeat(np.arange(len(truth)), random.poisson(truth * rate))
    weight = random.lognormal(-(spread**2) / 2, spread, len(cell)) / rate[cell]
    records = pd.DataFrame({"trips": weight, "squares": weight**2}, index=truth.index[cell])
    return records.groupby(level=KEY).sum()


def smoothed(net, table, interviews=None, notes=None, **options):
    table = table.to_frame("trips") if isinstance(table, pd.Series) else table
    cells, frozen = towns.cells(table.reset_index(), net, **options), towns.frozen(**options)
    cells, sample = smooth_survey(cells, net, notes or Notes(), interviews, frozen=frozen)
    return cells.set_index(KEY), sample


def error(trips):
    return np.sqrt((trips.sub(TRUTH, fill_value=0) ** 2).mean())


SURVEYS = {
    "one weight": {},
    "by stratum": {"rate": np.array([0.5, 1, 2])[ORIGIN % 3]},
    "by record": {"spread": 0.6},
}


@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize("kind", SURVEYS)
def test_a_survey_is_recognised_and_brought_nearer_the_truth(net, kind, rounded):
    table, notes = survey(**SURVEYS[kind]), Notes()
    trips = table["trips"].round() if rounded else table["trips"]
    cells, sample = smoothed(net, trips, notes=notes)
    worth = table["trips"].sum() ** 2 / table["squares"].sum()
    assert sample.source == "recognised"
    assert sample.interviews == pytest.approx(worth, rel=0.35 if SURVEYS[kind] else 0.01)
    assert error(cells["prior"]) < 0.6 * error(trips)
    assert cells["prior"].sum() == pytest.approx(trips.sum())
    assert (cells["prior"] > 0).sum() == len(TRUTH) == len(trips) + sample.cells_filled
    assert cells["reference"][lambda given: given > 0].to_dict() == trips.to_dict()
    assert not cells["seeded"].any()
    assert not notes.warnings
    assert "--reference-sample none" in notes.repairs[0]


SOME = np.random.default_rng(2).random(len(TRUTH))
APART = np.array([abs(LINE.index(a) - LINE.index(b)) for a, b in TRUTH.index])
SENDS = np.random.default_rng(4).lognormal(0, 0.8, 30)[ORIGIN]
PEAK = pd.Series(np.random.default_rng(3).poisson(TRUTH * SENDS / 8), TRUTH.index)
COMPLETE = {
    "a peak, rounded to tens": (PEAK / 10).round() * 10,
    "a peak, small cells withheld": PEAK[PEAK >= 8],
    "a count, doubled": 2 * pd.Series(np.random.default_rng(3).poisson(TRUTH / 40), TRUTH.index),
    "one way only, in tens": (TRUTH[[a < b for a, b in TRUTH.index]] / 10).round() * 10,
    "made up in tens": pd.Series(10 * (1 + ORIGIN * APART % 19), TRUTH.index)[SOME < 0.6],
    "every cell": TRUTH,
    "one quiet day": pd.Series(np.random.default_rng(3).poisson(TRUTH / 40), TRUTH.index),
    "a month's mean": pd.Series(np.random.default_rng(3).poisson(TRUTH / 20), TRUTH.index) / 20,
    "small cells withheld": TRUTH[TRUTH >= 15],
    "rounded to twenties": (TRUTH / 20).round() * 20,
    "cells left out at random": TRUTH[SOME < 0.4],
    "no short trips": TRUTH[APART > 5] + 2,
    "one way only": TRUTH[[a < b for a, b in TRUTH.index]] + 2,
    "all alike": pd.Series(100, TRUTH.index)[SOME < 0.8],
}


@pytest.mark.parametrize("kind", COMPLETE)
def test_a_complete_matrix_is_left_as_it_is(net, kind):
    notes = Notes()
    cells, sample = smoothed(net, COMPLETE[kind], notes=notes)
    assert (sample, notes) == (None, Notes())
    assert cells["prior"].to_dict() == COMPLETE[kind].to_dict()
    assert not cells["prior_variance"].any()


def test_records_give_their_own_weights(net):
    table = survey(spread=0.6)
    cells, sample = smoothed(net, table)
    assert sample.source == "records"
    worth = table["trips"].sum() ** 2 / table["squares"].sum()
    assert sample.interviews == pytest.approx(worth, rel=0.05)
    # The variances are of the size of the errors that are left.
    said = (cells["prior_variance"] * cells["prior"] ** 2).mean() ** 0.5
    assert 0.4 < said / error(cells["prior"]) < 1.5


def test_the_riders_of_a_large_sample_are_kept(net):
    records = (survey()["trips"] / survey()["trips"].min()).round()
    assert smoothed(net, pd.DataFrame({"trips": records, "squares": records}))[1] is None
    cells, _ = smoothed(net, pd.DataFrame({"trips": 1.25 * records, "squares": 1.25**2 * records}))
    assert (cells["prior"].reindex(records.index) > 0.99 * records).all()


def test_interviews_that_were_never_expanded_are_smoothed_when_told(net):
    trips = survey()["trips"]
    records = (trips / trips.min()).round()
    assert smoothed(net, records)[1] is None
    cells, sample = smoothed(net, records, int(records.sum()))
    assert (sample.source, sample.weight) == ("given", 1)
    assert error(cells["prior"] * trips.min()) < 0.6 * error(trips)
    with pytest.raises(InputError, match=f"is 50, but {len(records)} cells"):
        smoothed(net, records, 50)


def test_frozen_cells_stay_as_given_even_if_empty(net):
    trips = survey()["trips"]
    cells, _ = smoothed(net, trips, frozen=pd.DataFrame({"origin": ["S03"]}))
    assert cells.loc["S03", "prior"].to_dict() == trips["S03"].to_dict()
    assert cells["prior"].sum() == pytest.approx(trips.sum())


def test_a_large_network_gets_a_repeatable_draw_of_its_empty_pairs(net, monkeypatch):
    trips = survey()["trips"]
    whole = smoothed(net, trips)[0]["prior"]
    monkeypatch.setattr(candidates, "MAX_EMPTY_PAIRS", 200)
    monkeypatch.setattr(candidates, "BLOCK_CELLS", 200)
    cells, sample = smoothed(net, trips)
    assert 170 < sample.cells_filled < 230
    assert cells.equals(smoothed(net, trips)[0])
    empty = cells.loc[cells["reference"] == 0, "prior"].sum()
    assert empty == pytest.approx(whole.drop(trips.index).sum(), rel=0.15)


def test_a_survey_between_zones_gains_only_zones(tables, tmp_path):
    zones = towns.zones(**{stop.lower(): 1000 * at for at, stop in enumerate(LINE)})
    trips = survey()["trips"]
    cells, _ = smoothed(feeds.network(tmp_path, tables, zones=zones), trips.rename(str.lower))
    assert len(cells) == len(TRUTH)
    assert error(cells["prior"].rename(str.upper)) < 0.6 * error(trips)


def test_a_place_that_the_survey_missed_is_not_new_but_one_that_it_could_not_miss_is(net):
    def at(*stops):
        return np.array([bool(set(pair) & set(stops)) for pair in TRUTH.index])

    now = TRUTH * np.where(at("S00", "S01"), 0.02, 1) * np.where(at("S29"), 5, 1)
    trips = survey(truth=TRUTH[~at("S00", "S01", "S29")])["trips"]
    trips["S01", "S05"] = trips.min()
    cells, _ = smoothed(net, trips)
    counts = towns.counts(towns.line_counts(LINE, now.to_dict(), "entries", "exits"), net)
    cells = seed_new_places(cells.reset_index(), net, counts, Notes()).set_index(KEY)
    assert 0 < cells.loc["S00", "prior"].sum() < trips.min()
    assert all("S29" in pair for pair in cells.index[cells["seeded"]])
    assert cells.loc["S29", "prior"].sum() == pytest.approx(now["S29"].sum(), rel=0.2)


@pytest.fixture(scope="module")
def run(tables, tmp_path_factory):
    rows = towns.line_counts(LINE, TRUTH.to_dict(), "entries", "exits")
    inputs = {
        "network": transit_od.build_network(
            gtfs=feeds.write(tmp_path_factory.mktemp("gtfs"), tables),
            date=str(feeds.DATE),
            window="07:00-10:00",
        ),
        "reference": survey()["trips"].reset_index(),
        "counts": pd.DataFrame(rows, columns=["kind", "stop_id", "to_stop_id", "count"]),
        "truth": TRUTH.reset_index(name="trips"),
    }
    return lambda **options: transit_od.update(**inputs | options)


def test_an_update_smooths_unless_told_not_to_or_the_method_is_a_published_one(run):
    ours, spiess = run(), run(method="spiess")
    assert ours.summary["reference_sample"]["source"] == "recognised"
    assert ours.od["reference"].sum() == pytest.approx(survey()["trips"].sum())
    assert (ours.od["estimate"] > 0).all()
    assert len(ours.od) == len(TRUTH)
    errors = [result.summary["accuracy"]["rmse_estimate"] for result in (ours, spiess)]
    assert errors[0] < 0.6 * errors[1]
    for plain in (spiess, run(reference_sample="none"), run(bounds=(0.2, 5))):
        assert plain.summary["reference_sample"] is None
        assert len(plain.od) == len(survey())
    assert (
        run(method="spiess", reference_sample=800).summary["reference_sample"]["interviews"] == 800
    )


def test_before_is_the_survey_as_given_and_the_fit_starts_from_the_smoothed_one(run):
    result, given = run(), survey()["trips"]
    od = result.od.set_index(KEY)
    assert od["reference"].to_dict() == given.reindex(od.index, fill_value=0).to_dict()
    assert error(od["scaled_reference"]) < 0.6 * error(given)
    assert result.summary["accuracy"]["rmse_reference"] == pytest.approx(error(given))

    rows = towns.line_counts(LINE, given.to_dict(), "load", "entries")
    by_hand = {(kind, stop, to): riders for kind, stop, to, riders in rows}
    for link in result.route_segments.itertuples():
        riders = by_hand["load", link.from_stop_id, link.to_stop_id]
        assert link.load_before == pytest.approx(riders)
    entries = given.groupby("origin").sum()
    stops = result.stops.set_index("stop_id").loc[entries.index]
    counts = result.counts.query("kind == 'entries'").set_index("stop_id").loc[entries.index]
    for before in stops["origins_before"], stops["boardings_before"], counts["before"]:
        assert before.tolist() == pytest.approx(entries.tolist())


@pytest.mark.parametrize("mean_weight", [1, 0.001])
def test_the_scale_of_the_records_weights_does_not_matter(run, mean_weight):
    trips = survey()["trips"]
    weight = trips.min()
    records = trips.index.repeat((trips / weight).round()).to_frame(index=False)
    expanded, relative = (run(reference=records.assign(weight=w)) for w in (weight, mean_weight))
    assert relative.summary["reference_sample"]["interviews"] == len(records)
    assert relative.summary["warnings"] == expanded.summary["warnings"]
    # Only expanded records make their own riders certain, and those are one trip in `weight`.
    for column in "estimate", "high":
        apart = (relative.od[column] - expanded.od[column]).abs().sum()
        assert apart < 2 / weight * expanded.od[column].sum()


def test_bounds_are_factors_on_the_survey_as_given(run):
    od = run(bounds=(0.8, 1.25), reference_sample="auto").od
    assert (od["estimate"] / od["reference"]).between(0.8 - 1e-6, 1.25 + 1e-6).all()


@pytest.mark.parametrize("value", [0, 2.5, "some", True, float("nan")])
def test_a_bad_sample_size_is_refused(run, value):
    with pytest.raises(InputError, match="Give a number of interviews, auto or none"):
        run(reference_sample=value)
