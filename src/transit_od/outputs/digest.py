"""A summary in a few lines of text."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from transit_od.wording import percent, plural, riders

Summary = Mapping[str, Any]
Lines = Iterator[tuple[str, str]]
_COSTS = {
    "boarding_penalty": "a boarding {:.1f}",
    "wait_weight": "a minute's wait {:.2f}",
    "walk_weight": "a minute's walk {:.2f}",
}
_TRANSFERS = {"given": " (given)", "counts": " (from the counts)", "assumed": " (assumed)"}
_APPRAISAL = {
    "Service": {"vehicle_hours": "vehicle-hours", "vehicle_km": "vehicle-km"},
    "Riders": {
        "riders_gained": "journeys gained",
        "riders_lost": "journeys lost",
        "hours_saved": "hours saved",
    },
}
_NAMED = 3


def digest(summary: Summary) -> str:
    """Return the main figures of a summary, one labelled line each."""
    return "\n".join(f"{label:<10}{text}" for label, text in main_figures(summary))


def main_figures(summary: Summary) -> list[tuple[str, str]]:
    """Return the label and the text of each line."""
    parts = (
        _network,
        _trips,
        _solve,
        _routes,
        _fit,
        _misfit,
        _counts,
        _ranges,
        _accuracy,
        _outcome,
    )
    return [line for part in parts for line in part(summary)]


def carried_over(carried: Summary) -> str:
    """Say how much of a network an earlier update's route choice knew."""
    known = f"{carried['segments_carried']:,} of {plural(carried['segments'], 'segment')}"
    return f"{known}, with {percent(carried['share_carried'])} of the load"


def _sizes(sizes: Mapping[str, int]) -> str:
    return ", ".join(plural(size, name[:-1]) for name, size in sizes.items() if size)


def _network(summary: Summary) -> Lines:
    if "network" in summary:
        sizes = {name: size for name, size in summary["network"].items() if name != "edges"}
        yield "Service", ", ".join(filter(None, (summary["date"], summary["window"])))
        yield "Network", _sizes(sizes)
    for change in summary.get("plan") or ():
        yield "Plan", change
    if periods := summary.get("periods"):
        yield (
            "Periods",
            "; ".join(f"{part['window']}: {part['trips']:,.0f} trips" for part in periods),
        )
    if "instance" in summary:
        yield "Instance", _sizes(summary["instance"])


def _trips(summary: Summary) -> Lines:
    synthetic = summary.get("synthetic_reference")
    if trips := summary.get("trips"):
        text = f"{trips['estimate']:,.0f} in {plural(trips['pairs'], 'pair')}"
        if "status" in summary and not synthetic:
            text += f", from {trips['reference']:,.0f} before"
        stranded = f"; {trips['unreachable']:,.0f} have no route" if trips["unreachable"] else ""
        yield "Journeys", text + stranded
        totals = {**trips, **summary.get("evidence", {}).get("ridership", {})}
        if boardings := totals.get("boardings"):
            text = f"{boardings:,.0f}"
            if "transfers" in totals:
                text += f", of which {percent(totals['transfers'] / boardings)} are transfers"
            source = (summary.get("from_counts") or {}).get("transfer_rate_source")
            yield "Boardings", text + _TRANSFERS.get(source or "", "")
    if response := summary.get("response"):
        gained, lost = response["riders_gained"], response["riders_lost"]
        yield "Response", f"{gained:,.0f} journeys gained, {lost:,.0f} lost"
    if crowding := summary.get("crowding"):
        full = f"{plural(crowding['overloaded_segments'], 'segment')} over capacity"
        fullest = f"the fullest at {percent(crowding['largest_load_factor'])}"
        yield "Crowding", f"{full}, {fullest}; gap {percent(crowding['gap'])}"
    if synthetic:
        yield "Reference", "SYNTHETIC: modelled from counts, not observed"


def _solve(summary: Summary) -> Lines:
    if summary.get("objective") is not None:
        numbers = "whole passengers" if summary["integer"] else "continuous"
        epsilon = f"epsilon {summary['epsilon']:g}"
        if summary["options"]["epsilon"] == "search":
            proved = summary["epsilon_is_smallest"]
            epsilon += " (the smallest)" if proved else " (not proved smallest)"
        gap = "unknown" if summary["gap"] is None else f"{summary['gap']:.2%}"
        if (relaxed := summary["details"].get("before_rounding")) and relaxed["gap"] is not None:
            gap += f" ({relaxed['gap']:.2%} before rounding to whole passengers)"
        yield "Model", f"{numbers}, {epsilon}, solver {summary['solver']}"
        yield "Status", f"{summary['status']}: objective {summary['objective']:,.6g}, gap {gap}"
    elif "solver" in summary:
        yield "Method", f"{summary['solver']}, with fixed proportions"


