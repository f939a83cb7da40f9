"""A folder's lock, which the system gives up for a process that dies."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

LOCK = ".transit-od.lock"


@contextmanager
def locked(folder: Path, guard: AbstractContextManager[object]) -> Iterator[None]:
    """Wait for a folder's lock and hold it. ``guard`` is held until the lock's file is gone."""
    path = folder / LOCK
    while True:
        with guard:
            file = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                if ours := _try_lock(file) and _is_at(file, path):
                    try:
                        yield
                    finally:
                        if sys.platform != "win32":
                            path.unlink(missing_ok=True)
            finally:
                os.close(file)
                if sys.platform == "win32":  # It removes no file that anyone has open.
                    with suppress(OSError):
                        path.unlink()
        if ours:
            return
        time.sleep(0.05)


def _try_lock(file: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Any other error is from a disk that has no locks, which must still take a result.
        return error.errno not in (errno.EACCES, errno.EAGAIN, errno.EDEADLK)
    return True


def _is_at(file: int, path: Path) -> bool:
    """Tell whether an open file still has its name: the last holder may have removed it."""
    with suppress(FileNotFoundError):
        return os.path.samestat(os.fstat(file), path.stat())
    return False
