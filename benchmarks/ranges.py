"""How many true cells the 90% ranges hold on the real cases, how wide they are, and their cost.

Usage: ``python benchmarks/ranges.py [cases|fewer|cost] [--quick] [--seed N]``, with TRANSIT_OD_DATA
set. ``fewer`` has each case with fewer counts, and with no reference.
"""

import argparse

import numpy as np
import pandas as pd
from cases import case_flags, print_header, print_row, run_command
from made_up_surveys import KEY, RAILWAYS, read_case, survey

import transit_od
from transit_od.uncertainty.ranges import DEVIATIONS

INTERVIEWS = (2_000, 12_000)


def variants(reference, counts, fewer, seed=0):
    """Yield a name, a reference and counts."""
    if fewer:
        yield "complete, loads alone", reference, counts[counts["kind"] == "load"]
        yield "complete, gates alone", reference, counts[counts["kind"] != "load"]
        yield "complete, a fifth of counts", reference, counts.sample(frac=0.2, random_state=seed)
        yield "none", None, counts
        return
    yield "complete", reference, counts
    for interviews in INTERVIEWS:
        yield f"{interviews:,} interviews", survey(reference, interviews, seed=seed), counts


def score(result, truth):
    """Return the shares held and the widths. A true cell that the result lacks is not held."""
    cells = truth.merge(result.od, on=KEY, how="left").query("trips >= 10")
    held = cells["trips"].between(cells["low"], cells["high"])
    large = cells["estimate"] >= cells["estimate"].quantile(0.95)
    width = (cells["high"] - cells["low"]) / cells["trips"]
    ends, sums = result.trip_ends.set_index("place"), []
    for end in KEY:
        true = truth.groupby(end)["trips"].sum().reindex(ends.index).dropna()
        low, high = (ends.loc[true.index, f"{end}_{side}"] for side in ("low", "high"))
        sums += [pd.DataFrame({"held": true.between(low, high), "width": (high - low) / true})]
    sums = pd.concat(sums)
    shares = held.mean(), width.median(), held[large].mean(), width[large].median()
    return [f"{share:.0%}" for share in (*shares, sums["held"].mean(), sums["width"].median())]


def held_beside_sampling(result, truth):
    """Return the share held once the ranges allow for a truth that is a survey like the reference.

    The square root of an expanded cell has a quarter of the weight as its variance.
    """
    cells = truth.query("trips >= 10").merge(result.od, "left", KEY)
    true, estimate, high = np.sqrt(cells[["trips", "estimate", "high"]].to_numpy().T)
    sampling = DEVIATIONS * np.sqrt(result.summary["reference_sample"]["weight"]) / 2
    return np.mean(abs(true - estimate) <= np.hypot(high - estimate, sampling))


def coverage(names, fewer, seed):
    print_header(
        *("case", "reference", "cells held", "median width"),
        *("largest 5% held", "their width", "sums held", "their width"),
    )
    for name in names:
        network, complete, all_counts, truth = read_case(name)
        for label, reference, counts in variants(complete, all_counts, fewer, seed):
            result = transit_od.update(network=network, reference=reference, counts=counts)
            print_row(name, label, *score(result, truth))
            if label == "complete" and result.summary["reference_sample"]:
                share = f"{held_beside_sampling(result, truth):.0%}"
                print_row(name, "the same, allowing for the truth's sampling", share, *[""] * 5)
                result = transit_od.update(
                    network=network, reference=reference, counts=counts, reference_sample="none"
                )
                print_row(name, "the same, not smoothed", *score(result, truth))


def cost(names):
    print_header("case", "ranges and suggestions, s", "the rest, s", "added")
    for name in names:
        run = run_command("update", case_flags(name))
        added = run.summary["timings"]["uncertainty"]
        rest = run.seconds - added
        print_row(name, f"{added:.1f}", f"{rest:.1f}", f"{added / rest:.0%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=("cases", "fewer", "cost"))
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args()
    keep = 1 if asked.quick else None
    if asked.part == "cost":
        cost(("salvador", "mexico-city")[:keep])
    else:
        coverage(RAILWAYS[:keep], asked.part == "fewer", asked.seed)


if __name__ == "__main__":
    main()