def _routes(summary: Summary) -> Lines:
    settings = summary.get("settings", {})
    if carried := summary.get("after", summary).get("route_choice"):
        yield "Carried", f"route choice for {carried_over(carried)}"
    if "learned" not in settings:
        return
    shown = (*_COSTS, "walk_radius") if carried else settings["learned"]
    costs = [text.format(settings[name]) for name, text in _COSTS.items() if name in shown]
    costs += [f"a minute by {mode} {value:.2f}" for mode, value in settings["mode_weights"].items()]
    parts = [f"in minutes on board, {', '.join(costs)}"] if costs else []
    if "walk_radius" in shown:
        parts.append(f"walks of up to {settings['walk_radius']:,.0f} m")
    if routes := len(settings["route_weights"]):
        parts.append(f"a factor for {plural(routes, 'route')}")
    if parts:
        yield "Costs" if carried else "Learned", "; ".join(parts)


def _misfit(summary: Summary) -> Lines:
    if faulty := (summary.get("count_errors") or {}).get("set_aside"):
        more = f"; and {len(faulty) - _NAMED:,} more" if len(faulty) > _NAMED else ""
        yield "Set aside", "; ".join(item["name"] for item in faulty[:_NAMED]) + more
    routes = summary.get("evidence", {}).get("failures", {}).get("routes", {})
    if routes.get("size"):
        names = "; ".join(route["name"] for route in routes["worst"][:_NAMED])
        more = f"; and {routes['size'] - _NAMED:,} more" if routes["size"] > _NAMED else ""
        yield "Misfit", f"no plausible matrix explains the counts of route {names}{more}"


def _ranges(summary: Summary) -> Lines:
    if ranges := summary.get("uncertainty"):
        parts = []
        if (width := ranges["median_width"]) is not None:
            parts.append(f"a typical cell of ten trips or more is known to within {width / 2:.0%}")
        if ranges["sure_share"] or not parts:
            parts.append(f"{percent(ranges['sure_share'])} of trips are in cells known to 25%")
        yield "Ranges", "; ".join(parts)
    if best := summary.get("evidence", {}).get("count_next"):
        yield "To count", "; ".join(best)


def _fit(summary: Summary) -> Lines:
    for name, scores in summary.get("evidence", {}).get("fit", {}).items():
        if scores and scores["after"]["percent_rmse"] is not None:
            before, after = (scores[stage]["percent_rmse"] for stage in ("before", "after"))
            counts = plural(scores["counts"], "count")
            yield name.title(), f"{counts}: %RMSE {before:.1f} before, {after:.1f} after"


def _counts(summary: Summary) -> Lines:
    if counts := summary.get("counts"):
        rows: Counter[str] = Counter()
        for entry in summary["accounting"]:
            rows[entry["outcome"]] += entry["rows"]
        yield "Rows", ", ".join(f"{size:,} {outcome}" for outcome, size in rows.most_common())
        kinds = ", ".join(f"{size:,} of {kind}" for kind, size in counts["by_kind"].items())
        yield "Counts", f"{counts['matched']:,} matched ({kinds}), {counts['unmatched']:,} not"


def _accuracy(summary: Summary) -> Lines:
    if (scores := summary.get("accuracy")) and scores["pairs"]:
        old, new = scores["rmse_reference"], scores["rmse_estimate"]
        start = "synthetic reference" if summary["synthetic_reference"] else "old matrix"
        yield "Truth", f"RMSE in trips: {old:,.2f} for the {start}, {new:,.2f} for the new"


def _outcome(summary: Summary) -> Lines:
    if comparison := summary.get("comparison"):
        for stage, totals in comparison["totals"].items():
            made = f"{totals['trips_made']:,.0f} of {totals['trips']:,.0f} trips can be made"
            name = summary.get(stage, {}).get("name")
            text = f"{made}, with {totals['boardings']:,.0f} boardings"
            yield stage.title(), f"{name}: {text}" if name else text
        appraisal = comparison.get("appraisal") or {}
        for label, units in _APPRAISAL.items():
            known = [
                f"{riders(appraisal[key], signed=label == 'Service')} {unit}"
                for key, unit in units.items()
                if abs(appraisal.get(key) or 0) >= 0.05
            ]
            if known:
                yield label, ", ".join(known)
    if notes := _sizes({name: len(summary[name]) for name in ("warnings", "repairs")}):
        yield "Notes", f"{notes}, listed in the summary"
    if summary.get("command") in ("update", "compare"):
        yield "Verdict", (comparison or summary["evidence"])["verdict"][0]
