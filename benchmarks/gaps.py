"""How close to the optimum a city's answer is proved to be, with and without ε and rounding.

Usage: ``python benchmarks/gaps.py [--quick]``, with TRANSIT_OD_DATA set.
"""

import sys

from cases import case_flags, print_header, print_row, run_command

RUNS = [
    ("salvador", "1", "continuous"),
    ("salvador", "0.1", "continuous"),
    ("mexico-city", "1", "integer"),
    ("mexico-city", "0.05", "integer"),
]
"""A run in whole passengers also tells the gap of the continuous answer that it rounds."""


def main(quick):
    print_header("case", "ε", "gap, continuous", "gap, whole", "time, s", "memory, GB")
    for name, epsilon, passengers in [("bart-one-year", "0.1", "integer")] if quick else RUNS:
        run = run_command("update", [*case_flags(name), "--epsilon", epsilon, f"--{passengers}"])
        continuous = run.summary["details"].get("before_rounding", run.summary)
        cut = any("--time-limit" in warning for warning in run.summary["warnings"])
        print_row(
            name,
            epsilon,
            f"{continuous['gap']:.2%}",
            f"{run.summary['gap']:.0%}" if run.summary["integer"] else "–",
            f"{run.seconds:.0f}" + (", cut short" if cut else ""),
            f"{run.gigabytes:.2f}",
        )


if __name__ == "__main__":
    main("--quick" in sys.argv)
