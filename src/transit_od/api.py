"""The commands as functions.

Keywords are the flags with underscores: ``walk_radius=400`` is ``--walk-radius 400``, and
``docs/options.md`` lists them. Wherever a flag takes a file, the keyword also takes a DataFrame or
an Arrow table; ``gtfs`` takes a ``gtfs_kit.Feed``, and a matrix or counts may be a ``Result``.
Nothing is written without ``out``, and nothing is printed: messages go to the logger
``transit_od``.

Each function imports what it needs when it is called, so that none pays for the others.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from transit_od.errors import InputError
from transit_od.notes import logger
from transit_od.options.commands import Settings, resolve
from transit_od.options.run import OutputOptions, RunOptions
from transit_od.outputs.files import parquet_bytes, tidy
from transit_od.outputs.folder import file_hash
from transit_od.pipeline.run import Run
from transit_od.pipeline.running import begin, finish, limited_threads
from transit_od.result import Result, write_result
from transit_od.scenario import load_settings, sample_folder

if TYPE_CHECKING:
    from transit_od.pipeline.fit import Comparison

PathLike = str | os.PathLike[str]
_PROBLEM_TABLES = ("segments", "proportions", "reference", "counts", "truth")


def update(scenario: PathLike | None = None, **options: Any) -> Result:
    """Bring a matrix up to date from a GTFS feed and counts.

    Parameters
    ----------
    scenario
        A TOML file of options. Keywords override it.
    gtfs, date, window
        The feed, the service date and a window such as ``"07:00-09:00"``.
    reference
        The old matrix. Without it a synthetic one is built from the counts.
    counts, validation
        One source or a list of them. Those in ``validation`` are scored and never fitted.
    out
        A folder to write the result to.
    **options
        Any other flag of ``transit-od update``, such as ``preset="paper"`` or ``holdout=0.2``.

    Raises
    ------
    InputError, InfeasibleError, NoSolutionError
    """
    return run_update(begin(load_settings("update", scenario, options)))


def solve(
    problem: PathLike | Mapping[str, Any] | Result,
    scenario: PathLike | None = None,
    **options: Any,
) -> Result:
    """Solve the model alone, on proportions from any assignment.

    Parameters
    ----------
    problem
        A problem folder, the result of :func:`generate`, or a mapping of the tables ``segments``,
        ``proportions``, ``reference``, ``counts`` and, optionally, ``truth``.
    scenario, **options
        As for :func:`update`. ``method="spiess"`` runs a method to compare with.
    """
    settings = load_settings("solve", scenario, options)
    if isinstance(problem, Result):
        problem = {name: getattr(problem, name) for name in _PROBLEM_TABLES}
    if not isinstance(problem, str | os.PathLike | Mapping):
        raise InputError(f"The problem is a {type(problem).__name__}. Give a folder or a mapping.")
    run = begin(settings, {"problem": _problem_sources(problem), **settings.sources()})
    from transit_od.pipeline.problem import solve_problem

    comparison = _comparison(settings)
    return finish(run, lambda run: solve_problem(run, problem, comparison))


def build_network(scenario: PathLike | None = None, **options: Any) -> Result:
    """Turn ``gtfs``, ``date`` and ``window`` into layers and a routing graph."""
    run = begin(load_settings("network", scenario, options))
    from transit_od.pipeline.parts import network_alone

    return finish(run, network_alone)


def assign(scenario: PathLike | None = None, **options: Any) -> Result:
    """Assign the matrix ``demand`` to the network of ``gtfs``, for loads and skims."""
    run = begin(load_settings("assign", scenario, options))
    from transit_od.pipeline.parts import assignment_alone

    return finish(run, assignment_alone)


def match_counts(scenario: PathLike | None = None, **options: Any) -> Result:
    """Turn the APC or AFC tables ``counts`` into counts on the network of ``gtfs``."""
    run = begin(load_settings("counts", scenario, options))
    from transit_od.pipeline.parts import counts_alone

    return finish(run, counts_alone)


def generate(**options: Any) -> Result:
    """Draw one of the paper's random instances, by ``nodes``, ``lines``, ``set`` and ``seed``.

    The result can be given to :func:`solve`, and its folder is a problem folder.
    """
    run = begin(resolve("generate", options))
    from transit_od.experiments.generator import generate_instance

    def work(run: Run) -> Result:
        asked = run.settings.instance
        tables = generate_instance(asked.nodes, asked.lines, asked.set, run.settings.model.seed)
        sizes = {"pairs": "reference", "segments": "segments", "counts": "counts"}
        run.summary["instance"] = {name: len(tables[table]) for name, table in sizes.items()}
        proportions = parquet_bytes(tidy(tables.pop("proportions")), synthetic=False)
        return run.result(tables, _packed={"proportions": proportions})

    return finish(run, work)


def demo(out: PathLike | None = None, **options: Any) -> Result:
    """Update the matrix of the made-up sample town, and score it against the town's truth.

    With ``out``, the result is written there, and the town's files are copied to ``out/town``.
    """
    town = sample_folder("town")
    settings = load_settings("update", town / "scenario.toml", {**options, "out": out})
    run = begin(settings)
    from transit_od.pipeline.update import update as work

    with limited_threads(run.threads):
        result = work(run, _comparison(settings))
    if out is not None:
        files = [f for f in sorted(town.rglob("*")) if f.is_file() and f.suffix != ".pyc"]
        copies = {file.relative_to(town.parent).as_posix(): file for file in files}
        folder = write_result(result, Path(settings.output.out), copies)
        for name, file in copies.items():
            if (folder / name).is_file() and file_hash(folder / name) != file_hash(file):
                logger.warning("%s has changed. It is kept; the demo ran on the original.", name)
    return result


def run_study(out: PathLike, *, quick: bool = False, threads: int | None = None) -> dict[str, Any]:
    """Rerun the paper's experiments, write their tables and figures, and return the summary.

    ``quick`` runs only a few small instances of each set.
    """
    cores, folder = RunOptions(threads=threads).cores, OutputOptions(out=out).out
    from transit_od.experiments import study

    with limited_threads(cores):
        return study.run_study(folder, quick=quick, threads=cores)


def run_update(run: Run) -> Result:
    """Finish an update that has begun."""
    from transit_od.pipeline.update import update as work

    comparison = _comparison(run.settings)
    return finish(run, lambda run: work(run, comparison))


def _comparison(settings: Settings) -> Comparison | None:
    if settings.run.method == "oda":
        return None
    if settings.output.write_model:
        raise InputError(f"--method {settings.run.method} has no model. Leave out --write-model.")
    from transit_od.experiments import baselines

    methods: dict[str, Comparison] = {
        "spiess": lambda problem, _: baselines.spiess(problem),
        "augmented-lagrangian": lambda problem, _: baselines.augmented_lagrangian(problem),
        "ipf": lambda problem, notes: baselines.ipf(problem, notes=notes),
    }
    return methods[settings.run.method]


def _problem_sources(problem: PathLike | Mapping[str, Any]) -> list[Any]:
    if isinstance(problem, Mapping):
        return [table for table in problem.values() if table is not None]
    if not Path(problem).is_dir():
        raise InputError(
            f"{problem} is not a folder. Give a problem folder, such as generate writes."
        )
    return [f for f in sorted(Path(problem).iterdir()) if f.stem.lower() in _PROBLEM_TABLES]
