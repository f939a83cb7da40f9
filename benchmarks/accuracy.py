"""Score the update and the standard methods on the real cases, all on the same network.

Usage: ``python benchmarks/accuracy.py [--quick]``, with TRANSIT_OD_DATA set.
"""

import sys

from cases import MEXICO_TRUE_NETWORK, case_flags, print_header, print_row, run_command, score

METHODS = {"ours": "oda", "Spiess": "spiess", "aug. Lagrangian": "augmented-lagrangian"}


def cases():
    """Yield each case's name, its flags, and whether it has the entries and exits that IPF fits."""
    for name in ("one-year", "pandemic", "new-stations"):
        label = f"BART, {name.replace('-', ' ')}"
        yield label, case_flags(f"bart-{name}"), True
        yield f"{label}, loads only", case_flags(f"bart-{name}", "counts_loads_only"), False
    yield "Salvador, withheld counts (%RMSE)", case_flags("salvador"), False
    mexico = [*case_flags("mexico-city"), "--continuous"]
    yield "Mexico City, its own network", [*mexico, *MEXICO_TRUE_NETWORK], False
    yield "Mexico City, the default network", mexico, False


def main(quick):
    print_header("case", "old matrix", *METHODS, "IPF")
    for label, flags, has_gates in list(cases())[: 1 if quick else None]:
        methods = [*METHODS.values(), *["ipf"] * has_gates]
        scores = [score(run_command("update", [*flags, "--method", m]).summary) for m in methods]
        after = [f"{new:.2f}" for _, new in scores] + ["–"] * (not has_gates)
        print_row(label, f"{scores[0][0]:.2f}", *after)


if __name__ == "__main__":
    main("--quick" in sys.argv)
