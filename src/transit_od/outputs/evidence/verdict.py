"""The figures in plain words: what they show, and what they do not."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from transit_od.options.report import ReportOptions
from transit_od.outputs.evidence.failures import failure_warnings
from transit_od.outputs.evidence.measures import Figures, ratio
from transit_od.wording import fixed, percent, plural, riders

Summary = Mapping[str, Any]
CLEAR_CHANGE = 0.05
"""An error must change by this share of itself to be called better or worse."""
FEW_WITHHELD = 20
TRANSFER_SOURCES = {
    "given": "That share was given, not measured.",
    "counts": "That share is estimated from the counts.",
    "assumed": "That share is an assumption: the counts do not tell it.",
}
"""What is said of a matrix from counts alone, by how its share of changes was known."""


class Sentence(NamedTuple):
    """One point of the verdict. A caution is a reason to trust the matrix less."""

    text: str
    caution: bool = False


def verdict(figures: Figures, summary: Summary, options: ReportOptions) -> list[Sentence]:
    """Return the verdict. Its first sentence sums up the rest."""
    fitted, withheld = figures["fit"]["fitted"], figures["fit"]["withheld"]
    synthetic = bool(summary.get("synthetic_reference"))
    failures = list(failure_warnings(figures["failures"]))
    failed = _failed(figures["failures"], summary)
    headline = _headline(fitted, withheld, synthetic, failed, options)
    if biased := _biased_sources(summary):
        text = f"{headline.text} {plural(len(biased), 'source')} of counts ran high or low."
        headline = Sentence(text, True)
    return [
        headline,
        *_on_counters(summary),
        *(Sentence(text, True) for text in failures),
        *_on_routes(figures["failures"]["routes"]),
        *_on_fit(fitted, withheld, options),
        *_on_change(figures["change"], summary, options),
        *_on_transfers(figures["ridership"], summary),
        *_on_unseen(figures["unseen"], options),
        *_on_run({**summary, "warnings": {*summary.get("warnings", ()), *failures}}),
    ]


def overview(figures: Figures, summary: Summary, options: ReportOptions) -> Figures:
    """Say how far the result can be trusted, to a reader who knows none of the field's terms.

    Returns
    -------
    dict
        ``standing`` (a few words), ``sound`` (whether they are good news) and ``points``.
    """
    fitted, withheld = figures["fit"]["fitted"], figures["fit"]["withheld"]
    synthetic, failures = summary.get("synthetic_reference"), figures["failures"]
    if not fitted:
        standing = "Not updated"
    elif _failed(failures, summary):
        standing = "Needs checking"
    elif not withheld:
        standing = "Use with care" if _poor(fitted, options) else "Not tested"
    else:
        doubted = _headline(fitted, withheld, bool(synthetic), "", options).caution
        far = any(abs(source["level"] - 1) >= CLEAR_CHANGE for source in _biased_sources(summary))
        weak = far or withheld["counts"] < FEW_WITHHELD
        standing = "Use with care" if doubted or weak else "Passed its test"

    def miss(scores: Figures, stage: str) -> str:
        size = f"{riders(scores[stage]['rmse'])} riders"
        share = ratio(scores[stage]["rmse"], scores["mean_observed"])
        return size if share is None else f"{size} ({percent(share)} of the average count)"

    if withheld:
        text = f"As a test, {plural(withheld['counts'], 'passenger count')} were kept out of the "
        text += f"calculation. The figures typically miss those by {miss(withheld, 'after')}"
        old = f"; the old figures missed by {riders(withheld['before']['rmse'])}."
        points = [text + ("." if synthetic else old)]
    elif fitted:
        points = [
            f"The figures were made to match {plural(fitted['counts'], 'passenger count')}, and "
            f"typically miss them by {miss(fitted, 'after')}. No count was kept back as a test."
        ]
    else:
        points = ["No passenger count could be used, so these are not new figures."]
    if synthetic:
        points.append(
            "Who travels from where to where was not surveyed: it is worked out from counts."
        )
    troubles = {
        "the counts at {} are far from the figures": ("place", failures["places"]["size"]),
        "the counts on {} could not be matched": ("route", failures["routes"]["size"]),
        "the journeys between {} of places changed beyond belief": (
            "pair",
            failures["cells"]["size"],
        ),
    }
    if found := [text.format(plural(n, noun)) for text, (noun, n) in troubles.items() if n]:
        points.append("; ".join(found).capitalize() + ".")
    points += [sentence.text for sentence in _on_counters(summary)]
    if (unseen := figures["unseen"]["uncounted"]["share"] or 0) > options.report_unseen:
        points.append(f"{percent(unseen)} of the journeys pass no place where riders were counted.")
    return {"standing": standing, "sound": standing == "Passed its test", "points": points}


def level_in_words(source: Figures) -> str:
    """Say how a source of counts runs, from its ``level``: what it counts over what is true."""
    if (level := source["level"]) is None:
        return "cannot be told"
    off = f"{abs(level - 1):.0%}"
    return "about right" if off == "0%" else f"{off} {'high' if level > 1 else 'low'}"


def _biased_sources(summary: Summary) -> list[Figures]:
    sources = (summary.get("count_errors") or {}).get("sources", ())
    return [source for source in sources if source["corrected"]]


def _set_aside(summary: Summary) -> list[Figures]:
    return (summary.get("count_errors") or {}).get("set_aside", [])


def _on_counters(summary: Summary) -> Iterator[Sentence]:
    """Say which sources of counts run high or low, and which counts were set aside."""
    for source in _biased_sources(summary):
        kind = "riders on board" if source["kind"] == "load" else source["kind"]
        yield Sentence(
            f"The counts of {kind} in {source['source']} run {level_in_words(source)} against "
            "the other counts, and were corrected.",
            True,
        )
    if faulty := _set_aside(summary):
        size, worst = sum(item["counts"] for item in faulty), faulty[0]
        yield Sentence(
            f"{plural(size, 'count')} looked faulty, and had to be set aside. "
            f"The worst is {worst['name']}: {riders(worst['counted'])} counted, where "
            f"{riders(worst['expected'])} were expected.",
            True,
        )


def _on_transfers(ridership: Figures, summary: Summary) -> Iterator[Sentence]:
    if ridership.get("boardings"):
        source = (summary.get("from_counts") or {}).get("transfer_rate_source", "")
        text = (
            f"The {riders(ridership['journeys'])} journeys make {riders(ridership['boardings'])} "
            f"boardings, of which {percent(ridership['transfer_share'])} are changes of vehicle. "
        )
        yield Sentence((text + TRANSFER_SOURCES.get(source, "")).strip(), source == "assumed")


def _trend(scores: Figures, start: str = "before", end: str = "after") -> int:
    """Return -1 if the error clearly fell from one stage to another, 1 if it rose, else 0."""
    before, after = scores[start]["rmse"], scores[end]["rmse"]
    if abs(after - before) <= CLEAR_CHANGE * before + 1e-6:
        return 0
    return 1 if after > before else -1


def _poor(scores: Figures, options: ReportOptions) -> bool:
    """Tell whether the error after the update is over the %RMSE that is called poor."""
    allowed = options.report_poor_fit / 100 * scores["mean_observed"]
    return bool(scores["after"]["rmse"] > allowed + 1e-6)


def _failed(failures: Figures, summary: Summary) -> str:
    """Return what went wrong in a part of the matrix, as a clause, or nothing."""
    routes = failures["routes"]["size"]
    counts = 0 if routes else summary.get("settings", {}).get("unexplained_counts", 0)
    sizes = {
        ("cell", "changed beyond belief"): failures["cells"]["size"],
        ("counted place", "went unfitted"): failures["places"]["size"],
        ("route", "could not be fitted"): routes,
        ("count", "could not be fitted"): counts,
        ("count", "had to be set aside"): sum(item["counts"] for item in _set_aside(summary)),
    }
    return " and ".join(f"{plural(n, noun)} {verb}" for (noun, verb), n in sizes.items() if n)


def _headline(
    fitted: Figures | None,
    withheld: Figures | None,
    synthetic: bool,
    failed: str,
    options: ReportOptions,
) -> Sentence:
    """Sum up in one sentence: by the withheld counts if there are any, and with what ``failed``."""
    if fitted is None:
        return Sentence("No count could be fitted, so this matrix is not an update.", True)
    new = "The synthetic matrix" if synthetic else "The updated matrix"
    old = "the first guess" if synthetic else "the old one"
    if withheld is None:
        if failed:
            return Sentence(f"{new} needs checking: {failed}.", True)
        if _poor(fitted, options):
            return Sentence(f"{new} fits its counts poorly, and has had no other test.", True)
        return Sentence(f"{new} fits its counts, but has had no independent test.", True)
    trend, poor = _trend(withheld), _poor(withheld, options)
    comparison = {-1: "better than", 0: "about as well as", 1: "worse than"}[trend]
    if poor and trend == 0:
        comparison = "no better than"
    rest = ""
    if failed:
        rest = f", {'but' if trend < 0 else 'and'} {failed}"
    elif trend < 0 and poor:
        rest = ", but the error is still large"
    elif trend < 0 and _trend(withheld, "scaled") >= 0:
        rest = ", but plain scaling does as well"
    elif trend < 0 and _trend(withheld, end="reassigned") >= 0:
        rest = ", but only with the updated route proportions"
    text = f"{new} predicts withheld counts {comparison} {old}{rest}."
    return Sentence(text, trend >= 0 or bool(rest) or synthetic)


def _on_routes(routes: Figures) -> Iterator[Sentence]:
    if routes["size"]:
        worst = routes["worst"][0]
        yield Sentence(
            f"No plausible matrix explains some counts on {plural(routes['size'], 'route')}, so "
            f"they are left as misfit. The worst is route {worst['name']}: "
            f"{riders(worst['observed'])} counted and {riders(worst['after'])} modelled.",
            True,
        )


def _error(scores: Figures) -> str:
    """Say how the error changed: as %RMSE, or in passengers where every count is zero."""
    if scores["mean_observed"] > 0:
        name = "the error (%RMSE)"
        before, after = (fixed(scores[s]["percent_rmse"], 1) + "%" for s in ("before", "after"))
    else:
        name = "the error (RMSE, in passengers)"
        before, after = (fixed(scores[s]["rmse"], 1) for s in ("before", "after"))
    if before == after:
        return f"{name} stayed at {after}"
    verb = "fell" if scores["after"]["rmse"] < scores["before"]["rmse"] else "rose"
    return f"{name} {verb} from {before} to {after}"


def _on_fit(
    fitted: Figures | None, withheld: Figures | None, options: ReportOptions
) -> Iterator[Sentence]:
    if withheld:
        counts = plural(withheld["counts"], "count")
        text = f"On {counts} withheld from the fit, {_error(withheld)}."
        before, scaled = (withheld[stage]["percent_rmse"] for stage in ("before", "scaled"))
        if before is not None and scaled < (1 - CLEAR_CHANGE) * before:
            text += f" Scaling the reference by growth, and nothing more, gives {scaled:.1f}%."
        if few := withheld["counts"] < FEW_WITHHELD:
            text += " So few make a weak test."
        yield Sentence(text, few or _trend(withheld) > 0 or _poor(withheld, options))
    if fitted:
        text = f"On {plural(fitted['counts'], 'fitted count')}, {_error(fitted)}."
        if poor := _poor(fitted, options):
            text += " That is a poor fit: the counts may disagree with each other or the network."
        else:
            text += " That is no proof of the matrix: many different ones fit the same counts."
        yield Sentence(text, poor)
        yield from _on_reassignment(fitted, withheld, options)
    if not withheld:
        yield Sentence(
            "No count was withheld, so nothing shows how well the matrix predicts what it was "
            "not given. To test that, run update with --holdout or --validation.",
            True,
        )


def _on_reassignment(
    fitted: Figures, withheld: Figures | None, options: ReportOptions
) -> Iterator[Sentence]:
    """Speak up if the matrix alone, without the moved riders, fits clearly worse."""
    after, reassigned = (fitted[stage]["percent_rmse"] for stage in ("after", "reassigned"))
    if after is None or reassigned <= 1.25 * after + 1:
        return
    text = (
        "Part of the fit comes from moving riders between routes. Under plain reassignment, the "
        f"new matrix has an error of {reassigned:.1f}% on the fitted counts"
    )
    if withheld and (tested := withheld["reassigned"]["percent_rmse"]) is not None:
        text += f" and {tested:.1f}% on the withheld ones"
    yield Sentence(text + ".", reassigned > options.report_poor_fit)


def _on_change(change: Figures, summary: Summary, options: ReportOptions) -> Iterator[Sentence]:
    old, new = change["reference_trips"], change["estimate_trips"]
    if summary.get("synthetic_reference"):
        yield Sentence(
            "There was no old matrix: the reference is synthetic, a first guess made from the "
            "counts and travel times. Who travels from where to where is modelled, not observed.",
            True,
        )
        return  # Ridership did not grow from a guess.
    growth = f" ({percent(new / old - 1, signed=True)})" if old > 0 else ""
    text = f"Trips went from {riders(old)} to {riders(new)}{growth}."
    moved = change["scaled"]["cells"]["moved_share"]
    if moved is None:
        yield Sentence(text)
        return
    scaled = change["growth"] is not None and abs(change["growth"] - 1) > 1e-9
    if summary.get("reference_sample"):
        text += " Growth and the smoothing of the survey apart, cells"
    else:
        text += " Growth apart, cells" if scaled else " Cells"
    text += f" changed by {percent(moved)} on average, weighted by their trips."
    if large := moved > options.report_large_change:
        text += " The matrix moved a lot: check the largest changes against what you know."
    yield Sentence(text, large)


def _on_unseen(unseen: Figures, options: ReportOptions) -> Iterator[Sentence]:
    consequences = {
        "uncounted": "cross no fitted count, so they rest on the reference and its growth",
        "unreachable": "have no route on this network, and are carried over unchanged",
        "seeded": "are to or from places that the reference lacks, and start from a guess",
    }
    for name, consequence in consequences.items():
        if share := unseen[name]["share"]:
            text = f"Of all trips, {percent(share)} {consequence}."
            yield Sentence(text, share > options.report_unseen)
    if (unmatched := unseen["unmatched"])["counts"]:
        counts = plural(unmatched["counts"], "count")
        text = f"{counts} ({percent(unmatched['share'])}) could not be used, and "
        text += "is not scored" if unmatched["counts"] == 1 else "are not scored"
        text += f". The commonest reason is “{unmatched['reasons'][0]['reason']}”."
        yield Sentence(text, unmatched["share"] > options.report_unseen)


def _on_run(summary: Summary) -> Iterator[Sentence]:
    if (truth := summary.get("accuracy")) and truth["pairs"]:
        old, new = truth["rmse_reference"], truth["rmse_estimate"]
        text = f"Against the matrix given as the truth, the RMSE went from {old:,.2f} to "
        yield Sentence(f"{text}{new:,.2f} trips a cell.", new > old)
    searched = summary.get("options", {}).get("epsilon") == "search"
    if searched and summary.get("epsilon_is_smallest") is False:
        text = f"The limit on moving proportions, ε = {summary['epsilon']:g}, is not proved "
        yield Sentence(text + "to be the smallest that meets the counts.", True)
    listed = [
        plural(len(summary[key]), noun)
        for key, noun in (("repairs", "repair"), ("warnings", "warning"))
        if summary.get(key)
    ]
    if listed:
        yield Sentence(f"The run recorded {' and '.join(listed)}.")
