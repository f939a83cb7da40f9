"""From count files, or counts that were matched earlier, to a run's observations."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from transit_od import counts as count_files
from transit_od.adapters.counts.columns import Form
from transit_od.adapters.counts.sources import result_folder
from transit_od.arrays import Bools, Ints
from transit_od.counts import CountData
from transit_od.counts.context import Unsaid
from transit_od.counts.edges import KEY, CountableEdges, has_key
from transit_od.counts.observations import count_form, observe
from transit_od.counts.vehicles import pooled_vehicles
from transit_od.errors import InputError
from transit_od.network.model import Network
from transit_od.notes import Notes
from transit_od.options.commands import Settings
from transit_od.options.counts import CountOptions
from transit_od.options.fields import several
from transit_od.options.sources import sources_in
from transit_od.outputs.counts import Observations
from transit_od.pipeline.holdout import WITHHELD, choose
from transit_od.progress import timed
from transit_od.result import Result, open_result
from transit_od.window import parse_window

_ONE_COUNT = ["source", *KEY, "group"]
_ROUTE = ["route_id", "direction_id"]
_RAW = (Form.APC, Form.TOTALS, Form.TAPS)


@dataclass(frozen=True)
class Counted:
    """The counts to fit and to validate on, and what became of each row of their files.

    ``vehicles`` has the ons and offs of single vehicle trips, without any that are withheld.
    """

    observations: Observations
    accounting: pd.DataFrame
    vehicles: pd.DataFrame | None = None


def read_observations(network: Network, settings: Settings, notes: Notes) -> Counted:
    """Read the counts to fit and, apart from them, those to withhold and to validate on."""
    inputs = settings.inputs
    read = partial(read_counts, network=network, options=settings.counts, threads=settings.threads)
    data = read(inputs.counts, notes=notes)
    counted = Counted(
        Observations.of(data.table, data.counts, "fit"), data.accounting, data.vehicles
    )
    if data.matrix is not None and inputs.reference is None:
        notes.warn(
            "The counts hold taps in and out, which make a matrix. To start from it and not from "
            "a synthetic one, give that table as --reference too."
        )
    if share := settings.method.holdout:
        sources, data = _as_first_read(inputs.counts, data, partial(read, notes=Unsaid()))
        unit = _units(data, _is_among(inputs.reference, [*sources, *several(inputs.counts)]), notes)
        tail, head = network.halts
        withheld = choose(data.counts, unit, (tail, head), share, settings.model.seed, notes)
        if withheld.any():
            counted = _without(data, withheld, partial(read, sources, notes=Unsaid()), network)
    if not inputs.validation:
        return counted
    other = read(inputs.validation, notes=notes, spare_choice=True)
    observations = counted.observations.joined(
        Observations.of(other.table, other.counts, "validation")
    )
    if repeated := observations.repeated(len(other.counts)):
        notes.warn(
            f"{repeated:,} of the {len(other.counts):,} validation counts are among the fitted "
            "counts too, so they are no independent test. Take them out of --counts, or use "
            "--holdout."
        )
    accounting = pd.concat([data.accounting, other.accounting], ignore_index=True)
    return replace(counted, observations=observations, accounting=accounting)


def _as_first_read(
    given: Any, data: CountData, read: Callable[..., CountData]
) -> tuple[list[Any], CountData]:
    """Go back from stored counts to the files behind them, if those still give the same counts."""
    sources = list(several(given))
    if any(files := [_files_behind(source) for source in sources]):
        first = [x for source, its in zip(sources, files, strict=True) for x in its or [source]]
        with suppress(InputError):
            again, same = read(first), [*KEY, "count"]
            if count_form(again.table)[same].equals(count_form(data.table)[same]):
                return first, replace(again, accounting=data.accounting)
    return sources, data


def _files_behind(source: Any) -> list[dict[str, Any]]:
    """Return the files that a result of ``match_counts`` was made from, each with its options."""
    result = _result_of(source)
    if result is None or result.summary["command"] != "counts":
        return []
    options, paths = (
        result.summary["options"],
        [x["path"] for x in result.summary["inputs"]["counts"]],
    )
    names = [field.name for field in fields(CountOptions) if field.name in options]
    shared = {name.removeprefix("count_"): options[name] for name in names}
    own = (entry if isinstance(entry, dict) else {} for entry in several(options["counts"]))
    return [
        shared | its | {"file": path} for its, path in zip(own, paths, strict=False) if all(paths)
    ]


def _result_of(source: Any) -> Result | None:
    """Return the earlier result that a source is or names, if it is one and still opens."""
    if folder := result_folder(source):
        with suppress(InputError):
            return open_result(folder)
    return source if isinstance(source, Result) else None


def _units(data: CountData, make_reference: bool, notes: Notes) -> Ints:
    """Give one number to counts that must be withheld together, and -1 to those that must stay.

    A counter's ons, offs and load at a stop are one row of its file. Once they have been matched
    and stored, balancing has spread each number along its route. Taps that ``make_reference`` are
    in the old matrix, and so are no test of it.
    """
    rows = data.table[data.table["observation"] >= 0].drop_duplicates("observation")
    stored, tied = ~data.read_as(rows, *_RAW), rows["coverage"].notna()
    alone = rows.groupby(_ONE_COUNT, dropna=False).ngroup().mask(tied, -1)
    keys = rows[["source", *_ROUTE]].assign(stop=rows["stop_id"].mask(stored), alone=alone)
    unit = keys.groupby(list(keys), dropna=False, sort=False).ngroup()
    if (tied & stored).any():
        notes.repair(
            "--holdout takes whole route directions of counts that were matched earlier, since "
            "those rest on each other. For runs of stops, give the files that they were made from."
        )
    taps = (data.read_as(rows, Form.TAPS) | (stored & ~tied)) & make_reference
    if taps.any():
        notes.warn(
            f"--holdout withholds no count of {rows['source'][taps].iloc[0]}, since the reference "
            "is made of the same taps. Test on the taps of other days, with --validation."
        )
    return unit.mask(taps, -1).to_numpy()


def _is_among(reference: Any, counts: Any) -> bool:
    """Tell whether the reference is one of the count files, or the matrix made from one."""

    def same(source: Any) -> bool:
        if isinstance(source, Result):
            source = source.reference
        if isinstance(source, str | PathLike) and isinstance(reference, str | PathLike):
            ours, theirs = (Path(path).expanduser().resolve() for path in (source, reference))
            return theirs in (ours, ours / "reference.parquet")
        return source is reference or (
            isinstance(source, pd.DataFrame) and source.equals(reference)
        )

    return reference is not None and any(map(same, sources_in(counts)))


def _without(
    data: CountData, withheld: Bools, read_again: Callable[..., CountData], network: Network
) -> Counted:
    """Set some counts aside, and make the others as if those had never been counted."""
    table = data.table.reset_index(names="order")
    hidden = table[np.append(withheld, False)[table["observation"]]]
    is_raw = data.read_as(hidden, *_RAW)
    again = read_again(withheld=hidden[is_raw]) if is_raw.any() else data
    kept = again.table[~has_key(again.table, hidden, _ONE_COUNT)]
    # The rows stay in the order of the first reading.
    order = table.drop_duplicates(_ONE_COUNT)[[*_ONE_COUNT, "order"]]
    kept = kept.merge(order, how="left") if is_raw.any() else kept.assign(order=kept.index)
    rows = pd.concat([kept, hidden.assign(hidden=True)]).sort_values("order", kind="stable")
    table, counts = observe(count_form(rows), CountableEdges(network), len(network.edges), Unsaid())
    withheld = np.isin(range(len(counts)), table["observation"][rows["hidden"].notna().to_numpy()])
    observations = Observations.of(table, counts, "fit").set_aside(withheld, "validation", WITHHELD)
    vehicles, stored = again.vehicles, hidden[~is_raw & hidden["coverage"].notna()]
    if vehicles is not None:
        lines = network.segments["line_id"][network.segments["route_id"].isin(stored["route_id"])]
        vehicles = vehicles[~vehicles["line_id"].isin(lines.unique())].reset_index(drop=True)
    return Counted(
        observations, data.accounting, None if vehicles is None or vehicles.empty else vehicles
    )


def read_counts(
    sources: Any,
    network: Network,
    options: CountOptions,
    notes: Notes,
    threads: int = 1,
    **how: Any,
) -> CountData:
    """Match a source, or a list of them, to the network. Some may be earlier results.

    ``how`` is as for ``transit_od.counts.read_counts``.
    """
    parts = []
    with timed("counts", "Reading the counts"):
        for earlier, run in groupby(several(sources), lambda source: isinstance(source, Result)):
            given = list(run)
            if earlier:
                parts += [_matched_earlier(result, network, notes) for result in given]
                continue
            data = count_files.read_counts(given, network, options, notes, threads=threads, **how)
            stored = (_stored_vehicles(source, network) for source in sources_in(given))
            parts.append(replace(data, vehicles=pooled_vehicles([data.vehicles, *stored])))
        if len(parts) == 1:
            return parts[0]
        rows = count_form(pd.concat([part.table for part in parts]))
        table, counts = observe(rows, CountableEdges(network), len(network.edges), notes)
    accounting = pd.concat([part.accounting for part in parts], ignore_index=True)
    matrix = next((part.matrix for part in parts if part.matrix is not None), None)
    vehicles = pooled_vehicles(part.vehicles for part in parts)
    forms = {source: form for part in parts for source, form in part.forms.items()}
    return CountData(table, counts, accounting, matrix, vehicles, forms)


def _stored_vehicles(source: Any, network: Network) -> pd.DataFrame | None:
    """Return the single vehicle trips of a result or its folder, if they are of this window."""
    folder = result_folder(source)
    result = None if folder and not any(folder.glob("vehicle_counts.*")) else _result_of(source)
    if result is None or parse_window(result.summary["window"]) != network.window:
        return None
    return result.vehicle_counts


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
    vehicles = _stored_vehicles(result, network)
    return CountData(table, counts, result.accounting, result.reference, vehicles)
