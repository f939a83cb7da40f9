"""Options of the reference or demand matrix."""

from collections.abc import Mapping
from dataclasses import dataclass

from transit_od.errors import InputError
from transit_od.options.fields import DECIMALS, Source, option, require_choice

MATRIX_COLUMNS = ("origin", "destination", "trips")


@dataclass(frozen=True, kw_only=True)
class FrozenOptions:
    """What ``solve`` takes too."""

    frozen: Source | None = option(
        None,
        "A table of cells that keep their reference: origin and destination, blank for all.",
        metavar="FILE",
        path=True,
    )


@dataclass(frozen=True, kw_only=True)
class MatrixOptions(FrozenOptions):
    """How the matrix is read, and which of its cells may change."""

    transpose: bool | None = option(
        None,
        "The matrix has destinations as rows. By default its rows are origins, unless its "
        "captions say otherwise.",
        off="--no-transpose",
    )
    matrix_sheet: str | None = option(
        None, "The sheet of a workbook, or the matrix of an OMX file.", metavar="NAME"
    )
    matrix_lookup: str | None = option(
        None, "The lookup of an OMX file that holds the places' ids.", metavar="NAME"
    )
    matrix_columns: dict[str, str] = option(
        {},
        "What a long matrix calls origin, destination or trips. Repeat for each.",
        metavar="OURS=THEIRS",
    )
    matrix_codes: Source | None = option(
        None,
        "A table from the matrix's own labels (code) to stops or zones (stop_id or zone_id).",
        metavar="FILE",
        path=True,
    )
    matrix_decimal: str | None = option(
        None, "The matrix's decimal mark, where the file does not settle it.", choices=DECIMALS
    )
    matrix_encoding: str | None = option(
        None, "The code page of a CSV matrix that is not Unicode, such as cp1250.", metavar="NAME"
    )

    def __post_init__(self) -> None:
        require_choice("transpose", self.transpose, (True, False, None))
        require_choice("matrix_decimal", self.matrix_decimal, (None, *DECIMALS))
        columns = self.matrix_columns
        if not isinstance(columns, Mapping) or not all(
            ours in MATRIX_COLUMNS and isinstance(theirs, str) for ours, theirs in columns.items()
        ):
            raise InputError(
                f"--matrix-columns is {columns!r}. Give origin, destination or trips, each with "
                "its name in the file, as in trips=Riders."
            )
