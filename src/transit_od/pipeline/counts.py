"""From count files, or counts that were matched earlier, to a run's observations."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any

import pandas as pd

from transit_od import counts as count_files
from transit_od.counts import CountData
from transit_od.counts.edges import CountableEdges
from transit_od.counts.observations import count_form, observe
from transit_od.counts.vehicles import pooled_rides
from transit_od.errors import InputError
from transit_od.network.model import Network
from transit_od.notes import Notes
from transit_od.options.counts import CountOptions
from transit_od.options.fields import several
from transit_od.options.run import UpdateInputs
from transit_od.outputs.counts import Observations
from transit_od.progress import timed
from transit_od.result import Result
from transit_od.window import parse_window


@dataclass(frozen=True)
class Counted:
    """The counts to fit and to validate on, and what became of each row of their files."""

    observations: Observations
    accounting: pd.DataFrame
    rides: pd.DataFrame | None = None


def read_observations(
    inputs: UpdateInputs, network: Network, options: CountOptions, notes: Notes, threads: int = 1
) -> Counted:
    """Read the counts to fit and, apart from them, the counts to validate on."""
    data = read_counts(inputs.counts, network, options, notes, threads)
    observations = Observations.of(data.table, data.counts, "fit")
    if data.matrix is not None and inputs.reference is None:
        notes.warn(
            "The counts hold taps in and out, which make a matrix. To start from it and not from "
            "a synthetic one, give that table as --reference too."
        )
    if not inputs.validation:
        return Counted(observations, data.accounting, data.rides)
    other = read_counts(inputs.validation, network, options, notes, threads, spare_choice=True)
    observations = observations.joined(Observations.of(other.table, other.counts, "validation"))
    if repeated := observations.repeated():
        notes.warn(
            f"{repeated:,} of the {len(other.counts):,} validation counts are among the fitted "
            "counts too, so they are no independent test. Take them out of --counts, or use "
            "--holdout."
        )
    accounting = pd.concat([data.accounting, other.accounting], ignore_index=True)
    return Counted(observations, accounting, data.rides)


def read_counts(
    sources: Any,
    network: Network,
    options: CountOptions,
    notes: Notes,
    threads: int = 1,
    *,
    spare_choice: bool = False,
) -> CountData:
    """Match a source, or a list of them, to the network. Some may be earlier results."""
    parts = []
    with timed("counts", "Reading the counts"):
        for earlier, run in groupby(several(sources), lambda source: isinstance(source, Result)):
            if earlier:
                parts += [_matched_earlier(result, network, notes) for result in run]
            else:
                found = count_files.read_counts(
                    list(run), network, options, notes, threads=threads, spare_choice=spare_choice
                )
                parts.append(found)
        if len(parts) == 1:
            return parts[0]
        rows = count_form(pd.concat([part.table for part in parts]))
        table, counts = observe(rows, CountableEdges(network), len(network.edges), notes)
    accounting = pd.concat([part.accounting for part in parts], ignore_index=True)
    matrix = next((part.matrix for part in parts if part.matrix is not None), None)
    return CountData(table, counts, accounting, matrix, pooled_rides(part.rides for part in parts))


def _matched_earlier(result: Result, network: Network, notes: Notes) -> CountData:
    """Return a result's counts as they are. If the network lacks some, they are matched anew."""
    summary = result.summary
    if result.counts is None:
        raise InputError(f"A result of {summary['command']} has no counts.")
    if "window" in summary and parse_window(summary["window"]) != network.window:
        notes.warn(
            f"The counts were matched for {summary['window']}, which is another window, and are "
            "used as they are. Match them again on this network."
        )
    rows, countable = count_form(result.counts), CountableEdges(network)
    usable = rows[rows["reason"] == ""]
    if summary["command"] != "counts" or countable.find(usable)["row"].nunique() < len(usable):
        return count_files.read_counts([result.counts], network, CountOptions(), notes)
    notes.repeat(summary)
    table, counts = observe(rows, countable, len(network.edges), notes)
    rides = getattr(result, "counted_rides", None)
    return CountData(table, counts, result.accounting, result.reference, rides)
