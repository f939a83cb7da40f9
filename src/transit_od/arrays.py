"""Array types, and the one operation on ragged arrays that many modules need."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def ragged_rows(start: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """Return the new offsets and the positions of the entries of some rows of a ragged array."""
    sizes = start[rows + 1] - start[rows]
    offsets = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)
    return offsets, np.repeat(start[rows] - offsets[:-1], sizes) + np.arange(offsets[-1])
