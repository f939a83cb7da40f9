"""Running a command: what is checked before its work, and written after it."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
from threadpoolctl import threadpool_limits

from transit_od.adapters.matrices.omx import require_omx
from transit_od.errors import InputError
from transit_od.notes import Notes
from transit_od.options.commands import Settings, names_of, resolve
from transit_od.options.fields import PathLike, flag, several
from transit_od.options.network import NetworkOptions
from transit_od.options.run import FeedInputs
from transit_od.options.sources import named_feeds
from transit_od.options.spelling import spelled
from transit_od.outputs.folder import SUMMARY, check_folder
from transit_od.outputs.summary import input_paths, plain
from transit_od.pipeline.findings import Findings, result_of
from transit_od.pipeline.provenance import describe_inputs, provenance
from transit_od.progress import stopwatch
from transit_od.result import Built, Result, extra_files
from transit_od.scenario import load_options

if TYPE_CHECKING:
    from transit_od.network.model import Network

_FEED = names_of(FeedInputs)
_OF_NETWORK = (*_FEED, *names_of(NetworkOptions), "plan")
_LAYERS = ("stops", "segments", "route_segments", "routes", "places")
_TABLES = {
    "update": (*_LAYERS, "od", "counts", "shifts", "accounting", "route_choice"),
    "network": (*_LAYERS, "edges"),
    "assign": (*_LAYERS, "od", "edges"),
    "counts": ("counts", "accounting", "route_segments"),
    "compare": (*_LAYERS, "od", "zones", "desire_lines", "rides", "transfers"),
    "combine": (*_LAYERS, "od", "zones", "desire_lines", "rides", "transfers", "ridership"),
    "solve": ("od", "segments", "counts", "shifts", "proportions"),
    "generate": ("segments", "proportions", "reference", "truth", "counts"),
}


@dataclass(frozen=True)
class Run:
    """A run that is ready to start.

    Attributes
    ----------
    record
        What goes into it, as its summary will say.
    network
        The result of ``build_network`` to use, if any.
    """

    settings: Settings
    record: Mapping[str, Any]
    network: Result | None
    started: float


def prepare(
    command: str,
    scenario: PathLike | None,
    options: Mapping[str, Any],
    *,
    network: Result | None = None,
    sources: Mapping[str, Sequence[Any]] | None = None,
) -> Run:
    """Check a run's options, that its inputs exist, and that its folder can be written."""
    started, given = time.perf_counter(), load_options(command, scenario, options)
    known = {}
    if network is not None:
        given, known = _with_network(given, options, network), network.summary["inputs"]
    settings = resolve(command, given)
    sources = {**(sources or {}), **settings.sources()}
    fresh = {name: items for name, items in sources.items() if name not in known}
    record = provenance(command, settings.values(), known | describe_inputs(fresh, settings.counts))
    if "omx" in settings.output.write_matrix:
        require_omx()
    if settings.run.out is not None:
        check_folder(Path(settings.run.out), _planned_files(settings), input_paths(record))
    return Run(settings, record, network, started)


def carry_out(
    run: Run, work: Callable[[Settings, Notes], Findings], *, write: bool = True
) -> Result:
    """Do a run's work on no more threads than it may use, and write it if it has a folder."""
    settings, notes = run.settings, Notes(spell=spelled)
    with limited_threads(settings.threads), stopwatch() as seconds:
        findings = work(settings, notes)
        seconds["total"] = time.perf_counter() - run.started
        result = result_of(findings, run.record, notes, seconds, settings.report)
        if write and settings.run.out is not None:
            result.write(settings.run.out)
    return result


