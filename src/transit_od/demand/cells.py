"""A matrix's cells, placed on the network."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from transit_od.arrays import Bools
from transit_od.errors import InputError
from transit_od.ids import describe_matches, match_ids, refuse_shared, some
from transit_od.notes import Notes
from transit_od.pairs import ENDS, Frozen, merge_cells, rename_places

if TYPE_CHECKING:
    from transit_od.network.model import Network


def place_cells(
    matrix: pd.DataFrame, network: Network, frozen: Frozen | None, notes: Notes, *, name: str
) -> pd.DataFrame:
    """Match a matrix's places to the network's, and say what becomes of each cell.

    Returns
    -------
    DataFrame
        Every cell: ``origin`` and ``destination`` (as the feed or the zones spell them),
        ``reference``, ``origin_node`` and ``destination_node`` (-1 if none), ``status`` ("" for a
        cell to assign, "same_place" or "unreachable") and ``frozen``. A sample keeps its
        ``squares``: the sum of the squared weights of a cell's records. An earlier result keeps
        the ``high`` end of its ranges.
    """
    matches = _match_places(matrix, network, name)
    _report_matches(matrix, matches, network, name, notes)
    matrix = merge_cells(rename_places(matrix, matches["id"].dropna()), name, notes)
    cells = matrix.filter([*ENDS, "trips", "squares", "high"]).reset_index(drop=True)
    cells = cells.rename(columns={"trips": "reference"})
    places = pd.Index(network.places["place"])
    for end in ENDS:
        nodes = np.append(network.places[f"{end}_node"].to_numpy(np.int64), -1)
        codes, distinct = pd.factorize(cells[end])
        cells[f"{end}_node"] = nodes[places.get_indexer(distinct)][codes]
    same = cells["origin"] == cells["destination"]
    placed = (cells["origin_node"] >= 0) & (cells["destination_node"] >= 0)
    kinds = pd.array(["same_place", "", "unreachable"], dtype="str")
    cells["status"] = kinds.take(np.select([same, placed], [0, 1], 2))
    cells["frozen"] = frozen_cells(cells, frozen, notes, network)
    return cells


def as_given(cells: pd.DataFrame) -> pd.DataFrame:
    """Add the columns that smoothing and seeding change, as they are for a complete matrix.

    ``prior`` is where the fit starts, and ``prior_variance`` its relative variance from sampling
    or guessing. ``sample_weight`` is the trips that an interview stands for. ``price`` is what
    changing the cell costs, against 1, and ``seeded`` marks the cells of new places.
    """
    return cells.assign(
        prior=cells["reference"], prior_variance=0.0, sample_weight=0.0, price=1.0, seeded=False
    )


def with_guesses(
    cells: pd.DataFrame, guesses: pd.DataFrame, network: Network, frozen: Frozen | None
) -> tuple[pd.DataFrame, Bools]:
    """Set some columns of some cells, adding those that are not listed. Tell which were set.

    The ends of ``guesses`` are rows of the network's places. Frozen cells are left out, even
    where the reference does not list them.
    """
    places, nodes = network.places, [f"{end}_node" for end in ENDS]
    new = pd.DataFrame({end: places["place"].array.take(guesses[end].to_numpy()) for end in ENDS})
    for end, node in zip(ENDS, nodes, strict=True):
        new[node] = places[node].to_numpy()[guesses[end]]
    listed = np.flatnonzero(cells["status"] == "")
    keys = pd.MultiIndex.from_frame(cells[nodes].iloc[listed])
    row = np.append(listed, -1)[keys.get_indexer(pd.MultiIndex.from_frame(new[nodes]))]
    together = pd.concat([new[ENDS], cells[ENDS]])
    free = ~frozen_cells(together, frozen, Notes(), network)[: len(new)]
    added = free & (row < 0)
    row[added] = len(cells) + np.arange(added.sum())
    blank = as_given(new[added].assign(reference=0.0, status="", frozen=False))
    cells = pd.concat([cells, blank], ignore_index=True)
    for column in guesses.columns.difference(ENDS):
        cells.loc[row[free], column] = guesses[column].to_numpy()[free]
    return cells, np.isin(np.arange(len(cells)), row[free])


def frozen_cells(
    cells: pd.DataFrame, table: Frozen | None, notes: Notes, network: Network | None = None
) -> Bools:
    """Tell which cells the table of frozen cells names. A blank in it stands for all places."""
    frozen = np.zeros(len(cells), dtype=bool)
    if table is None:
        return frozen
    present = pd.concat([cells[end] for end in ENDS]).unique()
    labels = pd.concat([table.rules[end] for end in ENDS])
    ids = match_ids(labels, present)["id"]
    if network is not None:
        ids = _match_places(table.rules, network, table.name)["id"].combine_first(ids)
    for end in ENDS:
        if len(unknown := table.rules[end][table.rules[end].isin(ids.index[ids.isna()])]):
            raise InputError(
                f"{table.name}, row {unknown.index[0]}, column {end}: {some(unknown)} is not a "
                f"place. The matrix has {some(present)}."
            )
    rules = rename_places(table.rules, ids)
    used = np.zeros(len(rules), dtype=bool)
    for ends in (ENDS, ENDS[:1], ENDS[1:]):
        applies = (rules.notna() == rules.columns.isin(ends)).all(axis="columns").to_numpy()
        named, given = (pd.MultiIndex.from_frame(frame[ends]) for frame in (rules[applies], cells))
        frozen |= given.isin(named)
        used[applies] = named.isin(given)
    if not used.all():
        notes.warn(
            f"{table.name}: some rows name no cell of the matrix "
            f"({(~used).sum():,}, the first is row {rules.index[np.argmin(used)]})."
        )
    return frozen


def _match_places(cells: pd.DataFrame, network: Network, name: str) -> pd.DataFrame:
    """Match labels to zones, and what is left to the feed's stops, served or not."""
    labels = pd.concat([cells[end].drop_duplicates() for end in ENDS]).dropna().unique()
    places = network.places
    zones = places.loc[places["kind"] == "zone", "place"]
    stops = pd.concat([pd.DataFrame(network.stops), network.feed.stops]).drop_duplicates("stop_id")
    stops = stops.reindex(columns=["stop_id", "stop_name", "stop_code", "parent_station"])
    stops = stops[~stops["stop_id"].isin(zones)]
    feeds = network.feed_names
    matches = match_ids(
        labels, stops["stop_id"], names=stops["stop_name"], codes=stops["stop_code"], feeds=feeds
    )
    served = set(places["place"][places["kind"] != "unserved"])
    station = dict(stops[["stop_id", "parent_station"]].dropna().to_numpy(object))
    unsettled = matches.copy()
    for label, candidates in matches.loc[matches["id"].isna(), "candidates"].items():
        # A name that a station shares with its platforms, or with stops out of use, is its own.
        in_use = [stop for stop in candidates if stop in served] or candidates
        meant = {station.get(stop, stop) for stop in in_use} if len(in_use) > 1 else set(in_use)
        if len(meant) == 1:
            matches.loc[label, "id"] = meant.pop()
    as_zones = match_ids(labels, zones)
    in_zones = as_zones["id"].notna()
    exact = (matches["how"] == "id") & (as_zones["how"] != "id")
    if in_zones.sum() * 2 > len(labels):
        # Among zones, only a stop's exact id is a stop: zone 12 is not the stop with the code 12.
        in_zones |= ~exact
    else:
        in_zones &= ~exact
    refuse_shared(unsettled[~in_zones], feeds, name, ", or translate them with --matrix-codes")
    return pd.concat([as_zones[in_zones], matches[~in_zones]]).reindex(matches.index)


