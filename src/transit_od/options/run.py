"""Options that say what a run reads, how it runs and what it writes."""

import os
from dataclasses import dataclass
from typing import Any

from transit_od.errors import InputError
from transit_od.options.fields import flag, option, require_choice, require_number
from transit_od.options.model import PRESETS

METHODS = ("oda", "spiess", "augmented-lagrangian", "ipf")
MATRIX_FORMATS = ("csv", "omx")
MODEL_FORMATS = ("lp", "mps")
SETS = ("ed", "ed-half", "epsilon")
_FILE = {"metavar": "FILE", "path": True}


@dataclass(frozen=True)
class InputOptions:
    """What a run reads. In Python a file may also be a DataFrame, an Arrow table or a Feed."""

    gtfs: Any = option(None, "The GTFS feed, a zip or a folder.", **_FILE)
    date: Any = option(None, "The service date, as 2019-02-27 or 20190227.", metavar="DATE")
    window: Any = option(
        None, "Half-open, in service-day time; may pass 24:00.", metavar="HH:MM-HH:MM"
    )
    zones: Any = option(
        None, "Zone polygons or centroids, in any common GIS format and CRS.", **_FILE
    )
    zone_id: str | None = option(None, "The column that names the zones.", metavar="COLUMN")
    zone_crs: str | None = option(
        None,
        "The zones' coordinate system, if their file names none or a wrong one.",
        metavar="CRS",
    )
    reference: Any = option(
        None,
        "The old matrix, an earlier result or a table of taps in and out. Without it, a "
        "synthetic one is built from the counts.",
        **_FILE,
    )
    demand: Any = option(None, "The matrix to assign.", **_FILE)
    counts: tuple[Any, ...] = option((), "Counts, APC rows or fare taps.", **_FILE)
    validation: tuple[Any, ...] = option((), "Counts that are scored and never fitted.", **_FILE)
    truth: Any = option(
        None, "A known matrix to score the estimate against; never fitted.", **_FILE
    )

    def __post_init__(self) -> None:
        for name in ("counts", "validation"):
            value = getattr(self, name)
            sources = tuple(value) if isinstance(value, list | tuple) else (value,)
            object.__setattr__(self, name, sources)


@dataclass(frozen=True)
class RunOptions:
    """How a run goes about its work."""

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
    threads: int | None = option(None, "Threads to use. By default, all cores.", metavar="N")

    def __post_init__(self) -> None:
        require_choice("method", self.method, METHODS)
        require_number("holdout", self.holdout, high=0.9)
        if self.threads is not None:
            require_number("threads", self.threads, low=1, whole=True)

    @property
    def cores(self) -> int:
        """The threads to use: those asked for, or every core that the process may run on."""
        allowed = getattr(os, "sched_getaffinity", None)
        available = len(allowed(0)) if allowed else os.cpu_count() or 1
        return min(int(self.threads or available), available)


@dataclass(frozen=True)
class OutputOptions:
    """What a run writes besides its usual files."""

    out: Any = option(
        None, "The output folder. Other files in it are left alone.", metavar="DIR", path=True
    )
    write_proportions: bool = option(
        False, "Write each pair's proportions and flows, by segment.", off="--no-write-proportions"
    )
    write_matrix: tuple[str, ...] = option(
        (), "Write the estimate in this format too.", choices=MATRIX_FORMATS
    )
    write_model: str | None = option(
        None, "Write the paper's literal model, at the final ε.", choices=MODEL_FORMATS
    )
    geopackage: bool = option(
        False, "Write all layers to one GeoPackage too.", off="--no-geopackage"
    )
    desire_lines: int = option(10_000, "Draw the N largest pairs as desire lines.", metavar="N")

    def __post_init__(self) -> None:
        for name in ("write_proportions", "geopackage"):
            require_choice(name, getattr(self, name), (True, False))
        formats = self.write_matrix
        formats = tuple(formats) if isinstance(formats, list | tuple) else (formats,)
        for name in formats:
            require_choice("write_matrix", name, MATRIX_FORMATS)
        object.__setattr__(self, "write_matrix", tuple(dict.fromkeys(formats)))
        require_choice("write_model", self.write_model, (None, *MODEL_FORMATS))
        require_number("desire_lines", self.desire_lines, whole=True)
        if self.out is not None and not (isinstance(self.out, str | os.PathLike) and self.out):
            raise InputError(f"{flag('out')} is {self.out!r}. Give the path of a folder.")


@dataclass(frozen=True)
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
