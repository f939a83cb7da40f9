"""From a feed to a network."""

import os
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

from transit_od.adapters.gtfs import read_feeds
from transit_od.adapters.gtfs.write import zipped_feed
from transit_od.adapters.zones import read_zones
from transit_od.errors import InputError
from transit_od.network.build import build_network
from transit_od.network.model import Network
from transit_od.network.plan import Change, apply_plan, checked_changes
from transit_od.network.service import day_shifts_s
from transit_od.notes import Notes
from transit_od.options.network import NetworkOptions
from transit_od.options.run import FeedInputs
from transit_od.progress import timed
from transit_od.scenario import read_toml
from transit_od.window import clock, parse_date, parse_window


def read_network(
    inputs: FeedInputs, options: NetworkOptions, notes: Notes, plan: Sequence[Any] = ()
) -> Network:
    """Read the feeds and the zones, apply a plan's changes, and build the network."""
    when, changes = (parse_date(inputs.date), parse_window(inputs.window)), _changes(plan)
    with timed("network", "Building the network"):
        feed, zones = read_feeds(inputs.feeds, notes), None
        if inputs.zones is not None:
            zones = read_zones(inputs.zones, notes, id_column=inputs.zone_id, crs=inputs.zone_crs)
        names = [name for name, _ in inputs.feeds] if len(inputs.feeds) > 1 else []
        feed, said = apply_plan(feed, changes, *when, names, notes)
        network = build_network(feed, *when, options, notes, zones=zones, feed_names=names)
    return replace(network, sources=tuple(inputs.feeds), plan=tuple(said))


def with_plan(network: Network, plan: Sequence[Any], notes: Notes) -> Network:
    """Return the network of a built network's feed, as a plan changes it."""
    when, names = (network.date, network.window), network.feed_names
    with timed("network", "Applying the plan"):
        feed, said = apply_plan(network.feed, _changes(plan), *when, names, notes)
        return replace(network, feed=feed, plan=tuple(said)).rebuilt(network.options, notes)


def feed_zip(network: Network) -> bytes:
    """Return a network's feed as a GTFS zip."""
    if any(day_shifts_s(network.feed, network.date).values()):
        raise InputError(
            "The feeds keep different clocks, and one GTFS feed has one. Run the plan on the feed "
            "that it changes, alone, or leave out --write-gtfs."
        )
    with timed("tables", "Writing the feed"):
        return zipped_feed(network.feed, network.sources)


def _changes(plan: Sequence[Any]) -> list[Change]:
    """Read and check the entries of ``--plan``, each a TOML file or one change."""
    changes = []
    for is_file, entries in groupby(plan, lambda entry: isinstance(entry, str | os.PathLike)):
        if not is_file:
            changes += checked_changes(entries, "The plan")
            continue
        for path in entries:
            table = read_toml(path)
            own = table.pop("change", [])
            if table or not isinstance(own, list):
                raise InputError(
                    f"{path} has {next(iter(table), 'change')!r} outside a [[change]]. Begin each "
                    "change with that line, in double brackets. Other options go in a scenario."
                )
            changes += checked_changes(own, str(path))
    return changes


def network_figures(network: Network) -> dict[str, Any]:
    """Return what the summary says of a network."""
    return {
        "agency": _agency(network),
        "date": network.date.isoformat(),
        "window": "-".join(map(clock, network.window)),
        "window_hours": (network.window[1] - network.window[0]) / 3600,
        "network": {
            "stops": int((~network.stops["is_station"]).sum()),
            "routes": len(network.routes),
            "lines": network.segments["line_id"].nunique(),
            "segments": len(network.segments),
            "edges": len(network.edges),
            "zones": 0 if network.zones is None else len(network.zones),
        },
    } | ({"plan": list(network.plan)} if network.plan else {})


def _agency(network: Network) -> str | None:
    agencies = network.feed.agency
    if agencies is None or "agency_name" not in agencies.columns:
        return None
    names = agencies["agency_name"].dropna().unique()
    return " and ".join(names) if 0 < len(names) <= 2 else None
