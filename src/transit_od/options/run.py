"""Options that say what a run reads, how it runs and what it writes."""

import datetime as dt
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from transit_od.errors import InputError
from transit_od.options.fields import (
    Earlier,
    Feed,
    PathLike,
    Source,
    option,
    require_choice,
    require_number,
    several,
)
from transit_od.options.model import PRESETS

METHODS = ("oda", "spiess", "augmented-lagrangian", "ipf")
MATRIX_SUFFIXES = {"csv": ".csv", "omx": ".omx", "visum": ".mtx", "emme": ".in"}
MATRIX_FORMATS = (*MATRIX_SUFFIXES,)
MODEL_FORMATS = ("lp", "mps")
SETS = ("ed", "ed-half", "epsilon")
_FILE = {"metavar": "FILE", "path": True}
Timetable = PathLike | Feed
Counted = Source | Earlier | Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class FeedInputs:
    """What a network is built from."""

    gtfs: Timetable | Sequence[Timetable] | Mapping[str, Timetable] | None = option(
        None,
        "The GTFS feed, a zip or a folder. With several, every id becomes NAME:id, and the name "
        "is the file's unless it is given.",
        metavar="[NAME=]FILE",
        path=True,
        repeated=True,
    )
    date: str | dt.date | None = option(
        None, "The service date, as 2019-02-27 or 20190227.", metavar="DATE"
    )
    window: str | Sequence[str] | None = option(
        None, "Half-open, in service-day time; may pass 24:00.", metavar="HH:MM-HH:MM"
    )
    zones: Source | None = option(
        None, "Zone polygons or centroids, in any common GIS format and CRS.", **_FILE
    )
    zone_id: str | None = option(None, "The column that names the zones.", metavar="COLUMN")
    zone_crs: str | None = option(
        None,
        "The zones' coordinate system, if their file names none or a wrong one.",
        metavar="CRS",
    )

    @property
    def feeds(self) -> list[tuple[str, Any]]:
        """Each feed with its name, which is empty for a single one that was given none."""
        return list(self.gtfs.items()) if isinstance(self.gtfs, Mapping) else [("", self.gtfs)]


@dataclass(frozen=True, kw_only=True)
class CountInputs:
    counts: Counted | Sequence[Counted] = option((), "Counts, APC rows or fare taps.", **_FILE)


@dataclass(frozen=True, kw_only=True)
class DemandInputs:
    demand: Source | Earlier | None = option(None, "The matrix to assign.", **_FILE)


@dataclass(frozen=True, kw_only=True)
class UpdateInputs(CountInputs):
    reference: Source | Earlier | None = option(
        None,
        "The old matrix, an earlier result or a table of taps in and out. Without it, a "
        "synthetic one is built from the counts.",
        **_FILE,
    )
    validation: Counted | Sequence[Counted] = option(
        (), "Counts that are scored and never fitted.", **_FILE
    )
    truth: Source | Earlier | None = option(
        None, "A known matrix to score the estimate against; never fitted.", **_FILE
    )


@dataclass(frozen=True, kw_only=True)
class InputOptions(UpdateInputs, DemandInputs, FeedInputs):
    """What a run reads. In Python a file may also be a DataFrame, an Arrow table or a Feed."""

    def __post_init__(self) -> None:
        for name in ("counts", "validation"):
            object.__setattr__(self, name, several(getattr(self, name)))


@dataclass(frozen=True, kw_only=True)
class MethodOptions:
    """Which method fits the counts, and which of them it sees."""

    preset: str | None = option(
        None, "Start from the paper's settings; other options override it.", choices=(*PRESETS,)
    )
    method: str = option(
        "oda",
        "ODA-MILP(ε), or a standard method to compare with, which keeps the proportions fixed.",
        choices=METHODS,
    )
    holdout: float = option(
        0.0, "Withhold this share of the counts, in runs, and score on them.", metavar="SHARE"
    )

    def __post_init__(self) -> None:
        require_choice("method", self.method, METHODS)
        require_number("holdout", self.holdout, high=0.9)


@dataclass(frozen=True, kw_only=True)
class RunOptions:
    """What every command takes."""

    out: PathLike | None = option(
        None, "The output folder. Other files in it are left alone.", metavar="DIR", path=True
    )
    threads: int | None = option(None, "Threads to use. By default, all cores.", metavar="N")

    def __post_init__(self) -> None:
        if self.threads is not None:
            require_number("threads", self.threads, low=1, whole=True)
        if self.out is not None and not (isinstance(self.out, str | os.PathLike) and self.out):
            raise InputError(f"--out is {self.out!r}. Give the path of a folder.")

    @property
    def cores(self) -> int:
        """The threads to use: those asked for, or every core that the process may run on."""
        allowed = getattr(os, "sched_getaffinity", None)
        available = len(allowed(0)) if allowed else os.cpu_count() or 1
        return min(int(self.threads or available), available)


@dataclass(frozen=True, kw_only=True)
class LayerOutputs:
    geopackage: bool = option(
        False, "Write all layers to one GeoPackage too.", off="--no-geopackage"
    )


@dataclass(frozen=True, kw_only=True)
class PairOutputs(LayerOutputs):
    desire_lines: int = option(10_000, "Draw the N largest pairs as desire lines.", metavar="N")
    districts: Source | None = option(
        None,
        "Add the matrix up by these polygons, or by a table of zone_id or stop_id and district.",
        **_FILE,
    )


@dataclass(frozen=True, kw_only=True)
class FlowOutputs(PairOutputs):
    write_proportions: bool = option(
        False, "Write each pair's proportions and flows, by segment.", off="--no-write-proportions"
    )


@dataclass(frozen=True, kw_only=True)
class MatrixOutputs:
    write_matrix: str | Sequence[str] = option(
        (), "Write the estimate in this format too.", choices=MATRIX_FORMATS
    )


@dataclass(frozen=True, kw_only=True)
class FitOutputs(MatrixOutputs):
    ranges: bool = option(
        True,
        "Give each cell a range, and suggest what to count next.",
        off="--no-ranges",
    )
    write_model: str | None = option(
        None, "Write the paper's literal model, at the final ε.", choices=MODEL_FORMATS
    )


@dataclass(frozen=True, kw_only=True)
class OutputOptions(FitOutputs, FlowOutputs):
    """What a run writes besides its usual files."""

    def __post_init__(self) -> None:
        for name in ("ranges", "write_proportions", "geopackage"):
            require_choice(name, getattr(self, name), (True, False))
        for name in several(self.write_matrix):
            require_choice("write_matrix", name, MATRIX_FORMATS)
        object.__setattr__(self, "write_matrix", tuple(dict.fromkeys(several(self.write_matrix))))
        require_choice("write_model", self.write_model, (None, *MODEL_FORMATS))
        require_number("desire_lines", self.desire_lines, whole=True)


@dataclass(frozen=True, kw_only=True)
class InstanceOptions:
    """Which of the paper's random instances to generate."""

    nodes: int = option(10, "Nodes of the network; the paper uses 4 to 20.", metavar="N")
    lines: int = option(2, "Transit lines; the paper uses 1 to 5.", metavar="L")
    set: str = option(
        "ed", "All segments counted, half of them, or all with perturbed counts.", choices=SETS
    )

    def __post_init__(self) -> None:
        require_number("nodes", self.nodes, low=4, whole=True)
        require_number("lines", self.lines, low=1, whole=True)
        require_choice("set", self.set, SETS)
