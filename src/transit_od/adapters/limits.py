"""Limits on the size of input, checked before it is read."""

import zipfile

from transit_od.errors import InputError

GB = 10**9

MAX_FEED_BYTES = 8 * GB
"""A feed's tables, unpacked."""
MAX_TEXT_BYTES = 2 * GB
"""A CSV file that is loaded whole, unpacked."""
MAX_WORKBOOK_BYTES = 1 * GB
"""A workbook, unpacked."""
MAX_TABLE_ROWS = 50_000_000
"""A table that is loaded whole. Tables that are streamed have no limit."""
MAX_TABLE_CELLS = 400_000_000
"""Rows times columns of such a table, or of a square matrix."""


def check_bytes(name: str, size: int, limit: int, remedy: str) -> None:
    """Refuse input that is larger than a limit when unpacked."""
    if size > limit:
        raise InputError(f"{name} is over the limit of {limit / GB:g} GB unpacked. {remedy}")


def check_shape(name: str, rows: int, columns: int) -> None:
    """Refuse a table that is too large to load whole."""
    if rows > MAX_TABLE_ROWS or rows * columns > MAX_TABLE_CELLS:
        raise InputError(
            f"{name} has {rows:,} rows of {columns:,} columns, over the limit of "
            f"{MAX_TABLE_ROWS:,} rows or {MAX_TABLE_CELLS:,} cells. "
            "Keep only the period and the columns that are needed."
        )


def unpacked_bytes(archive: zipfile.ZipFile) -> int:
    """Return the size that a zip file declares; ``zipfile`` never unpacks more than that."""
    return sum(member.file_size for member in archive.infolist())
