"""Scenario files: the options of a run, in TOML."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from transit_od.errors import InputError
from transit_od.options.commands import (
    OPPOSITES,
    OPTIONS,
    Settings,
    is_path,
    option_names,
    resolve,
    unknown_option,
)
from transit_od.options.fields import PathLike
from transit_od.options.sources import map_sources, named_feeds


def load_settings(command: str, scenario: PathLike | None, given: Mapping[str, Any]) -> Settings:
    """Return a command's settings, from a scenario file and the options that override it."""
    return resolve(command, load_options(command, scenario, given))


def load_options(
    command: str, scenario: PathLike | None, given: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the options of a scenario file, overridden by those given.

    One file serves every command: each takes the keys that it has a use for.
    """
    stored: dict[str, Any] = {}
    if scenario is not None:
        stored = scenario_options(read_toml(scenario), Path(scenario).expanduser())
        if "reference" in stored:
            stored.setdefault("demand", stored["reference"])
    known = option_names(command)
    kept = {name: value for name, value in stored.items() if name in known}
    return kept | dict(_positive(*item) for item in given.items())


def sample_folder(name: str) -> Path:
    """Return a sample's folder: inside the package when it is installed, else in the checkout."""
    package = Path(__file__).parent
    installed = package / "sample_feeds"
    return (installed if installed.is_dir() else package.parents[1] / "sample_feeds") / name


def read_toml(source: PathLike) -> dict[str, Any]:
    """Read a TOML file, with or without a byte-order mark."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"The scenario is a {type(source).__name__}. Give the path of a TOML file, and give "
            "tables by keyword, as in gtfs=feed."
        )
    try:
        return tomllib.loads(Path(source).expanduser().read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}. Give a TOML file.") from error
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        remedy = "Save it as UTF-8, put text in quotes, and write paths with forward slashes."
        if Path(source).suffix.lower() != ".toml":
            remedy = "Any other file needs a flag of its own: --counts a.csv --counts b.csv."
        raise InputError(f"{source} is not valid TOML: {error}. {remedy}") from error


def scenario_options(table: Mapping[str, Any], path: Path) -> dict[str, Any]:
    """Return the options in a table of the file at ``path``, with paths made relative to it."""
    options: dict[str, Any] = {}
    for key, given in table.items():
        name, value = _positive(key.replace("-", "_"), given)
        if name not in OPTIONS:
            raise _unknown_key(key, value, path)
        if name in options:
            raise InputError(f"{path} sets {name!r} twice, once as {key!r}. Keep one of them.")
        if name == "gtfs":
            value = named_feeds(value, path.parent)
        if is_path(name):
            value = map_sources(value, lambda source: _beside(source, path))
        options[name] = value
    return options


def _unknown_key(key: str, value: Any, path: Path) -> InputError:
    if isinstance(value, dict) and any(name.replace("-", "_") in OPTIONS for name in value):
        return InputError(f"{path} has a section [{key}]. Remove that line: keys stand alone.")
    return unknown_option(key, OPTIONS, str(path))


def _positive(name: str, value: Any) -> tuple[str, Any]:
    """Read ``continuous = true`` as ``integer = false``, as the flags do."""
    if name in OPPOSITES and isinstance(value, bool):
        return OPPOSITES[name], not value
    return name, value


def _beside(value: Any, path: Path) -> Any:
    if isinstance(value, str) and value.strip():
        return path.parent / os.path.expanduser(value)  # noqa: PTH111 (never raises)
    return value
