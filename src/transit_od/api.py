"""The commands as functions.

Keywords are the flags with underscores: ``walk_radius=400`` is ``--walk-radius 400``, and
None is the default. Wherever a flag takes a file, the keyword also takes a DataFrame or
an Arrow table; ``gtfs`` takes a ``gtfs_kit.Feed``, and a matrix or counts may be a ``Result``.
Nothing is written without ``out``, and nothing is printed: messages go to the logger
``transit_od``.

Each function imports what it needs when it is called, so that none pays for the others.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from transit_od.errors import InputError
from transit_od.notes import Notes, logger
from transit_od.options import commands
from transit_od.options.fields import PathLike, Source, several
from transit_od.options.run import RunOptions
from transit_od.options.signatures import takes
from transit_od.options.spelling import spelled_errors
from transit_od.outputs.files import parquet_bytes, tidy
from transit_od.outputs.folder import file_hash
from transit_od.pipeline.findings import Findings
from transit_od.pipeline.running import carry_out, limited_threads, on_network, on_results, prepare
from transit_od.result import Result, open_result, write_result
from transit_od.scenario import sample_folder

_PROBLEM_TABLES = ("segments", "proportions", "reference", "counts", "truth")


@dataclass(frozen=True)
class _Scenario:
    scenario: PathLike | None = None


@dataclass(frozen=True)
class _OnNetwork(_Scenario):
    network: Result | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class _Problem:
    problem: PathLike | Mapping[str, Any] | Result


@dataclass(frozen=True)
class _Update(_OnNetwork, commands.Update): ...


@dataclass(frozen=True)
class _Solve(_Scenario, _Problem, commands.Solve): ...


@dataclass(frozen=True)
class _BuildNetwork(_Scenario, commands.BuildNetwork): ...


@dataclass(frozen=True)
class _Assign(_OnNetwork, commands.Assign): ...


@dataclass(frozen=True)
class _MatchCounts(_OnNetwork, commands.MatchCounts): ...


@dataclass(frozen=True)
class _Compare(commands.Compare):
    before: PathLike | Result
    after: PathLike | Result


def _combine(
    *results: PathLike | Result,
    out: PathLike | None = None,
    threads: int | None = None,
    geopackage: bool = False,
    desire_lines: int = commands.Combine.desire_lines,
    districts: Source | None = None,
) -> None:
    """Declare the arguments of :func:`combine`: a dataclass cannot take any number of results."""


@dataclass(frozen=True)
class _Demo(commands.Update):
    out: PathLike | None = None


@takes(_Update)
def update(scenario: Any = None, *, network: Any = None, **options: Any) -> Result:
    """Bring a matrix up to date from a GTFS feed and counts.

    Parameters
    ----------
    scenario
        A TOML file of options. Keywords override it.
    network
        A result of :func:`build_network`, in place of ``gtfs``, ``date``, ``window``, the zones
        and the options of the network.

    Raises
    ------
    InputError, InfeasibleError, NoSolutionError
    """
    run = prepare("update", scenario, options, network=network)
    from transit_od.pipeline.update import update as work

    return on_network(run, work)


@takes(_Solve)
def solve(problem: Any, scenario: Any = None, **options: Any) -> Result:
    """Solve the model alone, on proportions from any assignment.

    Parameters
    ----------
    problem
        A problem folder, the result of :func:`generate`, or a mapping of the tables ``segments``,
        ``proportions``, ``reference``, ``counts`` and, optionally, ``truth``.
    scenario
        As for :func:`update`.
    """
    if isinstance(problem, Result):
        problem = {name: getattr(problem, name) for name in _PROBLEM_TABLES}
    if not isinstance(problem, str | os.PathLike | Mapping):
        raise InputError(f"The problem is a {type(problem).__name__}. Give a folder or a mapping.")
    run = prepare("solve", scenario, options, sources={"problem": _problem_sources(problem)})
    from transit_od.pipeline.problem import solve_problem

    return carry_out(run, lambda settings, notes: solve_problem(problem, settings, notes))


@takes(_BuildNetwork)
def build_network(scenario: Any = None, **options: Any) -> Result:
    """Turn ``gtfs``, ``date`` and ``window`` into layers and a routing graph.

    The result can be given to the other functions as ``network``.
    """
    run = prepare("network", scenario, options)
    from transit_od.pipeline.parts import network_alone

    return on_network(run, network_alone)


@takes(_Assign)
def assign(scenario: Any = None, *, network: Any = None, **options: Any) -> Result:
    """Assign the matrix ``demand`` to a ``network`` or to that of ``gtfs``: loads and skims."""
    run = prepare("assign", scenario, options, network=network)
    from transit_od.pipeline.parts import assignment_alone

    return on_network(run, assignment_alone)


@takes(_MatchCounts)
def match_counts(scenario: Any = None, *, network: Any = None, **options: Any) -> Result:
    """Turn the APC or AFC tables ``counts`` into counts on a ``network``, or on that of ``gtfs``.

    The result can be given to :func:`update` as ``counts`` or ``validation``.
    """
    run = prepare("counts", scenario, options, network=network)
    from transit_od.pipeline.parts import counts_alone

    return on_network(run, counts_alone)


@takes(_Compare)
def compare(before: Any, after: Any, **options: Any) -> Result:
    """Set two results of :func:`update` or :func:`assign`, or their folders, side by side.

    The layers have ``*_before`` from the first and ``*_after`` from the second, over the stops,
    segments and routes of either. ``od`` says what becomes of each cell's trips.
    """
    first, second = (r if isinstance(r, Result) else open_result(r) for r in (before, after))
    run = prepare("compare", None, options, sources={"before": [before], "after": [after]})
    from transit_od.pipeline.compare import compare as work

    return on_results(run, lambda settings, notes: work(first, second, settings, notes))


@takes(_combine)
def combine(*results: Any, **options: Any) -> Result:
    """Add up results, or their folders, whose windows do not overlap: a day from its periods.

    Each is one of :func:`update`, :func:`assign` or this function. Trips, loads and service are
    added up, and journey times are averaged over the trips.
    """
    results = several(results[0]) if len(results) == 1 else results
    parts = [r if isinstance(r, Result) else open_result(r) for r in results]
    run = prepare("combine", None, options, sources={"results": results})
    from transit_od.pipeline.combine import combine as work

    return on_results(run, lambda settings, notes: work(parts, settings, notes))


@takes(commands.Generate)
def generate(**options: Any) -> Result:
    """Draw one of the paper's random instances.

    The result can be given to :func:`solve`, and its folder is a problem folder.
    """
    run = prepare("generate", None, options)
    from transit_od.experiments.generator import generate_instance

    def work(settings: commands.Settings, _notes: Notes) -> Findings:
        asked = settings.instance
        tables = generate_instance(asked.nodes, asked.lines, asked.set, settings.model.seed)
        sizes = {"pairs": "reference", "segments": "segments", "counts": "counts"}
        figures = {"instance": {name: len(tables[table]) for name, table in sizes.items()}}
        proportions = parquet_bytes(tidy(tables.pop("proportions")), synthetic=False)
        return Findings(tables, figures, {"_packed": {"proportions": proportions}})

    return carry_out(run, work)


@takes(_Demo)
def demo(out: PathLike | None = None, **options: Any) -> Result:
    """Update the matrix of the made-up sample town, and score it against the town's truth.

    With ``out``, the result is written there, and the town's files are copied to ``out/town``.
    """
    town = sample_folder("town")
    run = prepare("update", town / "scenario.toml", {**options, "out": out})
    from transit_od.pipeline.update import update as work

    result = on_network(run, work, write=False)
    if out is not None:
        files = [f for f in sorted(town.rglob("*")) if f.is_file() and f.suffix != ".pyc"]
        copies = {file.relative_to(town.parent).as_posix(): file for file in files}
        folder = write_result(result, Path(out).expanduser(), copies)
        for name, file in copies.items():
            if (folder / name).is_file() and file_hash(folder / name) != file_hash(file):
                logger.warning("%s has changed. It is kept; the demo ran on the original.", name)
    return result


@spelled_errors()
def run_study(out: PathLike, *, quick: bool = False, threads: int | None = None) -> dict[str, Any]:
    """Rerun the paper's experiments, write their tables and figures, and return the summary.

    ``quick`` runs only a few small instances of each set.
    """
    cores = RunOptions(out=out, threads=threads).cores
    from transit_od.experiments import study

    with limited_threads(cores):
        return study.run_study(out, quick=quick, threads=cores)


def _problem_sources(problem: PathLike | Mapping[str, Any]) -> list[Any]:
    if isinstance(problem, Mapping):
        return [table for table in problem.values() if table is not None]
    if not Path(problem).is_dir():
        raise InputError(
            f"{problem} is not a folder. Give a problem folder, such as generate writes."
        )
    return [f for f in sorted(Path(problem).iterdir()) if f.stem.lower() in _PROBLEM_TABLES]
