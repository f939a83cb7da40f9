"""Which options each command takes, and the settings that they add up to.

A command's class inherits the groups of options that it takes. It is never built: it gives the
command its flags, and its function a signature.
"""

import difflib
import os
from collections.abc import Collection, Mapping
from dataclasses import Field, dataclass, fields, replace
from typing import Any

from transit_od.errors import InputError
from transit_od.options.counts import CountOptions
from transit_od.options.fields import flag, several
from transit_od.options.matrices import FrozenOptions, MatrixOptions
from transit_od.options.model import (
    AssignmentOptions,
    ModelOptions,
    RouteOptions,
    SeedOptions,
    model_options,
)
from transit_od.options.network import NetworkOptions
from transit_od.options.plans import (
    CrowdingOptions,
    GroupOptions,
    GroupZones,
    PlanInputs,
    PlanOptions,
    ResponseOptions,
)
from transit_od.options.reference import ReferenceOptions, SeedingOptions
from transit_od.options.report import ReportOptions
from transit_od.options.run import (
    CountInputs,
    DemandInputs,
    FeedInputs,
    FitOutputs,
    FlowOutputs,
    InputOptions,
    InstanceOptions,
    LayerOutputs,
    MatrixOutputs,
    MethodOptions,
    OutputOptions,
    PairOutputs,
    RunOptions,
    UpdateInputs,
)
from transit_od.options.sources import count_file, map_sources, named_feeds, sources_in


@dataclass(frozen=True)
class BuildNetwork(LayerOutputs, NetworkOptions, RunOptions, PlanInputs, FeedInputs): ...


@dataclass(frozen=True)
class MatchCounts(CountOptions, CountInputs, BuildNetwork): ...


@dataclass(frozen=True)
class Assign(
    RouteOptions, SeedingOptions, MatrixOptions, CountOptions, MatrixOutputs, FlowOutputs,
    DemandInputs, ResponseOptions, CrowdingOptions, BuildNetwork,
): ...  # fmt: skip


@dataclass(frozen=True)
class Update(
    ReportOptions, ModelOptions, MethodOptions, AssignmentOptions, ReferenceOptions,
    MatrixOptions, OutputOptions, UpdateInputs, CrowdingOptions, MatchCounts,
): ...  # fmt: skip


@dataclass(frozen=True)
class Solve(FrozenOptions, ModelOptions, MethodOptions, FitOutputs, RunOptions): ...


@dataclass(frozen=True)
class Generate(RunOptions, SeedOptions, InstanceOptions): ...


@dataclass(frozen=True)
class Compare(GroupZones, GroupOptions, PairOutputs, RunOptions): ...


@dataclass(frozen=True)
class Combine(PairOutputs, RunOptions): ...


COMMANDS: dict[str, Any] = {
    "update": Update,
    "network": BuildNetwork,
    "assign": Assign,
    "counts": MatchCounts,
    "compare": Compare,
    "combine": Combine,
    "solve": Solve,
    "generate": Generate,
}
REQUIRED = {
    "update": ("gtfs", "date", "window", "counts"),
    "network": ("gtfs", "date", "window"),
    "assign": ("gtfs", "date", "window", "demand"),
    "counts": ("gtfs", "date", "window", "counts"),
}


@dataclass(frozen=True)
class Settings:
    """Every option of one run, checked.

    Attributes
    ----------
    given
        The options that the user set: by keyword, by flag, in a scenario, or when building the
        network that is used. Neither a default nor a preset's value is among them.
    """

    command: str
    given: frozenset[str]
    inputs: InputOptions
    run: RunOptions
    output: OutputOptions
    network: NetworkOptions
    plans: PlanOptions
    counts: CountOptions
    matrices: MatrixOptions
    reference: ReferenceOptions
    assignment: AssignmentOptions
    method: MethodOptions
    model: ModelOptions
    report: ReportOptions
    instance: InstanceOptions

    @property
    def threads(self) -> int:
        return self.run.cores

    def values(self) -> dict[str, Any]:
        """Return the value of each option that the command takes."""
        groups = [getattr(self, group) for group in GROUPS]
        every = {name: getattr(group, name) for group in groups for name in names_of(group)}
        return {name: every[name] for name in option_names(self.command)}

    def sources(self) -> dict[str, list[Any]]:
        """Return the files and tables that the run reads, by option."""
        paths = {name: sources_in(value) for name, value in self.values().items() if is_path(name)}
        return {name: sources for name, sources in paths.items() if sources and name != "out"}


