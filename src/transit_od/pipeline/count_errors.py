"""The stage that estimates the errors, corrects the counts by them, and tells the user."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from transit_od.arrays import Bools, Floats, ratio
from transit_od.error_model.demand import Cells, relative_variance
from transit_od.error_model.estimate import (
    GATES,
    LABELS,
    ErrorModel,
    assignment_variance,
    count_context,
    estimate_errors,
)
from transit_od.error_model.faults import Fault
from transit_od.error_model.levels import KINDS
from transit_od.error_model.weights import weigh_counts
from transit_od.learning.costs import routes_of_edges
from transit_od.network.model import Network
from transit_od.notes import Notes
from transit_od.oda.problem import Problem
from transit_od.oda.settings import Trust
from transit_od.oda.solve import crossed_counts, with_growth
from transit_od.options.commands import Settings
from transit_od.options.model import ModelOptions
from transit_od.outputs.counts import Observations
from transit_od.parameters import PARAMETERS
from transit_od.progress import timed
from transit_od.wording import percent, plural, riders

_MOST_NAMED, _WORTH_A_WARNING = 3, 0.02
_ANYWAY = "To fit them all the same, give --count-variance 0.01."
_SAME_RIDERS = ({"entries", "exits"}, {"boardings", "alightings"})


@dataclass(frozen=True)
class Weighed:
    """A problem that is ready to fit.

    Attributes
    ----------
    problem, observations
        With the counts at their true level, and without those that are set aside.
    options
        With a number for the growth.
    errors, trust
        Of the counts that some trip can cross; None if the run has no use for them.
    cells, places
        Every cell as the error model knows it, and the places in the order of their numbers.
    settings, figures
        For the summary.
    faults, broken
        As the summary gives them, worst first, and which of the given counts were set aside.
    """

    problem: Problem
    observations: Observations
    options: ModelOptions
    errors: ErrorModel | None = None
    trust: Trust | None = None
    cells: Cells | None = None
    places: pd.Index | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    figures: dict[str, Any] = field(default_factory=dict)
    faults: list[dict[str, Any]] = field(default_factory=list)
    broken: Bools | None = None

    @property
    def set_aside(self) -> list[dict[str, Any]]:
        return [fault for fault in self.faults if fault["cause"] != "unexplained"]

    def report(self, notes: Notes) -> None:
        """Warn of the sources whose level was corrected, and of counts that are not believed."""
        if self.errors is not None:
            _warn_of_levels(self.errors.sources, notes)
            _warn_of_faults(self.faults, notes)


def weigh(
    problem: Problem,
    cells: pd.DataFrame,
    observations: Observations,
    settings: Settings,
    network: Network | None = None,
    *,
    assignment: str | None = None,
    synthetic: bool = False,
    earlier: pd.DataFrame | None = None,
) -> Weighed:
    """Estimate the error model of a problem whose counts are ``observations.fitted``.

    Parameters
    ----------
    cells
        Every cell, with its ``pair`` in the problem.
    assignment
        The method by which the problem's routes were found on the ``network``, if they were.
    earlier
        The table of counts of the update that made the reference, if one did.
    """
    options, threads = settings.model, settings.threads
    is_auto = "auto" in (options.count_variance, options.route_price) and not options.hard_counts
    needed = is_auto or settings.output.ranges or problem.cell is not None
    if settings.method.method != "oda" or not needed:
        return Weighed(problem, observations, options)
    with timed("solve", "Estimating the errors"):
        crossed = crossed_counts(problem, options)
        context = _context(observations, network)
        if is_auto and network is not None and assignment is not None:
            found = assignment_variance(problem, network.graph, assignment, options.seed, threads)
            context["assignment_variance"] = found
        known, places = _cells(cells, problem, synthetic)
        rows, context = np.flatnonzero(crossed), context[crossed].reset_index(drop=True)
        seen = replace(problem, counts=problem.counts.select(crossed))
        errors = estimate_errors(
            seen,
            known,
            context,
            growth=None if options.growth == "auto" else float(options.growth),
            screen=is_auto
            and options.count_variance == "auto"
            and network is not None
            and not synthetic,
            seed=options.seed,
            threads=threads,
        )
        faults = [_describe(fault, context, seen) for fault in errors.faults]
        broken = np.isin(np.arange(len(crossed)), rows[~errors.sound])
        observations = _levelled(observations, errors.sources).set_aside(
            broken, "unmatched", "set aside: no plausible change of demand explains it"
        )
        context, crossed = context[errors.sound].reset_index(drop=True), crossed[~broken]
        errors, counts = errors.select(errors.sound), observations.fitted
        if is_auto and earlier is not None:
            counts = replace(counts, observed=_less_old_misfit(observations, earlier))
        problem, trust = replace(problem, counts=counts), None
        seen = replace(problem, counts=counts.select(crossed))
        options = with_growth(seen, options)
        if is_auto and crossed.any():
            trust, unexplained = weigh_counts(seen, options, errors, context, threads)
            faults += [_describe(fault, context, seen) for fault in unexplained]
    faults.sort(key=lambda fault: -abs(fault["counted"] - fault["expected"]))
    left = list(dict.fromkeys(fault["route_id"] for fault in faults if fault["route_id"]))
    chosen = {"route_doubt": round(errors.route_error_scale, 3), "unexplained_routes": left}
    figures = {
        "sources": errors.sources.round({"level": 3}).to_dict("records"),
        "set_aside": [fault for fault in faults if fault["cause"] != "unexplained"],
    }
    known = known.grown(float(options.growth))
    found_of = (chosen, {"count_errors": figures}) if trust else ({}, {})
    return Weighed(
        problem, observations, options, errors, trust, known, places, *found_of, faults, broken
    )


def _labels(observations: Observations) -> pd.DataFrame:
    """Return the ``LABELS`` of each count: those of its first row."""
    rows = observations.table[observations.table["observation"] >= 0]
    rows = rows.drop_duplicates("observation").sort_values("observation")
    labels = rows.reindex(columns=LABELS).astype("string").reset_index(drop=True)
    # The ons, offs and loads of counters' rows were made to agree, and have one level.
    balanced = rows.reindex(columns=["coverage"])["coverage"].notna().to_numpy()
    balanced = balanced & ~labels["kind"].isin(GATES)
    first = (
        labels["kind"]
        .where(balanced)
        .map(KINDS.index, na_action="ignore")
        .groupby(labels["source"])
        .transform("min")
    )
    labels["level_of"] = labels["kind"].mask(balanced, first.map(dict(enumerate(KINDS))))
    return labels


def _context(observations: Observations, network: Network | None) -> pd.DataFrame:
    counts = observations.fitted
    context = count_context(len(counts))
    if network is not None and len(counts):
        labels = _labels(observations)[observations.roles == "fit"].reset_index(drop=True)
        context[labels.columns] = labels.fillna({"source": "the counts"})
        context["route"] = route = counts.shared_label(routes_of_edges(network))
        context["route_id"] = network.routes["route_id"].reindex(route).astype("string").array
    return context


def _cells(cells: pd.DataFrame, problem: Problem, synthetic: bool) -> tuple[Cells, pd.Index]:
    """Return what is known of each cell, and the places in the order of their numbers."""

    def column(name: str) -> Floats:
        return cells[name].to_numpy(float) if name in cells.columns else np.zeros(len(cells))

    origin, origins = pd.factorize(cells["origin"])
    destination, destinations = pd.factorize(cells["destination"])
    places = origins.union(destinations)
    pair, frozen = cells["pair"].to_numpy(), column("frozen") > 0
    reference, weight = column("reference"), column("sample_weight")
    # A cell that is carried over was not smoothed: it is as sure as its own interviews make it.
    mean_weight = weight[weight > 0].mean() if weight.any() else 0.0
    unsmoothed = ratio(np.full(len(cells), mean_weight), reference)
    sampling = np.where(pair >= 0, column("prior_variance"), unsmoothed)
    guess = PARAMETERS.seeded_change * column("seeded") * (pair >= 0)
    guess = np.full(len(cells), PARAMETERS.synthetic_change) if synthetic else guess
    known = Cells(
        origin=places.get_indexer(origins)[origin],
        destination=places.get_indexer(destinations)[destination],
        pair=pair,
        prior=np.where(pair >= 0, problem.by_cell(problem.reference)[pair], reference),
        frozen=frozen,
        guess=guess,
        sampling=sampling * (guess == 0),
        sample_weight=weight,
        inherited=relative_variance(reference, column("high")) * ((guess == 0) & ~frozen),
    )
    return known, places


def _levelled(observations: Observations, sources: pd.DataFrame) -> Observations:
    """Divide each count by its source's level, the withheld ones too."""
    if not sources["corrected"].any():
        return observations
    levels = sources[sources["corrected"]].rename(columns={"kind": "level_of"})
    level = _labels(observations).merge(levels, "left", ["source", "level_of"])["level"].fillna(1.0)
    counts = observations.counts
    return replace(
        observations, counts=replace(counts, observed=counts.observed / level.to_numpy())
    )


