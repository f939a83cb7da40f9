"""A reference that is an expanded sample, made ready for the fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from transit_od.arrays import Bools, Floats
from transit_od.demand.candidates import Candidates, candidate_pairs
from transit_od.demand.cells import with_guesses
from transit_od.demand.new_places import edge_flows, growth_since
from transit_od.demand.places import between_places, of_its_kind, trip_ends
from transit_od.demand.sample import may_be_sample, origin_weights, recognised_weights
from transit_od.demand.smoothing import smooth
from transit_od.demand.trip_ends import StopEdges
from transit_od.errors import InputError
from transit_od.notes import Notes
from transit_od.oda.problem import Counts
from transit_od.pairs import Frozen
from transit_od.wording import plural

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from transit_od.network.model import Network

Source = Literal["given", "records", "recognised"]
NEARLY_ALL = 1.1
"""Records that each stand for fewer trips than this are as good as all of them."""
UNEXPANDED = 3
"""Counts so many times the records' riders show weights that only compare records."""


@dataclass(frozen=True)
class Sample:
    """The sample behind a reference.

    Attributes
    ----------
    interviews
        Their effective number: with uneven weights, fewer than were made.
    weight
        The trips that one stands for.
    source
        ``given`` as a number, known from the ``records``, or ``recognised`` from the cells.
    cells_filled
        The empty cells that gained trips.
    """

    interviews: int
    weight: float
    source: Source
    cells_filled: int


def smooth_survey(
    cells: pd.DataFrame,
    network: Network,
    notes: Notes,
    interviews: int | None = None,
    *,
    counts: Counts | None = None,
    frozen: Frozen | None = None,
    fill: bool = True,
    threads: int = 1,
) -> tuple[pd.DataFrame, Sample | None]:
    """Smooth the cells' ``prior`` if they are a sample, and ``fill`` the empty ones.

    Without a number of ``interviews``, the cells' ``squares`` give the weights, or else they are
    recognised. A complete matrix is returned as it is, with no sample. The ``counts`` tell
    whether records were expanded to all riders.
    """
    places = network.places
    trips = between_places(cells, "reference", places)
    source, weights = _known_weights(cells, trips, places, interviews)
    if source is None:
        return cells, None
    expanded = source != "given"
    if source == "records":
        expanded = counts is None or _growth(trips, network, counts, threads) < UNEXPANDED
        if expanded and cells["squares"].sum() < NEARLY_ALL * cells["reference"].sum():
            return cells, None

    edges, ends = StopEdges.of(network), trip_ends(trips).sum(axis=0)
    seen = ends > 0
    unseen = of_its_kind(cells, edges, seen) & ~seen
    # Good and Turing: places without an interview have as many riders as those with just one.
    missed = float(ends[trip_ends(trips.sign()).sum(axis=0) == 1].sum())
    pairs = candidate_pairs(edges, trips, ends + unseen * missed / max(unseen.sum(), 1), threads)
    if weights is None:
        weights = recognised_weights(pairs.among(seen))
    if weights is None or not pairs.trips.any():
        return cells, None

    guesses = _guesses(pairs, weights[pairs.origin], places, seen, missed, expanded)
    guesses = guesses[(guesses["prior"] > 0) & (fill | (pairs.trips > 0))]
    cells, changed = with_guesses(cells, guesses, network, frozen)
    given = cells.loc[changed, "reference"]
    if given.any():
        cells.loc[changed, "prior"] *= given.sum() / cells.loc[changed, "prior"].sum()
    weight = float(np.average(weights[pairs.origin], weights=pairs.trips))
    sample = Sample(
        round(cells["reference"].sum() / weight), weight, source, int((given == 0).sum())
    )
    notes.repair(_message(sample))
    return cells, sample


def _known_weights(
    cells: pd.DataFrame, trips: csr_array, places: pd.DataFrame, interviews: int | None
) -> tuple[Source | None, Floats | None]:
    """Return where each origin's weight comes from, if it can be a sample, and those known yet."""
    if not trips.nnz:
        return None, None
    if interviews is not None:
        _check_interviews(interviews, cells)
        return "given", np.full(len(places), cells["reference"].sum() / interviews)
    if "squares" not in cells.columns:
        return "recognised" if may_be_sample(trips) else None, None
    squares = between_places(cells, "squares", places)
    return "records", origin_weights(trips.sum(axis=1), squares.sum(axis=1))


def _growth(trips: csr_array, network: Network, counts: Counts, threads: int) -> float:
    return growth_since(counts.observed, counts.matrix @ edge_flows(network, trips, threads))


def _guesses(
    pairs: Candidates, weight: Floats, places: pd.DataFrame, seen: Bools, missed: float, true: bool
) -> pd.DataFrame:
    """Return each pair's smoothed trips.

    Where the weights are ``true`` to scale, riders who were interviewed are certain, and only the
    others are smoothed. That matters where most riders are in the sample, as with fare cards.
    """
    rate, shape = smooth(pairs, pairs.trips / weight, places, seen)
    certain = np.minimum(1 / weight, 1) * true
    others = rate * weight * (1 - certain) * pairs.stands_for
    outside = ~(seen[pairs.origin] & seen[pairs.destination])
    if others[outside].any():
        others[outside] *= min(missed / others[outside].sum(), 1)
    prior = pairs.trips * certain + others
    variance = np.divide(others, prior, out=np.zeros(len(prior)), where=prior > 0) ** 2 / shape
    guesses = pd.DataFrame({"origin": pairs.origin, "destination": pairs.destination})
    return guesses.assign(prior=prior, prior_variance=variance, sample_weight=weight)


def _check_interviews(interviews: int, cells: pd.DataFrame) -> None:
    filled = int((cells["reference"] > 0).sum())
    if interviews < filled:
        raise InputError(
            f"--reference-sample is {interviews:,}, but {filled:,} cells of the reference have "
            "trips, and each takes an interview. Give the number of interviews behind this "
            "matrix, or --reference-sample none if it has been smoothed or modelled already."
        )


def _message(sample: Sample) -> str:
    how = "looks like" if sample.source == "recognised" else "is"
    return (
        f"The reference {how} a sample, worth {plural(sample.interviews, 'interview')} of "
        f"{sample.weight:,.4g} trips each. It was smoothed, and {sample.cells_filled:,} empty "
        "cells gained trips. --reference-sample none keeps it as it is."
    )
