"""How many true cells the 90% ranges hold on the real cases, how wide they are, and their cost.

Usage: ``python benchmarks/ranges.py [--quick | --all]``, with TRANSIT_OD_DATA set. ``--all`` adds
each case with fewer counts, and with no reference.
"""

import sys

import numpy as np
import pandas as pd
from cases import case_flags, data_folder, print_header, print_row, run_command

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
INTERVIEWS = (2_000, 12_000)
KEY = ["origin", "destination"]


def read_case(name):
    """Return the keywords of a case's network, and its reference, counts and truth."""
    feed, date, window = CASES[name]
    folder = data_folder() / "cases" / name
    tables = (pd.read_parquet(folder / f"{t}.parquet") for t in ("reference", "counts", "truth"))
    return {"gtfs": data_folder() / feed, "date": date, "window": window}, *tables


def survey(matrix, interviews):
    """Interview riders of a matrix at random, and expand them to its total."""
    total = matrix["trips"].sum()
    asked = np.random.default_rng(0).multinomial(interviews, matrix["trips"] / total)
    return matrix[KEY].assign(trips=asked * total / interviews)[asked > 0]


def variants(reference, counts, everything):
    """Yield a name, a reference and counts."""
    yield "complete", reference, counts
    for interviews in INTERVIEWS:
        yield f"{interviews:,} interviews", survey(reference, interviews), counts
    if everything:
        yield "complete, loads alone", reference, counts[counts["kind"] == "load"]
        yield "complete, gates alone", reference, counts[counts["kind"] != "load"]
        yield "complete, a fifth of the counts", reference, counts.sample(frac=0.2, random_state=0)
        yield "none", None, counts


def score(result, truth):
    """Return the shares held and the widths. A true cell that the result lacks is not held."""
    cells = truth.merge(result.od, on=KEY, how="left").query("trips >= 10")
    held = cells["trips"].between(cells["low"], cells["high"])
    large = cells["estimate"] >= cells["estimate"].quantile(0.95)
    width = (cells["high"] - cells["low"]) / cells["trips"]
    ends, sums = result.trip_ends.set_index("place"), []
    for end in KEY:
        true = truth.groupby(end)["trips"].sum().reindex(ends.index).dropna()
        sums += [true.between(*(ends.loc[true.index, f"{end}_{e}"] for e in ("low", "high")))]
    shares = held.mean(), held[cells["low"].notna()].mean(), width.median(), held[large].mean()
    return (f"{share:.0%}" for share in (*shares, width[large].median(), pd.concat(sums).mean()))


def main(quick, everything):
    print_header(
        *("case", "reference", "held", "held, of the cells listed", "median width"),
        *("held, largest 5%", "their width", "sums held"),
    )
    for name in list(CASES)[: 1 if quick else None]:
        network, complete, all_counts, truth = read_case(name)
        complete = complete.query("origin != destination")  # No truth has such cells.
        for label, reference, counts in variants(complete, all_counts, everything):
            result = transit_od.update(**network, reference=reference, counts=counts)
            print_row(name, label, *score(result, truth))
    if not quick:
        run = run_command("update", case_flags("salvador"))
        added = run.summary["timings"]["uncertainty"]
        print(f"\nSalvador: ranges and suggestions add {added / (run.seconds - added):.0%}.")


if __name__ == "__main__":
    main("--quick" in sys.argv, "--all" in sys.argv)
