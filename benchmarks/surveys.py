"""Updates from made-up surveys of real matrices, and how often a survey is told from a whole one.

Usage: ``python benchmarks/surveys.py [--quick | --recognition]``, with TRANSIT_OD_DATA set.
"""

import sys
from itertools import product

import numpy as np
import pandas as pd
from cases import data_folder, print_header, print_row, score

import transit_od

BART = "feeds/bart-2019.zip", "2019-02-27", "04:00-28:00"
CASES = {
    "bart-one-year": BART,
    "bart-pandemic": BART,
    "bart-new-stations": BART,
    "singapore-mrt": ("cases/singapore-mrt/gtfs.zip", "2019-07-17", "05:00-25:00"),
    "london-tube": ("cases/london-tube/gtfs.zip", "2017-11-15", "05:00-26:00"),
    "bengaluru-new-line": ("cases/bengaluru-new-line/gtfs.zip", "2025-08-13", "04:00-25:00"),
    "kl-komuter": ("cases/kl-komuter/gtfs.zip", "2026-04-22", "03:00-27:00"),
}
SURVEYED = ("bart-one-year", "singapore-mrt", "london-tube")
COMPLETE = ("bart-one-year", "singapore-mrt", "bengaluru-new-line", "kl-komuter")
"""London's matrix is itself a large survey."""
INTERVIEWS = (2_000, 5_000, 12_000)
WEIGHTS = ("equal", "by origin", "by record")
KEY = ["origin", "destination"]


def read_case(name):
    """Return a case's network, reference, counts and truth. No truth has same-place cells."""
    feed, date, window = CASES[name]
    network = transit_od.build_network(gtfs=data_folder() / feed, date=date, window=window)
    folder = data_folder() / "cases" / name
    old, *rest = (
        pd.read_parquet(folder / f"{t}.parquet") for t in ("reference", "counts", "truth")
    )
    return network, old.query("origin != destination"), *rest


def survey(matrix, interviews, weights="equal"):
    """Interview riders of a matrix at random, and return the expanded cells without the records.

    Uneven weights are log-normal with a spread of 0.5: for each origin, whose riders are then met
    the more rarely, or for each record.
    """
    rng = np.random.default_rng(interviews + WEIGHTS.index(weights))
    origin, trips = pd.factorize(matrix["origin"])[0], matrix["trips"].to_numpy(float)
    rate = rng.lognormal(0, 0.5 * (weights == "by origin"), origin.max() + 1)[origin]
    cell = rng.choice(len(trips), interviews, p=trips * rate / (trips @ rate))
    weight = rng.lognormal(0, 0.5 * (weights == "by record"), interviews) / rate[cell]
    expanded = np.bincount(cell, weight * trips.sum() / weight.sum(), len(trips))
    return matrix[KEY].assign(trips=expanded)[expanded > 0]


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


def accuracy(names, sizes):
    print_header("case", "interviews", *(f"{weights}: ours, Spiess, ratio" for weights in WEIGHTS))
    ratios = []
    for name in names:
        network, complete, counts, truth = read_case(name)
        inputs = {"network": network, "counts": counts, "truth": truth, "ranges": False}
        for interviews in sizes:
            row = []
            for weights in WEIGHTS:
                inputs["reference"] = survey(complete, interviews, weights)
                results = (transit_od.update(**inputs, method=m) for m in ("oda", "spiess"))
                ours, spiess = (score(result.summary)[1] for result in results)
                ratios.append(ours / spiess)
                row.append(f"{ours:.0f}, {spiess:.0f}, {ours / spiess:.2f}")
            print_row(name, f"{interviews:,}", *row)
    print(f"\nError over Spiess's: mean {np.mean(ratios):.2f}, worst {max(ratios):.2f}.")


def recognition():
    print_header("case", "matrices", "told rightly", "mistaken")
    for name in COMPLETE:
        network, complete, counts, _ = read_case(name)
        options = {"method": "ipf", "reference_sample": "auto", "seed_places": False}
        drawn = product(INTERVIEWS[: 2 if name == "kl-komuter" else 3], WEIGHTS)
        surveys = {
            f"{size:,} {weights}": survey(complete, size, weights) for size, weights in drawn
        }
        for kind, matrices in ("complete", dict(whole_matrices(complete))), ("surveys", surveys):
            wrong = []
            for label, matrix in matrices.items():
                run = transit_od.update(network=network, reference=matrix, counts=counts, **options)
                if bool(run.summary["reference_sample"]) != (kind == "surveys"):
                    wrong.append(label)
            right = f"{len(matrices) - len(wrong)} of {len(matrices)}"
            print_row(name, kind, right, "; ".join(wrong))


if __name__ == "__main__":
    if "--recognition" in sys.argv:
        recognition()
    else:
        keep = 1 if "--quick" in sys.argv else None
        accuracy(SURVEYED[:keep], INTERVIEWS[:keep])
