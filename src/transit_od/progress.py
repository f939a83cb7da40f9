"""Progress of long steps. The library reports it; only a listener shows it."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from transit_od.notes import logger

Advance = Callable[[float], None]
Listener = Callable[[str, float | None], AbstractContextManager[Advance]]

listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_seconds: ContextVar[dict[str, float]] = ContextVar("seconds")


def step(name: str, total: float | None = None) -> AbstractContextManager[Advance]:
    """Log a step, and show its :func:`bar`."""
    logger.info(name)
    return bar(name, total)


@contextmanager
def bar(name: str, total: float | None) -> Iterator[Advance]:
    """Show work that may recur too often to log, and yield a function that adds to what is done."""
    show = listener.get()
    if show is None:
        yield lambda _amount: None
    else:
        with show(name, total) as advance:
            yield advance


@contextmanager
def stopwatch() -> Iterator[dict[str, float]]:
    """Yield the seconds that are spent meanwhile under each name of :func:`timed`."""
    token = _seconds.set({})
    try:
        yield _seconds.get()
    finally:
        _seconds.reset(token)


@contextmanager
def timed(name: str, doing: str) -> Iterator[None]:
    """Announce a stage of the work, and add its seconds to the timing of that name."""
    start, seconds = time.perf_counter(), _seconds.get({})
    with step(doing):
        yield
    seconds[name] = seconds.get(name, 0.0) + time.perf_counter() - start
