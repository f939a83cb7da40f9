"""From a result to HTML. Whatever comes from the input is escaped, in the page and in its data."""

import datetime as dt
import json
import re
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from pathlib import PureWindowsPath
from typing import Any

import jinja2
from markupsafe import Markup, escape

from transit_od import wording
from transit_od.options.sources import sources_in
from transit_od.options.spelling import spelled
from transit_od.outputs.comparison.figures import FATES
from transit_od.outputs.digest import carried_over, main_figures
from transit_od.outputs.evidence import stored_evidence
from transit_od.outputs.evidence.names import Names
from transit_od.outputs.evidence.tables import STAGES, Tables
from transit_od.outputs.report import marks
from transit_od.outputs.report.payload import network_data, payload
from transit_od.outputs.report.sketch import Sketch

PACKAGE = "transit_od.outputs.report"
STYLES = ("page.css", "charts.css", "sketch.css", "print.css")
SCRIPTS = ("page.js", "scatter.js", "profile.js", "viewport.js", "mapdraw.js", "map.js", "start.js")


def render_report(result: Any) -> str:
    """Return the report of an update or a comparison: one HTML document that loads nothing else."""
    names = Names(result)
    if "comparison" in result.summary:
        sketch = Sketch.of(result)
        values = {
            "fates": FATES,
            "sketch": sketch,
            "journeys": marks.journeys(result, sketch, names),
        }
        return _page("compare.html.j2", result, {"network": network_data(result, names)}, values)
    figures = stored_evidence(result)
    data = {**payload(result, names), "band": figures["thresholds"]["report_band"]}
    values = {"evidence": figures, "has_network": data["network"] is not None, "names": names}
    return _page("page.html.j2", result, data, values | marks.ranges(result, names))


def _page(template: str, result: Tables, data: dict[str, Any], values: dict[str, Any]) -> str:
    text = json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return _render(
        template,
        result,
        record=_record(result.summary),
        data=Markup(text.replace("<", "\\u003c")),
        style=_inline(STYLES),
        script=_inline(SCRIPTS),
        **values,
    )


def notebook_view(result: Tables) -> str:
    """Return a result's main figures, verdict, notes and maps as HTML, without scripts."""
    figures = [line for line in main_figures(result.summary) if line[0] not in ("Notes", "Verdict")]
    evidence = stored_evidence(result) if "status" in result.summary else None
    evidence = evidence or result.summary.get("comparison")
    maps = {"sureness": None, "next_counts": None} | marks.ranges(result, Names(result))
    style = _inline(("sketch.css",))
    return _render(
        "notebook.html.j2", result, evidence=evidence, figures=figures, style=style, **maps
    )


def _record(summary: dict[str, Any]) -> dict[str, Any]:
    """Return what it takes to repeat the run. A report is passed on, so it names no folder."""
    inputs = summary.get("inputs", {})
    described = {
        option: [
            f"{file_name(item['path'] or 'a table')} ({item['sha256'][:12]})" for item in items
        ]
        for option, items in inputs.items()
    }
    options = summary.get("options", {})
    return {
        "Input files, with the start of their SHA-256": described,
        "Settings that the solver used": {
            k: v for k, v in summary.get("settings", {}).items() if k != "route_weights"
        },
        "Options": {key: value for key, value in options.items() if key not in (*inputs, "out")},
    }


def _render(template: str, result: Tables, **values: Any) -> str:
    page = _environment().get_template(template)
    return page.render(summary=_without_folders(result.summary), stages=STAGES, **values)


def _without_folders(summary: dict[str, Any]) -> dict[str, Any]:
    """Return the summary with each input called by its name alone in the messages."""
    options, paths = summary.get("options", {}), set()
    for option, items in summary.get("inputs", {}).items():
        given = options.get(option)
        given = list(given.values()) if option == "gtfs" and isinstance(given, dict) else given
        paths |= {item["path"] for item in items}
        paths |= set(sources_in(given))
    nested = sorted(filter(None, paths), key=len, reverse=True)

    def shortened(message: str) -> str:
        for path in nested:
            message = message.replace(path, file_name(path) or path)
        return message

    lists = {key: list(map(shortened, summary.get(key, ()))) for key in ("warnings", "repairs")}
    return summary | lists


def _inline(names: tuple[str, ...]) -> Markup:
    folder = files(PACKAGE) / "static"
    return Markup("\n".join((folder / name).read_text(encoding="utf-8") for name in names))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(PACKAGE),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    numbers = (wording.fixed, wording.riders, wording.percent, wording.plural)
    for write in (*numbers, with_flags, spelled, carried_over, file_name, long_date, leaves):
        environment.filters[write.__name__] = write
    return environment


def with_flags(sentence: str) -> Markup:
    """Set the flags and keywords in a sentence as code, so that no line breaks inside one."""
    text = str(escape(sentence))  # as Markup, it would escape the tags that are put in
    text = re.sub(r"`([^`]+)`", r"<code>\1</code>", text)
    return Markup(re.sub(r"(?<!\S)--[a-z][a-z-]+", r"<code>\g<0></code>", text))


def file_name(path: str) -> str:
    """Return the last part of a path, written on any system."""
    return PureWindowsPath(path).name


def long_date(date: str) -> str:
    """Write an ISO date as in "Wednesday 27 February 2019"."""
    day = dt.date.fromisoformat(date)
    return f"{day:%A} {day.day} {day:%B %Y}"


def leaves(value: Any, name: str = "") -> Iterator[tuple[str, str]]:
    """Yield the name and text of each plain value in a nested part of the summary."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from leaves(item, f"{name} {key}".strip())
    elif isinstance(value, list | tuple) and any(isinstance(item, dict) for item in value):
        for item in value:
            yield from leaves(item, name)
    elif isinstance(value, list | tuple):
        if value:
            yield name, ", ".join(text for item in value for _, text in leaves(item))
    elif isinstance(value, bool):
        yield name, "yes" if value else "no"
    elif value is not None:
        yield name, f"{value:.6g}" if isinstance(value, float) else str(value)
