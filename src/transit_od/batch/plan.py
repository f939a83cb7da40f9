"""From a batch file to its scenarios."""

import itertools
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from transit_od.errors import InputError
from transit_od.options.commands import is_path, option_names, unknown_option
from transit_od.options.sources import map_sources
from transit_od.scenario import read_toml, scenario_options
from transit_od.window import clock, parse_date, parse_window

_UNSAFE = re.compile(r"[^\w.-]+")


@dataclass(frozen=True)
class Job:
    """One update. Its name, date and window are as they stand in folder names."""

    name: str
    date: str
    window: str
    options: dict[str, Any]


def read_batch(path: Path, given: Mapping[str, Any]) -> tuple[list[Job], Path | None]:
    """Return the scenarios of a batch file, with the options given on top, and its ``out``."""
    known = option_names("update")
    for name in given.keys() - known:
        raise unknown_option(name, known, "batch")
    shared = read_toml(path)
    path = path.absolute()
    out = scenario_options({"out": shared.pop("out")}, path)["out"] if "out" in shared else None
    entries = shared.pop("scenario", None) or shared.pop("scenarios", None) or [{}]
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"{path}: begin each scenario with the line [[scenario]].")
    jobs = []
    for entry in entries:
        name = entry.pop("name", None)
        options = _options(shared, path) | _options(entry, path) | dict(given)
        jobs += _jobs(name, {key: options[key] for key in known if key in options}, path)
    for name, uses in Counter(job.name.lower() for job in jobs).items():
        if uses > 1:
            raise InputError(f"{path} has {uses} scenarios called {name}. Give each its own name.")
    return jobs, out


def _options(table: Mapping[str, Any], path: Path) -> dict[str, Any]:
    for one in ("date", "window"):
        if one in table and f"{one}s" in table:
            raise InputError(f"{path} has both {one} and {one}s in one place. Keep one of them.")
    if "out" in table:
        raise InputError(f"{path}: a scenario has no out of its own. Give it a name.")
    singular = {"dates": "date", "windows": "window"}
    return scenario_options({singular.get(key, key): item for key, item in table.items()}, path)


def _jobs(name: object, options: dict[str, Any], path: Path) -> list[Job]:
    """Return a job for each date and window of one entry."""
    if name is not None and (not str(name) or _UNSAFE.search(str(name)) or str(name)[0] == "."):
        raise InputError(
            f"{path}: the name {name!r} cannot be a folder's. Use letters, digits, - and _."
        )
    lists = []
    for key in ("date", "window"):
        value = options.get(key, [])
        lists.append(value if isinstance(value, list) else [value])
        if not lists[-1]:
            raise InputError(f"{path}: a scenario has no {key}. Give it one, or list {key}s.")
    pairs, jobs = list(itertools.product(*lists)), []
    for date, window in pairs:
        labels = _labels(date, window)
        fill = partial(_filled, labels=labels)
        own = {k: map_sources(v, fill) if is_path(k) else v for k, v in options.items()}
        parts = [] if name is None else [str(name)]
        parts += labels.values() if name is None or len(pairs) > 1 else []
        own |= {"date": date, "window": window}
        jobs.append(Job("_".join(parts), labels["date"], labels["window"], own))
    return jobs


def _labels(date: object, window: object) -> dict[str, str]:
    """Spell a date and a window for folder names. A bad one fails later, in its own job."""
    labels = {"date": str(date), "window": str(window)}
    with suppress(InputError):
        labels["date"] = parse_date(date).isoformat()
    with suppress(InputError):
        labels["window"] = "-".join(map(clock, parse_window(window)))
    return {key: _UNSAFE.sub("", label).lstrip(".") for key, label in labels.items()}


def _filled(value: Any, labels: Mapping[str, str]) -> Any:
    """Put a job's date and window in place of ``{date}`` and ``{window}`` in its paths."""
    if isinstance(value, Path):
        for key, label in labels.items():
            value = Path(str(value).replace(f"{{{key}}}", label))
    return value
