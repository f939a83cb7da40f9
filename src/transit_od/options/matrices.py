"""Options of the reference or demand matrix."""

from collections.abc import Sequence
from dataclasses import dataclass

from transit_od.errors import InputError
from transit_od.options.fields import (
    DECIMALS,
    Source,
    option,
    require_choice,
    require_number,
    several,
    text_pairs,
)

MATRIX_COLUMNS = (
    *("origin", "destination", "trips", "weight", "class"),
    *("hour", "start_time", "end_time", "service_date"),
    *("origin_lat", "origin_lon", "destination_lat", "destination_lon"),
)
TAP_COLUMNS = (
    *("card_id", "timestamp", "stop_id", "route_id", "direction_id", "trip_id", "stop_sequence"),
    *("action", "transfer", "riders", "exit_stop_id", "exit_timestamp", "service_date"),
)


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
    matrix_sheet: str | Sequence[str] | None = option(
        None,
        "The sheet of a workbook, or the matrix of an OMX or EMME file. Several are added up.",
        metavar="NAME",
        repeated=True,
    )
    matrix_lookup: str | Sequence[str] | None = option(
        None,
        "The lookup of an OMX file that holds the places' ids. Of two, the first is for the rows "
        "and the second for the columns.",
        metavar="NAME",
        repeated=True,
    )
    matrix_columns: dict[str, str | list[str]] = option(
        {},
        "What a long matrix or a table of taps calls a column, such as trips=Riders. Repeat for "
        "each. If trips is named twice, both columns are added up.",
        metavar="OURS=THEIRS",
    )
    matrix_where: dict[str, str | list[str]] = option(
        {},
        "Read only the matrix's rows that match. Values for one column are alternatives, and "
        "different columns must all match.",
        metavar="COLUMN=VALUE",
    )
    matrix_divide_by: float | None = option(
        None, "The matrix holds this many days' trips.", metavar="N"
    )
    matrix_codes: Source | None = option(
        None,
        "A table from the matrix's own labels (code) to stops or zones (stop_id or zone_id). A "
        "code on several rows stands for all of those stops.",
        metavar="FILE",
        path=True,
    )
    matrix_decimal: str | None = option(
        None, "The matrix's decimal mark, where the file does not settle it.", choices=DECIMALS
    )
    matrix_date_order: str | None = option(
        None,
        "Whether the matrix's dates have the day or the month first, where the file does not "
        "settle it.",
        choices=("dmy", "mdy"),
    )
    matrix_encoding: str | None = option(
        None, "The code page of a CSV matrix that is not Unicode, such as cp1250.", metavar="NAME"
    )
    chain_walk: float = option(
        800.0,
        "With taps in alone: the longest walk from the end of a ride to the card's next tap.",
        metavar="METRES",
    )
    chain_wait: float | None = option(
        None,
        "With taps in alone: the longest wait of a change. By default it is twice the next "
        "route's headway, from 30 to 60 minutes.",
        metavar="MINUTES",
    )

    def __post_init__(self) -> None:
        require_choice("transpose", self.transpose, (True, False, None))
        require_choice("matrix_decimal", self.matrix_decimal, (None, *DECIMALS))
        require_choice("matrix_date_order", self.matrix_date_order, (None, "dmy", "mdy"))
        for name in ("matrix_sheet", "matrix_lookup"):
            names = tuple(dict.fromkeys(several(getattr(self, name))))
            object.__setattr__(self, name, names if names[1:] else next(iter(names), None))
        if len(several(self.matrix_lookup)) > 2:
            raise InputError("--matrix-lookup takes two names at most: the rows' and the columns'.")
        require_number("chain_walk", self.chain_walk)
        if self.chain_wait is not None:
            require_number("chain_wait", self.chain_wait)
        if self.matrix_divide_by is not None:
            require_number("matrix_divide_by", self.matrix_divide_by, above=True)
        for name in ("matrix_columns", "matrix_where"):
            object.__setattr__(self, name, text_pairs(name, getattr(self, name)))
        for ours, theirs in self.matrix_columns.items():
            if ours not in (*MATRIX_COLUMNS, *TAP_COLUMNS):
                raise InputError(
                    f"--matrix-columns is {self.matrix_columns!r}. Put our name first, as in "
                    f"trips=Riders: {', '.join(MATRIX_COLUMNS)}, or a column of taps."
                )
            if ours != "trips" and not isinstance(theirs, str):
                raise InputError(f"--matrix-columns names {ours} twice. Only trips are added up.")
