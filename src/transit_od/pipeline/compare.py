"""From two results to their comparison."""

from typing import Any

from transit_od.errors import InputError
from transit_od.notes import Notes
from transit_od.options.commands import Settings
from transit_od.outputs.comparison import compared_tables, comparison_figures
from transit_od.outputs.comparison.tables import COMPARED, Frames, with_feed_name
from transit_od.outputs.digest import Summary
from transit_od.outputs.layers import desire_lines
from transit_od.pipeline.findings import Findings
from transit_od.progress import timed
from transit_od.result import Result

_OF_SERVICE = ("command", "agency", "date", "window", "fingerprint", "route_choice")
_OF_CHOICE = (
    *("wait_factor", "boarding_penalty", "walk_radius", "wait_weight", "walk_weight"),
    *("assignment", "mode_weights", "route_weights"),
)


def compare(before: Result, after: Result, settings: Settings, notes: Notes) -> Findings:
    """Set two results of ``update`` or ``assign`` side by side."""
    sides = {"before": before, "after": after}
    for stage, result in sides.items():
        if (command := result.summary["command"]) not in ("update", "assign"):
            raise InputError(
                f"The result {stage} is one of {command}, which puts no matrix on a feed's "
                "network. Give one of update or assign."
            )
    if before.summary["window"] != after.summary["window"]:
        notes.warn(
            f"The windows differ ({before.summary['window']} and {after.summary['window']}), and "
            "loads are totals over each. Run both with one --window to compare services."
        )
    if _choose_differently(before.summary, after.summary):
        notes.warn(
            "Riders choose their routes differently in the two results, which moves them even "
            "where the service is the same. Give both runs the same options, and the second one "
            "the update's result as --route-choice."
        )
    with timed("tables", "Comparing the results"):
        tables = compared_tables(_tables(before, after), _tables(after, before))
        if not (tables["stops"]["present"] == "both").any():
            notes.warn(
                "The two results have no stop_id in common, so every stop shows as removed or "
                "added. Keep the ids when you edit the feed."
            )
        if most := settings.output.desire_lines:
            tables["desire_lines"] = desire_lines(tables["od"], tables["places"], most)
        comparison = comparison_figures(Result({}, **tables))
    figures: dict[str, Any] = {
        "agency": after.summary["agency"] or before.summary["agency"],
        "synthetic_reference": any(side.summary["synthetic_reference"] for side in sides.values()),
        **{
            stage: {key: side.summary.get(key) for key in _OF_SERVICE}
            for stage, side in sides.items()
        },
        "comparison": comparison,
    }
    return Findings(tables, figures)


def _choose_differently(one: Summary, other: Summary) -> bool:
    """Tell whether two results would route their riders differently on the same service."""
    costs = [side["options"] | side.get("settings", {}) for side in (one, other)]
    if any((costs[0].get(name) or None) != (costs[1].get(name) or None) for name in _OF_CHOICE):
        return True
    # At equal costs, a fit still moves some riders off the best routes; a plain assignment none.
    moved = ["route_choice" in side or bool(side.get("epsilon")) for side in (one, other)]
    plain = [side["command"] == "assign" and "route_choice" not in side for side in (one, other)]
    return any(moved) and any(plain)


def _tables(result: Any, other: Any) -> Frames:
    """Return a result's tables, with ids that match the other's if that has more feeds."""
    tables: Frames = {name: getattr(result, name) for name in COMPARED}
    ours, theirs = (side.summary["options"]["gtfs"] for side in (result, other))
    if not _has_several(theirs) or _has_several(ours):
        return tables
    ids, known = result.stops["stop_id"], other.stops["stop_id"]
    return with_feed_name(
        tables, max(theirs, key=lambda name: (f"{name}:" + ids).isin(known).sum())
    )


def _has_several(gtfs: object) -> bool:
    return isinstance(gtfs, dict) and len(gtfs) > 1
