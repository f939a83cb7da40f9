"""From a result to HTML. Whatever comes from the input is escaped, in the page and in its data."""

import datetime as dt
import json
import re
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from pathlib import PureWindowsPath
from typing import Any
from urllib.parse import urlencode

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup, escape

from transit_od import wording
from transit_od.options.sources import sources_in
from transit_od.options.spelling import spelled
from transit_od.outputs.comparison.figures import FATES
from transit_od.outputs.digest import carried_over, main_figures
from transit_od.outputs.evidence import stored_evidence
from transit_od.outputs.evidence.names import Names
from transit_od.outputs.evidence.tables import STAGES, Tables
from transit_od.outputs.evidence.verdict import TRANSFER_SOURCES, level_in_words
from transit_od.outputs.report import contents
from transit_od.outputs.report.map_data import MapData
from transit_od.outputs.report.payload import Data, count_data, matrix_data
from transit_od.outputs.report.sketch import sketches

PACKAGE = "transit_od.outputs.report"
SCRIPTS = (
    *("page.js", "charts.js", "network.js", "describe.js", "route.js"),
    *("layers.js", "paint.js", "map.js", "start.js"),
)


def render_report(result: Any) -> str:
    """Return the report of an update, a comparison or a combined day.

    It is one HTML document that loads nothing else.
    """
    summary, names = result.summary, Names(result)
    data: Data = {}
    if "comparison" in summary:
        kind, has_before = "compare", True
        values = {"fates": FATES, **contents.journey_times(result)}
    else:
        # Ridership did not grow from a guess, nor from itself.
        same = np.allclose(result.od["reference"], result.od["estimate"])
        kind = "combined" if summary.get("command") == "combine" else "update"
        has_before = not summary.get("synthetic_reference") and (kind == "update" or not same)
        values = contents.periods(result, names) if kind == "combined" else {}
    if kind == "update":
        evidence = stored_evidence(result)
        values = {"evidence": evidence, **contents.checks(result, names)}
        data["counts"] = count_data(result.counts, result, names)
        data["matrix"] = matrix_data(result, names) if has_before else None
        data["band"] = evidence["thresholds"]["report_band"]
        data["next"] = values["next_counts"]
    values |= contents.journeys(result, names)
    if result.route_segments is not None:
        routes = contents.routes_with_peaks(result)
        pairs = list(_pairs_in([values, summary.get("comparison")]))
        on_map = MapData(result, names, ("before", "after") if has_before else ("after",))
        data["network"] = on_map.gather(routes, pairs)
        values |= contents.ridership_tables(result, routes, names)
    values |= {"names": names, "has_before": has_before, "network": data.get("network")}
    return _page(kind, summary, data | {"has_before": has_before}, values)


def render_batch_report(summary: dict[str, Any], ridership: pd.DataFrame) -> str:
    """Return a batch's report, from its riders by scenario, date, window and route."""
    return _page("batch", summary, {}, {"scenarios": contents.trends(summary, ridership)})


def notebook_view(result: Tables) -> str:
    """Return a result's main figures, verdict, notes and maps as HTML, without scripts."""
    summary = result.summary
    figures = [line for line in main_figures(summary) if line[0] not in ("Notes", "Verdict")]
    evidence = stored_evidence(result) if "status" in summary else summary.get("comparison")
    return _render("notebook", summary, evidence=evidence, figures=figures, maps=sketches(result))


def _page(template: str, summary: dict[str, Any], data: Data, values: Data) -> str:
    text = json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return _render(
        template,
        summary,
        record=_record(summary),
        data=Markup(text.replace("<", "\\u003c")),
        style=_inline(("page.css", "charts.css", "print.css")),
        script=_inline(SCRIPTS if data else SCRIPTS[:1]),
        **values,
    )


def _pairs_in(value: Any) -> Iterator[Data]:
    """Yield every record with an origin and a destination, so that the map can show any of them."""
    if isinstance(value, dict) and {"origin", "destination"} <= value.keys():
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _pairs_in(item)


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


def _render(template: str, summary: dict[str, Any], **values: Any) -> str:
    page = _environment().get_template(f"{template}.html.j2")
    return page.render(summary=_with_file_names(summary), **values)


def _with_file_names(summary: dict[str, Any]) -> dict[str, Any]:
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
    texts = (with_flags, spelled, carried_over, level_in_words, file_name, long_date, leaves)
    more = (without_folders, clock, growth)
    environment.filters |= {write.__name__: write for write in (*numbers, *texts, *more)}
    environment.globals |= {
        "zip": zip,
        "link": link,
        "stages": STAGES,
        "transfer_sources": TRANSFER_SOURCES,
    }
    return environment


def link(**choice: object) -> str:
    """Return the address of a choice on the map, as ``static/start.js`` reads it."""
    given = {key: value for key, value in choice.items() if value not in (None, "")}
    return "#" + urlencode(given) if given else ""


def growth(after: float | None, before: float | None) -> str:
    """Write the change from one figure to another as a signed percentage."""
    if after is None or not before:
        return wording.DASH
    return wording.percent(after / before - 1, signed=True)


def with_flags(sentence: str) -> Markup:
    """Set the flags and keywords in a sentence as code, so that no line breaks inside one."""
    text = str(escape(sentence))  # as Markup, it would escape the tags that are put in
    text = re.sub(r"`([^`]+)`", r"<code>\1</code>", text)
    return Markup(re.sub(r"(?<!\S)--[a-z][a-z-]+", r"<code>\g<0></code>", text))


def file_name(path: str) -> str:
    """Return the last part of a path, written on any system."""
    return PureWindowsPath(path).name


def without_folders(message: str) -> str:
    """Cut each absolute path in a message down to its last part."""
    return re.sub(r"(?<![\w.])(?:[A-Za-z]:)?[\\/](?:[^\s\\/]+[\\/])+", "", message)


def long_date(date: str) -> str:
    """Write an ISO date as in "Wednesday 27 February 2019"."""
    day = dt.date.fromisoformat(date)
    return f"{day:%A} {day.day} {day:%B %Y}"


def clock(time: str) -> str:
    """Write a time of the service day, such as 27:00, as a clock shows it."""
    hours, _, rest = time.partition(":")
    return time if int(hours) < 24 else f"{int(hours) - 24:02}:{rest} next day"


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
