"""From a feed to a network."""

from typing import Any

from transit_od.adapters.gtfs import read_feeds
from transit_od.adapters.zones import read_zones
from transit_od.network.build import build_network
from transit_od.network.model import Network
from transit_od.notes import Notes
from transit_od.options.network import NetworkOptions
from transit_od.options.run import FeedInputs
from transit_od.progress import timed
from transit_od.window import clock, parse_date, parse_window


def read_network(
    inputs: FeedInputs, options: NetworkOptions, notes: Notes, plan: Any = ()
) -> Network:
    """Read the feeds and the zones, and build the network."""
    date, window = parse_date(inputs.date), parse_window(inputs.window)
    with timed("network", "Building the network"):
        feed, zones = read_feeds(inputs.feeds, notes), None
        if inputs.zones is not None:
            zones = read_zones(inputs.zones, notes, id_column=inputs.zone_id, crs=inputs.zone_crs)
        names = [name for name, _ in inputs.feeds]
        return build_network(feed, date, window, options, notes, zones=zones, feed_names=names)


def with_plan(network: Network, plan: Any, notes: Notes) -> Network:
    """Return the network of a built network's feed, as a plan changes it."""
    raise NotImplementedError


def feed_zip(network: Network) -> bytes:
    """Return a network's feed as a GTFS zip."""
    raise NotImplementedError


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
    }


def _agency(network: Network) -> str | None:
    agencies = network.feed.agency
    if agencies is None or "agency_name" not in agencies.columns:
        return None
    names = agencies["agency_name"].dropna().unique()
    return " and ".join(names) if 0 < len(names) <= 2 else None
