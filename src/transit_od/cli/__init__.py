"""The ``transit-od`` command: flags to calls, and nothing else."""

import atexit
import gc
import os
import sys

from transit_od.cli.commands import cli
from transit_od.cli.interrupts import stop_promptly

__all__ = ["cli", "main"]


def main() -> None:
    """Run the command line."""
    if sys.stdout is sys.__stdout__ and sys.stdout is not None and sys.stderr is not None:
        # What compiled libraries print goes to standard error, so that --json stays JSON. And not
        # every terminal can show ε.
        encoding = sys.stdout.encoding
        sys.stdout = os.fdopen(os.dup(1), "w", encoding=encoding, errors="backslashreplace")
        os.dup2(2, 1)
    # The libraries bring millions of objects that all stay. Searching them for garbage, while they
    # load and again at exit, would take a tenth of a town's run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    with stop_promptly():
        cli(prog_name="transit-od")
