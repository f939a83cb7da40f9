"""Matrices in and out: long or square tables, and OMX."""

from transit_od.adapters.matrices.codes import ENDS, merge_cells, rename_places
from transit_od.adapters.matrices.read import read_frozen, read_matrix
from transit_od.adapters.matrices.write import write_csv, write_matrix

__all__ = [
    "ENDS",
    "merge_cells",
    "read_frozen",
    "read_matrix",
    "rename_places",
    "write_csv",
    "write_matrix",
]
