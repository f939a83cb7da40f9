"""What a command shows: progress and messages on standard error, a summary on standard output."""

import logging
import os
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import click

from transit_od import progress
from transit_od.cli.interrupts import on_interrupt
from transit_od.errors import TransitODError
from transit_od.notes import logger
from transit_od.options.spelling import on_command_line

_SHOW_CURSOR = b"\x1b[?25h"


class _Messages(logging.Handler):
    """Prints each record to standard error as it is then, so above any progress bars."""

    def emit(self, record: logging.LogRecord) -> None:
        label = {logging.WARNING: "Warning: ", logging.ERROR: "Error: "}.get(record.levelno, "")
        print(label + self.format(record), file=sys.stderr, flush=True)


@contextmanager
def reporting(*, quiet: bool, verbose: bool) -> Iterator[None]:
    """Show the library's messages and progress, and turn its errors into exit statuses."""
    handler, level = _Messages(), logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG if verbose else logging.ERROR if quiet else logging.WARNING)
    spelling = on_command_line.set(True)
    try:
        with ExitStack() as stack:
            if sys.stderr.isatty() and not quiet and os.environ.get("TERM") != "dumb":
                stack.enter_context(_progress_bars())
            yield
    except TransitODError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(error.exit_code)
    except MemoryError:
        click.echo("Error: out of memory. Use a smaller --detour, or zones for stops.", err=True)
        sys.exit(1)
    except Exception as error:
        advice = "Run it again with --verbose for the details, and please report it."
        click.echo(f"Internal error: {type(error).__name__}: {error}", err=True)
        click.echo(traceback.format_exc() if verbose else advice, err=True)
        sys.exit(1)
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        on_command_line.reset(spelling)


@contextmanager
def _progress_bars() -> Iterator[None]:
    from rich import progress as rich
    from rich.console import Console

    bars = rich.Progress(
        rich.SpinnerColumn(finished_text=" "),
        rich.TextColumn("{task.description}", markup=False),
        rich.BarColumn(),
        rich.TaskProgressColumn(),
        rich.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=5,
    )

    @contextmanager
    def show(name: str, total: float | None) -> Iterator[progress.Advance]:
        task = bars.add_task("  " * len(bars.task_ids) + name, total=total)
        try:
            yield lambda amount: bars.advance(task, amount)
        finally:
            bars.remove_task(task)

    def restore_terminal() -> None:
        # On a thread of its own, since the interrupted one may hold the display's locks for ever.
        stopping = threading.Thread(target=bars.stop, daemon=True)
        stopping.start()
        stopping.join(0.5)
        os.write(2, _SHOW_CURSOR)

    token = progress.listener.set(show)
    on_interrupt.append(restore_terminal)
    try:
        with bars:
            yield
    finally:
        on_interrupt.remove(restore_terminal)
        progress.listener.reset(token)
