"""Time ``update`` and ``assign`` on large regions, as ratios to another version of transit-od.

Usage: ``python benchmarks/region.py CHECKOUT REGION [REGION ...]``. ``CHECKOUT`` is a checkout of
the other version. Each ``REGION`` is a folder with a ``scenario.toml`` that has a reference and
counts. Times run from start-up to the written folder, and memory is the process's peak.
"""

import sys
from pathlib import Path

from cases import print_header, print_row, run_command

from transit_od.scenario import sample_folder

COMMANDS = ("assign", "update")


def main(checkout, regions):
    versions = (checkout.resolve() / "src", None)
    for source in versions:  # The first runs compile the kernels, if they are not cached yet.
        for command in COMMANDS:
            run_command(command, [str(sample_folder("town") / "scenario.toml")], source=source)
    ratio = "× the other's"
    print_header("command", "stops", "cells", "time, s", ratio, "tables, s", "memory, GB", ratio)
    for region in regions:
        for command in COMMANDS:
            flags = [str(region / "scenario.toml")]
            theirs, ours = (run_command(command, flags, source=source) for source in versions)
            print_row(
                f"`{command}`",
                f"{ours.summary['network']['stops']:,}",
                f"{ours.summary['trips']['cells']:,}",
                f"{ours.seconds:.1f}",
                f"{ours.seconds / theirs.seconds:.2f}",
                f"{ours.summary['timings']['tables']:.1f}",
                f"{ours.gigabytes:.2f}",
                f"{ours.gigabytes / theirs.gigabytes:.2f}",
            )


if __name__ == "__main__":
    if len(sys.argv) < 3 or not Path(sys.argv[1], "src", "transit_od").is_dir():
        sys.exit(__doc__)
    main(Path(sys.argv[1]), [Path(folder) for folder in sys.argv[2:]])