def _less_old_misfit(observations: Observations, earlier: pd.DataFrame) -> Floats:
    """Return the fitted counts without the misfit that the update before this one left them.

    That misfit is the counter's or the network's, and is there again each month. To fit it again
    and again would move the matrix with no news at all.
    """
    key, fitted = LABELS[1:], observations.roles == "fit"
    old = earlier[(earlier["role"] == "fit") & earlier["after"].notna()]
    old = old.astype(dict.fromkeys(key, "string")).drop_duplicates(key)
    old = _labels(observations)[fitted].merge(old[[*key, "observed", "after"]], "left", key)
    counted = observations.counts.observed[fitted]
    # Where the count has fallen since, so has its misfit; where it has risen, that is news.
    misfit = (old["observed"] - old["after"]) * np.minimum((counted + 1) / (old["observed"] + 1), 1)
    return np.maximum(counted - misfit.fillna(0.0).to_numpy(), 0.0)


def _describe(fault: Fault, context: pd.DataFrame, problem: Problem) -> dict[str, Any]:
    """Return a fault as the summary gives it."""
    rows = context.iloc[fault.rows]

    def shared(column: str) -> Any:
        values = rows[column].unique()
        return values[0] if len(values) == 1 and pd.notna(values[0]) else None

    name = f"the {problem.counts.names[fault.rows[0]]}"
    if fault.what == "route":
        name = f"route {shared('route_id')}"
        name += f", direction {shared('direction_id')}" if shared("direction_id") else ""
    elif len(rows) > 1:
        name = f"stop {shared('stop_id')}"
    where = {column: shared(column) for column in ("route_id", "stop_id")}
    sums = {"counts": len(rows), "counted": fault.counted, "expected": fault.expected}
    return {
        "what": fault.what,
        "name": name,
        **where,
        "source": rows["source"].iloc[0],
        **sums,
        "cause": fault.cause,
    }