def _report_matches(
    matrix: pd.DataFrame, matches: pd.DataFrame, network: Network, name: str, notes: Notes
) -> None:
    if inexact := describe_matches(matches):
        notes.repair(f"{name}: places were matched, {inexact}.")
    places = network.places
    kind = matches["id"].map(places.set_index("place")["kind"])
    total = matrix["trips"].sum()

    def trips_at(labels: pd.Index) -> float:
        at = matrix["origin"].isin(labels) | matrix["destination"].isin(labels)
        return float(matrix.loc[at, "trips"].sum())

    unknown = matches[matches["id"].isna()]
    if len(unknown):
        cause = (
            f"{len(unknown):,} of its {len(matches):,} places are unknown: {some(unknown.index)}."
        )
        for label, candidates in unknown["candidates"][unknown["how"] != ""].head(3).items():
            cause += f" {label!r} could be {some(candidates)}."
        remedy = "Give --matrix-codes, a table from the matrix's labels to ids"
        remedy += "." if network.zones is not None else ", or --zones if its places are zones."
        ends = sum(matrix.loc[matrix[end].isin(unknown.index), "trips"].sum() for end in ENDS)
        if (
            ends > total
            or len(unknown) == len(matches)
            or (ends and len(unknown) * 2 > len(matches))
        ):
            sides = "; ".join(f"{k}s {some(ids)}" for k, ids in places.groupby("kind")["place"])
            raise InputError(f"{name}: {cause} The network has {sides}. {remedy}")
        notes.warn(
            f"{name}: {cause} Their {trips_at(unknown.index):,.0f} of {total:,.0f} trips are "
            f"carried over unchanged, as unreachable. {remedy}"
        )
    unserved = matches.index[matches["id"].notna() & kind.isna()]
    if len(unserved) and (trips := trips_at(unserved)):
        notes.warn(
            f"{name}: nothing serves {some(unserved)} on this date and window. Their {trips:,.0f} "
            f"of {total:,.0f} trips are carried over unchanged, as unreachable."
        )
    walking = matches.index[kind == "unserved"]
    if len(walking) and (trips := trips_at(walking)):
        notes.repair(
            f"{name}: nothing serves {some(walking)} on this date and window. Their {trips:,.0f} "
            "trips walk to or from the next stops."
        )
    stops = matches.index[kind.isin(["stop", "station"])]
    if len(stops) and (kind == "zone").any():
        notes.warn(f"{name} mixes zones with stops: no zone is {some(stops)}, but a stop is.")
    elif network.zones is not None and len(stops):
        notes.warn(f"{name} names none of the zones, so its places were read as stops.")