def on_network(
    run: Run, work: "Callable[[Network, Settings, Notes], Findings]", *, write: bool = True
) -> Result:
    """Carry out work that needs a network: the one that was given, or else the feed's."""
    from transit_od.pipeline.feed import feed_zip, network_figures, read_network, with_plan
    from transit_od.pipeline.finishing import districts_of, finished

    def whole(settings: Settings, notes: Notes) -> Findings:
        changes = several(settings.plans.plan)
        if run.network is None:
            network = read_network(settings.inputs, settings.network, notes, changes)
        else:
            built = _built(run.network)
            network = built.network
            notes.repeat(run.network.summary)
            if changes and not built.given.get("plan"):
                network = with_plan(network, changes, notes)
        districts = districts_of(settings.output.districts, network.places, network.stops, notes)
        findings = work(network, settings, notes).adding({}, network_figures(network))
        guessed = settings.command == "update" and settings.inputs.reference is None
        named = {"stops": network.stops, "routes": network.routes, "zones": network.zones}
        findings = finished(findings, named, districts, notes, guessed=guessed)
        parts = dict(findings.parts)
        if settings.plans.write_gtfs:
            parts["_gtfs"] = feed_zip(network)
        if settings.command == "network":
            given = settings.given.intersection(_OF_NETWORK)
            parts["_built"] = Built(network, {name: settings.values()[name] for name in given})
        return replace(findings, parts=parts)

    return carry_out(run, whole, write=write)


def on_results(run: Run, work: Callable[[Settings, Notes], Findings]) -> Result:
    """Carry out work that makes its layers from those of earlier results."""
    from transit_od.pipeline.finishing import districts_of, finished

    def whole(settings: Settings, notes: Notes) -> Findings:
        findings = work(settings, notes)
        places, stops = findings.tables["places"], findings.tables["stops"]
        districts = districts_of(settings.output.districts, places, stops, notes)
        guessed = settings.command == "combine" and findings.figures["synthetic_reference"]
        return finished(findings, findings.tables, districts, notes, guessed=guessed)

    return carry_out(run, whole)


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


def _built(network: object) -> Built:
    if not isinstance(network, Result) or network._built is None:
        raise InputError(
            "network is not a result of build_network that was made in Python. A folder does not "
            "hold the timetable, so one that was opened will not do. Call build_network again."
        )
    return network._built


def _with_network(
    given: Mapping[str, Any], keywords: Mapping[str, Any], network: Result
) -> dict[str, Any]:
    """Add the options that a network was built with. It overrides a scenario's feed."""
    built, used = _built(network).given, network.summary["options"]
    given = {name: value for name, value in given.items() if name in keywords or name not in _FEED}
    for name in _OF_NETWORK:
        value = named_feeds(given.get(name)) if name == "gtfs" else given.get(name)
        if name == "plan":  # A network that was built without one takes any.
            value = several(value) if value and built.get(name) else None
        in_memory = name != "plan" and "<" in str(plain(value))
        if value is None or value is built.get(name):
            continue
        if in_memory or plain(value) != used[name]:
            raise InputError(
                f"{flag(name)} is {plain(value)!r}, but the network was built with "
                f"{used[name]!r}. Give it to build_network, or leave it out here."
            )
    return {**given, **{name: value for name, value in built.items() if name != "plan" or value}}


def _planned_files(settings: Settings) -> list[str]:
    command, output = settings.command, settings.output
    tables = list(_TABLES[command])
    if command in ("update", "assign"):
        tables.append("proportions" if output.write_proportions else "riders")
        tables += ["rides", "transfers"]
        tables += ["desire_lines"] if output.desire_lines else []
    if command in ("update", "solve") and output.ranges and settings.method.method == "oda":
        tables += ["trip_ends", "next_counts"] if command == "update" else ["trip_ends"]
    if settings.inputs.zones is not None and command != "counts":
        tables += ["zones", "stop_shares"] if command == "update" else ["zones"]
    if output.districts is not None:
        tables.append("district_od")
    if settings.plans.by:
        tables.append("groups")
    synthetic = command == "update" and settings.inputs.reference is None
    extras = extra_files(command, settings.values(), synthetic)
    return [SUMMARY, *extras, *(f"{name}.parquet" for name in tables)]
