"""Time whole updates, from start-up to the written folder, beside Spiess's method.

Usage: ``python benchmarks/cities.py [--quick] [--beside SRC]``, with TRANSIT_OD_DATA set. ``SRC``
is the ``src`` folder of another version, whose default update is then timed too.
"""

import sys
import tempfile
from pathlib import Path

from cases import MEXICO_TRUE_NETWORK, case_flags, print_header, print_row, run_command, score


def main(quick, other, stored):
    cases = {
        "BART, one year": (case_flags("bart-one-year"), []),
        "Salvador": (case_flags("salvador"), [["--no-ranges"], ["--route-choice", str(stored)]]),
        "Mexico City, whole trips": ([*case_flags("mexico-city"), *MEXICO_TRUE_NETWORK], []),
    }
    # The first runs compile the kernels, if they are not cached yet.
    for source in {None, other}:
        for whole in ("--integer", "--continuous"):
            run_command("update", [*case_flags("bart-one-year"), whole], source=source)
    names = "case", "pairs", "error", "time, s", "× Spiess's", "memory, GB", "× Spiess's"
    print_header(*names, *["time × the other version's"] * bool(other))
    for label, (flags, variants) in list(cases.items())[: 1 if quick else None]:
        peer = run_command("update", [*flags, "--method", "spiess"])
        beside = [run_command("update", flags, source=other)] if other else []
        for more in ([], *variants):
            ours = run_command("update", [*flags, *more], None if more else stored)
            print_row(
                f"the same, `{more[0]}`" if more else label,
                f"{ours.summary['trips']['pairs']:,}",
                f"{score(ours.summary)[1]:.2f}",
                f"{ours.seconds:.1f}",
                f"{ours.seconds / peer.seconds:.1f}",
                f"{ours.gigabytes:.2f}",
                f"{ours.gigabytes / peer.gigabytes:.1f}",
                *(f"{ours.seconds / run.seconds:.2f}" for run in beside),
            )


if __name__ == "__main__":
    other = Path(sys.argv[sys.argv.index("--beside") + 1]) if "--beside" in sys.argv else None
    with tempfile.TemporaryDirectory() as scratch:
        main("--quick" in sys.argv, other, Path(scratch, "stored"))
