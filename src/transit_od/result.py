"""The result of a command: its tables and summary, fresh or read back from its folder."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from transit_od.errors import InputError
from transit_od.options.run import MATRIX_SUFFIXES
from transit_od.options.spelling import spelled, spelled_errors
from transit_od.outputs import files, select_link
from transit_od.outputs.digest import digest
from transit_od.outputs.folder import SUMMARY, listed_files, writing
from transit_od.outputs.od import places_without_trips
from transit_od.outputs.summary import check_format, input_paths, to_json
from transit_od.outputs.tables import check_summary, check_tables, damaged
from transit_od.progress import step
from transit_od.window import parse_window

if TYPE_CHECKING:
    import geopandas as gpd
    import networkx as nx
    from matplotlib.axes import Axes

    from transit_od.network.model import Network

REPORTED = ("update", "compare", "combine")
"""The commands that write a report."""
_IN_MEMORY_BYTES = 200_000_000
_GEOPACKAGE = (
    *("stops", "segments", "route_segments", "routes", "zones", "desire_lines"),
    *("trip_ends", "next_counts", "od", "counts", "rides", "transfers"),
    *("district_od", "ridership", "groups"),
)


@dataclass(frozen=True)
class Built:
    """A network to use again, and the options that were given for it."""

    network: Network
    given: Mapping[str, Any]


@dataclass(eq=False, repr=False)
class Result:
    """The tables of an output folder, each None where the command makes none, and its summary.

    ``docs/outputs.md`` describes every column. Layers are GeoDataFrames in WGS 84.

    Attributes
    ----------
    summary
        What ``summary.json`` holds.
    od
        Each cell's reference, estimate, status and skims.
    stops, segments, route_segments, routes, zones, desire_lines
        The layers. ``route_segments`` is the one to map.
    counts
        Each count with its role and the modelled flows.
    accounting
        What became of each row of the count files.
    shifts
        The largest shifts of proportion.
    edges, places
        The routing graph, and where trips begin and end on it.
    reference, truth
        Matrices, from a generated instance or from taps in and out.
    route_choice
        What an update learned of how riders choose their routes.
    stop_shares
        Which pairs of stops the riders between two zones use.
    trip_ends
        The trips from and to each place, with their ranges.
    next_counts
        What to count next, best first.
    rides, transfers
        Where each route's riders get on and off, and where they change to another.
    vehicle_counts
        The ons and offs of single vehicle trips, from which an update learns rides.
    district_od
        The matrix, added up by district.
    ridership
        Each route's riders and service in each period of a combined result.
    groups
        A comparison's gains and losses for each group of zones.
    """

    summary: dict[str, Any]
    od: pd.DataFrame | None = None
    stops: gpd.GeoDataFrame | None = None
    segments: pd.DataFrame | None = None
    route_segments: gpd.GeoDataFrame | None = None
    routes: gpd.GeoDataFrame | None = None
    zones: gpd.GeoDataFrame | None = None
    desire_lines: gpd.GeoDataFrame | None = None
    counts: pd.DataFrame | None = None
    accounting: pd.DataFrame | None = None
    shifts: pd.DataFrame | None = None
    edges: pd.DataFrame | None = None
    places: pd.DataFrame | None = None
    reference: pd.DataFrame | None = None
    truth: pd.DataFrame | None = None
    route_choice: pd.DataFrame | None = None
    stop_shares: pd.DataFrame | None = None
    trip_ends: gpd.GeoDataFrame | None = None
    next_counts: gpd.GeoDataFrame | None = None
    rides: pd.DataFrame | None = None
    transfers: pd.DataFrame | None = None
    vehicle_counts: pd.DataFrame | None = None
    district_od: pd.DataFrame | None = None
    ridership: pd.DataFrame | None = None
    groups: pd.DataFrame | None = None
    # Parquet files too large to unpack unasked: proportions, or riders.
    _packed: dict[str, pa.Buffer] = field(default_factory=dict)
    _model: bytes | None = None
    _gtfs: bytes | None = None
    # A fresh result can work out flows that were too many to keep.
    _riders: Callable[[], Iterator[pa.Table]] | None = None
    _built: Built | None = None

    @property
    def status(self) -> str | None:
        """How the solve ended: ``optimal``, ``feasible`` or ``unverified``. None without one."""
        return self.summary.get("status")

    @cached_property
    def proportions(self) -> pd.DataFrame | None:
        """Each pair's proportions and flows by segment, if the run kept them."""
        packed = self._packed.get("proportions")
        return None if packed is None else pq.read_table(pa.BufferReader(packed)).to_pandas()

    @spelled_errors()
    def write(self, out: str | os.PathLike[str]) -> Path:
        """Write the output folder, whole or not at all, and return its path.

        An earlier result in the folder is replaced. Other files in it are left alone.
        """
        return write_result(self, Path(out).expanduser())

    @spelled_errors()
    def select_link(
        self,
        segment_id: str | Sequence[str] = (),
        *,
        from_stop_id: str | None = None,
        to_stop_id: str | None = None,
        route_id: str | None = None,
    ) -> pd.DataFrame:
        """Return who rides some segments: those named, those between two stops, or a route's.

        Returns
        -------
        DataFrame
            ``origin``, ``destination``, ``flow``, ``estimate`` and ``proportion``, largest flow
            first. ``flow`` is added up over the segments; for a route alone, it counts each ride
            once. It is a GeoDataFrame of desire lines where the result has a map.
        """
        if self.od is None or self.segments is None or "comparison" in self.summary:
            raise InputError(
                "This result has no flows. Use one of update, assign, combine or solve."
            )
        ids = list(segment_id) if pd.api.types.is_list_like(segment_id) else [str(segment_id)]
        chosen = select_link.choose_segments(
            self.segments, ids, from_stop_id=from_stop_id, to_stop_id=to_stop_id, route_id=route_id
        )
        whole_route = not ids and from_stop_id is None and to_stop_id is None
        once = whole_route and {"line_id", "position"} <= set(chosen)
        riders = select_link.riders_on(chosen, self._flows(), self.od, once=once)
        if self.places is not None:
            from transit_od.outputs.layers import labelled, with_lines

            riders = labelled(with_lines(riders, self.places), vars(self))
        return files.tidy(riders)

    def to_networkx(self, *, walks: bool = False) -> nx.MultiDiGraph:
        """Return the line-segment multigraph, with the layers' columns as attributes."""
        from transit_od.network.multigraph import to_networkx

        if self.stops is None or (walks and self.edges is None):
            raise InputError("This result lacks that graph. Use one of build_network or assign.")
        return to_networkx(self.stops, self.segments, self.edges if walks else None)

    def plot_map(self, show: str = "after", *, ax: Axes | None = None) -> Axes:
        """Map the loads ``"before"`` or ``"after"``, or their ``"change"``."""
        return _plots().plot_map(self, show, ax=ax)

    def plot_fit(self, stage: str = "after", *, ax: Axes | None = None) -> Axes:
        """Plot the counts against the flows ``"before"``, ``"after"`` or ``"reassigned"``."""
        return _plots().plot_fit(self, stage, ax=ax)

    def plot_profile(self, route_id: str, branch: int = 0, *, ax: Axes | None = None) -> Axes:
        """Plot the load along one direction or branch of a route, with its counts."""
        return _plots().plot_profile(self, route_id, branch, ax=ax)

    def plot_change(self, against: str = "scaled", *, ax: Axes | None = None) -> Axes:
        """Plot the estimate against the reference, ``"scaled"`` by growth or ``"raw"``."""
        return _plots().plot_change(self, against, ax=ax)

    def __repr__(self) -> str:
        notes = [
            f"\n{label:<10}{text}"
            for label, key in (("Warning", "warnings"), ("Repair", "repairs"))
            for text in self.summary[key]
        ]
        return spelled(digest(self.summary) + "".join(notes))

    def _repr_html_(self) -> str:
        from transit_od.outputs.report import notebook_view

        return notebook_view(self)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_riders": None}

    def _flows(self) -> Iterator[pa.Table]:
        if self._packed:
            return select_link.stored_flows(next(iter(self._packed.values())))
        if self._riders is None:
            raise InputError(
                "This result has so many flows that they are stored only on request. Run "
                "the update or the assignment again with --write-proportions."
            )
        return self._riders()


