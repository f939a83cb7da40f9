"""The ``transit-od`` command: flags to calls, and nothing else."""

import io
import sys

from transit_od.cli.commands import cli
from transit_od.cli.interrupts import stop_promptly

__all__ = ["cli", "main"]


def main() -> None:
    """Run the command line."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Not every terminal can show ε.
    with stop_promptly():
        cli(prog_name="transit-od")
