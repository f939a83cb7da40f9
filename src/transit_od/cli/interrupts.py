"""Ctrl-C and SIGTERM end a command at once and cleanly, even inside compiled code.

Python acts on a signal only between instructions of the main thread, which may be deep in a
solver, and libraries swallow or disguise the exception that it raises. So a thread of our own
hears of the signal, tidies up, and ends the process.
"""

import os
import shutil
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from transit_od import scratch
from transit_od.outputs import folder

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_stopping = threading.Event()

on_interrupt: list[Callable[[], None]] = []
"""What to call before the process ends, such as to give the terminal its cursor back."""


@contextmanager
def stop_promptly() -> Iterator[None]:
    """End the process with status 128 + the signal's number if one arrives meanwhile."""
    heard, told = socket.socketpair()
    told.setblocking(False)
    wakeup = signal.set_wakeup_fd(told.fileno())
    handlers = {number: signal.signal(number, _stand_still) for number in _SIGNALS}
    threading.Thread(target=_listen, args=(heard,), daemon=True).start()
    try:
        yield
    finally:
        signal.set_wakeup_fd(wakeup)
        for number, handler in handlers.items():
            signal.signal(number, handler)
        told.close()


def _stand_still(number: int, _frame: object) -> None:
    """Keep the main thread from working on, unless it must finish moving files into place."""
    if _stopping.is_set() or not folder.moving.locked():
        _stop(number)


def _listen(heard: socket.socket) -> None:
    with heard:
        while received := heard.recv(1):
            if received[0] in _SIGNALS:
                _stop(received[0])


def _stop(number: int) -> None:
    folder.moving.acquire()
    _stopping.set()
    try:
        for work in tuple(scratch.in_use):
            shutil.rmtree(work, ignore_errors=True)
        for tidy_up in on_interrupt:
            tidy_up()
        with suppress(OSError):
            os.write(2, b"\nInterrupted. Nothing is left half written.\n")
    finally:
        os._exit(128 + number)
