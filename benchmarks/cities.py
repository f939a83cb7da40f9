"""Time whole updates, from start-up to the written folder, beside Spiess's method.

Usage: ``python benchmarks/cities.py [--quick]``, with TRANSIT_OD_DATA set.
"""

import sys

from cases import MEXICO_TRUE_NETWORK, case_flags, print_header, print_row, run_command, score


def main(quick):
    mexico = [*case_flags("mexico-city"), *MEXICO_TRUE_NETWORK]
    cases = {
        "BART, one year": case_flags("bart-one-year"),
        "Salvador": case_flags("salvador"),
        "Mexico City, whole trips": mexico,
        "the same, `--epsilon 0.1`": [*mexico, "--epsilon", "0.1"],
    }
    # The first runs compile the kernels, if they are not cached yet.
    for whole in ("--integer", "--continuous"):
        run_command("update", [*case_flags("bart-one-year"), whole])
    print_header("case", "pairs", "error", "time, s", "× Spiess's", "memory, GB", "× Spiess's")
    for label, flags in list(cases.items())[: 1 if quick else None]:
        ours = run_command("update", flags)
        if "--epsilon" not in flags:
            peer = run_command("update", [*flags, "--method", "spiess"])
        print_row(
            label,
            f"{ours.summary['trips']['pairs']:,}",
            f"{score(ours.summary)[1]:.2f}",
            f"{ours.seconds:.1f}",
            f"{ours.seconds / peer.seconds:.1f}",
            f"{ours.gigabytes:.2f}",
            f"{ours.gigabytes / peer.gigabytes:.1f}",
        )


if __name__ == "__main__":
    main("--quick" in sys.argv)
