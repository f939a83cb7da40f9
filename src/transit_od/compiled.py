"""How inner loops are compiled."""

import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numba import njit

signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""In a kernel ``int`` leaves a number without a sign as it is, and mixing the two gives a float."""
_STAMPS: dict[str, int] = {}


def _stamp(name: str) -> int:
    """Return a checksum of a module with kernels, and of those like it that it imports."""
    if name not in _STAMPS:
        module = sys.modules[name]
        imported = {
            value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
            for value in vars(module).values()
        }
        theirs = repr([_STAMPS[other] for other in sorted(_STAMPS.keys() & imported)])
        _STAMPS[name] = zlib.crc32(Path(module.__file__ or "").read_bytes() + theirs.encode())
    return _STAMPS[name]


def cached(function: Callable[..., Any], **flags: Any) -> Callable[..., Any]:
    """Compile a function, and keep it on disk if there is a folder that can be written.

    Numba sees only a change to the function's own file, and would go on running old code from the
    kernels that it calls. So the name under which it is kept tells of their files too.
    """
    function.__qualname__ += f"_{_stamp(function.__module__):x}"
    try:
        return njit(cache=True, **flags)(function)
    except RuntimeError:  # Installed read-only, with no home: each process compiles for itself.
        return njit(**flags)(function)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that allocates nothing, cache it on disk, and let it run on threads.

    Without allocation there is no need to count references to arrays, which otherwise costs more
    than the work in small functions that are handed many of them.
    """
    return cached(function, nogil=True, error_model="numpy", _nrt=False)
