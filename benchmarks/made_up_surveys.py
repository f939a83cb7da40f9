"""Made-up surveys, zones and other forms of the real cases' matrices."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from cases import CASES, data_folder

import transit_od
from transit_od.network.model import Network

RAILWAYS = [name for name in CASES if name not in ("salvador", "mexico-city", "singapore-buses")]
"""The cases with two real matrices."""
WEIGHTS = ("equal", "by origin", "by record")
KEY = ["origin", "destination"]
ZONE_DEGREES = 0.02


class Case(NamedTuple):
    network: Network
    reference: pd.DataFrame
    counts: pd.DataFrame
    truth: pd.DataFrame


def read_table(name, table):
    """Return a case's table. No truth has same-place cells, so no matrix keeps them."""
    rows = pd.read_parquet(data_folder() / "cases" / name / f"{table}.parquet")
    return rows.query("origin != destination") if "origin" in rows else rows


def read_case(name, **options):
    feed, date, window = CASES[name]
    gtfs = data_folder() / feed
    network = transit_od.build_network(gtfs=gtfs, date=date, window=window, **options)
    return Case(network, *(read_table(name, table) for table in Case._fields[1:]))


def in_zones(name):
    """Return a case with its matrices between squares of about 2 km. Counts stay at stations."""
    places = read_case(name).network.places.set_index("place")
    x, y = (np.floor(places[axis] / ZONE_DEGREES).astype(int) for axis in ("lon", "lat"))
    zone = "z" + x.astype(str) + "_" + y.astype(str)
    squares = shapely.box(*(ZONE_DEGREES * side.to_numpy() for side in (x, y, x + 1, y + 1)))
    zones = gpd.GeoDataFrame({"zone_id": zone.to_numpy()}, geometry=squares, crs=4326)
    case = read_case(name, zones=zones.drop_duplicates("zone_id"))

    def summed(matrix):
        cells = matrix["trips"].groupby([matrix[end].map(zone) for end in KEY]).sum()
        return cells.reset_index().query("origin != destination")

    return case._replace(reference=summed(case.reference), truth=summed(case.truth))


def records(matrix, interviews, weights="equal", seed=0):
    """Interview riders of a matrix at random, and return a row for each, with its ``weight``.

    Uneven weights are log-normal with a spread of 0.5: for each origin, whose riders are then met
    the more rarely, or for each record.
    """
    rng = np.random.default_rng([seed, interviews, WEIGHTS.index(weights)])
    origin, trips = pd.factorize(matrix["origin"])[0], matrix["trips"].to_numpy(float)
    rate = rng.lognormal(0, 0.5 * (weights == "by origin"), origin.max() + 1)[origin]
    cell = rng.choice(len(trips), interviews, p=trips * rate / (trips @ rate))
    weight = rng.lognormal(0, 0.5 * (weights == "by record"), interviews) / rate[cell]
    return matrix[KEY].iloc[cell].assign(weight=weight * trips.sum() / weight.sum())


def survey(matrix, interviews, weights="equal", seed=0):
    """Return the cells that those records expand to, which do not say that they are a sample."""
    cells = records(matrix, interviews, weights, seed).groupby(KEY)["weight"].sum()
    return cells.reset_index(name="trips")


def whole_matrices(matrix):
    """Yield a complete matrix in the forms in which agencies hold one."""
    rng, trips = np.random.default_rng(0), matrix["trips"].to_numpy(float)
    origin, destination = (pd.factorize(matrix[end])[0] for end in KEY)
    sends, gets = rng.lognormal(0, 0.8, (2, len(trips)))
    peak = rng.poisson(trips / 8 * sends[origin] * gets[destination])
    modelled = np.bincount(origin, trips)[origin] * np.bincount(destination, trips)[destination]
    forms = {
        "as published": trips,
        "doubled": 2 * trips,
        "times 300": 300 * trips,
        "rounded to tens": trips.round(-1),
        "cells under 5 withheld": trips * (trips >= 5),
        "the largest tenth": trips * (trips >= np.quantile(trips, 0.9)),
        "a mean of five quiet hours": rng.poisson(trips / 6) / 5,
        "a peak": peak,
        "a peak, rounded to tens": peak.round(-1),
        "a peak, cells under 5 withheld": peak * (peak >= 5),
        "modelled and rounded": (modelled / trips.sum()).round(),
        "cells left out at random": trips * (rng.random(len(trips)) < 0.3),
    }
    for label, values in forms.items():
        yield label, matrix[KEY].assign(trips=values)[values > 0]
