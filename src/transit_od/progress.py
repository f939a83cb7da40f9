"""Progress of long steps. The library reports it; only a listener shows it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from transit_od.notes import logger

Advance = Callable[[float], None]
Listener = Callable[[str, float | None], AbstractContextManager[Advance]]

listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def step(name: str, total: float | None = None) -> Iterator[Advance]:
    """Announce a step, and yield a function that adds to the amount of it that is done."""
    logger.info(name)
    show = listener.get()
    if show is None:
        yield lambda _amount: None
    else:
        with show(name, total) as advance:
            yield advance
