"""What a command's stages found, and the one place where that becomes a result."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import pandas as pd

from transit_od.notes import Notes
from transit_od.options.report import ReportOptions
from transit_od.outputs.evidence import evidence
from transit_od.outputs.evidence.failures import failure_warnings
from transit_od.outputs.files import tidy
from transit_od.outputs.summary import plain
from transit_od.result import Result

Tables = Mapping[str, pd.DataFrame | None]


@dataclass(frozen=True)
class Findings:
    """Tables by their name in ``Result``, figures for its summary, and its private ``parts``."""

    tables: Tables
    figures: Mapping[str, Any] = field(default_factory=dict)
    parts: Mapping[str, Any] = field(default_factory=dict)

    def adding(self, tables: Tables, figures: Mapping[str, Any] | None = None) -> Self:
        """Return these findings with more, which replace any of the same name."""
        figures = {**self.figures, **(figures or {})}
        return replace(self, tables={**self.tables, **tables}, figures=figures)


def result_of(
    findings: Findings,
    record: Mapping[str, Any],
    notes: Notes,
    seconds: Mapping[str, float],
    report: ReportOptions,
) -> Result:
    """Write the summary, which begins with the ``record`` of what went into the run."""
    tables = {name: tidy(table) for name, table in findings.tables.items() if table is not None}
    accounting = findings.tables.get("accounting")
    seconds = {"network": 0.0, "assignment": 0.0, "solve": 0.0, **seconds}
    summary = {
        "synthetic_reference": False,
        "accounting": [] if accounting is None else accounting.to_dict("records"),
        "window_hours": None,
        **record,
        **findings.figures,
        "timings": {name: round(value, 4) for name, value in seconds.items()},
        "warnings": notes.warnings,
        "repairs": notes.repairs,
        "tables": [*tables, *findings.parts.get("_packed", ())],
    }
    result = Result(plain(summary), **tables, **findings.parts)
    if "status" not in summary:
        return result
    figures = plain(evidence(result, report))
    for warning in failure_warnings(figures["failures"]):
        notes.warn(warning)
    return replace(
        result, summary=result.summary | {"warnings": notes.warnings, "evidence": figures}
    )
