"""No withheld number may move the estimate, by whatever way."""

import numpy as np
import pandas as pd
import pytest

import transit_od
from tests.network import feeds

STOPS = list("ABCDEFGHIJKLMNOP")
STARTS = range(-90, 200, 20)
OLD = pd.DataFrame(
    [(a, b, 5.0) for a in STOPS for b in STOPS if a != b],
    columns=["origin", "destination", "trips"],
)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    trips = {}
    for route, stops in (("R", STOPS), ("S", STOPS[::-1])):
        trips |= feeds.line(route, ", ".join(f"{s} {2 * n}" for n, s in enumerate(stops)), STARTS)
    feed = feeds.write(tmp_path_factory.mktemp("line"), feeds.tables(trips))
    net = transit_od.build_network(gtfs=feed, date=feeds.DATE, window="07:00-09:00")
    return {"network": net, "holdout": 0.25, "ranges": False, "learn_network": False}


def apc():
    """Made-up riders of route R on three days, with a tenth of the offs missed."""
    rng, rows = np.random.default_rng(1), []
    for day in ("2024-03-04", "2024-03-05", "2024-03-06"):
        for start in STARTS:
            rides = np.triu(rng.poisson(0.5, (len(STOPS),) * 2), 1)
            on, off = rides.sum(axis=1), rides.sum(axis=0)
            trip = {"service_date": day, "route_id": "R", "trip_id": f"R{start}", "stop_id": STOPS}
            riders = {"boardings": on, "alightings": rng.binomial(off, 0.9)}
            rows.append(pd.DataFrame(trip | riders | {"load": np.cumsum(on - off)}))
    return pd.concat(rows, ignore_index=True)


def totals():
    sums = apc().groupby(["service_date", "route_id", "stop_id"], as_index=False)
    return sums[["boardings", "alightings"]].sum()


def taps():
    """Taps in, some of which lack their stop."""
    rows = apc()
    minutes = rows["trip_id"].str[1:].astype(int) + 2 * (rows.index % len(STOPS))
    rows["timestamp"] = rows["service_date"] + " " + minutes.map(feeds.at)
    rows["stop_id"] = rows["stop_id"].mask(rows.index % 11 == 0)
    return rows[["route_id", "stop_id", "timestamp"]].assign(riders=rows["boardings"])


def swollen(rows, result, factor):
    """The rows with every number at a withheld stop multiplied, on one of the days."""
    withheld = result.counts.query("role == 'validation'")
    assert 0.1 < len(withheld) / len(result.counts) < 0.6
    rows, day = rows.copy(), rows.get("service_date", rows.get("timestamp")).str[:10]
    for kind, stops in withheld.groupby("kind")["stop_id"]:
        for column in {kind, "riders"} & set(rows):
            rows.loc[rows["stop_id"].isin(stops) & (day == "2024-03-05"), column] *= factor
    return rows


@pytest.mark.parametrize(
    ("rows", "reference", "factor"),
    [
        (apc, OLD, 3),
        (lambda: apc().drop(columns="load"), None, 3),
        (totals, OLD, 50),
        (taps, OLD, 50),
    ],
    ids=["given loads", "derived loads, no matrix", "totals", "taps"],
)
def test_withheld_numbers_do_not_move_the_estimate(run, rows, reference, factor):
    first = transit_od.update(counts=rows(), reference=reference, **run)
    second = transit_od.update(counts=swollen(rows(), first, factor), reference=reference, **run)
    pd.testing.assert_frame_equal(first.od, second.od, check_exact=True)
    scored = [r.counts.query("role == 'validation'")["count"].sum() for r in (first, second)]
    assert scored[1] > 1.1 * scored[0]


def test_stored_counts_whose_rows_are_gone_are_withheld_by_whole_directions(run):
    back = apc().assign(route_id="S", stop_id=STOPS[::-1] * 3 * len(STARTS))
    rows = pd.concat([apc(), back.assign(trip_id=back["trip_id"].str.replace("R", "S"))])
    rows = rows.drop(columns="load")

    def update(rows):
        matched = transit_od.match_counts(network=run["network"], counts=rows)
        return transit_od.update(counts=matched, reference=OLD, **run)

    first = update(rows)
    roles = first.counts.groupby("role")["route_id"].agg(set)
    assert roles["fit"] ^ roles["validation"] == {"R", "S"}
    rows.loc[rows["route_id"].isin(roles["validation"]), "boardings"] *= 3
    pd.testing.assert_frame_equal(update(rows).od, first.od, check_exact=True)


def test_taps_that_are_the_reference_too_are_not_withheld(run):
    rows = taps().dropna().query("stop_id != 'P'").assign(exit_stop_id="P")
    result = transit_od.update(counts=rows, reference=rows, **run)
    assert "validation" not in set(result.counts["role"])
    assert "made of the same taps" in " ".join(result.summary["warnings"])