TABLES = tuple(f.name for f in fields(Result) if f.name != "summary" and f.name[0] != "_")


@spelled_errors()
def open_result(folder: str | os.PathLike[str]) -> Result:
    """Open the output folder of an earlier run."""
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"A {type(folder).__name__} is no result. Give a result or its folder.")
    folder = Path(folder).expanduser()
    try:
        summary = json.loads((folder / SUMMARY).read_text(encoding="utf-8"))
        version = summary["format_version"]
    except (OSError, ValueError, KeyError, TypeError) as error:
        if (folder / SUMMARY).is_file() and SUMMARY in listed_files(folder):
            raise damaged(folder / SUMMARY, "cannot be read as a summary") from error
        raise InputError(
            f"{folder} holds no result: it has no {SUMMARY} of one. Give the --out of a run, or "
            "one of the folders in runs/ of a batch."
        ) from error
    check_format(version, folder)
    if summary.get("command") == "batch":
        raise InputError(f"{folder} holds a batch. Give one of its folders in runs/ or days/.")
    check_summary(summary, folder)
    paths = {name: folder / f"{name}.parquet" for name in summary["tables"]}
    for path in paths.values():
        if not path.is_file():
            raise InputError(f"{path} is missing from its result. Run the command again.")
    tables = {name: files.read_parquet(path) for name, path in paths.items() if name in TABLES}
    check_tables(tables, summary["command"], folder)
    packed = {name: _contents(path) for name, path in paths.items() if name not in TABLES}
    extras = extra_files(summary["command"], summary["options"], synthetic=False)
    stored = {
        kind: (folder / name).read_bytes()
        for name, kind in extras.items()
        if kind in ("model", "gtfs") and (folder / name).is_file()
    }
    return Result(
        summary, **tables, _packed=packed, _model=stored.get("model"), _gtfs=stored.get("gtfs")
    )


