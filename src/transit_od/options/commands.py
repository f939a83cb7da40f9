"""Which options each command takes, and the settings that they add up to."""

import difflib
import os
from collections.abc import Collection, Mapping
from dataclasses import Field, dataclass, fields, replace
from typing import Any

from transit_od.errors import InputError
from transit_od.options.counts import CountOptions
from transit_od.options.fields import flag
from transit_od.options.matrices import MatrixOptions
from transit_od.options.model import AssignmentOptions, ModelOptions, model_options
from transit_od.options.network import NetworkOptions
from transit_od.options.report import ReportOptions
from transit_od.options.run import InputOptions, InstanceOptions, OutputOptions, RunOptions


@dataclass(frozen=True)
class Settings:
    """Every option of one run, checked."""

    command: str
    inputs: InputOptions
    network: NetworkOptions
    counts: CountOptions
    matrices: MatrixOptions
    assignment: AssignmentOptions
    model: ModelOptions
    instance: InstanceOptions
    report: ReportOptions
    run: RunOptions
    output: OutputOptions

    def values(self) -> dict[str, Any]:
        """Return the value of each option that the command takes."""
        groups = [getattr(self, group) for group in _GROUPS]
        every = {name: getattr(group, name) for group in groups for name in _names(group)}
        return {name: every[name] for name in option_names(self.command)}

    def sources(self) -> dict[str, list[Any]]:
        """Return the files and tables that the run reads, by option."""
        found = {}
        for name, value in self.values().items():
            if OPTIONS[name].metadata.get("path") and name != "out" and value is not None:
                found[name] = list(value) if isinstance(value, tuple) else [value]
        return {name: sources for name, sources in found.items() if sources}


def _names(group: Any) -> tuple[str, ...]:
    return tuple(field.name for field in fields(group))


_GROUPS: dict[str, Any] = {f.name: f.type for f in fields(Settings) if f.name != "command"}
OPTIONS: dict[str, Field[Any]] = {f.name: f for group in _GROUPS.values() for f in fields(group)}

_FEED = ("gtfs", "date", "window", "zones", "zone_id", "zone_crs")
_NETWORK = {"Network": _names(NetworkOptions)}
_COUNTS = {"Counts": _names(CountOptions)}
_MATRIX = {"Matrix": _names(MatrixOptions)}
_MODEL = {"Model": ("preset", "method", "holdout", *_names(ModelOptions))}
_LAYERS = ("out", "threads", "geopackage")

SECTIONS: dict[str, dict[str, tuple[str, ...]]] = {
    "update": {
        "Input": (*_FEED, "reference", "counts", "validation", "truth"),
        "Output": (*_names(OutputOptions), "threads"),
        **_NETWORK,
        **_COUNTS,
        **_MATRIX,
        "Assignment": _names(AssignmentOptions),
        **_MODEL,
        "Report": _names(ReportOptions),
    },
    "network": {"Input": _FEED, "Output": _LAYERS, **_NETWORK},
    "assign": {
        "Input": (*_FEED, "demand"),
        "Output": (*_LAYERS, "write_proportions", "desire_lines"),
        **_NETWORK,
        **_MATRIX,
        "Assignment": ("assignment",),
    },
    "counts": {"Input": (*_FEED, "counts"), "Output": _LAYERS, **_NETWORK, **_COUNTS},
    "solve": {
        "Output": ("out", "threads", "write_matrix", "write_model"),
        **_MODEL,
        "Matrix": ("frozen",),
    },
    "generate": {"Instance": (*_names(InstanceOptions), "seed"), "Output": ("out", "threads")},
}
"""The options of each command, under the headings of its help."""

REQUIRED = {
    "update": ("gtfs", "date", "window", "counts"),
    "network": ("gtfs", "date", "window"),
    "assign": ("gtfs", "date", "window", "demand"),
    "counts": ("gtfs", "date", "window", "counts"),
}


def option_names(command: str) -> list[str]:
    """Return the options that a command takes."""
    return [name for names in SECTIONS[command].values() for name in names]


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
    paths = [name for name in given if OPTIONS[name].metadata.get("path")]
    given = {**given, **{name: _source(name, given[name]) for name in paths}}
    groups: dict[str, Any] = {}
    for key, group in _GROUPS.items():
        own = {name: given[name] for name in _names(group) if given.get(name) is not None}
        is_model = group is ModelOptions
        groups[key] = model_options(given.get("preset"), **own) if is_model else group(**own)
    if command == "update" and given.get("reference") is None and groups["model"].growth == "auto":
        # A synthetic reference is made at the level of these counts, so nothing has grown since.
        groups["model"] = replace(groups["model"], growth=1.0)
    settings = Settings(command, **groups)
    values = settings.values()
    missing = [flag(name) for name in REQUIRED.get(command, ()) if _is_absent(values[name])]
    if missing:
        raise InputError(
            f"{command} needs {', '.join(missing)}. Give each as an option or in a scenario file."
        )
    return settings


def _is_absent(value: Any) -> bool:
    return value is None or (isinstance(value, tuple) and not value)


def _source(name: str, value: Any) -> Any:
    """Return a path with ``~`` expanded, a table as it is, or a list of those."""
    if isinstance(value, list | tuple):
        if OPTIONS[name].default != ():
            raise InputError(f"{flag(name)} takes one path, not a list.")
        return [_source(name, item) for item in value]
    if isinstance(value, str | os.PathLike) and os.fspath(value).strip():
        return os.path.expanduser(value)  # noqa: PTH111 (never raises, and keeps the spelling)
    if isinstance(value, str | bytes | int | float):
        raise InputError(f"{flag(name)} is {value!r}. Give a path.")
    return value
