"""From a batch file to its scenarios."""

import itertools
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from transit_od.errors import InputError
from transit_od.options.commands import is_path, option_names, unknown_option
from transit_od.options.fields import several
from transit_od.options.sources import map_sources
from transit_od.scenario import read_toml, scenario_options
from transit_od.window import clock, parse_date, parse_window

_MONTH = re.compile(r"[12]\d{3}-(0[1-9]|1[0-2])")
_UNSAFE = re.compile(r"[^\w.-]+")


@dataclass(frozen=True)
class Job:
    """One update. Its name, date and window are as they stand in folder names.

    Attributes
    ----------
    scenario
        The name of its ``[[scenario]]``, or "".
    month
        For a job of ``months``. Its date is the month too, until a weekday is chosen.
    fault
        Why it cannot run, if that is known before it starts.
    """

    name: str
    date: str
    window: str
    options: dict[str, Any]
    scenario: str = ""
    month: str | None = None
    fault: InputError | None = None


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
        options: dict[str, Any] = {}
        for layer in (_options(shared, path), _options(entry, path), given):
            # Dates and months stand in for each other, so the last word on either holds.
            options |= {"month": None, **layer} if "date" in layer else layer
        jobs += _jobs(name, {k: options[k] for k in (*known, "month") if k in options}, path)
    for name, uses in Counter(job.name.lower() for job in jobs).items():
        if uses > 1:
            raise InputError(f"{path} has {uses} scenarios called {name}. Give each its own name.")
    return jobs, out


def _options(table: Mapping[str, Any], path: Path) -> dict[str, Any]:
    for keys in (("date", "dates", "month", "months"), ("window", "windows")):
        if len(both := [key for key in keys if key in table]) > 1:
            raise InputError(f"{path} has both {both[0]} and {both[1]} in one place. Keep one.")
    if "out" in table:
        raise InputError(f"{path}: a scenario has no out of its own. Give it a name.")
    singular = {"dates": "date", "months": "month", "windows": "window"}
    options = {singular.get(key, key): item for key, item in table.items()}
    months = {"month": options.pop("month")} if "month" in options else {}
    for month in several(months.get("month")):
        if not _MONTH.fullmatch(str(month)):
            raise InputError(f'{path}: {month!s} is no month. Give each in quotes, as "2025-01".')
    return scenario_options(options, path) | months


def _jobs(name: object, options: dict[str, Any], path: Path) -> list[Job]:
    """Return a job for each date and window of one entry."""
    if name is not None and (not str(name) or _UNSAFE.search(str(name)) or str(name)[0] == "."):
        raise InputError(
            f"{path}: the name {name!r} cannot be a folder's. Use letters, digits, - and _."
        )
    months = options.pop("month", None)
    when = ("date", options.get("date")) if months is None else ("month", months)
    lists = []
    for key, value in (when, ("window", options.get("window"))):
        lists.append(value if isinstance(value, list) else [] if value is None else [value])
        if not lists[-1]:
            raise InputError(f"{path}: a scenario has no {key}. Give it one, or list {key}s.")
    pairs, jobs = list(itertools.product(*lists)), []
    for date, window in pairs:
        labels = _labels(date, window)
        parts = [] if name is None else [str(name)]
        parts += labels.values() if name is None or len(pairs) > 1 else []
        known = labels | {"month": labels["date"][:7]}
        if months is not None:
            del known["date"]
        own = with_labels(options, known) | {"date": date, "window": window}
        scenario, month = "" if name is None else str(name), None if months is None else date
        jobs.append(Job("_".join(parts), labels["date"], labels["window"], own, scenario, month))
    return jobs


def _labels(date: object, window: object) -> dict[str, str]:
    """Spell a date and a window for folder names. A bad one fails later, in its own job."""
    labels = {"date": str(date), "window": str(window)}
    with suppress(InputError):
        labels["date"] = parse_date(date).isoformat()
    with suppress(InputError):
        labels["window"] = "-".join(map(clock, parse_window(window)))
    return {key: _UNSAFE.sub("", label).lstrip(".") for key, label in labels.items()}


def with_labels(options: Mapping[str, Any], labels: Mapping[str, str]) -> dict[str, Any]:
    """Put labels in place of ``{date}``, ``{month}`` and ``{window}`` in the options' paths."""

    def filled(value: Any) -> Any:
        if isinstance(value, Path):
            for key, label in labels.items():
                value = Path(str(value).replace(f"{{{key}}}", label))
        return value

    return {k: map_sources(v, filled) if is_path(k) else v for k, v in options.items()}