def extra_files(command: str, options: Mapping[str, Any], synthetic: bool) -> dict[str, str]:
    """Return the files of a result besides its tables and summary, each with its kind."""
    matrix = "synthetic_matrix" if synthetic else "matrix"
    extras = {matrix + MATRIX_SUFFIXES[form]: "matrix" for form in options.get("write_matrix", ())}
    if options.get("write_model"):
        extras[f"model.{options['write_model']}"] = "model"
    if options.get("write_gtfs"):
        extras["gtfs.zip"] = "gtfs"
    if options.get("geopackage"):
        extras["layers.gpkg"] = "geopackage"
    return extras | ({"report.html": "report"} if command in REPORTED else {})


def write_result(result: Result, out: Path, copies: Mapping[str, Path] | None = None) -> Path:
    """Write a result's folder, with ``copies`` of files for the user to keep."""
    summary = result.summary
    of_results = summary["command"] in ("compare", "combine")
    if of_results and out.resolve() in map(Path.resolve, input_paths(summary)):
        raise InputError(
            f"{out} holds one of the results, which would be lost. Give another --out."
        )
    synthetic = bool(summary.get("synthetic_reference"))
    tables = {name: table for name in TABLES if (table := getattr(result, name)) is not None}
    with step("Writing the results"), writing(out, input_paths(summary), copies) as folder:
        for name, table in tables.items():
            files.write_parquet(table, folder / f"{name}.parquet", synthetic)
        for name, packed in result._packed.items():
            (folder / f"{name}.parquet").write_bytes(packed)
        for name, kind in extra_files(summary["command"], summary["options"], synthetic).items():
            if kind == "matrix":
                _write_matrix(result, folder / name, synthetic)
            elif kind == "geopackage":
                layers = {name: tables[name] for name in _GEOPACKAGE if name in tables}
                files.write_geopackage(layers, folder / name, synthetic)
            elif kind == "report":
                from transit_od.outputs.report import render_report

                (folder / name).write_text(render_report(result), encoding="utf-8")
            elif (stored := result._model if kind == "model" else result._gtfs) is not None:
                (folder / name).write_bytes(stored)
        (folder / SUMMARY).write_text(to_json(summary), encoding="utf-8")
    return out


def _write_matrix(result: Result, path: Path, synthetic: bool) -> None:
    from transit_od.adapters.matrices import write_matrix

    assert result.od is not None
    cells = result.od[["origin", "destination", "estimate"]].rename(columns={"estimate": "trips"})
    if path.suffix != ".csv":  # A package that reads it expects all its zones, in one order.
        empty = places_without_trips(result.od, result.places, result.zones)
        cells = pd.concat(
            [cells, pd.DataFrame({"origin": empty, "destination": empty, "trips": 0})]
        )
    window = result.summary.get("window")
    remark = "Fitted from a synthetic reference, not from known trips." if synthetic else None
    with files.failing_as_os_error():
        write_matrix(cells, path, window=parse_window(window) if window else None, remark=remark)


def _contents(path: Path) -> pa.Buffer:
    """Return a file's bytes as they are now, even if a later run replaces the file."""
    try:
        columns = pq.read_schema(path).names
    except (OSError, pa.ArrowException) as error:
        raise damaged(path, "cannot be read") from error
    flow = "proportion" if "proportion" in columns else "flow"
    for column in sorted({"origin", "destination", "segment_id", flow}.difference(columns)):
        raise damaged(path, f"has no column {column!r}")
    if path.stat().st_size <= _IN_MEMORY_BYTES:
        return pa.py_buffer(path.read_bytes())
    return pa.memory_map(str(path)).read_buffer()


def _plots() -> Any:
    from transit_od.outputs import plots

    return plots
