"""How many true cells the 90% ranges hold on the real cases, how wide they are, and their cost.

Usage: ``python benchmarks/ranges.py [--quick | --all]``, with TRANSIT_OD_DATA set. ``--all`` adds
each case with fewer counts, and with no reference.
"""

import sys

import pandas as pd
from cases import case_flags, print_header, print_row, run_command
from made_up_surveys import KEY, RAILWAYS, read_case, survey

import transit_od

INTERVIEWS = (2_000, 12_000)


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
    for name in RAILWAYS[: 1 if quick else None]:
        network, complete, all_counts, truth = read_case(name)
        for label, reference, counts in variants(complete, all_counts, everything):
            result = transit_od.update(network=network, reference=reference, counts=counts)
            print_row(name, label, *score(result, truth))
    if not quick:
        run = run_command("update", case_flags("salvador"))
        added = run.summary["timings"]["uncertainty"]
        print(f"\nSalvador: ranges and suggestions add {added / (run.seconds - added):.0%}.")


if __name__ == "__main__":
    main("--quick" in sys.argv, "--all" in sys.argv)
