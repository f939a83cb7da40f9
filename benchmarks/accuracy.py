"""Score the update and the standard methods on the real cases.

Usage: ``python benchmarks/accuracy.py [--quick | --all]``, with TRANSIT_OD_DATA set. The
augmented Lagrangian takes minutes on a city, and runs there only with ``--all``.
"""

import sys
import tempfile
from pathlib import Path

from cases import (
    MEXICO_TRUE_NETWORK,
    case_flags,
    costs_alone,
    print_header,
    print_row,
    run_command,
    score,
)

import transit_od

RAILWAYS = {
    "Singapore": "singapore-mrt",
    "London": "london-tube",
    "Bengaluru, new line": "bengaluru-new-line",
    "Kuala Lumpur": "kl-komuter",
}


def cases(everything):
    """Yield each case's name, its flags, and the peers besides Spiess's method. IPF needs gates."""
    slow = ["augmented-lagrangian"]
    for name in ("one-year", "pandemic", "new-stations"):
        label = f"BART, {name.replace('-', ' ')}"
        yield label, case_flags(f"bart-{name}"), [*slow, "ipf"]
        yield f"{label}, loads only", case_flags(f"bart-{name}", "counts_loads_only"), slow
    for label, name in RAILWAYS.items():
        yield label, case_flags(name), [*slow, "ipf"]
    published = case_flags("london-tube", "counts_gates", "loads_as_published")
    yield "London, published loads", published, [*slow, "ipf"]
    slow = slow * everything
    yield "Salvador, withheld counts (%RMSE)", case_flags("salvador"), slow
    mexico = [*case_flags("mexico-city"), "--continuous"]
    yield "Mexico City, its own network", [*mexico, *MEXICO_TRUE_NETWORK], slow
    yield "Mexico City, the default network", mexico, slow


def scores(flags, peers):
    """Return the old matrix's error, ours, Spiess's on the learned network, and the peers'."""
    flags = [*flags, "--no-ranges"]
    with tempfile.TemporaryDirectory() as scratch:
        ours, learned = Path(scratch, "ours"), Path(scratch, "learned")
        found = [*score(run_command("update", flags, ours).summary)]
        costs_alone(transit_od.open_result(ours)).write(learned)
        others = [["spiess", "--route-choice", str(learned)], ["spiess"], *([p] for p in peers)]
        runs = [run_command("update", [*flags, "--method", *other]) for other in others]
    return found + [score(run.summary)[1] for run in runs]


def main(quick, everything):
    names = "old matrix", "ours", "Spiess, learned network", "Spiess", "aug. Lagrangian", "IPF"
    print_header("case", *names)
    for label, flags, peers in list(cases(everything))[: 1 if quick else None]:
        found = [f"{value:.2f}" for value in scores(flags, peers)]
        print_row(label, *found, *["–"] * (len(names) - len(found)))


if __name__ == "__main__":
    main("--quick" in sys.argv, "--all" in sys.argv)