def _warn_of_levels(sources: pd.DataFrame, notes: Notes) -> None:
    for row in sources[sources["corrected"]].itertuples():
        anchor = sources.iloc[0]
        counts = "loads" if row.kind == "load" else row.kind
        against = "loads" if anchor["kind"] == "load" else anchor["kind"]
        found = (
            f"{row.source}: its {counts} run {percent(abs(row.level - 1))} "
            f"{'high' if row.level > 1 else 'low'} against the {against} of {anchor['source']}, "
            "and were scaled to match those."
        )
        one_device = row.source == anchor["source"] and {row.kind, anchor["kind"]} in _SAME_RIDERS
        if one_device or abs(row.level - 1) < _WORTH_A_WARNING:
            notes.repair(found)
        else:
            notes.warn(
                f"{found} Find out which of the two miscounts. If it is the {against}, the matrix "
                f"is off by as much: multiply them by {row.level:.3f} in their file."
            )


def _warn_of_faults(faults: list[dict[str, Any]], notes: Notes) -> None:
    """Name the worst faults of each cause."""
    for cause in dict.fromkeys(fault["cause"] for fault in faults):
        own = [fault for fault in faults if fault["cause"] == cause]
        named = "; ".join(
            f"{fault['name']} in {fault['source']}"
            + (
                f" ({riders(fault['counted'] / fault['counts'])} counted, "
                f"{riders(fault['expected'] / fault['counts'])} expected"
                f"{', on average' if fault['counts'] > 1 else ''})"
            )
            * (cause != "swapped")
            for fault in own[:_MOST_NAMED]
        )
        named += f"; and {len(own) - _MOST_NAMED:,} more" * (len(own) > _MOST_NAMED)
        counts = plural(sum(fault["counts"] for fault in own), "count")
        message = {
            "gross": f"Set aside {counts}, far from any plausible change of demand: {named}. Check "
            "those counters, and whether riders have a service or connection that the feed lacks.",
            "swapped": f"Set aside {counts} whose two directions look swapped: {named}. Check "
            "their direction_id against the feed's.",
            "unexplained": f"No plausible matrix explains {counts}, which are left as misfit: "
            f"{named}. Check them, and whether riders have a connection that the network lacks.",
        }
        notes.warn(f"{message[cause]} {_ANYWAY}")
