"""Array types, and the operations on arrays that many modules need."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def typed(values: NDArray[Any], kind: type) -> NDArray[Any]:
    """Return an array of one type and layout, so that a kernel is compiled only once."""
    return np.require(values, kind, ["C", "W"])


def ragged_rows(start: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Return the new offsets and the positions of the entries of some rows of a ragged array."""
    sizes = start[rows + 1] - start[rows]
    offsets = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)
    return offsets, np.repeat(start[rows] - offsets[:-1], sizes) + np.arange(offsets[-1])


def ratio(above: Floats, below: Floats) -> Floats:
    """Divide, with 0 where there is nothing to divide by."""
    return np.divide(above, below, out=np.zeros(np.shape(above)), where=below > 0)
