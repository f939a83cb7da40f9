"""Matrices in and out: long or square tables, and OMX."""

from transit_od.adapters.matrices.read import read_frozen, read_matrix
from transit_od.adapters.matrices.write import write_csv, write_matrix

__all__ = ["read_frozen", "read_matrix", "write_csv", "write_matrix"]
