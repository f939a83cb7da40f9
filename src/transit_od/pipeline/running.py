"""Running a command: what is checked before its work, and written after it."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
from threadpoolctl import threadpool_limits

from transit_od.adapters.matrices.omx import require_omx
from transit_od.options.commands import Settings
from transit_od.outputs.folder import SUMMARY, check_folder
from transit_od.outputs.summary import input_paths, provenance
from transit_od.pipeline.run import Run
from transit_od.result import Result, extra_files

_LAYERS = ("stops", "segments", "route_segments", "routes", "places")
_TABLES = {
    "update": (*_LAYERS, "od", "counts", "shifts"),
    "network": (*_LAYERS, "edges"),
    "assign": (*_LAYERS, "od", "edges"),
    "counts": ("counts", "accounting", "route_segments"),
    "solve": ("od", "segments", "counts", "shifts", "proportions"),
    "generate": ("segments", "proportions", "reference", "truth", "counts"),
}


def begin(settings: Settings, sources: Mapping[str, list[Any]] | None = None) -> Run:
    """Check that a run's inputs exist and that its folder can be written, and start its clock."""
    run = Run(settings, {})
    run.summary |= provenance(settings.command, settings.values(), sources or settings.sources())
    if "omx" in settings.output.write_matrix:
        require_omx()
    if settings.output.out is not None:
        check_folder(Path(settings.output.out), _planned_files(settings), input_paths(run.summary))
    return run


def finish(run: Run, work: Callable[[Run], Result]) -> Result:
    """Do a run's work on no more threads than it may use, and write it if it has a folder."""
    with limited_threads(run.threads):
        result = work(run)
        if run.settings.output.out is not None:
            result.write(run.settings.output.out)
    return result


@contextmanager
def limited_threads(threads: int) -> Iterator[None]:
    """Cap the thread pools of Arrow and of the linear algebra libraries that are loaded."""
    before = pa.cpu_count()
    pa.set_cpu_count(threads)
    try:
        with threadpool_limits(threads):
            yield
    finally:
        pa.set_cpu_count(before)


def _planned_files(settings: Settings) -> list[str]:
    command, output = settings.command, settings.output
    tables = list(_TABLES[command])
    if "od" in tables and command != "solve":
        tables.append("proportions" if output.write_proportions else "riders")
        tables += ["desire_lines"] if output.desire_lines else []
    if settings.inputs.zones is not None and command != "counts":
        tables.append("zones")
    synthetic = command == "update" and settings.inputs.reference is None
    extras = extra_files(command, settings.values(), synthetic)
    return [SUMMARY, *extras, *(f"{name}.parquet" for name in tables)]
