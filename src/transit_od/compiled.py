"""How inner loops are compiled."""

from collections.abc import Callable
from typing import Any

from numba import njit, types
from numba.extending import intrinsic


def cached(function: Callable[..., Any], **flags: Any) -> Callable[..., Any]:
    """Compile a function, and keep it on disk if there is a folder that can be written."""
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


def _highest_bit(_typing_context: Any, _word: Any) -> Any:
    """Return the place of a word's highest bit that is set, in one instruction."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        zeros = builder.ctlz(arguments[0], context.get_constant(types.boolean, False))
        return builder.sub(context.get_constant(types.int64, 63), zeros)

    return types.int64(types.int64), emit


highest_bit: Any = intrinsic(_highest_bit)
