"""GTFS feeds in."""

from transit_od.adapters.gtfs.feed import read_feed

__all__ = ["read_feed"]