def names_of(group: Any) -> tuple[str, ...]:
    """Return the options of a group."""
    return tuple(field.name for field in fields(group))


GROUPS: dict[str, Any] = {f.name: f.type for f in fields(Settings)[2:]}
OPTIONS: dict[str, Field[Any]] = {f.name: f for group in GROUPS.values() for f in fields(group)}
_HEADINGS = {"inputs": "Input", "run": "Output", "method": "Model"}
_HEADINGS |= dict.fromkeys(("matrices", "reference"), "Matrix")
HEADINGS = {
    name: _HEADINGS.get(key, key.title())
    for key, group in GROUPS.items()
    for name in names_of(group)
}
"""Where the help lists each option."""
OPPOSITES = {
    field.metadata["off"][2:].replace("-", "_"): name
    for name, field in OPTIONS.items()
    if "off" in field.metadata
}
"""Such as ``continuous``, which is ``integer`` turned off."""


def option_names(command: str) -> list[str]:
    """Return the options that a command takes, in the order of its help."""
    taken = names_of(COMMANDS[command])
    return [name for name in OPTIONS if name in taken]


def is_path(name: str) -> bool:
    """Tell whether an option names a file or a folder."""
    return bool(OPTIONS[name].metadata.get("path"))


def unknown_option(name: str, known: Collection[str], where: str) -> InputError:
    """Return the error for a name that is no option, with the nearest one that is."""
    near = difflib.get_close_matches(name, known, n=1)
    if near and name not in OPTIONS:
        hint = f"Did you mean {near[0]!r}?"
    else:
        hint = f"The options are: {', '.join(sorted(known))}."
    return InputError(f"{where} has no option {name!r}. {hint}")


def resolve(command: str, given: Mapping[str, Any]) -> Settings:
    """Check the options given to a command, and fill in the rest. None stands for the default."""
    known = option_names(command)
    for name in given:
        if name not in known:
            raise unknown_option(name, known, command)
    given = {
        k: _checked_sources(k, v) if is_path(k) else v for k, v in given.items() if v is not None
    }
    groups: dict[str, Any] = {}
    for key, group in GROUPS.items():
        own = {name: given[name] for name in names_of(group) if name in given}
        is_model = group is ModelOptions
        groups[key] = model_options(given.get("preset"), **own) if is_model else group(**own)
    if command == "update" and "reference" not in given and groups["model"].growth == "auto":
        # A synthetic reference is made at the level of these counts, so nothing has grown since.
        groups["model"] = replace(groups["model"], growth=1.0)
    if missing := [flag(n) for n in REQUIRED.get(command, ()) if not several(given.get(n))]:
        raise InputError(
            f"{command} needs {', '.join(missing)}. Give each as an option or in a scenario file."
        )
    settings = Settings(command, frozenset(given), **groups)
    for entry in (*several(settings.inputs.counts), *several(settings.inputs.validation)):
        count_file(entry, settings.counts)
    if (method := settings.method.method) != "oda" and settings.output.write_model:
        raise InputError(f"--method {method} has no model. Leave out --write-model.")
    return settings


def _checked_sources(name: str, value: Any) -> Any:
    """Return the files and tables of an option, with ``~`` expanded in each path."""

    def checked(source: Any) -> Any:
        if isinstance(source, str | os.PathLike) and os.fspath(source).strip():
            return os.path.expanduser(source)  # noqa: PTH111 (never raises, keeps the spelling)
        if isinstance(source, str | bytes | int | float | list | Mapping):
            raise InputError(f"{flag(name)} is {source!r}. Give a path.")
        return source

    if name == "gtfs":
        value = named_feeds(value)
    elif isinstance(value, list | tuple | Mapping) and OPTIONS[name].default != ():
        raise InputError(f"{flag(name)} takes one path, not a {type(value).__name__}.")
    return map_sources(value, checked)
