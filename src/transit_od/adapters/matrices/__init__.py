"""Matrices in and out: long or square tables, OMX, and the text of Visum and EMME."""

from transit_od.adapters.matrices.read import read_frozen, read_matrix, read_plain_matrix
from transit_od.adapters.matrices.rows import When
from transit_od.adapters.matrices.write import write_csv, write_matrix

__all__ = ["When", "read_frozen", "read_matrix", "read_plain_matrix", "write_csv", "write_matrix"]
