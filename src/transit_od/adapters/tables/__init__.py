"""The one place that reads tables as people save them."""

from transit_od.adapters.tables.encoding import decode
from transit_od.adapters.tables.grid import Grid, Source, Spelling, plain_name
from transit_od.adapters.tables.header import (
    find_table,
    first_sheet,
    header_row,
    read_table,
)
from transit_od.adapters.tables.sources import read_grids, source_name
from transit_od.adapters.tables.table import Table

__all__ = [
    "Grid",
    "Source",
    "Spelling",
    "Table",
    "decode",
    "find_table",
    "first_sheet",
    "header_row",
    "plain_name",
    "read_grids",
    "read_table",
    "source_name",
]
