"""Updates from made-up surveys of real matrices, and how often a survey is told from a whole one.

Usage: ``python benchmarks/surveys.py [stations|zones|city|recognition] [--quick] [--seed N]``,
with TRANSIT_OD_DATA set. Another seed draws other surveys.
"""

import argparse
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
from cases import case_flags, print_header, print_row, run_command, score
from made_up_surveys import (
    WEIGHTS,
    in_zones,
    read_case,
    read_table,
    records,
    survey,
    whole_matrices,
)

import transit_od

SURVEYED = ("bart-one-year", "singapore-mrt", "london-tube")
COMPLETE = ("bart-one-year", "singapore-mrt", "bengaluru-new-line", "kl-komuter")
"""London's matrix is itself a large survey."""
INTERVIEWS = (2_000, 5_000, 12_000)


def accuracy(cases, sizes, seed):
    """Print the RMSE to the true matrix, over that of Spiess's method from the same survey."""
    forms = [(survey, weights) for weights in WEIGHTS] + [(records, "by record")]
    print_header("case", "interviews", *(f"{form.__name__}, {kind}" for form, kind in forms))
    ratios = []
    for (name, case), interviews in product(cases.items(), sizes):
        for form, weights in forms:
            reference = form(case.reference, interviews, weights, seed)
            inputs = case._replace(reference=reference)._asdict()
            runs = (transit_od.update(**inputs, method=m, ranges=False) for m in ("oda", "spiess"))
            ours, spiess = (score(run.summary)[1] for run in runs)
            ratios.append(ours / spiess)
        print_row(name, f"{interviews:,}", *(f"{ratio:.2f}" for ratio in ratios[-len(forms) :]))
    print(f"\nError over Spiess's: mean {np.mean(ratios):.2f}, worst {max(ratios):.2f}.")


def city(seed):
    """Print the error, the size and the cost of a city's update from a survey between stops."""
    print_header("case", "method", "cells", "error before", "after", "seconds", "GB")
    for name, method in product(("salvador", "mexico-city"), ("oda", "spiess")):
        with tempfile.TemporaryDirectory() as scratch:
            flags, file = case_flags(name), Path(scratch, "survey.parquet")
            survey(read_table(name, "reference"), INTERVIEWS[-1], seed=seed).to_parquet(file)
            flags[flags.index("--reference") + 1] = str(file)
            summary, *cost = run_command("update", [*flags, "--method", method])
        figures = (f"{figure:.1f}" for figure in (*score(summary), *cost))
        print_row(name, method, f"{summary['trips']['cells']:,}", *figures)


def recognition(names, seed):
    print_header("case", "matrices", "told rightly", "mistaken")
    for name in names:
        network, complete, counts, _ = read_case(name)
        options = {"method": "ipf", "reference_sample": "auto", "seed_places": False}
        drawn = product(INTERVIEWS[: 2 if name == "kl-komuter" else 3], WEIGHTS)
        surveys = {f"{n:,} {weights}": survey(complete, n, weights, seed) for n, weights in drawn}
        for kind, matrices in ("complete", dict(whole_matrices(complete))), ("surveys", surveys):
            wrong = []
            for label, matrix in matrices.items():
                run = transit_od.update(network=network, reference=matrix, counts=counts, **options)
                if bool(run.summary["reference_sample"]) != (kind == "surveys"):
                    wrong.append(label)
            right = f"{len(matrices) - len(wrong)} of {len(matrices)}"
            print_row(name, kind, right, "; ".join(wrong))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=("stations", "zones", "city", "recognition"))
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args()
    keep = 1 if asked.quick else None
    if asked.part == "city":
        city(asked.seed)
    elif asked.part == "recognition":
        recognition(COMPLETE[:keep], asked.seed)
    elif asked.part == "zones":
        cases = {name: in_zones(name) for name in SURVEYED[1:][:keep]}
        accuracy(cases, INTERVIEWS[::2][:keep], asked.seed)
    else:
        accuracy({name: read_case(name) for name in SURVEYED[:keep]}, INTERVIEWS[:keep], asked.seed)


if __name__ == "__main__":
    main()
