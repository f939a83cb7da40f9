"""Score the update and the standard methods on the real cases, all on the same network.

Usage: ``python benchmarks/accuracy.py [--quick | --all]``, with TRANSIT_OD_DATA set. The
augmented Lagrangian takes minutes on a city, and runs there only with ``--all``.
"""

import sys

from cases import MEXICO_TRUE_NETWORK, case_flags, print_header, print_row, run_command, score

METHODS = ("oda", "spiess", "augmented-lagrangian", "ipf")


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


def main(quick, everything):
    print_header("case", "old matrix", "ours", "Spiess", "aug. Lagrangian", "IPF")
    for label, flags, has_gates in list(cases())[: 1 if quick else None]:
        methods = METHODS[: 4 if has_gates else 3 if everything or "BART" in label else 2]
        scores = [score(run_command("update", [*flags, "--method", m]).summary) for m in methods]
        after = [f"{new:.2f}" for _, new in scores] + ["–"] * (len(METHODS) - len(methods))
        print_row(label, f"{scores[0][0]:.2f}", *after)


if __name__ == "__main__":
    main("--quick" in sys.argv, "--all" in sys.argv)
