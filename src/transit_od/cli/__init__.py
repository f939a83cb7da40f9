"""The ``transit-od`` command: flags to calls, and nothing else."""

from transit_od.cli.commands import cli
from transit_od.cli.interrupts import stop_promptly

__all__ = ["cli", "main"]


def main() -> None:
    """Run the command line."""
    with stop_promptly():
        cli(prog_name="transit-od")
