"""GTFS feeds in."""

from transit_od.adapters.gtfs.feed import read_feed, read_feeds
from transit_od.adapters.gtfs.files import feed_paths

__all__ = ["feed_paths", "read_feed", "read_feeds"]
