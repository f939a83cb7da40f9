"""GTFS feeds in."""

from transit_od.adapters.gtfs.feed import read_feed
from transit_od.adapters.gtfs.files import feed_paths
from transit_od.adapters.gtfs.region import read_feeds

__all__ = ["feed_paths", "read_feed", "read_feeds"]
