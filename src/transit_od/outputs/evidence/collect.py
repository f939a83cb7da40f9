"""All the figures of a result, as they go into its summary."""

from dataclasses import asdict

import numpy as np

from transit_od.errors import InputError
from transit_od.options.report import ReportOptions
from transit_od.outputs.evidence.change import change_figures
from transit_od.outputs.evidence.failures import count_errors, failure_figures
from transit_od.outputs.evidence.fit import fit_figures, largest_misses
from transit_od.outputs.evidence.measures import Figures, ratio
from transit_od.outputs.evidence.names import Names
from transit_od.outputs.evidence.tables import ROLES, Tables, floats, scored_counts
from transit_od.outputs.evidence.unseen import unseen_figures
from transit_od.outputs.evidence.verdict import overview, verdict


def evidence(result: Tables, options: ReportOptions) -> Figures:
    """Work out the report's figures from the tables of an ``update`` or a ``solve``.

    Returns
    -------
    dict
        Plain values, ready for JSON: ``verdict`` (sentences), ``cautions`` (those of them that
        are warnings), ``overview`` (the verdict without its terms), ``thresholds``,
        ``ridership``, ``fit``, ``misses``, ``change``, ``failures``, ``unseen`` and ``count_next``.
    """
    if result.od is None or result.counts is None:
        raise InputError("This result has no updated matrix to judge. Run update or solve.")
    names, hours = Names(result), result.summary.get("window_hours")
    change, fit = change_figures(result, names), {}
    for role in ROLES:
        counts = scored_counts(result, role)
        counts["scaled"] = counts["before"] * (1 if change["growth"] is None else change["growth"])
        fit[role] = fit_figures(counts, hours, options, names)
    figures = {
        "thresholds": asdict(options),
        "ridership": ridership(result),
        "fit": fit,
        "misses": largest_misses(result.counts, hours, names),
        "change": change,
        "failures": failure_figures(result, options, names),
        "unseen": unseen_figures(result, names),
        "count_next": [] if result.next_counts is None else names.next_counts()[:3],
    }
    summary = result.summary | {"count_errors": count_errors(result, names)}
    sentences = verdict(figures, summary, options)
    return {
        "verdict": [sentence.text for sentence in sentences],
        "cautions": [sentence.text for sentence in sentences if sentence.caution],
        "overview": overview(figures, summary, options),
        **figures,
    }


def ridership(result: Tables) -> Figures:
    """Return the journeys and, on a network, the boardings and how many of those are changes."""
    totals = {"journeys": float(result.od["estimate"].sum())}
    if result.stops is None:
        return totals
    for name in ("boardings", "transfers"):
        totals[name] = float(np.nansum(floats(result.stops, f"{name}_after")))
    return {**totals, "transfer_share": ratio(totals["transfers"], totals["boardings"])}


def stored_evidence(result: Tables) -> Figures:
    """Return the figures in a result's summary.

    A folder of format 1 or 2 lacks some, so they are worked out again from its tables, with its
    thresholds. Its verdict stands as it was given.
    """
    stored = result.summary.get("evidence") or {}
    if "overview" in stored:
        return stored
    figures = evidence(result, ReportOptions(**stored.get("thresholds", {})))
    return figures | {key: stored[key] for key in ("verdict", "cautions") if key in stored}
